"""What a subscription's invoices say of it, where its status says too little."""

from collections.abc import Sequence

from dues.rules.durations import HOUR
from dues.rules.invoice import Grant, Invoice
from dues.rules.subscriptions.subscription import Chargeback, Subscription


def needs_history(fresh: Subscription, stored: Subscription | None) -> bool:
    """It costs a request, so only where the latest invoice leaves something open."""
    latest = fresh.latest_invoice
    if stored and stored.ended:
        return False
    # A renewal or a change can put a newer invoice over a first bank debit that is awaited or has failed.
    covered_up = latest is not None and not latest.is_first and latest.status != "paid"
    if fresh.started and covered_up and not (stored and stored.started):
        return True
    if fresh.ended:
        unpaid = fresh.end_reason == "payment_failed" or fresh.open_invoice is not None
        return fresh.started and (
            unpaid or (stored is not None and (stored.behind or bool(stored.chargeback)))
        )
    if fresh.on_trial and not (stored and stored.has_paid):
        return fresh.collection_paused or (latest is not None and not latest.is_first)
    return fresh.behind or fresh.collection_paused or not fresh.automatic


def with_history(
    subscription: Subscription, newest_first: Sequence[Invoice], chargeback: Chargeback | None, now: int
) -> Subscription:
    forgiven = any(each.is_first and each.status == "uncollectible" for each in newest_first)
    paid = [each for each in newest_first if each.status == "paid"]
    never_started = subscription.automatic and subscription.trial_end is None and not (paid or forgiven)
    stretch = unpaid_stretch(newest_first) if subscription.behind else []
    # Paying a small invoice for a seat must not hide the sent one for the period itself.
    overdue = [
        each
        for each in newest_first
        if each in stretch or (each.reminder_times and (each.covers_until or 0) > now)
    ]
    reminders = [time for each in newest_first for time in each.reminder_times if time > now]
    # Dues takes no event for a draft being sent, which Stripe does after an hour.
    unsent = [
        each for each in newest_first if each.status == "draft" and each.advancing and not each.automatic
    ]
    reminders += [each.created + HOUR if now < each.created + HOUR else now + 6 * HOUR for each in unsent]
    for_the_plan = (
        each for each in paid if each.covers_until and (each.plan or not subscription.known_price)
    )
    return subscription.replace(
        started=subscription.started and not never_started,
        has_paid=any(map(is_payment_for_time, newest_first)),
        paid_through=max(
            next((each.covers_until or 0 for each in for_the_plan), 0), subscription.trial_end or 0
        ),
        paid_time=_paid_time(newest_first, chargeback, now),
        past_due_since=min((each.due_since for each in overdue if each.due_since), default=None),
        # Over all of them, because Stripe may not retry a 3D Secure challenge.
        failed_attempts=sum(each.attempts for each in overdue),
        overdue_url=next((each.url for each in overdue if (each.due_since or 0) <= now), None),
        next_reminder_at=min(reminders, default=None),
    )


def is_payment_for_time(invoice: Invoice) -> bool:
    """A trial's invoice is paid too, but asks for nothing. One that a coupon covers counts."""
    return invoice.for_time > 0 and (invoice.status == "paid" or bool(invoice.reminder_times))


def unpaid_stretch(newest_first: Sequence[Invoice]) -> list[Invoice]:
    """The invoices that have gone unpaid since one was last paid or written off."""
    stretch = []
    for invoice in newest_first:
        # An invoice that asked for no money says nothing about the card.
        if invoice.status == "uncollectible" or (invoice.status == "paid" and invoice.amount_due > 0):
            break
        if invoice.is_owed:
            stretch.append(invoice)
    return stretch


def _paid_time(newest_first: Sequence[Invoice], chargeback: Chargeback | None, now: int) -> Grant | None:
    unpaid_periods = {each.covers_until for each in newest_first if each.is_owed and not each.is_a_change}
    last = next((each for each in newest_first if each.for_time and each.is_settled), None)
    if last and last.credits_the_rest:  # whether before or after a disputed payment
        return None
    grant = None
    for invoice in reversed(newest_first):
        if chargeback and invoice.created >= chargeback.invoiced_at:
            break
        if invoice.credits_the_rest:
            grant = None
        elif invoice.status != "paid" or not invoice.for_time:
            continue
        elif grant and invoice.is_a_change and invoice.covers_until in (grant.until, None):
            grant = grant.changed_by(invoice)
        elif not (
            invoice.is_a_change and invoice.covers_until in unpaid_periods
        ):  # it paid only a difference
            grant = Grant.paid_by(invoice) or grant
    return grant if grant and (grant.until or 0) > now else None
