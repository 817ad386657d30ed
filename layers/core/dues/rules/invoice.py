from typing import Literal

from dues.rules.durations import DAY
from dues.rules.record import Record

# A sent invoice gets a reminder this long before it is due, and another when it is.
NOTICE_SECONDS = 3 * DAY

PaymentState = Literal["declined", "action_required", "processing"]


class Invoice(Record):
    """What Dues needs to know of a Stripe invoice."""

    id: str
    subscription_id: str | None = None
    number: str | None = None
    status: str
    reason: str | None = None  # Stripe's billing_reason, or else "usage" or "top_up" if Dues made it
    created: int
    due_since: int | None = None  # when it was first charged, or fell due
    paid_at: int | None = None
    currency: str
    total: int
    amount_due: int
    amount_paid: int
    attempts: int = 0
    next_attempt_at: int | None = None
    payment: PaymentState | None = None  # of an open invoice
    automatic: bool = True  # charged by Stripe, not sent to be paid later
    advancing: bool = True  # Stripe will finalise and collect it by itself
    stuck: bool = False  # a draft that Stripe has failed to finalise
    url: str | None = None
    pdf: str | None = None
    plan: str | None = None  # the plan that it charges for
    covers_until: int | None = None  # and until when
    covers_from: int | None = None
    seats: int = 1  # 0 if the plan is only credited
    addons: dict[str, int] = {}  # likewise
    for_time: int = 0  # the sum of its lines for a subscription's items, before discounts
    plan_amount: int = 0  # what it asks for that time, after discounts
    subtotal: int = 0
    sale: dict[str, str] = {}  # what a top-up's invoice sells
    withdrawn: bool = False  # Dues has voided it, or is about to
    usage: dict[str, int] = {}  # units on its metered lines, by feature

    @property
    def is_first(self) -> bool:
        return self.reason == "subscription_create"

    @property
    def is_renewal(self) -> bool:
        return self.reason == "subscription_cycle"

    @property
    def is_for_usage(self) -> bool:
        return self.reason == "usage"

    @property
    def is_a_change(self) -> bool:
        return self.reason == "subscription_update"

    @property
    def credits_the_rest(self) -> bool:
        """Of the plan's period, as a pause does, or a cancellation that support prorates."""
        return self.total < 0 and self.seats == 0 and self.status != "void"

    @property
    def is_owed(self) -> bool:
        """Stripe can leave an invoice open that only gives credit."""
        return self.status == "open" and self.amount_due > 0

    @property
    def reminder_times(self) -> tuple[int, ...]:
        if self.automatic or not self.is_owed or self.due_since is None:
            return ()
        return self.due_since - NOTICE_SECONDS, self.due_since

    @property
    def is_settled(self) -> bool:
        return self.status != "draft" and not self.is_owed


class Grant(Record):
    """A plan that is paid for, apart from what a subscription serves."""

    source: str  # the Checkout Session or invoice that paid for it
    plan: str
    until: int | None = None  # None for a lifetime purchase
    # The rest is known of an invoice alone.
    subscription_id: str | None = None
    seats: int = 1
    addons: dict[str, int] = {}
    since: int = 0
    amount: int = 0
    currency: str | None = None
    returned: bool = False  # its money has gone back, as credit or by a dispute

    @classmethod
    def paid_by(cls, invoice: Invoice) -> "Grant | None":
        if invoice.status != "paid" or not (invoice.plan and invoice.covers_until):
            return None
        return cls(
            source=invoice.id,
            plan=invoice.plan,
            until=invoice.covers_until,
            subscription_id=invoice.subscription_id,
            seats=invoice.seats,
            addons={name: quantity for name, quantity in invoice.addons.items() if quantity},
            since=invoice.covers_from or invoice.created,
            amount=invoice.plan_amount,
            currency=invoice.currency,
        )

    def changed_by(self, paid: Invoice) -> "Grant":
        """The invoice for a change has lines only for the items that it changes."""
        plan = {"plan": paid.plan, "seats": paid.seats} if paid.plan else {}
        addons = {name: quantity for name, quantity in (self.addons | paid.addons).items() if quantity}
        return self.replace(**plan, addons=addons, amount=self.amount + paid.plan_amount)


class LineItem(Record):
    description: str
    amount: int
    proration: bool = False
    period_start: int | None = None
    period_end: int | None = None


class ChangeCost(Record):
    amount_due: int
    total: int  # before the customer's credit balance; negative when the move earns credit
    credit_applied: int
    currency: str
    line_items: list[LineItem]
