"""What a customer is owed when a lost dispute ends time that their other payments had bought."""

from collections.abc import Sequence
from decimal import Decimal

from dues.rules.catalog.money import round_charge
from dues.rules.invoice import LineItem
from dues.rules.record import Record


class Receipt(Record):
    """A settled invoice, and what has become of its money."""

    lines: list[LineItem]  # after discounts
    paid: int
    refunded: int
    charged_back: bool
    in_dispute: bool


def owed_for_unserved_time(receipts: Sequence[Receipt], ended_at: int, currency: str) -> int:
    """Never more than the money that was kept: some of the time may have been bought with disputed credit."""
    kept = [each for each in receipts if not each.charged_back]
    unserved = sum((_after(ended_at, line) for each in kept for line in each.lines), Decimal(0))
    most = min(round_charge(max(unserved, Decimal(0)), currency), sum(each.paid for each in kept))
    return max(most - sum(each.refunded for each in kept), 0)


def _after(time: int, line: LineItem) -> Decimal:
    start, end = line.period_start or 0, line.period_end or 0
    return Decimal(line.amount) * max(end - max(start, time), 0) / max(end - start, 1)
