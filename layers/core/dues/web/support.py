"""What the routes for a support team take and give."""

from typing import Annotated, Any, Self

from msgspec import Meta

from dues.billing.sync.comparing import Difference
from dues.errors import bad_input
from dues.rules.accounts.access import State, access_of
from dues.rules.accounts.account import Account
from dues.rules.catalog.model import Catalog
from dues.rules.record import Record
from dues.web.inputs import MAX_QUANTITY, READABLE, Input, Name, NoInput, Time

Gifts = Annotated[
    dict[Name, bool | Annotated[int, Meta(ge=0, le=MAX_QUANTITY)] | None],
    Meta(
        max_length=200,
        description="an object of features' names, each with true, a number, or null for unlimited",
    ),
]


class ReasonInput(Input):
    reason: Annotated[
        str,
        Meta(min_length=1, max_length=500, pattern=READABLE, description="UTF-8 text of 1 to 500 characters"),
    ]


class OverrideInput(ReasonInput):
    plan: Name | None = None
    features: Gifts = {}
    until: Time | None = None

    def __post_init__(self) -> None:
        if self.plan is None and not self.features:
            raise bad_input("plan", "is required, unless features are given.")


class TrialInput(ReasonInput):
    until: Time


class SearchInput(NoInput):
    q: Annotated[str, Meta(min_length=1, max_length=254)]


class FoundView(Record):
    account: str
    email: str | None
    customer_id: str | None
    plan: str
    state: State

    @classmethod
    def of(cls, account: Account, catalog: Catalog, now: int, /, **more: Any) -> Self:
        access = access_of(account, catalog, now)
        known = {"account": account.id, "email": account.email, "customer_id": account.customer_id}
        return cls(**known | more, plan=access.served_plan.name, state=access.state)


class SearchView(Record):
    data: list[FoundView]


class InspectionView(FoundView):
    stripe_url: str | None  # the customer in Stripe's Dashboard
    differences: list[Difference]
    now: int
