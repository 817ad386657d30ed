"""What an account has said about its own spending."""

from dues.rules.durations import DAY
from dues.rules.invoice import Invoice
from dues.rules.record import Record


class TopUp(Record):
    product: str
    below: int
    quantity: int = 1
    monthly_limit: int | None = None  # money


class TopUpOrder(Record):
    """Stored before Stripe hears of it. While there is one, no other is made."""

    id: str
    product: str
    quantity: int
    amount: int
    currency: str
    seen_at: int
    invoice: Invoice | None = None  # as it was last seen

    @property
    def due_at(self) -> int:
        return self.seen_at + DAY if self.invoice and self.invoice.payment == "processing" else self.seen_at


class Spending(Record):
    limit_chosen: bool = False  # if not, the plan's applies
    limit: int | None = None
    currency: str | None = None  # of both limits
    top_up: TopUp | None = None
    stopped: bool = False  # a top-up could not be paid
    order: TopUpOrder | None = None
    topped_up: int = 0  # money, in the month that ends at the time below
    topped_up_until: int = 0
    saved_method_id: str | None = None
    saved_at: int = 0

    def topped_up_by(self, now: int) -> int:
        return self.topped_up if now < self.topped_up_until else 0

    @property
    def stands_by_order(self) -> bool:
        """False once top-ups are turned off or stopped, or are for something else."""
        asked, order = self.top_up, self.order
        if asked is None or order is None or self.stopped:
            return False
        same_pack = (asked.product, asked.quantity) == (order.product, order.quantity)
        return same_pack and self.currency == order.currency

    def without_order(self) -> "Spending":
        """An order that is not paid does not count towards the monthly limit."""
        unspent = self.order.amount if self.order else 0
        return self.replace(order=None, topped_up=max(self.topped_up - unspent, 0))
