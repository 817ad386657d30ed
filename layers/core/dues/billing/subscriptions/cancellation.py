"""Cancelling and reactivating. Each function wants a subscription that was synced under the present lease."""

from dues import clock
from dues.billing.sync.account import sync
from dues.errors import bad_input, conflict
from dues.rules.accounts.access import standing
from dues.rules.accounts.account import Account, ReleasedSchedule, StopCause, Stopping
from dues.rules.subscriptions import guards
from dues.rules.subscriptions.periods import is_billed_short
from dues.rules.subscriptions.subscription import CancellationReason, Subscription
from dues.stripe_api import invoices, schedules, subscriptions
from dues.stripe_api.client import Replayed
from dues.table import accounts, catalogs

NO_REASON = CancellationReason()
# Stripe's limit on how far ahead a subscription may be set to end.
_FURTHEST_SECONDS = 5 * 365 * 86_400


def cancel(
    account: Account, subscription: Subscription, at_period_end: bool, reason: CancellationReason
) -> None:
    behind = subscription.behind
    has_paid_time = not behind and standing(subscription, catalogs.current(), clock.now()).active
    if at_period_end and has_paid_time:
        cancel_at_period_end(account, subscription, reason)
    elif subscription.started:
        cancel_now(account, subscription, "unpaid" if behind else "requested", reason)
    elif subscription.payment_processing:
        raise guards.payment_pending()
    else:
        abandon(subscription)


def cancel_now(
    account: Account, subscription: Subscription, cause: StopCause, reason: CancellationReason = NO_REASON
) -> None:
    account, subscription = withdraw_unpaid_change(account, subscription)
    stopping = Stopping(subscription_id=subscription.id, cause=cause, at=clock.now())
    accounts.change(account.id, lambda stored: stored.replace(stopping=stopping))
    subscriptions.cancel_now(subscription, reason)
    # Stripe may or may not go on to charge a renewal that is still a draft.
    if (renewal := subscription.draft_invoice) and renewal.advancing:
        invoices.stop_draft(renewal.id)


def cancel_at_period_end(
    account: Account, subscription: Subscription, reason: CancellationReason = NO_REASON
) -> None:
    subscription = _clear_the_way(account, subscription)
    if is_billed_short(subscription):  # it ends with its period already, and undoing its date would charge
        subscriptions.set_reason(subscription, reason)
    elif subscription.has_shorter_item:  # Stripe's flag would end it with that item's period
        if subscription.cancel_at_period_end:
            subscriptions.reactivate(subscription)
        subscriptions.cancel_on(subscription, subscription.period_end, reason)
    elif not subscription.cancel_at_period_end or reason != NO_REASON:
        if subscription.cancel_at is not None and not subscription.cancel_at_period_end:
            subscriptions.reactivate(subscription)
        subscriptions.cancel_at_period_end(subscription, reason)


def cancel_on(account: Account, subscription: Subscription, time: int, reason: CancellationReason) -> None:
    if not clock.now() < time <= clock.now() + _FURTHEST_SECONDS:
        raise bad_input("cancelAt", "must be in the next five years, in Unix seconds.")
    guards.ensure_in_good_standing(subscription)
    if subscription.cancel_at == time:
        return
    _ensure_nothing_is_scheduled_before(with_released_schedule(account, subscription), time)
    if is_billed_short(subscription):
        remedy = "Cancel now, or reactivate it first, which charges the rest of the period."
        raise conflict("cancel_pending", f"This last period is billed only up to its present end. {remedy}")
    if not subscription.flexible and time < subscription.period_end:
        # Stripe would move the anchor to that date, and with it the day on which quotas refill.
        raise conflict("classic_billing", "A classic subscription can end now, or with this period or later.")
    subscription = _clear_the_way(account, subscription)
    if subscription.cancel_at is not None:
        # An earlier date may have shortened the period, against which the new one is measured.
        subscriptions.reactivate(subscription)
        subscription = refreshed(account, subscription)[1]
    subscriptions.cancel_on(subscription, time, reason)


def with_released_schedule(account: Account, subscription: Subscription) -> Subscription:
    """As it would stand if it went on: the schedule that gave way to its cancellation would come back."""
    released = account.released_schedule
    if released and released.subscription_id == subscription.id and not subscription.foreign_schedule_at:
        return subscription.replace(foreign_schedule_at=subscription.period_end)
    return subscription


def _ensure_nothing_is_scheduled_before(subscription: Subscription, time: int) -> None:
    """Stripe takes no end date beside a schedule, so what that would do before the date would be lost."""
    if time > (subscription.foreign_schedule_at or time):
        guards.ensure_no_foreign_schedule(subscription)
    if subscription.scheduled_change and time > subscription.scheduled_change.at:
        remedy = "Drop it first, or set the date once it has happened."
        raise conflict("change_scheduled", f"A change of plan is scheduled before that date. {remedy}")


def reactivate(account: Account, subscription: Subscription) -> None:
    if subscription.cancel_at is None:
        raise conflict("not_canceling", "The subscription is not set to end, so there is nothing to undo.")
    guards.ensure_not_owned(account, catalogs.current(), subscription)
    if subscription.foreign_schedule_at is not None:  # its last phase is what ends the subscription
        schedules.keep_running(subscription)
        return
    schedules.release(subscription)
    subscriptions.reactivate(subscription)


def abandon(subscription: Subscription) -> None:
    """Ends a subscription that was never paid, unless it has been this very moment."""
    if subscription.open_invoice:
        invoices.void(subscription.open_invoice.id)
        if subscription.status == "incomplete":
            return  # Stripe expires it with its invoice
    subscriptions.cancel_now(subscription, NO_REASON)


def void_leftover_invoices(account: Account) -> None:
    """An ended subscription's unpaid invoice stays payable, for time that is about to be sold again."""
    if not (account.ended_ids and account.customer_id) or account.customer_deleted:
        return
    for invoice in invoices.with_status("open", account.customer_id, catalogs.current()):
        # One with metered lines is still owed, and so is a sent one, whose time has been served.
        ours = invoice.subscription_id in account.ended_ids and invoice.plan and not invoice.usage
        if (
            ours
            and invoice.automatic
            and (invoice.covers_until or 0) > clock.now()
            and invoice.payment != "processing"
        ):
            invoices.withdraw(invoice.id)


def _clear_the_way(account: Account, subscription: Subscription) -> Subscription:
    # Stripe refuses a cancellation date while a schedule is attached.
    account, subscription = withdraw_unpaid_change(account, subscription)
    if subscription.foreign_schedule_at is not None and subscription.schedule_id:
        released = ReleasedSchedule(subscription_id=subscription.id, schedule_id=subscription.schedule_id)
        accounts.change(account.id, lambda stored: stored.replace(released_schedule=released))
    schedules.release(subscription)
    return subscription


def withdraw_unpaid_change(account: Account, subscription: Subscription) -> tuple[Account, Subscription]:
    """Voids an upgrade that waits for payment, and forgets the downgrade that had given way to it."""
    if account.postponed_downgrade:
        account = accounts.change(account.id, lambda stored: stored.replace(postponed_downgrade=None))
    return void_unpaid_change(account, subscription)


def void_unpaid_change(account: Account, subscription: Subscription) -> tuple[Account, Subscription]:
    if not (subscription.pending_change and subscription.open_invoice):
        return account, subscription
    invoices.void(subscription.open_invoice.id)
    return refreshed(account, subscription)


def refreshed(account: Account, subscription: Subscription) -> tuple[Account, Subscription]:
    account = sync(account.id)
    fresh = account.subscription(subscription.id)
    if fresh is None or fresh.ended:
        raise Replayed("The subscription ended meanwhile.")
    return account, fresh
