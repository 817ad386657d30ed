"""The keyword arguments of each route: the API's fields in snake_case. None leaves one out."""

from collections.abc import Mapping
from typing import Literal, Required, TypedDict

Interval = Literal["monthly", "yearly"]
PortalFlow = Literal["payment_method_update", "customer_update", "subscription_cancel", "subscription_update"]
Role = Literal["manager", "member"]


class PageFields(TypedDict, total=False):
    cursor: str | None
    limit: int | None


class AccountFields(TypedDict, total=False):
    email: str | None
    idempotency_key: str | None  # sent as a header


class UsageFields(AccountFields, total=False):
    scope: str | None


class ReserveFields(UsageFields, total=False):
    up_to: int | None


class CreditsFields(AccountFields, total=False):
    expires_at: int | None


class SessionFields(AccountFields, total=False):
    role: Role | None
    return_url: str | None


class TopUpFields(TypedDict, total=False):
    product: Required[str]
    below: Required[int]
    quantity: int
    monthly_limit: int | None


class SpendingFields(AccountFields, total=False):
    """Here None is sent: it lifts the limit, or turns top-ups off."""

    limit: int | None
    top_up: TopUpFields | None
    currency: str | None


class TermsFields(AccountFields, total=False):
    plan: str | None
    interval: Interval | None
    seats: int | None
    price_id: str | None
    addons: Mapping[str, int] | None  # 0 removes one, and those not named stay
    currency: str | None


class CheckoutFields(TermsFields, total=False):
    product: str | None
    quantity: int | None
    save_card: bool | None
    promotion_code: str | None
    trial: bool
    trial_days: int | None
    success_url: str | None
    cancel_url: str | None


class PortalFields(AccountFields, total=False):
    flow: PortalFlow | None
    return_url: str | None


class SubscribeFields(TermsFields, total=False):
    payment_method_id: str | None
    trial_period_days: int | None
    trial: bool


class SubscriptionFields(AccountFields, total=False):
    subscription_id: str | None


class MoveFields(TermsFields, SubscriptionFields, total=False):
    immediate: bool


class PreviewFields(MoveFields, total=False):
    new_price_id: str | None


class ChangeFields(PreviewFields, total=False):
    quote: str | None


class CancelFields(SubscriptionFields, total=False):
    cancel_at_period_end: bool
    reason: str | None
    comment: str | None


class UpdateFields(MoveFields, CancelFields, total=False):
    cancel_at: int | None
    metadata: Mapping[str, str] | None


class SupportFields(TypedDict, total=False):
    idempotency_key: str | None


class OverrideFields(SupportFields, total=False):
    plan: str | None
    features: Mapping[str, bool | int | None] | None  # None in it is unlimited
    until: int | None
