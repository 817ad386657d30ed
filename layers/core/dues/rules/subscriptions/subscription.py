"""The snapshot of one Stripe subscription."""

from typing import Literal, Self

from dues.rules.catalog.model import Interval
from dues.rules.invoice import Grant, Invoice
from dues.rules.record import Record

ENDED_STATUSES = frozenset({"canceled", "incomplete_expired"})
KNOWN_STATUSES = ENDED_STATUSES | {"incomplete", "trialing", "active", "past_due", "unpaid", "paused"}
# As long as Stripe holds an unpaid upgrade open. An unpaid resume it would hold for a year.
_RESUMPTION_SECONDS = 23 * 3600

Feedback = Literal[
    "customer_service",
    "low_quality",
    "missing_features",
    "other",
    "switched_service",
    "too_complex",
    "too_expensive",
    "unused",
]
PortalFlow = Literal["payment_method_update", "customer_update", "subscription_cancel", "subscription_update"]


class CancellationReason(Record):
    feedback: Feedback | None = None
    comment: str | None = None


class Terms(Record):
    """What is paid for in advance: a plan, how often, for how many, and with which add-ons."""

    plan: str | None  # None for a price that the catalog cannot place
    interval: Interval
    seats: int
    price_id: str
    addons: dict[str, int] = {}  # quantities, none of them zero
    addon_price_ids: dict[str, str] = {}

    @property
    def terms(self) -> "Terms":
        return Terms(**{name: getattr(self, name) for name in Terms.__struct_fields__})

    @property
    def quantities(self) -> dict[str, int]:
        """By price, as Stripe's items have them."""
        return {self.price_id: self.seats} | {
            self.addon_price_ids[name]: n for name, n in self.addons.items()
        }


class ScheduledChange(Terms):
    at: int
    down: bool


class Edits(Record):
    """What has been changed in Stripe. Stripe leaves it out of a schedule's later phases."""

    seats: int | None = None
    addons: dict[str, int] = {}


class EarlierTerms(Terms):
    until: int


class Chargeback(Record):
    """A lost dispute over one of the subscription's invoices."""

    invoiced_at: int
    covers_until: int


class PaymentMethod(Record):
    id: str
    created: int
    bank_debit: bool = False
    brand: str | None = None
    last4: str | None = None


class MeteredItem(Record):
    """Left on a subscription by format 1, until `meter_retirement` removes it."""

    item_id: str
    plan: str
    feature: str
    interval: Interval
    price_id: str


class Subscription(Terms):
    id: str
    customer_id: str
    status: str
    created: int
    currency: str | None = None  # None in format 1, which had only the catalog's
    item_id: str
    addon_item_ids: dict[str, str] = {}  # also of add-ons whose quantity is zero
    unit_amounts: dict[str, int] = {}  # of its prices that have one, which may be older than the catalog's
    known_price: bool = True
    sold_by_dues: bool = True
    standard_interval: bool = True  # false for an adopted price that bills, say, quarterly
    flexible: bool = True
    automatic: bool = True
    started: bool = True  # its first payment arrived, or its trial began
    has_paid: bool = False  # for some period, by now
    anchor: int
    period_start: int
    period_end: int
    trial_end: int | None = None
    cancel_at: int | None = None
    cancel_asked_at: int | None = None
    cancel_at_period_end: bool = False
    cancel_at_unprorated: bool = False
    ends_by_agreement: bool = False  # on a date that was set in Stripe, beyond the period in which it was set
    ended_at: int | None = None
    end_reason: str | None = None
    cancellation_feedback: str | None = None
    cancellation_comment: str | None = None
    schedule_id: str | None = None
    scheduled_change: ScheduledChange | None = None
    foreign_schedule_at: int | None = None  # when a schedule that is more than a change of terms next acts
    edits: Edits | None = None  # if its scheduled change was made before them
    pending_change: Terms | None = None  # waits for its invoice to be paid
    collection_paused: bool = False
    paused_for_payment: bool = False  # by Stripe, after its retries
    has_shorter_item: bool = False  # one that is billed more often than the plan
    latest_invoice: Invoice | None = None
    metered: tuple[MeteredItem, ...] = ()
    discount_ids: tuple[str, ...] = ()
    other_discount_ids: tuple[str, ...] = ()  # on its items, or on its customer
    automatic_tax: bool = False
    tax_rates: tuple[str, ...] = ()
    days_until_due: int | None = None
    own_method: PaymentMethod | None = None  # Stripe charges this one, if set
    customer_method: PaymentMethod | None = None  # and otherwise the customer's default
    saves_card: bool = False  # whichever pays an invoice becomes its own

    # From its invoices, which are read only in the states that need them.
    paid_through: int | None = None
    paid_time: Grant | None = None  # what is paid for, although a later invoice is not
    past_due_since: int | None = None  # for a sent invoice, this may be yet to come
    failed_attempts: int = 0
    overdue_url: str | None = None
    next_reminder_at: int | None = None

    # Stripe does not know these, so they pass from snapshot to snapshot.
    replaced_method_id: str | None = None  # its own, which the customer has since chosen another over
    tried_method_id: str | None = None  # the last with which an overdue invoice was tried
    chargeback: Chargeback | None = None  # until it has been acted on
    earlier_terms: tuple[EarlierTerms, ...] = ()  # oldest first
    trial_outcome: Literal["converted", "expired"] | None = None
    had_free_time: bool = False
    uncollected: tuple[int, int] | None = None  # the time that the last pause of collection left unpaid
    discounts_checked: str | None = None  # the `discounted_renewal` for which none would stretch
    reminded_of_trial_end: int | None = None

    @property
    def ended(self) -> bool:
        return self.status in ENDED_STATUSES

    @property
    def on_trial(self) -> bool:
        return self.status == "trialing" and not self.has_paid

    @property
    def in_free_time(self) -> bool:
        """Support adds free time to a paid subscription by giving it a trial, as Stripe sees it."""
        return self.status == "trialing" and self.has_paid

    @property
    def discounted(self) -> bool:
        return bool(self.discount_ids)

    @property
    def discounted_renewal(self) -> str | None:
        """Names the next invoice, if it is for a year and has discounts."""
        following = self.scheduled_change or self
        # A scheduled change has the subscription's own discounts as they were shortened for it.
        discount_ids = (*(() if self.scheduled_change else self.discount_ids), *self.other_discount_ids)
        renews = self.status in ("active", "trialing") and not self.foreign_schedule_at
        if not (renews and discount_ids and following.interval == "yearly"):
            return None
        change = (self.schedule_id or "", str(following.quantities)) if self.scheduled_change else ()
        return " ".join((str(self.period_end), *discount_ids, *change))

    @property
    def idle_item_ids(self) -> list[str]:
        """A paid move can only set an add-on's quantity to zero, and leaves its item."""
        return [item_id for name, item_id in self.addon_item_ids.items() if name not in self.addons]

    @property
    def behind(self) -> bool:
        return self.status in ("past_due", "unpaid") or (self.status == "paused" and self.paused_for_payment)

    @property
    def paused(self) -> bool:
        return self.status == "paused" or (self.collection_paused and not self.ended)

    @property
    def open_invoice(self) -> Invoice | None:
        return self.latest_invoice if self.latest_invoice and self.latest_invoice.is_owed else None

    @property
    def draft_invoice(self) -> Invoice | None:
        return self.latest_invoice if self.latest_invoice and self.latest_invoice.status == "draft" else None

    @property
    def payment_method(self) -> PaymentMethod | None:
        return self.own_method or self.customer_method

    @property
    def charges_a_replaced_method(self) -> bool:
        own, chosen = self.own_method, self.customer_method
        return own is not None and own.id == self.replaced_method_id and chosen not in (None, own)

    @property
    def payment_processing(self) -> bool:
        return self.open_invoice is not None and self.open_invoice.payment == "processing"

    @property
    def awaits_a_card(self) -> bool:
        return self.status == "incomplete" and self.sold_by_dues and not self.payment_processing

    @property
    def payment_url(self) -> str | None:
        if self.ended or self.payment_processing:
            return None
        return self.open_invoice.url if self.open_invoice else self.overdue_url

    @property
    def resumption_lapses_at(self) -> int | None:
        """When paying the invoice of a declined resume would start to buy days that have gone by."""
        invoice = self.open_invoice
        if self.status != "paused" or invoice is None or self.payment_processing:
            return None
        resumes = invoice.plan is not None and invoice.created >= self.period_end  # which a pause ends
        return invoice.created + _RESUMPTION_SECONDS if resumes else None

    def lapsed_resumption(self, now: int) -> Invoice | None:
        lapses_at = self.resumption_lapses_at
        return self.open_invoice if lapses_at is not None and now >= lapses_at else None

    def is_served_unbilled(self, invoice: Invoice, now: int) -> bool:
        """Stripe cannot finalise this draft, or has been told not to, and calls the subscription active."""
        held = invoice.status == "draft" and not invoice.advancing and (invoice.covers_until or 0) > now
        return invoice.stuck or (held and self.status == "active" and not self.collection_paused)

    def as_of(self, now: int) -> Self:
        """This snapshot once the dates that it already knows have passed, with or without a webhook."""
        if self.ended:
            return self
        if self.cancel_at is not None and now >= self.cancel_at:
            return self.replace(status="canceled", ended_at=self.cancel_at, scheduled_change=None)
        change = self.scheduled_change
        if change and change.down and now >= change.at:
            return self.replace(**change.terms.fields(), scheduled_change=None).as_of(now)
        if self.status == "active" and now >= (self.past_due_since or now + 1):  # a sent invoice is overdue
            return self.replace(status="past_due")
        return self
