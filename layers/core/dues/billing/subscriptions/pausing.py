from dues import clock
from dues.billing.subscriptions import cancellation, shortening
from dues.billing.subscriptions.plan_changes import collect_renewal, make_way_for_pause
from dues.errors import conflict
from dues.rules.accounts.account import Account
from dues.rules.subscriptions import guards
from dues.rules.subscriptions.subscription import Subscription
from dues.stripe_api import invoices, subscriptions
from dues.stripe_api.client import Declined


def pause(account: Account, subscription: Subscription) -> None:
    if subscription.status == "trialing":
        raise conflict(
            "on_trial", "A trial or free time cannot be paused. Cancel, or pause once it has ended."
        )
    guards.ensure_period_is_paid(subscription, credits=True)
    guards.ensure_no_foreign_schedule(subscription)
    if not subscription.automatic:
        raise conflict(
            "invoiced_manually", "Stripe cannot pause a subscription that is paid by sent invoice."
        )
    guards.ensure_not_canceling(subscription)
    if not subscription.flexible:
        raise conflict(
            "classic_billing", "Stripe pauses only flexible subscriptions. Migrate this one in Stripe."
        )
    account, subscription = collect_renewal(account, subscription, credits=True)
    make_way_for_pause(account, subscription)
    subscriptions.pause(subscription)


def resume(account: Account, subscription: Subscription) -> None:
    if not subscription.paused:
        raise conflict("not_paused", "The subscription is not paused, so there is nothing to resume.")
    if subscription.status != "paused":
        waived = _is_period_waived(subscription)
        if waived and subscription.flexible:
            # Whether the anchor is moved or a pause is ended, Stripe may take this period as paid.
            raise conflict(
                "period_unpaid",
                "Collection was paused in Stripe, and this period was not paid for. "
                "Cancel and subscribe again, or resume collection in Stripe's Dashboard.",
            )
        subscriptions.resume_collection(subscription, new_period=waived)
        return
    if subscription.collection_paused:  # or the invoice that follows would not be collected either
        subscriptions.resume_collection(subscription)
    unpaid = subscription.open_invoice
    # The renewal whose failure paused it buys nothing once its period is over.
    over = unpaid is not None and unpaid.plan is not None and (unpaid.covers_until or 0) <= clock.now()
    if (
        unpaid
        and not subscription.payment_processing
        and (subscription.lapsed_resumption(clock.now()) or over)
    ):
        invoices.withdraw(unpaid.id)
        account, subscription = cancellation.refreshed(account, subscription)
    # An earlier try may have left its invoice. Paying that one must not be followed by a second.
    account, subscription = _pay_what_is_open(account, subscription)
    if subscription.status == "paused" and subscription.behind and subscription.paid_time:
        subscriptions.resume_paid_period(subscription)
        return
    if subscription.status == "paused" and not subscription.open_invoice:
        shortening.before_resuming(subscription)
        subscriptions.resume(subscription)
        account, subscription = cancellation.refreshed(account, subscription)
        if not subscription.flexible:  # classic billing does not charge by itself
            account, subscription = _pay_what_is_open(account, subscription)
    if subscription.status == "paused" and not subscription.payment_processing:
        raise Declined("The payment to resume did not go through.", paymentUrl=subscription.payment_url)


def _is_period_waived(subscription: Subscription) -> bool:
    """While collection was paused, a period began that is not paid for and that Stripe will not collect."""
    draft = subscription.draft_invoice
    on_its_way = subscription.open_invoice is not None or (draft is not None and draft.advancing)
    return (
        subscription.status == "active" and (subscription.paid_through or 0) <= clock.now() and not on_its_way
    )


def _pay_what_is_open(account: Account, subscription: Subscription) -> tuple[Account, Subscription]:
    if subscription.open_invoice is None or subscription.payment_processing:
        return account, subscription
    invoices.try_to_collect(subscription.open_invoice)
    return cancellation.refreshed(account, subscription)
