"""What each route gives. Times are Unix seconds, and money is minor units.

A field that an older server does not send has a default.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Generic, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field
from pydantic.alias_generators import to_camel

ItemT = TypeVar("ItemT")

# Each ends in `str`, because a newer server may add a value.
State = (
    Literal["none", "incomplete", "trialing", "active", "downgrading", "cancel_pending"]
    | Literal["past_due", "paused", "unpaid", "canceled"]
    | str
)
Outcome = Literal["applied", "scheduled", "payment_required"] | str


class Result(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel, populate_by_name=True, extra="ignore", frozen=True)


class Window(Result):
    every: str
    limit: int | None
    used: int
    resets_at: int


class Expiry(Result):
    units: int
    expires_at: int


class Feature(Result):
    """A flag has only `allowed`. For the other kinds, a `limit` or `remaining` of None is unlimited."""

    allowed: bool
    limit: int | None = None
    used: int = 0
    credits: int = 0
    remaining: int | None = None
    resets_at: int | None = None
    overage: int | None = None
    overage_cap: int | None = None
    overage_amount: int = 0  # this window's cost so far, before discounts and tax
    exceeded: int = 0  # spent units that nothing covered
    rollover: int = 0
    expiring: Sequence[Expiry] = ()
    allowances: Sequence[Window] = ()
    ceilings: Sequence[Window] = ()

    def __bool__(self) -> bool:
        # Otherwise `if dues.use(...)` would pass a refusal.
        return self.allowed


class Block(Result):
    units: int
    seconds: int
    weight: str


class Reserved(Feature):
    reservation: str | None = None  # None if the units were refused
    block: Block | None = None  # only if `up_to` was given


class Choice(Result):
    plan: str | None
    interval: str
    seats: int
    price_id: str
    addons: Mapping[str, int] = {}


class Terms(Choice):
    addon_price_ids: Mapping[str, str] = {}


class ScheduledChange(Terms):
    effective_at: int


class Subscription(Choice):
    id: str
    customer_id: str
    status: str
    current_period_start: int
    current_period_end: int
    trial_end: int | None
    cancel_at_period_end: bool
    cancel_at: int | None
    scheduled_change: ScheduledChange | None
    pending_change: Terms | None
    currency: str | None = None
    payment_url: str | None


class NewSubscription(Subscription):
    payment_intent_id: str | None
    client_secret: str | None = Field(repr=False)


class TopUp(Result):
    product: str
    below: int
    quantity: int
    monthly_limit: int | None
    stopped: bool
    pending: bool
    spent: int


class Spending(Result):
    amount: int
    limit: int | None
    currency: str
    top_up: TopUp | None


class Override(Result):
    plan: str | None
    features: Mapping[str, int | None]
    until: int | None


class FoundAccount(Result):
    account: str
    email: str | None
    customer_id: str | None
    plan: str
    state: State


class Found(Result):
    data: Sequence[FoundAccount]


class Difference(Result):
    subject: str
    field: str
    stored: Any
    stripe: Any


class Inspection(FoundAccount):
    stripe_url: str | None
    differences: Sequence[Difference]
    now: int


class Access(Result):
    account: str
    plan: str
    active: bool
    state: State
    access_until: int | None
    trial_available: bool
    subscription: Subscription | None
    pending_purchases: Sequence[str]
    features: Mapping[str, Feature]
    spending: Spending | None = None
    override: Override | None = None


class Tier(Result):
    up_to: int | None
    each: str
    per: int
    round_up: bool
    flat: str


class Rate(Result):
    currency: str
    each: str
    per: int
    round_up: bool
    tiers: Sequence[Tier]
    volume: bool


class Price(Result):
    amount: int
    price_id: str
    rates: Mapping[str, Rate] = {}  # by currency


class Overage(Result):
    unit_amount_decimal: str
    cap: int | None
    rates: Mapping[str, Rate] = {}


class Refill(Result):
    units: int
    every: str
    per_seat: bool
    rollover: int


class Allowance(Result):
    limit: int | None
    overage: Overage | None
    refills: Sequence[Refill] = ()
    at_most: Mapping[str, int] = {}
    scoped: bool = False
    soft: bool = False


class Trial(Result):
    days: int
    card_required: bool


class Titled(Result):
    title: str | None = None
    description: str | None = None


class Plan(Titled):
    name: str
    per_seat: bool
    prices: Mapping[str, Price]
    features: Mapping[str, bool | Allowance]
    for_sale: bool = True
    min_seats: int = 1
    max_seats: int | None = None
    trial: Trial | None = None
    trial_features: Mapping[str, bool | Allowance] = {}
    invoice_at: Mapping[str, int] = {}
    spend_limit: Mapping[str, int] = {}


class Addon(Titled):
    name: str
    prices: Mapping[str, Price]
    plans: Sequence[str]
    max: int | None
    features: Mapping[str, bool | int | None]


class Product(Price, Titled):
    name: str
    credits: Mapping[str, int]
    plan: str | None
    plans: Sequence[str] = ()
    min: int = 1
    max: int | None = None
    expires_months: int | None = None


class FeatureDetails(Titled):
    kind: str
    draws: str | None
    weight: str | None


class Currency(Result):
    decimals: int


class Catalog(Result):
    currency: str
    trial: Trial
    features: Mapping[str, str]
    plans: Sequence[Plan]
    products: Sequence[Product]
    currencies: Mapping[str, Currency] = {}
    feature_details: Mapping[str, FeatureDetails] = {}
    addons: Sequence[Addon] = ()
    welcome_credits: Mapping[str, int] = {}


class Checkout(Result):
    id: str
    url: str


class Link(Result):
    url: str


class Session(Result):
    token: str = Field(repr=False)
    url: str = Field(repr=False)  # it holds the token
    expires_at: int


class Notice(Result):
    code: str
    message: str


class LineItem(Result):
    description: str
    amount: int
    proration: bool
    period_start: int | None
    period_end: int | None


class Preview(Terms):
    effective_at: int
    amount_due: int
    total: int
    credit_applied: int
    currency: str
    proration_date: int | None
    line_items: Sequence[LineItem]
    quote: str
    current_period_end: int | None = None
    cancel_at: int | None = None
    scheduled_change: ScheduledChange | None = None
    notices: Sequence[Notice] = ()


class Change(Result):
    outcome: Outcome
    payment_url: str | None
    subscription: Subscription


class Invoice(Result):
    id: str
    number: str | None
    status: str
    created: int
    currency: str
    total: int
    amount_due: int
    amount_paid: int
    subscription_id: str | None
    hosted_invoice_url: str | None
    invoice_pdf: str | None


class Event(Result):
    id: str
    type: str
    account: str
    version: int
    created: int
    data: Mapping[str, Any]


class PublishedEvent(Event):
    stack: str | None = None
    livemode: bool | None = None


class Page(Result, Generic[ItemT]):
    data: Sequence[ItemT]
    next_cursor: str | None


class Deletion(Result):
    deleted: bool
