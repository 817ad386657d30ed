"""What each route takes."""

from typing import Annotated, get_args

from msgspec import UNSET, Meta, UnsetType
from msgspec.structs import replace

from dues.errors import bad_input
from dues.rules.accounts.account import EMAIL_PATTERN
from dues.rules.catalog.model import Interval
from dues.rules.record import Record
from dues.rules.subscriptions.subscription import CancellationReason, Feedback, PortalFlow
from dues.rules.subscriptions.terms import RequestedTerms
from dues.rules.usage.counter import LONGEST_RESERVATION

MAX_QUANTITY = 10**12
MAX_SEATS = 10_000
MAX_PACKS = 999_999

Name = Annotated[str, Meta(min_length=1, max_length=100)]
StripeId = Annotated[str, Meta(pattern=r"^[A-Za-z0-9_-]{1,255}\Z", description="a Stripe id")]
Seats = Annotated[int, Meta(ge=1, le=MAX_SEATS)]
Url = Annotated[str, Meta(min_length=1, max_length=2000)]
Note = Annotated[str, Meta(min_length=1, max_length=500)]
TrialDays = Annotated[int, Meta(ge=0, le=730)]
Currency = Annotated[str, Meta(pattern=r"^[A-Za-z]{3}\Z", description="a currency code, such as usd")]
Addons = Annotated[
    dict[Name, Annotated[int, Meta(ge=0, le=MAX_PACKS)]],
    Meta(max_length=50, description="an object of add-ons' names and their quantities, where 0 removes one"),
]
Time = Annotated[int, Meta(ge=1, le=10**11, description="a time in Unix seconds")]
Money = Annotated[int, Meta(ge=0, le=MAX_QUANTITY)]
# Bytes that are not UTF-8 reach a function as U+FFFD, which would make one scope of several.
READABLE = r"^[^\ufffd]*\Z"
Scope = Annotated[
    str, Meta(min_length=1, max_length=200, pattern=READABLE, description="UTF-8 text of 1 to 200 characters")
]
MetadataKey = Annotated[str, Meta(pattern=r"^[^\[\]]{1,40}\Z")]
Metadata = Annotated[
    dict[MetadataKey, Annotated[str, Meta(max_length=500)]],
    Meta(
        max_length=40,
        description="an object of up to 40 texts (500 characters each), with keys of 40 and no brackets",
    ),
]


# Defaults are left out of a request's digest, so that a retry still matches after a field is added.
class Input(Record, forbid_unknown_fields=True, omit_defaults=True):
    """Types are strict, because `true` is not one unit and "false" is not false."""


class NoInput(Input, forbid_unknown_fields=False):
    pass


class AccessInput(NoInput):
    scope: Scope | None = None


class PageInput(NoInput):
    cursor: Annotated[str, Meta(min_length=1, max_length=300)] | None = None
    limit: Annotated[int, Meta(ge=1, le=100)] = 20


class AccountInput(Input):
    email: (
        Annotated[str, Meta(max_length=254, pattern=EMAIL_PATTERN, description="an email address")] | None
    ) = None


class TermsInput(AccountInput):
    plan: Name | None = None
    interval: Interval | None = None
    seats: Seats | None = None
    price_id: StripeId | None = None
    addons: Addons = {}
    currency: Currency | None = None

    @property
    def requested(self) -> RequestedTerms:
        return RequestedTerms(self.plan, self.interval, self.seats, self.price_id, self.addons, self.currency)


class CheckoutInput(TermsInput):
    product: Name | None = None
    quantity: Annotated[int, Meta(ge=1, le=MAX_PACKS)] = 1
    save_card: bool = False
    promotion_code: Name | None = None
    trial: bool = True
    trial_days: TrialDays | None = None
    success_url: Url | None = None
    cancel_url: Url | None = None

    def __post_init__(self) -> None:
        if self.product is not None and self.requested != RequestedTerms(currency=self.currency):
            raise bad_input(
                "product", "is bought once, so it takes no plan, interval, seats, addons or priceId."
            )
        if self.product is None and (self.quantity != 1 or self.save_card):
            raise bad_input("product", "is required with quantity or saveCard. A plan takes seats.")
        if self.trial_days is not None and (self.product is not None or not self.trial):
            raise bad_input("trialDays", "cannot go with a product, or with trial false.")
        if self.product is None and self.plan is None and self.price_id is None:
            raise bad_input("plan", "is required, unless priceId or product is given.")


class PortalInput(AccountInput):
    flow: PortalFlow | None = None
    return_url: Url | None = None


class PreviewInput(TermsInput):
    subscription_id: StripeId | None = None
    new_price_id: StripeId | None = None
    immediate: bool = False

    @property
    def requested(self) -> RequestedTerms:
        return replace(super().requested, price_id=self.new_price_id or self.price_id)

    def __post_init__(self) -> None:
        if self.requested == RequestedTerms():
            raise bad_input("plan", "is required, unless interval, seats, addons or newPriceId is given.")
        if self.price_id and self.new_price_id and self.price_id != self.new_price_id:
            raise bad_input("newPriceId", "differs from priceId. Send one of the two.")


class ChangeInput(PreviewInput):
    quote: Annotated[str, Meta(min_length=1, max_length=300)] | None = None


class SubscribeInput(TermsInput):
    payment_method_id: StripeId | None = None
    trial_period_days: TrialDays | None = None
    trial: bool = True


class SubscriptionInput(AccountInput):
    subscription_id: StripeId | None = None


class CancelInput(SubscriptionInput):
    reason: Note | None = None  # one of Stripe's feedback values, or free text
    comment: Note | None = None
    cancel_at_period_end: bool = True


class UpdateInput(TermsInput):
    subscription_id: StripeId | None = None
    reason: Note | None = None
    comment: Note | None = None
    immediate: bool = False
    cancel_at_period_end: bool | None = None
    cancel_at: Time | None = None
    metadata: Metadata = {}

    def __post_init__(self) -> None:
        moving, cancelling = (
            self.requested != RequestedTerms(),
            self.cancel_at is not None or self.cancel_at_period_end,
        )
        if self.cancel_at is not None and self.cancel_at_period_end is not None:
            raise bad_input("cancelAt", "cannot go with cancelAtPeriodEnd. Send one of the two.")
        if moving and cancelling:
            raise bad_input("priceId", "cannot go with a cancellation. Send them one after the other.")
        if not (moving or cancelling or self.metadata or self.cancel_at_period_end is False):
            raise bad_input(
                "body", "asks for no change. Send priceId, cancelAtPeriodEnd, cancelAt or metadata."
            )


class UsageInput(AccountInput):
    feature: Name
    quantity: Annotated[int, Meta(ge=-MAX_QUANTITY, le=MAX_QUANTITY)] = 1
    reserve: Annotated[int, Meta(ge=1, le=LONGEST_RESERVATION)] | None = None  # seconds
    up_to: Annotated[int, Meta(ge=1, le=MAX_QUANTITY)] | UnsetType = UNSET  # makes the reservation a block
    spent: bool = False
    scope: Scope | None = None

    def __post_init__(self) -> None:
        if self.reserve and self.spent:
            raise bad_input("reserve", "cannot go with spent. Units are either still to be used, or gone.")
        if self.quantity < 0 and (self.reserve or self.spent):
            raise bad_input("quantity", "must be positive with reserve or spent.")
        if self.up_to and not self.reserve:
            raise bad_input("upTo", "goes only with reserve.")
        if self.quantity == 0 and not self.up_to:
            raise bad_input("quantity", "must not be zero. To look without counting, read access.")


class SettleInput(AccountInput):
    reservation: Annotated[str, Meta(min_length=1, max_length=300)]
    quantity: Annotated[int, Meta(ge=0, le=MAX_QUANTITY)]


class CreditsInput(AccountInput):
    feature: Name
    quantity: Annotated[int, Meta(ge=1, le=MAX_QUANTITY)]
    reason: Note
    expires_at: Time | None = None


class TopUpInput(Input):
    product: Name
    below: Annotated[int, Meta(ge=0, le=MAX_QUANTITY)]
    quantity: Annotated[int, Meta(ge=1, le=MAX_PACKS)] = 1
    monthly_limit: Money | None = None


class SpendingInput(AccountInput):
    limit: Money | UnsetType | None = UNSET
    top_up: TopUpInput | UnsetType | None = UNSET
    currency: Currency | None = None

    def __post_init__(self) -> None:
        if self.limit is UNSET and self.top_up is UNSET:
            raise bad_input("body", "asks for no change. Send limit or topUp.")


def cancellation_reason(given: CancelInput | UpdateInput) -> CancellationReason:
    feedback = next((each for each in get_args(Feedback) if each == given.reason), None)
    words = [given.comment] if feedback else [given.reason, given.comment]
    return CancellationReason(feedback=feedback, comment=": ".join(filter(None, words)) or None)
