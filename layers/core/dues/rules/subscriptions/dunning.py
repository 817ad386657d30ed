"""What an invoice's state calls for, given what has been announced about it already."""

from dues.rules.catalog.model import Dunning
from dues.rules.domain_events import Announcement, EventType, MailKind, announce
from dues.rules.durations import DAY
from dues.rules.invoice import Grant, Invoice
from dues.rules.record import Record
from dues.rules.subscriptions.subscription import Subscription

# Smart Retries can try nine times in two weeks, and nobody wants nine mails.
_MOST_REMINDERS = 3
_REMINDER_GAP = 60 * 3600


class SeenInvoice(Record):
    attempts: int = 0
    reminders: int = 0
    reminded_at: int = 0
    action_required: bool = False
    final: bool = False
    dunned: bool = False
    outlived_subscription: bool = False
    paid: bool = False
    void: bool = False


def grace_ends(subscription: Subscription, rules: Dunning) -> int | None:
    since = subscription.past_due_since
    return since + rules.grace_days * DAY if since else None


def must_cancel(subscription: Subscription, rules: Dunning, now: int) -> bool:
    """Never inside the grace, which the customer has been promised, however fast Stripe retries."""
    most, until = rules.cancel_after_failures, grace_ends(subscription, rules)
    if subscription.status != "past_due" or most is None or until is None:
        return False
    return subscription.failed_attempts >= most and now >= until


def review_invoice(
    invoice: Invoice, seen: SeenInvoice, subscription: Subscription | None, rules: Dunning, now: int
) -> tuple[SeenInvoice, list[Announcement]]:
    found: list[Announcement] = []

    def note(event_type: EventType, mail: MailKind | None = None, **data: object) -> None:
        about = {
            "invoice_id": invoice.id,
            "subscription_id": invoice.subscription_id,
            "reason": invoice.reason,
        }
        amount = invoice.amount_paid if invoice.status == "paid" else invoice.amount_due
        money = {"amount": amount, "currency": invoice.currency, "payment_url": invoice.url}
        found.append(announce(event_type, mail, **about, **money, **data))

    live = invoice.is_for_usage or (subscription is not None and not subscription.ended)
    if invoice.status == "paid" and not seen.paid:
        if invoice.amount_paid > 0:
            note("payment.succeeded")
        if seen.dunned and live:
            note("payment.recovered", "recovered")
        return seen.replace(paid=True), found
    if invoice.status == "void":
        return seen.replace(void=True), found
    if live and (reminders := sum(time <= now for time in invoice.reminder_times)) > seen.reminders:
        overdue = reminders == len(invoice.reminder_times)
        note("payment.due", "due", due_at=invoice.due_since, overdue=overdue)
        seen = seen.replace(reminders=reminders, dunned=overdue)
    if invoice.status != "open" or invoice.payment not in ("declined", "action_required"):
        return seen, found

    if subscription:
        dunning = _is_dunned(invoice, subscription)
        final = dunning and _is_final(invoice, subscription, rules, now)
    else:
        dunning = invoice.is_for_usage and invoice.automatic
        final = dunning and invoice.next_attempt_at is None
    challenged = invoice.payment == "action_required"
    attempts = max(invoice.attempts, 1)
    access_until = grace_ends(subscription, rules) if subscription else None

    if challenged and not seen.action_required and not final:
        note("payment.action_required", "action_required" if dunning else None, access_until=access_until)
    if (final or (attempts > seen.attempts and not challenged)) and not seen.final:
        remind = dunning and seen.reminders < _MOST_REMINDERS and now >= seen.reminded_at + _REMINDER_GAP
        if remind:
            seen = seen.replace(reminders=seen.reminders + 1, reminded_at=now)
        note(
            "payment.failed",
            "final" if final else "retry" if remind else None,
            attempt=attempts,
            final=final,
            next_attempt_at=None if final else invoice.next_attempt_at,
            access_until=access_until,
        )
    return seen.replace(
        attempts=max(attempts, seen.attempts),
        action_required=seen.action_required or challenged,
        final=seen.final or final,
        dunned=seen.dunned or dunning,
        outlived_subscription=subscription is not None and subscription.ended,
    ), found


def _is_dunned(invoice: Invoice, subscription: Subscription) -> bool:
    """A first payment or an upgrade that fails costs the customer nothing that they had."""
    if subscription.ended:
        return invoice.is_renewal and subscription.end_reason == "payment_failed"
    if invoice.is_first or not invoice.automatic:
        return False
    # Ending a trial early, or changing its date, bills the next period on an update invoice.
    return invoice.is_renewal or (
        subscription.status == "past_due" and subscription.trial_end == invoice.created
    )


def _is_final(invoice: Invoice, subscription: Subscription, rules: Dunning, now: int) -> bool:
    # A missing next attempt proves nothing: Billing automations fill it in later.
    latest = subscription.latest_invoice
    if subscription.status in ("unpaid", "paused"):
        return invoice.attempts > 0 and latest is not None and latest.id == invoice.id
    return subscription.ended or must_cancel(subscription, rules, now)


def late_payment_grant(
    invoice: Invoice, seen: SeenInvoice, subscription: Subscription | None
) -> Grant | None:
    """An invoice stays payable after its subscription ends, and still buys the time that it is for."""
    if not (
        subscription and subscription.ended and invoice.plan and invoice.covers_until and invoice.amount_paid
    ):
        return None
    ended_at = subscription.ended_at or 0
    made_by_the_end = invoice.created >= ended_at and (invoice.due_since or 0) > ended_at
    if invoice.status != "paid" or made_by_the_end:  # a last invoice charges for the past
        return None
    if subscription.latest_invoice and subscription.latest_invoice.credits_the_rest:
        return None
    # The money may also have come just before a cancellation that was decided while it was missing.
    crossed = invoice.is_renewal and subscription.end_reason in ("payment_failed", "unpaid")
    # Stripe's times are whole seconds. One that was last seen failing gets the benefit of a tie.
    tied = invoice.paid_at == ended_at and seen.attempts > 0 and not seen.paid
    late = seen.outlived_subscription or tied or (invoice.paid_at or 0) > ended_at
    return Grant.paid_by(invoice) if crossed or late else None
