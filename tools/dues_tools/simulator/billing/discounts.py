"""Redeeming coupons and promotion codes, and what they take off."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from math import prod

from dues_tools.simulator.billing.model import Discount, Subscription
from dues_tools.simulator.billing.money import rounded
from dues_tools.simulator.billing.periods import add_intervals
from dues_tools.simulator.errors import Refusal
from dues_tools.simulator.ledger import Ledger
from dues_tools.simulator.records import Json, Record


def resolve(
    ledger: Ledger, wanted: Sequence[Json], customer: str | None, currency: str, subscription: str | None
) -> list[Discount]:
    """The discounts that a `discounts` parameter asks for. New ones are not stored until redeemed."""
    found = []
    for index, entry in enumerate(wanted):
        param = f"discounts[{index}]"
        named = [name for name in ("coupon", "discount", "promotion_code") if entry.get(name)]
        if len(named) != 1:
            raise Refusal("Specify exactly one of coupon, discount and promotion_code.", param=param)
        source = ledger.get(named[0], entry[named[0]], f"{param}[{named[0]}]")
        if source.kind != "discount":
            source = new_discount(ledger, source, customer, subscription, currency, ledger.now(customer))
            _check_redeemable(ledger, source, currency)
        elif source["subscription"] != subscription:
            raise Refusal(f"The discount {source.id} belongs to another object.", param=param)
        found.append(source)
    return found


def new_discount(
    ledger: Ledger, source: Record, customer: str | None, subscription: str | None, currency: str, start: int
) -> Discount:
    code = source if source.kind == "promotion_code" else None
    coupon = ledger.find("coupon", code["promotion"]["coupon"] if code else source.id)
    discount = ledger.new(
        Discount,
        "discount",
        "di_",
        customer,
        customer=customer,
        subscription=subscription,
        promotion_code=code and code.id,
        source={"type": "coupon", "coupon": coupon.id},
    )
    del discount["created"]
    discount["start"] = start
    if coupon["duration"] == "repeating":
        discount["end"] = add_intervals(discount["start"], "month", coupon["duration_in_months"])
    discount.coupon, discount.amount_off = coupon, coupon.amounts_off.get(currency, 0)
    return discount


def _check_redeemable(ledger: Ledger, discount: Discount, currency: str) -> None:
    coupon, now = discount.coupon, discount["start"]
    if not coupon["valid"] or now > (coupon["redeem_by"] or now):
        raise Refusal(f"Coupon expired: {coupon.id}", code="coupon_expired")
    if coupon["amount_off"] and not discount.amount_off:
        raise Refusal(f"The coupon {coupon.id} is in {coupon['currency']}, not {currency}.")
    code = ledger.find("promotion_code", discount["promotion_code"])
    if code and (
        not code["active"]
        or now > (code["expires_at"] or now)
        or code["customer"] not in (None, discount.owner)
    ):
        raise Refusal("This promotion code cannot be redeemed.")


def redeem(ledger: Ledger, discounts: Sequence[Discount]) -> None:
    for discount in discounts:
        if discount.position:
            continue
        code = ledger.find("promotion_code", discount["promotion_code"])
        for source, usable in ((discount.coupon, "valid"), (code, "active")):
            if source:
                source["times_redeemed"] += 1
                if source["times_redeemed"] == source["max_redemptions"]:
                    source[usable] = False
        ledger.emit("customer.discount.created", ledger.add(discount))


def asked_for_items(ledger: Ledger, subscription: Subscription, params: Json) -> dict[str, list[Discount]]:
    terms = subscription.owner, subscription["currency"], subscription.id
    entries = (each for each in params.get("items", ()) if "discounts" in each)
    return {each.get("id", ""): resolve(ledger, each["discounts"] or (), *terms) for each in entries}


def put_on_items(ledger: Ledger, subscription: Subscription, by_item: Mapping[str, list[Discount]]) -> None:
    for item in (each for each in subscription.all_items if each.id in by_item):
        redeem(ledger, by_item[item.id])
        item["discounts"] = [discount.id for discount in by_item[item.id]]
        for discount in by_item[item.id]:
            discount["subscription_item"] = item.id


def give(ledger: Ledger, coupon_id: str, holder_id: str) -> None:
    """A discount on a customer, or on one item of a subscription."""
    wanted = [{"coupon": coupon_id}]
    for subscription in ledger.all("subscription"):
        if any(item.id == holder_id for item in subscription.all_items):
            given = resolve(ledger, wanted, subscription.owner, subscription["currency"], subscription.id)
            put_on_items(ledger, subscription, {holder_id: given})
            ledger.emit_changes("customer.subscription.updated", subscription)
            return
    customer = ledger.get("customer", holder_id)
    given = resolve(ledger, wanted, customer.id, customer["currency"] or "", None)
    redeem(ledger, given)
    customer["discount"] = given[0]
    ledger.emit_changes("customer.updated", customer)


def applying(ledger: Ledger, subscription: Subscription, at: int) -> list[Discount]:
    """Its items' discounts come first. Then its own, or if it has none, its customer's."""
    found = []
    for item in subscription.all_items:
        for discount_id in item["discounts"]:
            found.append(ledger.find("discount", discount_id))
            found[-1].item_price = item.price.id
    inherited = ledger.find("customer", subscription.owner)["discount"]
    return in_force([*found, *(subscription.discounts or ([inherited] if inherited else []))], at)


def in_force(discounts: Sequence[Discount], at: int) -> list[Discount]:
    return [each for each in discounts if not each.spent and (each["end"] is None or at < each["end"])]


def covering(discounts: Sequence[Discount], price: Record | None) -> list[Discount]:
    return [each for each in discounts if each.covers(price)]


def share_left(discounts: Sequence[Discount]) -> Fraction:
    """What the coupons for a percentage leave of a price."""
    return prod(
        (1 - Fraction(str(each.coupon["percent_off"] or 0)) / 100 for each in discounts), start=Fraction(1)
    )


def less_amounts_off(discounts: Sequence[Discount], amount: int, taken: Sequence[int]) -> Fraction:
    """The amount of which `share_left` is what remains once each discount has `taken` its part."""
    left = Fraction(amount)
    for index, discount in enumerate(discounts):
        if taken[index] and discount.coupon["amount_off"]:
            left -= taken[index] / share_left(discounts[:index])
    return max(left, Fraction(0))


def spread(
    discounts: Sequence[Discount], amounts: Sequence[int], prices: Sequence[Record | None]
) -> list[list[int]]:
    """For each amount, what each discount takes off. A later discount works on what the earlier ones left."""
    left = [max(amount, 0) for amount in amounts]
    taken: list[list[int]] = [[] for _ in amounts]
    for discount in discounts:
        coupon = discount.coupon
        covered = [
            amount if discount.covers(price) else 0 for amount, price in zip(left, prices, strict=True)
        ]
        total = sum(covered)
        if coupon["percent_off"]:
            off = rounded(total * Fraction(str(coupon["percent_off"])) / 100)
        else:
            off = min(discount.amount_off, total)
        for index, amount in enumerate(covered):
            share = rounded(Fraction(off * amount, total)) if total else 0
            taken[index].append(share)
            left[index] -= share
            off, total = off - share, total - amount
    return taken
