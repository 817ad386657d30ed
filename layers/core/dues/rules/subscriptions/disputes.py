"""What a customer is owed when a lost dispute ends time that their other payments had bought."""

from collections.abc import Sequence
from decimal import Decimal

from dues.rules.catalog.money import round_charge
from dues.rules.invoice import LineItem
from dues.rules.record import Record
from dues.rules.subscriptions.subscription import Chargeback, Subscription


class CutOff(Record):
    """A subscription that a lost dispute ended. Its credit follows any later refund or dispute."""

    subscription_id: str
    customer_id: str
    currency: str
    invoiced_since: int  # earlier invoices keep their time
    ended_at: int
    unreviewed: int = 1  # changes since its credit was last worked out

    @classmethod
    def of(cls, ended: Subscription, chargeback: Chargeback, usual_currency: str, now: int) -> "CutOff":
        return cls(
            subscription_id=ended.id,
            customer_id=ended.customer_id,
            currency=ended.currency or usual_currency,
            invoiced_since=chargeback.invoiced_at,
            ended_at=ended.ended_at or now,
        )


class Receipt(Record):
    """A settled invoice, and what has become of its money."""

    lines: list[LineItem]  # after discounts, and with tax
    total: int
    returned: int  # refunded, or in a dispute that has not been won


def owed_for_unserved_time(receipts: Sequence[Receipt], cut_off: CutOff) -> int:
    """Never more than the money that was kept: some of the time may have been bought with disputed credit."""
    owed = Decimal(0)
    for receipt in receipts:
        unserved = sum((_after(cut_off.ended_at, line) for line in receipt.lines), Decimal(0))
        owed += unserved - min(Decimal(receipt.returned), max(unserved, Decimal(0)))
    kept = sum(each.total - each.returned for each in receipts)
    return round_charge(max(min(owed, Decimal(kept)), Decimal(0)), cut_off.currency)


def _after(time: int, line: LineItem) -> Decimal:
    start, end = line.period_start or 0, line.period_end or 0
    return Decimal(line.amount) * max(end - max(start, time), 0) / max(end - start, 1)
