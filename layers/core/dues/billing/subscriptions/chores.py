"""Carries out what `rules.subscriptions.chores` asks for."""

from decimal import Decimal

from dues import clock
from dues.billing.accounts import customers
from dues.billing.subscriptions import cancellation, plan_changes, shortening
from dues.billing.sync.account import sync
from dues.errors import Refusal, Unavailable
from dues.rules.accounts.account import Account, StopCause
from dues.rules.catalog.money import round_charge
from dues.rules.subscriptions.chores import Chore, Task, next_chore, paying_successor
from dues.rules.subscriptions.disputes import owed_for_unserved_time
from dues.rules.subscriptions.subscription import Subscription
from dues.stripe_api import balances, checkouts, invoices, receipts, schedules, subscriptions
from dues.table import accounts, catalogs
from dues.telemetry import logger

_MOST_IN_A_ROW = 12
_CAUSES: dict[Task, StopCause] = {
    "cancel_unpaid": "payment_failed",
    "cancel_disputed_now": "payment_disputed",
    "cancel_covered_now": "lifetime",
}


def conclude(account_id: str) -> Account:
    """The last step of a change, under its lease. A chore that fails here is left to the worker."""
    account = sync(account_id)
    try:
        return work_through(account)
    except (Unavailable, Refusal) as error:
        logger.warning("Chore left for later", extra={"account": account_id, "cause": str(error)})
        return account


def work_through(account: Account) -> Account:
    """Wants an account that was synced under the present lease."""
    for _ in range(_MOST_IN_A_ROW):
        chore = next_chore(account, catalogs.current(), clock.now())
        if chore is None:
            return account
        logger.info(
            "Chore", extra={"account": account.id, "task": chore.task, "stripe_object": chore.object_id}
        )
        _do(account, chore)
        account = sync(account.id)
    raise Unavailable("A chore keeps coming back.")


def _do(account: Account, chore: Chore) -> None:
    subscription, postponed = account.subscription(chore.object_id), account.postponed_downgrade
    match chore.task:
        case "expire_checkout":
            checkouts.expire(chore.object_id)
        case "withdraw_resumption":
            invoices.void(chore.object_id)
        case "send_email":
            customers.send_email(account)
        case "credit_overlap":
            _credit_overlap(account, chore.object_id)
        case "take_back_credit":
            _take_back_credit(account, chore.object_id)
        case "credit_unserved":
            _credit_unserved(account, chore.object_id)
        case "restore_schedule":
            _restore_schedule(account, subscription)
        case "restore_downgrade" if subscription and postponed:
            plan_changes.schedule(subscription, postponed.to_follow(subscription.terms) or subscription.terms)
        case "forget_downgrade":
            accounts.change(account.id, lambda stored: stored.replace(postponed_downgrade=None))
        case _ if subscription:
            _do_for(account, subscription, chore.task)


def _do_for(account: Account, subscription: Subscription, task: Task) -> None:
    latest, method = subscription.latest_invoice, subscription.payment_method
    match task:
        case "follow_card" if subscription.customer_method:
            subscriptions.set_payment_method(subscription, subscription.customer_method.id)
        case "remove_idle_items":
            subscriptions.remove_items(subscription, subscription.idle_item_ids)
        case "shorten_discounts":
            shortening.before_renewal(account, subscription)
        case "reschedule":
            plan_changes.reschedule(subscription)
        case "save_card_on_payment":
            subscriptions.save_card_on_payment(subscription)
        case "try_new_card" if latest and method:
            invoices.try_to_collect(latest)
            tried = method.id
            accounts.change(
                account.id, lambda stored: stored.with_subscription(subscription.id, tried_method_id=tried)
            )
        case "finalize_renewal" if latest:
            invoices.finalize_without_charging(latest.id)
        case "resume_paid_period":
            subscriptions.resume_paid_period(subscription)
        case "abandon":
            cancellation.abandon(subscription)
        case "withdraw_change":
            cancellation.withdraw_unpaid_change(account, subscription)
        case "cancel_covered" | "cancel_disputed":
            cancellation.cancel_at_period_end(account, subscription)
        case _:
            cancellation.cancel_now(account, subscription, _CAUSES[task])


def _restore_schedule(account: Account, subscription: Subscription | None) -> None:
    released = account.released_schedule
    if released and subscription and not subscription.ended and subscription.foreign_schedule_at is None:
        schedules.restore(subscription, released.schedule_id)
    accounts.change(account.id, lambda stored: stored.replace(released_schedule=None))


def _take_back_credit(account: Account, invoice_id: str) -> None:
    disputed = next(each for each in account.disputed if each.invoice_id == invoice_id)
    if account.customer_id and not account.customer_deleted:
        balances.take_back_once(account.customer_id, invoice_id, disputed.amount, disputed.currency)
    accounts.change(
        account.id,
        lambda stored: stored.replace(disputed=tuple(each for each in stored.disputed if each != disputed)),
    )


def _credit_unserved(account: Account, subscription_id: str) -> None:
    cut_off = next(each for each in account.cut_off if each.subscription_id == subscription_id)
    if cut_off.customer_id == account.customer_id and not account.customer_deleted:
        balances.set_unserved_credit(cut_off, owed_for_unserved_time(receipts.of(cut_off), cut_off))

    def reviewed(stored: Account) -> Account:
        """Unless another refund or dispute has been seen meanwhile."""
        edited = (each.replace(unreviewed=0) if each == cut_off else each for each in stored.cut_off)
        return stored.replace(cut_off=tuple(edited))

    accounts.change(account.id, reviewed)


def _credit_overlap(account: Account, source: str) -> None:
    """The time that a new subscription pays for again goes back, as credit for its next invoices."""
    grant, successor = (
        next(each for each in account.grants if each.source == source),
        paying_successor(account),
    )
    if successor and grant.until and grant.currency:
        start = max(grant.since, successor.trial_end or successor.created)
        share = Decimal(max(grant.until - start, 0)) / max(grant.until - grant.since, 1)
        if (amount := round_charge(grant.amount * share, grant.currency)) > 0:
            balances.credit_once(successor.customer_id, source, amount, grant.currency)
    accounts.change(account.id, lambda stored: stored.with_returned(source))
