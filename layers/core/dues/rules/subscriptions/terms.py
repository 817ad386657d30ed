"""Choosing terms from the catalog, and what they cost."""

from collections.abc import Mapping

from msgspec import Struct, field

from dues.errors import Refusal, bad_input, conflict
from dues.rules.catalog.model import Catalog, Interval, Plan, Price
from dues.rules.invoice import Grant
from dues.rules.subscriptions.subscription import Subscription, Terms


class RequestedTerms(Struct, frozen=True):
    """What a caller asked for. Whatever is not named stays as it is."""

    plan: str | None = None
    interval: Interval | None = None
    seats: int | None = None
    price_id: str | None = None
    addons: dict[str, int] = field(default_factory=dict)  # 0 removes one
    currency: str | None = None


def choose_currency(catalog: Catalog, requested: str | None, current: Subscription | Grant | None) -> str:
    """An account keeps its currency while it has a subscription, or time that an ended one paid for."""
    sold, requested = (catalog.currency, *catalog.currencies), requested and requested.lower()
    if requested and requested not in sold:
        raise bad_input(
            "currency", f"is not in the catalog. Choose from: {', '.join(sold)}.", "unknown_currency"
        )
    held = (current.currency or catalog.currency) if current else None
    if held and requested not in (None, held):
        raise conflict(
            "currency_mismatch", f"This account pays in {held} for as long as its paid time lasts."
        )
    if held and held not in sold:
        raise conflict(
            "currency_mismatch", f"This account pays in {held}, in which the catalog has no prices."
        )
    return held or requested or catalog.currency


def choose_terms(
    catalog: Catalog, requested: RequestedTerms, current: Subscription | None = None, by_server: bool = True
) -> Terms:
    name, interval = requested.plan, requested.interval
    if requested.price_id is not None:
        name, interval = _place_price(catalog, requested, requested.price_id)
    if name is None and current is None:
        raise bad_input("plan", "is required, unless priceId is given.")
    plan = _paid_plan(catalog, name or (current.plan if current else None))
    stays = current is not None and plan.name == current.plan
    if not (plan.for_sale or stays or by_server):
        raise Refusal(
            403, "server_key_required", f"The {plan.name} plan is not for sale. Only a server key sells it."
        )
    interval = interval or (current.interval if current else "monthly")
    same_interval = current if current and interval == current.interval else None
    addons = _addons(catalog, plan, requested.addons, current)
    return Terms(
        plan=plan.name,
        interval=interval,
        seats=_seats(plan, requested.seats, current),
        # A subscriber keeps older prices.
        price_id=same_interval.price_id
        if same_interval and stays
        else _price_id(plan.name, plan.prices, interval),
        addons=addons,
        addon_price_ids={
            each.name: (same_interval.addon_price_ids.get(each.name) if same_interval else None)
            or _price_id(each.name, each.prices, interval)
            for each in catalog.addons
            if each.name in addons
        },
    )


def _price_id(name: str, prices: dict[Interval, Price], interval: Interval) -> str:
    if interval not in prices:
        sold = f"is only sold {' or '.join(prices)}" if prices else "has no price in the catalog"
        raise bad_input("interval", f"{name} {sold}.")
    return prices[interval].price_id


def _seats(plan: Plan, requested: int | None, current: Subscription | None) -> int:
    if requested not in (None, 1) and not plan.per_seat:
        raise bad_input("seats", f"the {plan.name} plan is not sold by the seat.")
    if current and plan.name == current.plan and requested in (None, current.seats):
        return current.seats
    seats = requested or max(current.seats if current and plan.per_seat else 1, plan.min_seats)
    if seats < plan.min_seats:
        raise bad_input("seats", f"the {plan.name} plan has at least {plan.min_seats:,}.")
    if plan.max_seats and seats > plan.max_seats:
        raise bad_input("seats", f"the {plan.name} plan has at most {plan.max_seats:,}.")
    return seats


def _addons(
    catalog: Catalog, plan: Plan, requested: dict[str, int], current: Subscription | None
) -> dict[str, int]:
    held, chosen = current.addons if current else {}, {}
    for name, quantity in (held | requested).items():
        addon = catalog.addon(name)
        if addon is None:
            sold = ", ".join(each.name for each in catalog.addons) or "(none)"
            raise bad_input(
                "addons", f"{name!r} is not in the catalog. Choose from: {sold}.", "unknown_addon"
            )
        if quantity == 0:
            continue
        chosen[name] = quantity
        if current and plan.name == current.plan and quantity <= held.get(name, 0):
            continue  # what support has given in Stripe may be more than the catalog sells
        if not addon.is_for(plan.name):
            remedy = (
                ""
                if name in requested
                else f' Remove it in the same request, with "addons": {{"{name}": 0}}.'
            )
            raise conflict("addon_unavailable", f"The {plan.name} plan has no {name} add-on.{remedy}")
        if addon.max and quantity > addon.max:
            raise bad_input(f"addons.{name}", f"must be at most {addon.max:,}.")
    return chosen


def _place_price(catalog: Catalog, requested: RequestedTerms, price_id: str) -> tuple[str, Interval]:
    for plan in catalog.plans:
        for interval, price in plan.prices.items():
            if price.price_id != price_id:
                continue
            if requested.plan not in (None, plan.name) or requested.interval not in (None, interval):
                raise bad_input(
                    "priceId", f"is {plan.name}, {interval}, which is not the plan and interval given."
                )
            return plan.name, interval
    raise bad_input(
        "priceId", "is not a price that the catalog sells. See GET /api/billing/plans.", "unknown_price"
    )


def _paid_plan(catalog: Catalog, name: str | None) -> Plan:
    plan = catalog.plan(name)
    if plan is None:
        for_sale = ", ".join(each.name for each in catalog.plans if each.prices and each.for_sale)
        raise bad_input("plan", f"{name!r} is not in the catalog. Choose from: {for_sale}.", "unknown_plan")
    if plan.is_free:
        raise bad_input("plan", f"{name} is free. To return to it, cancel the subscription.", "free_plan")
    return plan


def period_price(catalog: Catalog, terms: Terms, currency: str | None, held: Mapping[str, int]) -> int:
    """At the unit amounts that a subscriber holds, by price, and otherwise at today's list prices."""
    sold = [
        (catalog.plan(terms.plan), terms.price_id, terms.seats),
        *((catalog.addon(name), terms.addon_price_ids[name], n) for name, n in terms.addons.items()),
    ]
    total = 0
    for each, price_id, quantity in sold:
        price = each.prices.get(terms.interval) if each else None
        if price_id in held:
            total += held[price_id] * quantity
        elif price and (rate := catalog.rate(price, currency)):
            total += rate.cost(quantity)
    return total


def is_down(
    catalog: Catalog, current: Terms, target: Terms, currency: str | None, held: Mapping[str, int]
) -> bool:
    def size(terms: Terms) -> tuple[int, bool, int, int]:
        return (
            catalog.rank(terms.plan),
            terms.interval == "yearly",
            period_price(catalog, terms, currency, held),
            terms.seats,
        )

    return target.plan is not None and size(target) < size(current)
