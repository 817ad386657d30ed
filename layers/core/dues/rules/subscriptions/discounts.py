"""Discounts, and keeping each to the time that it was given for."""

from collections.abc import Sequence
from decimal import ROUND_UP, Decimal

from dues.errors import Refusal, conflict
from dues.rules.durations import DAY, YEAR
from dues.rules.record import Record

_MONTH = 31 * DAY


class Discount(Record):
    id: str
    percent_off: Decimal | None  # None for a fixed amount
    once: bool
    end: int | None
    products: tuple[str, ...]  # the only ones that it is for, if any

    def lasts_past(self, time: int) -> bool:
        return not self.once and (self.end is None or time < self.end)


class Shortened(Record):
    """A subscription's discounts, once those that would stretch are cut down to their time."""

    kept: tuple[Discount, ...]
    replacements: tuple[Discount, ...]  # each for one invoice


def shorten(discounts: Sequence[Discount], start: int, end: int, was_monthly: bool) -> Shortened | None:
    """Stripe takes a percentage off a whole invoice, even if the discount lasts for a month of its year.

    `start` and `end` are the time that the next invoice charges for.
    """
    if end - start <= _MONTH:  # Stripe itself lets a discount reach to the end of its last month
        return None
    # A year's discount that began with a trial, and so ends a little early, still covers the year.
    nearly_over = end - _MONTH * (end - start) // YEAR
    kept, replacements = [], []
    for discount in discounts:
        until = start + YEAR // 12 if discount.once and was_monthly else discount.end
        if not discount.percent_off or until is None or not start < until < nearly_over:
            kept.append(discount)
            continue
        share = (discount.percent_off * (until - start) / (end - start)).quantize(Decimal("0.01"), ROUND_UP)
        replacements.append(discount.replace(percent_off=share, once=True, end=until))
    return Shortened(kept=tuple(kept), replacements=tuple(replacements)) if replacements else None


def ensure_none_stretches(discounts: Sequence[Discount], start: int, end: int, was_monthly: bool) -> None:
    """For discounts on the customer or on one item, which a move cannot shorten in the same write."""
    if shorten(discounts, start, end, was_monthly):
        raise discount_too_short()


def discount_too_short() -> Refusal:
    problem = "This account has a discount for a shorter time than this would be billed for."
    remedy = "Wait until it ends, or ask support to put it on the subscription."
    return conflict("discount_too_short", f"{problem} {remedy}")
