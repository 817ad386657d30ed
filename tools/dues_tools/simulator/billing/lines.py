"""What a subscription item costs: for a period, for part of one, or for its usage."""

from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

from dues_tools.simulator.billing import discounts, prices, usage
from dues_tools.simulator.billing.model import Billed, Discount, Item, Line, Price, Subscription, Usage
from dues_tools.simulator.billing.money import format_amount, rounded_for_proration
from dues_tools.simulator.billing.periods import format_date
from dues_tools.simulator.ledger import Ledger
from dues_tools.simulator.records import Record

TIMES = "\N{MULTIPLICATION SIGN}"


def product_name(ledger: Ledger, price: Record) -> str:
    return str(ledger.find("product", price["product"])["name"])


def one_time(ledger: Ledger, price: Price, quantity: int, currency: str, at: int) -> Line:
    return Line(prices.cost(price, quantity, currency), product_name(ledger, price), at, at, price, quantity)


def for_period(ledger: Ledger, subscription: Subscription, item: Item, start: int) -> Line:
    """The charge, in advance, from `start` to the end of the item's period."""
    price, quantity, end = item.price, item["quantity"], item["current_period_end"]
    if subscription.on_trial:
        item.billed = None
        description = f"Free trial for {quantity} {TIMES} {product_name(ledger, price)}"
        return Line(0, description, start, end, price, quantity, item.id)
    if (start, end) != item.period:
        return for_remaining_time(ledger, subscription, item, start)
    currency = subscription["currency"]
    amount = prices.cost(price, quantity, currency)
    item.billed = Billed(price, quantity, Fraction(amount, end - start), end)
    description = _describe(ledger, price, quantity, f"at {prices.format_rate(price, currency)}")
    line = Line(amount, description, start, end, price, quantity, item.id, pays_for=item.billed)
    if price.tiered and ledger.behaviour.tiers_get_own_lines:
        line.parts = [
            replace(
                line,
                amount=amount,
                quantity=units,
                description=_describe(
                    ledger, price, units, f"Tier {tier} at {format_amount(rate, currency)}"
                ),
            )
            for tier, units, rate, amount in prices.tier_charges(price, quantity, currency)
        ]
    return line


def for_remaining_time(ledger: Ledger, subscription: Subscription, item: Item, start: int) -> Line:
    """A proration is not discountable: its amount already allows for the discounts."""
    price, quantity, end = item.price, item["quantity"], item["current_period_end"]
    applied = discounts.covering(discounts.applying(ledger, subscription, start), price)
    per_second = _rate(item, applied, subscription["currency"])
    if subscription.flexible and start <= ledger.now(subscription.owner) < end:
        # Flexible mode later credits a share of the rounded amount, which is what was really billed.
        per_second = Fraction(rounded_for_proration(per_second * (end - start)), end - start)
    item.billed = Billed(price, quantity, per_second, end, applied)
    return Line(
        _prorated(item.billed, end - start),
        f"Remaining time on {_counted(ledger, price, quantity)} after {format_date(start)}",
        start,
        end,
        price,
        quantity,
        item.id,
        proration=True,
        pays_for=item.billed,
    )


def for_unused_time(ledger: Ledger, subscription: Subscription, item: Item, start: int) -> list[Line]:
    """The credit from `start` on, whether or not the invoice that charged it was ever paid."""
    billed = item.billed
    if billed is None or billed.until <= start:
        return []
    if not subscription.flexible and (billed.price, billed.quantity) != (item.price, item["quantity"]):
        # Classic mode credits the current price, even if another was charged.
        per_second = _rate(item, discounts.covering(billed.discounts, item.price), subscription["currency"])
        billed = replace(billed, price=item.price, quantity=item["quantity"], per_second=per_second)
    line = Line(
        _prorated(billed, start - billed.until),
        f"Unused time on {_counted(ledger, billed.price, billed.quantity)} after {format_date(start)}",
        start,
        billed.until,
        billed.price,
        billed.quantity,
        item.id,
        proration=True,
        credits=billed,
    )
    return [line]


def for_usage(ledger: Ledger, item: Item, used: Usage, end: int) -> Line:
    line = Line(0, "", used.start, end, item.price, 0, item.id, usage=used)
    recount(ledger, line)
    return line


def for_usage_so_far(ledger: Ledger, subscription: Subscription, item: Item, now: int) -> list[Line]:
    line = for_usage(ledger, item, usage.so_far(subscription, item, now), now)
    return [line] if line.quantity else []


def recount(ledger: Ledger, line: Line) -> None:
    if line.usage and line.price:
        line.quantity = usage.quantity(ledger, line.usage)
        currency = line.usage.subscription["currency"]
        line.amount = prices.cost(line.price, line.quantity, currency)
        rate = prices.format_rate(line.price, currency)
        line.description = _describe(ledger, line.price, line.quantity, f"at {rate}")


def _rate(item: Item, applied: Sequence[Discount], currency: str) -> Fraction:
    whole = prices.cost(item.price, item["quantity"], currency)
    left = discounts.less_amounts_off(applied, whole, discounts.spread(applied, [whole], [item.price])[0])
    return left / (item.period[1] - item.period[0])


def _prorated(billed: Billed, seconds: int) -> int:
    """Negative seconds give a credit. A percentage comes off an amount that is rounded already."""
    gross = rounded_for_proration(billed.per_second * seconds)
    return rounded_for_proration(gross * discounts.share_left(billed.discounts))


def _counted(ledger: Ledger, price: Record, quantity: int) -> str:
    name = product_name(ledger, price)
    return name if quantity == 1 else f"{quantity} {TIMES} {name}"


def _describe(ledger: Ledger, price: Record, quantity: int | Decimal, rate: str) -> str:
    interval, count = price["recurring"]["interval"], price["recurring"]["interval_count"]
    every = interval if count == 1 else f"every {count} {interval}s"
    return f"{quantity} {TIMES} {product_name(ledger, price)} ({rate} / {every})"
