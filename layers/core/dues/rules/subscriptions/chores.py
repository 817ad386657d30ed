"""What Dues itself must change in Stripe. It follows from the record, so a missed chore is found again."""

from collections.abc import Iterator
from typing import Literal

from msgspec import Struct

from dues.rules.accounts.access import owns_for_life
from dues.rules.accounts.account import Account, OpenCheckout
from dues.rules.catalog.model import Catalog
from dues.rules.durations import DAY
from dues.rules.subscriptions.dunning import grace_ends, must_cancel
from dues.rules.subscriptions.subscription import Subscription, Terms

Task = Literal[
    "send_email",
    "follow_card",
    "remove_idle_items",
    "save_card_on_payment",
    "try_new_card",
    "finalize_renewal",
    "resume_paid_period",
    "cancel_unpaid",
    "cancel_disputed",
    "cancel_disputed_now",
    "abandon",
    "cancel_covered",
    "cancel_covered_now",
    "withdraw_change",
    "withdraw_resumption",
    "restore_downgrade",
    "forget_downgrade",
    "restore_schedule",
    "credit_overlap",
    "take_back_credit",
    "credit_unserved",
    "shorten_discounts",
    "reschedule",
    "expire_checkout",
]


class Chore(Struct, frozen=True):
    task: Task
    object_id: str  # a subscription, an invoice, a customer or a Checkout Session


def next_chore(account: Account, catalog: Catalog, now: int) -> Chore | None:
    return next(_chores(account, catalog, now), None)


def next_chore_at(account: Account, catalog: Catalog, now: int) -> int | None:
    """When a chore or a reminder may next be called for, with no event from Stripe to prompt it."""
    times = []
    for subscription in account.live_subscriptions:
        times += [
            subscription.resumption_lapses_at,
            subscription.next_reminder_at,
            _check_discounts_at(subscription),
        ]
        if subscription.status == "past_due" and catalog.dunning.cancel_after_failures:
            times.append(grace_ends(subscription, catalog.dunning))
    coming = min((each for each in times if each is not None and each > now), default=None)
    return now if next_chore(account, catalog, now) else coming


def _chores(account: Account, catalog: Catalog, now: int) -> Iterator[Chore]:
    for subscription in account.live_subscriptions:
        # A price that the catalog does not know may belong to another product.
        if subscription.known_price and (task := _subscription_task(account, subscription, catalog, now)):
            yield Chore(task, subscription.id)
        if stale := subscription.lapsed_resumption(now):
            yield Chore("withdraw_resumption", stale.id)
    if postponed := account.postponed_downgrade:
        held = account.subscription(postponed.subscription_id)
        undecided = held is not None and held.pending_change is not None
        following = postponed.to_follow(held.terms) if held and not held.ended else None
        if not held or not following or held.scheduled_change or held.cancel_at or held.foreign_schedule_at:
            yield Chore("forget_downgrade", postponed.subscription_id)
        elif following == held.terms and not undecided:
            yield Chore("forget_downgrade", held.id)
        elif held.status in ("active", "trialing") and not undecided:
            yield Chore("restore_downgrade", held.id)
    if released := account.released_schedule:
        held = account.subscription(released.subscription_id)
        if held is None or held.ended or held.cancel_at is None:
            yield Chore("restore_schedule", released.subscription_id)
    for checkout in account.checkouts:
        if _would_pay_twice(account, checkout, catalog):
            yield Chore("expire_checkout", checkout.id)
    if successor := paying_successor(account):
        for grant in account.grants:
            overlaps = grant.subscription_id not in (None, successor.id) and (grant.until or 0) > now
            if (
                overlaps
                and not grant.returned
                and account.subscription(grant.subscription_id) not in account.live_subscriptions
            ):
                yield Chore("credit_overlap", grant.source)
    for disputed in account.disputed:
        yield Chore("take_back_credit", disputed.invoice_id)
    for cut_off in account.cut_off:
        if cut_off.unreviewed:
            yield Chore("credit_unserved", cut_off.subscription_id)
    if account.email_unsent:
        yield Chore("send_email", account.customer_id or "")


def paying_successor(account: Account) -> Subscription | None:
    """The subscription that pays again for time which an ended one's invoice has bought."""
    paying = (each for each in account.live_subscriptions if each.status == "active" and each.has_paid)
    return next((each for each in paying if each.known_price and not each.paused), None)


def _subscription_task(
    account: Account, subscription: Subscription, catalog: Catalog, now: int
) -> Task | None:
    if subscription.payment_processing:
        return None
    latest = subscription.latest_invoice

    def covered(terms: Terms) -> bool:
        return owns_for_life(account, catalog, terms)

    if not subscription.started:
        # Stripe leaves a subscription active when its first bank debit fails.
        failed = latest is not None and (latest.status == "void" or latest.payment == "declined")
        bounced = failed and subscription.status in ("active", "past_due") and subscription.sold_by_dues
        return "abandon" if bounced or covered(subscription) else None
    about_to_pay = subscription.status in ("past_due", "unpaid", "paused") or subscription.draft_invoice
    if chargeback := subscription.chargeback:
        # If the present period was paid for by another payment, the customer keeps it.
        return "cancel_disputed_now" if chargeback.covers_until > now or about_to_pay else "cancel_disputed"
    if covered(subscription) and about_to_pay and not subscription.pending_change:
        return "cancel_covered_now"
    if task := _collection_task(subscription, catalog, now):
        return task
    if subscription.pending_change:
        return "withdraw_change" if covered(subscription.pending_change) else None
    if (
        subscription.idle_item_ids
        and subscription.status in ("active", "trialing")
        and not subscription.schedule_id
    ):
        return "remove_idle_items"
    if subscription.edits and subscription.foreign_schedule_at is None and not subscription.behind:
        return "reschedule"
    if (_check_discounts_at(subscription) or now + 1) <= now:
        return "shorten_discounts"
    ends_unrenewed = subscription.cancel_at is not None and subscription.cancel_at <= subscription.period_end
    if (
        covered(subscription.scheduled_change or subscription)
        and not ends_unrenewed
        and subscription.status != "paused"
    ):
        return "cancel_covered"
    return None


def _check_discounts_at(subscription: Subscription) -> int | None:
    """Stripe would take a percentage off the whole next year, however early in it the discount ends."""
    unchecked = subscription.discounted_renewal not in (None, subscription.discounts_checked)
    return subscription.period_end - DAY if unchecked else None


def _collection_task(subscription: Subscription, catalog: Catalog, now: int) -> Task | None:
    """Gives every overdue invoice a way to be paid, and acts when it has been, or never will be."""
    if subscription.charges_a_replaced_method:
        return "follow_card"
    draft, unpaid, method = subscription.draft_invoice, subscription.open_invoice, subscription.payment_method
    if (
        subscription.status == "unpaid"
        and draft
        and not (draft.advancing or draft.stuck or subscription.paused)
    ):
        return "finalize_renewal"  # Stripe leaves it a draft, which has no page
    if subscription.status == "paused" and subscription.behind and subscription.paid_time and not unpaid:
        return "resume_paid_period"
    if subscription.behind and subscription.automatic and unpaid and not subscription.collection_paused:
        buys_time = subscription.status != "paused" or (unpaid.covers_until or 0) > now
        if method and method.id != subscription.tried_method_id and buys_time:
            return "try_new_card"
    if must_cancel(subscription, catalog.dunning, now):
        return "cancel_unpaid"
    failing = unpaid is not None and unpaid.payment is not None and subscription.status != "paused"
    return "save_card_on_payment" if failing and not subscription.saves_card else None


def _would_pay_twice(account: Account, checkout: OpenCheckout, catalog: Catalog) -> bool:
    if checkout.settling:
        return False
    # A decline on the page itself can leave an unpaid subscription, which the next card is to pay for.
    rivals = [each for each in account.live_subscriptions if not each.awaits_a_card]
    if checkout.product is None and rivals:
        return True
    plan = catalog.plan(checkout.plan)
    return (
        plan is not None
        and not plan.per_seat
        and not checkout.with_addons
        and owns_for_life(account, catalog, plan.name)
    )
