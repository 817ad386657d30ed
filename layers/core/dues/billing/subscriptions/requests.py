"""What the routes do to an existing subscription: sync, guard, change Stripe, and sync again."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import TypeVar

from msgspec import Struct, field

from dues import clock
from dues.billing.subscriptions import cancellation, chores, pausing, plan_changes, trials
from dues.billing.subscriptions.plan_changes import Outcome, Preview
from dues.billing.sync.account import sync
from dues.errors import bad_input
from dues.rules.accounts.account import Account
from dues.rules.subscriptions import guards
from dues.rules.subscriptions.moves import MoveRequest
from dues.rules.subscriptions.subscription import CancellationReason, Subscription
from dues.stripe_api import subscriptions
from dues.stripe_api.parsing import ACCOUNT_KEY
from dues.table import catalogs

ResultT = TypeVar("ResultT")


class Subject(Struct, frozen=True):
    account_id: str
    subscription_id: str | None = None
    retry: bool = False


class Update(Struct, frozen=True):
    move: MoveRequest | None = None
    cancel_at_period_end: bool | None = None
    cancel_at: int | None = None
    reason: CancellationReason = field(default_factory=CancellationReason)
    metadata: dict[str, str] = field(default_factory=dict)
    by_server: bool = False


def _find(subject: Subject, account: Account | None = None) -> tuple[Account, Subscription]:
    account = account or sync(subject.account_id)
    return account, guards.live_subscription(
        account, catalogs.current(), clock.now(), subject.subscription_id
    )


def _changing(
    subject: Subject, action: Callable[[Account, Subscription], ResultT], account: Account | None = None
) -> tuple[ResultT, Subscription]:
    account, subscription = _find(subject, account)
    if subscription.charges_a_replaced_method:  # its webhook has not been handled yet
        account, subscription = _find(subject, chores.conclude(account.id))
    result = action(account, subscription)
    after = chores.conclude(account.id).subscription(subscription.id)
    return result, after or subscription.replace(status="canceled")


def preview_move(subject: Subject, move: MoveRequest) -> Preview:
    return plan_changes.preview(*_find(subject), move)


def make_move(subject: Subject, move: MoveRequest, quote: str | None) -> tuple[Outcome, Subscription]:
    return _changing(subject, partial(plan_changes.change, request=move, token=quote, retry=subject.retry))


def drop_move(subject: Subject, by_server: bool) -> Subscription:
    return _changing(subject, partial(plan_changes.drop, retry=subject.retry, by_server=by_server))[1]


def cancel(subject: Subject, at_period_end: bool, reason: CancellationReason) -> Subscription:
    account = sync(subject.account_id)
    if subject.retry and account.subscriptions and not account.live_subscriptions:
        last = account.subscriptions[-1]
        if subject.subscription_id in (None, last.id):
            return last  # the earlier try got through
    return _changing(
        subject, partial(cancellation.cancel, at_period_end=at_period_end, reason=reason), account
    )[1]


def pause(subject: Subject, by_server: bool) -> Subscription:
    guards.ensure_self_serve(catalogs.current(), "pause", by_server)

    def action(account: Account, subscription: Subscription) -> None:
        if not (subject.retry and subscription.status == "paused"):
            pausing.pause(account, subscription)

    return _changing(subject, action)[1]


def resume(subject: Subject) -> Subscription:
    def action(account: Account, subscription: Subscription) -> None:
        if subscription.paused or not subject.retry:
            pausing.resume(account, subscription)

    return _changing(subject, action)[1]


def extend_trial(subject: Subject, until: int, why: Mapping[str, object]) -> Subscription:
    return _changing(subject, partial(trials.extend, until=until, why=why))[1]


def extend_trial_by(subject: Subject, seconds: int, why: Mapping[str, object]) -> tuple[bool, Subscription]:
    return _changing(subject, partial(trials.extend_by, seconds=seconds, why=why))


def update(subject: Subject, change: Update) -> Subscription:
    for key in change.metadata:
        if key == ACCOUNT_KEY or key.startswith("dues"):
            raise bad_input(f"metadata.{key}", "is set by Dues, and cannot be changed.")

    def action(account: Account, subscription: Subscription) -> None:
        if change.metadata and not subscription.started:
            guards.ensure_in_good_standing(subscription)
        others = change.move is not None or bool(change.metadata) or subject.retry
        reactivating = change.cancel_at_period_end is False and (
            subscription.cancel_at is not None or not others
        )
        if change.move:
            # Judged as it will stand, so that a move that is refused leaves the cancellation alone.
            going_on = cancellation.with_released_schedule(account, subscription).replace(cancel_at=None)
            plan_changes.ensure_possible(account, going_on if reactivating else subscription, change.move)
        if reactivating or (change.cancel_at or 0) > (subscription.cancel_at or 0):
            guards.ensure_may_outlast_its_end(subscription, change.by_server)
        if reactivating:
            cancellation.reactivate(account, subscription)
            account, subscription = _find(subject, chores.conclude(account.id))
        if change.move:
            plan_changes.change(account, subscription, change.move, None, retry=True)
        if change.cancel_at is not None:
            cancellation.cancel_on(account, subscription, change.cancel_at, change.reason)
        if change.metadata:
            subscriptions.set_metadata(subscription, change.metadata)
        if change.cancel_at_period_end:
            cancellation.cancel(account, subscription, True, change.reason)

    return _changing(subject, action)[1]
