"""Checking and counting usage. Nothing here calls Stripe."""

import math
import secrets
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any

from msgspec import Struct

from dues import clock
from dues.billing.usage.reading import read
from dues.billing.usage.writing import Changes, changes_to, consequences
from dues.errors import Refusal, bad_input
from dues.rules.domain_events import announce
from dues.rules.usage import limit, lots
from dues.rules.usage.counter import Lot
from dues.rules.usage.features import describe
from dues.rules.usage.limit import Limit
from dues.rules.usage.quota import Quota
from dues.rules.usage.state import Usage
from dues.table import catalogs, replies
from dues.table.replies import Reply
from dues.table.transactions import attempts

Answer = dict[str, Any]
Decision = tuple[Answer, Changes]


class Call(Struct, frozen=True, kw_only=True):
    account_id: str
    idempotency_key: str | None = None
    request: str = ""  # a digest of the route and the body
    scope: str | None = None


class Count(Call, frozen=True):
    feature: str
    quantity: int


class Counted(Struct, frozen=True):
    """What a feature is counted in: itself, or the pool that it draws on."""

    feature: str
    weight: Decimal
    is_quota: bool

    def units(self, quantity: int) -> int:
        """Each request is rounded up to a whole unit."""
        return math.ceil(abs(quantity) * self.weight)


def counted_in(count: Count, needs_quota_to: str | None = None) -> Counted:
    catalog = catalogs.current()
    kind, pool = catalog.features.get(count.feature), catalog.pools.get(count.feature)
    if kind is None:
        known = ", ".join(name for name, each in catalog.features.items() if each != "flag")
        problem = f"{count.feature!r} is not in the catalog. Choose from: {known}."
        raise bad_input("feature", problem, "unknown_feature")
    if kind == "flag":
        raise bad_input("feature", f"{count.feature} is a flag, which is not counted. Read it from access.")
    if needs_quota_to and kind != "quota":
        raise bad_input("feature", f"{count.feature} is a limit. Only quotas {needs_quota_to}.")
    feature = pool.draws if pool else count.feature
    if count.scope is not None and feature not in catalog.scoped_features:
        raise bad_input("scope", f"is not needed: no plan gives {feature} to each member or project.")
    return Counted(feature, pool.weight if pool else Decimal(1), kind == "quota")


def standing(usage: Usage, counted: Counted) -> Quota | Limit:
    return (
        quota_of(usage, counted.feature)
        if counted.is_quota
        else Limit(_with_scope(usage, counted.feature), counted.feature)
    )


def quota_of(usage: Usage, feature: str) -> Quota:
    return Quota(_with_scope(usage, feature), feature)


def _with_scope(usage: Usage, feature: str) -> Usage:
    if usage.scope is None and usage.entitlement(feature).conditions.scoped:
        raise bad_input("scope", f"is required: this plan gives {feature} to each member or project.")
    return usage


def consume(count: Count) -> Answer:
    """Takes the units, all or none. A negative quantity gives units back."""
    counted = counted_in(count)

    def decide(before: Usage) -> Decision:
        usage = before.copy()
        state = standing(usage, counted)
        if count.quantity < 0:
            state.give_back(counted.units(count.quantity))
        elif not state.use(counted.units(count.quantity)):
            return refusal(before, counted, count.quantity)
        return decision(usage, state, allowed=True)

    return once(count, decide)


def record_spent(count: Count) -> Answer:
    counted = counted_in(count, "can record units as spent")

    def decide(usage: Usage) -> Decision:
        quota = quota_of(usage, counted.feature)
        return decision(usage, quota, allowed=quota.record_spent(counted.units(count.quantity)))

    return once(count, decide)


def grant_credits(count: Count, reason: str, by: Mapping[str, str | None], expires_at: int | None) -> Answer:
    feature = counted_in(count, "have credits").feature
    if feature != count.feature:
        raise bad_input("feature", f"{count.feature} draws on {feature}. Grant credits of that.")
    about = {"feature": feature, "quantity": count.quantity, "reason": reason, **by}
    granted = announce("credits.granted", None, **about, expires_at=expires_at)

    def decide(usage: Usage) -> Decision:
        if expires_at is not None and expires_at <= usage.now:
            raise bad_input("expiresAt", "must be in the future, in Unix seconds.")
        lot = (
            Lot(id=lots.lot_id(usage.now, secrets.token_hex(4)), expires_at=expires_at)
            if expires_at
            else Lot()
        )
        lots.add(usage.counter(feature), lot, count.quantity, usage.now)
        changes = changes_to(usage, [granted], usage.access.account.replace(deleted_at=None))
        return describe(Quota(usage.copy(), feature)).to_dict(), changes

    return once(count, decide)


def reprice_peaks(account_id: str) -> None:
    """What is held into a new month, or onto other terms, is billed with no request to prompt it."""
    for _ in attempts():
        usage = read(account_id)
        raised = limit.reprice_peaks(usage)
        if (
            not raised
            or changes_to(usage, [alert for each in raised for alert in each.tabs.alerts()]).commit()
        ):
            return


def decision(usage: Usage, state: Quota | Limit, allowed: bool) -> Decision:
    answer = describe(state).replace(allowed=allowed).to_dict()
    # With a scope, the account's own counter may be unchanged and still have decided where units came from.
    usage.counter(state.feature).relied_on |= bool(usage.counter(state.feature).tallies.highest)
    return answer, changes_to(usage, *consequences(usage, state))


def refusal(usage: Usage, counted: Counted, quantity: int) -> Decision:
    """Nothing is counted, but the account may have run out: of its spend limit, or of units to top up."""
    state = standing(usage, counted)
    news, account = consequences(usage, state, counted.units(quantity))
    changes = changes_to(usage, news, account) if news or account else Changes(usage.access.account.id)
    return describe(state).replace(allowed=False).to_dict(), changes


def once(count: Call, decide: Callable[[Usage], Decision]) -> Answer:
    """Decides and writes, again if a race is lost, and at most once for an Idempotency-Key."""
    key = count.idempotency_key
    for _ in attempts():
        try:
            answer, changes = decide(read(count.account_id, count.scope))
            reply = Reply(request=count.request, status=200, body=answer)
        except Refusal as refused:  # kept too, or a late repeat could do what the caller was told it had not
            changes = Changes(count.account_id)
            reply = Reply(request=count.request, status=refused.status, body=refused.body)
        if key:
            changes.writes.append(replies.save(count.account_id, key, reply, clock.now(), first=True))
        if changes.commit():
            break
        # The key is looked up only when its write fails, which saves the usual request a read.
        if key and (earlier := replies.load(count.account_id, key, count.request)):
            reply = earlier
            break
    if reply.status and reply.status != 200:
        details = dict(reply.body)
        raise Refusal(reply.status, details.pop("code"), details.pop("error"), **details)
    return reply.body
