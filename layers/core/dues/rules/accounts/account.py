"""Everything that decides an account's access, held in one versioned item."""

import re
from typing import Literal

from msgspec import field

from dues.rules.invoice import Grant
from dues.rules.record import Record
from dues.rules.subscriptions.disputes import CutOff
from dues.rules.subscriptions.subscription import Subscription, Terms
from dues.rules.usage.bills import UsageBilling
from dues.rules.usage.controls import Spending

MAX_ACCOUNT_ID_LENGTH = 200
EMAIL_PATTERN = r"^[^@\s\x00-\x1f<>,;\"]+@[^@\s\x00-\x1f<>,;\"]+\.[^@\s\x00-\x1f<>,;\"]+\Z"
# Longer than any function that stops a subscription can run.
STOPPING_SECONDS = 90

StopCause = Literal[
    "requested", "unpaid", "payment_failed", "payment_disputed", "lifetime", "account_deleted", "paused"
]


def is_email(text: str) -> bool:
    return len(text) <= 254 and re.fullmatch(EMAIL_PATTERN, text) is not None


class OpenCheckout(Record):
    """A Checkout Session that sync re-reads until it has an outcome."""

    id: str
    product: str | None = None  # None for a subscription
    plan: str | None = None
    with_addons: bool = False
    settling: bool = False  # completed with a bank debit that has not arrived yet


class CustomerAttempt(Record):
    """Written before a customer is created, so that a retry can repeat or find the same one."""

    key: str
    at: int
    email: str | None


class Stopping(Record):
    """Written before Dues cancels, because Stripe does not keep why it was asked to."""

    subscription_id: str
    cause: StopCause
    at: int
    # Only format 1 set these: a renewal that it voided for its metered usage, and a wait for the meter.
    voiding: str | None = None
    waiting: bool = False

    def covers(self, subscription_id: str, time: int) -> bool:
        return subscription_id == self.subscription_id and abs(time - self.at) <= STOPPING_SECONDS


class PostponedDowngrade(Record):
    """A scheduled change that made way for an upgrade. It comes back once that is paid, or has lapsed."""

    subscription_id: str
    terms: Terms  # before the upgrade
    target: Terms  # what is to follow those
    upgrade: Terms | None = None
    after_upgrade: Terms | None = None

    def to_follow(self, terms: Terms) -> Terms | None:
        return self.target if terms == self.terms else self.after_upgrade if terms == self.upgrade else None


class ReleasedSchedule(Record):
    """Somebody else's schedule, which made way for a cancellation. It comes back if that is undone."""

    subscription_id: str
    schedule_id: str


class Disputed(Record):
    """A payment that has gone back. Any credit that came of it is still to be taken back."""

    invoice_id: str
    amount: int
    currency: str


class Override(Record):
    """What support has given for nothing."""

    plan: str | None = None
    features: dict[str, int | None] = {}  # None is unlimited, and a flag is 1
    until: int | None = None


class Account(Record):
    id: str
    version: int = 0  # 0 until first stored
    customer_id: str | None = None
    customer_deleted: bool = False
    former_customer_ids: tuple[str, ...] = ()
    customer_attempt: CustomerAttempt | None = None
    email: str | None = None
    given_email: str | None = None  # the last that the app passed, which the customer may have edited since
    listed_email: str | None = None  # under which it can be looked up
    email_unsent: bool = False  # Stripe has yet to be told
    trial_used: bool = False
    welcomed: tuple[str, ...] = ()  # features whose welcome credits it had before it was deleted
    used_before_deletion: dict[str, dict[str, int]] = {}  # of the free plan, by feature and window
    subscriptions: tuple[Subscription, ...] = ()  # each one that has not ended, and the last that has
    ended_ids: tuple[str, ...] = ()  # so that no end is announced twice
    grants: tuple[Grant, ...] = ()
    override: Override | None = None
    trial_end_asked: int | None = None  # of Stripe, by an extension that is not announced yet
    checkouts: tuple[OpenCheckout, ...] = ()
    stopping: Stopping | None = None
    postponed_downgrade: PostponedDowngrade | None = field(default=None, name="shelvedDowngrade")
    released_schedule: ReleasedSchedule | None = None
    disputed: tuple[Disputed, ...] = ()
    cut_off: tuple[CutOff, ...] = ()
    chore_due_at: int | None = None  # when time alone will call for a change in Stripe
    usage: UsageBilling = UsageBilling()
    spending: Spending = Spending()
    imported_at: int | None = None
    deleted_at: int | None = None

    @property
    def live_subscriptions(self) -> list[Subscription]:
        return [subscription for subscription in self.subscriptions if not subscription.ended]

    @property
    def due_at(self) -> int | None:
        times = (
            self.chore_due_at,
            self.usage.due_at,
            self.spending.order.due_at if self.spending.order else None,
        )
        return min((each for each in times if each is not None), default=None)

    def subscription(self, subscription_id: str | None) -> Subscription | None:
        return next((each for each in self.subscriptions if each.id == subscription_id), None)

    def with_subscription(self, subscription_id: str, **changes: object) -> "Account":
        """For the fields that Stripe does not know."""
        edited = (
            each.replace(**changes) if each.id == subscription_id else each for each in self.subscriptions
        )
        return self.replace(subscriptions=tuple(edited))

    @property
    def time_paid_ahead(self) -> Grant | None:
        """A new subscription gets this back as credit, which is of use only in the same currency."""
        return next((each for each in self.grants if each.subscription_id and not each.returned), None)

    def with_returned(self, source: str) -> "Account":
        edited = (each.replace(returned=True) if each.source == source else each for each in self.grants)
        return self.replace(grants=tuple(edited))

    def watching(self, checkout: OpenCheckout) -> "Account":
        others = [each for each in self.checkouts if each.id != checkout.id]
        return self.replace(checkouts=tuple(sorted([*others, checkout], key=lambda each: each.id)))
