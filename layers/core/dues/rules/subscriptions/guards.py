"""Requests that make no sense in the current state, each with what to do instead."""

from dues.errors import Busy, Refusal, conflict
from dues.rules.accounts.access import best_standing, owns_for_life
from dues.rules.accounts.account import Account
from dues.rules.catalog.model import Catalog, SelfServe
from dues.rules.subscriptions.periods import is_cut_short
from dues.rules.subscriptions.subscription import Subscription, Terms

# Longer than a request runs, together with a write that lands after its timeout.
_WRITE_SECONDS = 60


def live_subscription(
    account: Account, catalog: Catalog, now: int, subscription_id: str | None = None
) -> Subscription:
    if subscription_id is None:
        best = best_standing(account, catalog, now)
        subscription = account.subscription(best.subscription.id) if best else None
        if subscription is None or subscription.ended:
            raise Refusal(
                400, "no_subscription", "This account has no subscription. Start one with checkout."
            )
        return subscription
    subscription = account.subscription(subscription_id)
    if subscription is None and subscription_id not in account.ended_ids:
        raise Refusal(404, "not_found", "subscriptionId: this account has no such subscription.")
    if subscription is None or subscription.ended:
        raise conflict("subscription_ended", "This subscription has ended. Start a new one with checkout.")
    return subscription


def ensure_can_subscribe(account: Account, catalog: Catalog, terms: Terms) -> None:
    """A first payment that failed, or waits for the customer, is no obstacle: it is given up."""
    for subscription in account.live_subscriptions:
        if subscription.started:
            raise conflict("already_subscribed", "This account has a subscription. Change its plan instead.")
        if subscription.payment_processing:
            raise payment_pending()
    ensure_not_owned(account, catalog, terms)


def trial_days(
    account: Account, catalog: Catalog, terms: Terms, requested: int | None, by_server: bool
) -> int:
    """With none requested, the plan's trial, if the account has not had one."""
    usual = catalog.trial_of(terms.plan).days
    if requested is None:
        return 0 if account.trial_used else usual
    if requested > usual and not by_server:
        raise Refusal(403, "server_key_required", f"Only a server key may give more than {usual} trial days.")
    if requested and account.trial_used and not any(each.started for each in account.live_subscriptions):
        raise conflict("trial_used", "This account has had its trial. Ask for no trial days, to charge now.")
    return requested


def ensure_not_owned(account: Account, catalog: Catalog, terms: Terms | str) -> None:
    plan = terms if isinstance(terms, str) else terms.plan
    if owns_for_life(account, catalog, terms):
        raise conflict(
            "already_owned", f"A lifetime purchase already covers {plan}. There is nothing to pay for."
        )


def ensure_period_will_last(subscription: Subscription, now: int) -> None:
    """A write that is not prorated must not land just after the next period has been invoiced."""
    if subscription.period_end - now < _WRITE_SECONDS:
        raise Busy("The subscription's period is about to end.")


def payment_pending() -> Refusal:
    return conflict("payment_pending", "A bank payment is on its way. Wait until it has arrived or failed.")


def ensure_in_good_standing(subscription: Subscription) -> None:
    if subscription.payment_processing:
        raise payment_pending()
    url = subscription.payment_url
    if not subscription.started:
        raise conflict(
            "incomplete", "The first payment is outstanding. Pay it, or check out again.", paymentUrl=url
        )
    if subscription.status in ("past_due", "unpaid"):
        raise conflict(subscription.status, "An invoice is overdue. Pay it first, or cancel.", paymentUrl=url)
    if subscription.paused:
        raise conflict("paused", "The subscription is paused. Resume it first.")


def ensure_period_is_paid(subscription: Subscription, credits: bool = False) -> None:
    """Stripe credits unused time whether or not it was paid for."""
    ensure_in_good_standing(subscription)
    # Whoever has put a customer on sent invoices trusts them until the due date.
    unpaid = (
        subscription.open_invoice and not subscription.pending_change and (subscription.automatic or credits)
    )
    if unpaid or subscription.overdue_url or (credits and subscription.past_due_since):
        raise conflict(
            "invoice_open", "An invoice is unpaid. Pay it first.", paymentUrl=subscription.payment_url
        )
    latest = subscription.latest_invoice
    if latest and latest.is_renewal and latest.status in ("void", "uncollectible"):
        raise conflict(
            "period_unpaid", "This period's invoice was written off. Ask again after the next renewal."
        )
    if is_cut_short(subscription):  # or a move would be priced for the few days that are left
        ensure_not_canceling(subscription)


def ensure_items_can_change_interval(subscription: Subscription, target: Terms, catalog: Catalog) -> None:
    """A move that waits for payment cannot delete an item, and classic billing cannot mix intervals."""
    for addon in catalog.addons if subscription.automatic and not subscription.flexible else ():
        if addon.name in subscription.addon_item_ids and target.interval not in addon.prices:
            problem = f"The add-on {addon.name} has no {target.interval} price."
            raise conflict("classic_billing", f"{problem} Remove it, and change interval once it has gone.")


def ensure_no_foreign_schedule(subscription: Subscription) -> None:
    if subscription.foreign_schedule_at is not None:
        raise conflict(
            "managed_by_schedule",
            "This would undo changes that were scheduled for the subscription in Stripe. "
            "Ask support to make it there.",
            scheduledAt=subscription.foreign_schedule_at,
        )


def ensure_not_canceling(subscription: Subscription) -> None:
    if subscription.cancel_at is not None:
        raise conflict("cancel_pending", "The subscription is set to end. Reactivate it first.")


def ensure_may_outlast_its_end(subscription: Subscription, by_server: bool) -> None:
    """Support gives a plan for a time by a discount and an end date."""
    discounted = subscription.discounted or subscription.other_discount_ids
    if subscription.ends_by_agreement and discounted and not by_server:
        raise Refusal(403, "server_key_required", "This end date was agreed with the discount. Ask support.")


def ensure_self_serve(catalog: Catalog, action: SelfServe, by_server: bool) -> None:
    if not by_server and action not in catalog.self_serve:
        remedy = f"Use a server key, or add {action} to self_serve in the catalog."
        raise Refusal(
            403, "server_key_required", f"This credits unused time, so users may not ask for it. {remedy}"
        )
