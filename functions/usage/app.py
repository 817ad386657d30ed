"""Counting, which needs only the table."""

from typing import Any

from dues.billing.usage import controls, counting, reserving
from dues.rules.usage.controls import TopUp
from dues.rules.usage.features import FeatureState, MeteredState, ReservedMeteredState, ReservedState
from dues.web.api import Answer, Api, Request
from dues.web.inputs import CreditsInput, SettleInput, SpendingInput, TopUpInput, UsageInput
from dues.web.views import SpendingView

handler = Api()

_RESERVED = ReservedMeteredState | ReservedState


def _call(request: Request[Any]) -> dict[str, Any]:
    return {
        "account_id": request.caller.account_id,
        "idempotency_key": request.idempotency_key,
        "request": request.digest,
    }


def _count(request: Request[UsageInput] | Request[CreditsInput], scope: str | None = None) -> counting.Count:
    return counting.Count(request.input.feature, request.input.quantity, scope=scope, **_call(request))


@handler.route("POST /api/billing/usage", "usage", UsageInput, _RESERVED | MeteredState | FeatureState)
def count_usage(request: Request[UsageInput]) -> Answer:
    """Check and consume units, all or none. Or reserve them, record them as spent, or give them back."""
    given, count = request.input, _count(request, request.input.scope)
    if given.reserve:
        return Answer(200, reserving.reserve(count, given.reserve, given.up_to or None))
    return Answer(200, counting.record_spent(count) if given.spent else counting.consume(count))


@handler.route("POST /api/billing/usage/settle", "usage", SettleInput, MeteredState | FeatureState)
def settle_reservation(request: Request[SettleInput]) -> Answer:
    """Give a reservation's true size, once."""
    given = request.input
    return Answer(200, reserving.settle(request.caller.account_id, given.reservation, given.quantity))


@handler.route("POST /api/billing/credits", "support", CreditsInput, MeteredState | FeatureState)
def grant_credits(request: Request[CreditsInput]) -> Answer:
    """Give credits of a quota."""
    given, by = request.input, request.caller.signature
    return Answer(200, counting.grant_credits(_count(request), given.reason, by, given.expires_at))


@handler.route("PUT /api/billing/spending", "manager", SpendingInput, SpendingView)
def set_spending(request: Request[SpendingInput]) -> Answer:
    """Set the account's own spend limit, or its automatic top-ups."""
    given, call = request.input, counting.Call(**_call(request))
    top_up = TopUp(**given.top_up.fields()) if isinstance(given.top_up, TopUpInput) else given.top_up
    return Answer(200, controls.set_spending(call, given.limit, top_up, given.currency, SpendingView.of))
