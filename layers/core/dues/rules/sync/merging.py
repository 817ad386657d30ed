"""Folds one fresh snapshot of Stripe into the stored account."""

from collections.abc import Mapping

from dues.rules.accounts.account import Account, Disputed
from dues.rules.catalog.model import Catalog
from dues.rules.invoice import Grant, Invoice
from dues.rules.purchases.fulfilment import (
    SeenPayment,
    review_payment,
)
from dues.rules.subscriptions import announcing, dunning, lifecycle
from dues.rules.subscriptions.chores import next_chore_at
from dues.rules.subscriptions.disputes import CutOff
from dues.rules.subscriptions.dunning import SeenInvoice
from dues.rules.subscriptions.subscription import KNOWN_STATUSES, Chargeback, Subscription
from dues.rules.sync.outcome import Outcome, Seen, Snapshot
from dues.rules.sync.purchases import fold_checkout, fold_top_up
from dues.rules.usage.counter import Counter
from dues.rules.usage.overage import keep_rates


def merge(
    account: Account, snapshot: Snapshot, seen: Seen, counters: dict[str, Counter], catalog: Catalog, now: int
) -> Outcome:
    outcome = Outcome(
        account.replace(
            email=account.email if account.email_unsent else snapshot.email or account.email,
            customer_deleted=account.customer_deleted or snapshot.customer_deleted,
            grants=tuple(grant for grant in account.grants if grant.until is None or grant.until > now),
        ),
        counters=counters,
    )
    subscriptions = _fold_subscriptions(outcome, snapshot, catalog, now)
    _fold_usage(outcome, snapshot, subscriptions, catalog, now)
    if _cards(outcome.account) - _cards(account):
        bills = tuple(bill.with_new_card() for bill in outcome.account.usage.bills)
        outcome.account = outcome.account.replace(usage=outcome.account.usage.replace(bills=bills))
    for invoice in sorted(snapshot.invoices.values(), key=lambda each: each.created):
        if bill := outcome.account.usage.bill(invoice.id):
            invoice = bill.invoice_as_tried
        _fold_invoice(outcome, invoice, seen, subscriptions.get(invoice.subscription_id or ""), catalog, now)
    for payment in snapshot.payments.values():
        before = seen.payments.get(payment.id, SeenPayment())
        after, found = review_payment(payment, before)
        outcome.remember(payment.id, before, after)
        outcome.announcements += found
        if after != before:
            again = tuple(each.replace(unreviewed=each.unreviewed + 1) for each in outcome.account.cut_off)
            outcome.account = outcome.account.replace(cut_off=again)
        if payment.id in snapshot.charged_back and "lost" not in before.disputes.values():
            _fold_chargeback(outcome, snapshot.charged_back[payment.id], catalog)
    for checkout in snapshot.checkouts.values():
        fold_checkout(outcome, checkout, seen, now)
    fold_top_up(outcome, snapshot, now)
    outcome.doubts += [
        ("UnknownPrice", grant.source) for grant in outcome.account.grants if catalog.plan(grant.plan) is None
    ]
    outcome.account = outcome.account.replace(chore_due_at=next_chore_at(outcome.account, catalog, now))
    return outcome


def _fold_subscriptions(
    outcome: Outcome, snapshot: Snapshot, catalog: Catalog, now: int
) -> dict[str, Subscription]:
    account = outcome.account
    # Stripe lists newest first. Stored ones that it no longer lists belong to a former customer.
    fresh = list(reversed(snapshot.subscriptions))
    listed = {subscription.id for subscription in fresh}
    gone = [
        each if each.ended else each.replace(status="canceled", ended_at=now, pending_change=None)
        for each in account.subscriptions
        if each.id not in listed
    ]
    current: dict[str, Subscription] = {}
    grants, cut_off = account.grants, account.cut_off
    for subscription in gone + fresh:
        old = account.subscription(subscription.id)
        new = current[subscription.id] = lifecycle.carry_over(old, subscription, account, now)
        if new.id in account.ended_ids:
            continue
        outcome.announcements += announcing.changes(old, new)
        grants = _with_paid_time(grants, new)
        if old and old.chargeback and new.ended and new.end_reason == "payment_disputed":
            cut_off += (CutOff.of(new, old.chargeback, catalog.currency, now),)
        if subscription.status not in KNOWN_STATUSES:
            outcome.doubts.append(("UnknownStatus", new.id))
        if not new.ended and not new.known_price:
            outcome.doubts.append(("UnknownPrice", new.id))

    live = [each for each in current.values() if not each.ended]
    ended = [each for each in current.values() if each.ended]
    billed = [each for each in live if each.started and each.known_price]
    if len(billed) > 1:
        outcome.doubts.append(("DuplicateSubscription", billed[-1].id))
    last_ended = sorted(ended, key=lambda each: (each.started, each.ended_at or each.created))[-1:]
    outcome.account = account.replace(
        grants=grants,
        cut_off=cut_off,
        subscriptions=(*live, *last_ended),
        ended_ids=tuple(
            dict.fromkeys([*account.ended_ids, *(each.id for each in ended if _has_a_past(each))])
        ),
        trial_used=account.trial_used or any(each.trial_end is not None for each in current.values()),
    )
    return current


def _with_paid_time(grants: tuple[Grant, ...], subscription: Subscription) -> tuple[Grant, ...]:
    """An unpaid invoice for an add-on or an upgrade must not cost the customer the time that is paid for."""
    others = tuple(each for each in grants if each.subscription_id != subscription.id)
    stopped = subscription.ended and subscription.end_reason in (
        "payment_failed",
        "unpaid",
        "payment_disputed",
    )
    paid_time = subscription.paid_time if subscription.behind or stopped else None
    return (*others, paid_time) if paid_time else others


def _fold_chargeback(outcome: Outcome, invoice: Invoice, catalog: Catalog) -> None:
    disputed = Disputed(invoice_id=invoice.id, amount=invoice.amount_paid, currency=invoice.currency)
    account = outcome.account = outcome.account.replace(disputed=(*outcome.account.disputed, disputed))
    if not catalog.dunning.cancel_on_lost_dispute:
        return
    account = account.with_returned(invoice.id)
    for each in account.live_subscriptions:
        if invoice.is_for_usage or each.id == invoice.subscription_id:
            until = invoice.covers_until or 0 if invoice.plan or invoice.addons else 0
            if invoice.is_a_change and each.in_free_time and invoice.created >= each.period_start:
                until = each.period_end
            lost = Chargeback(invoiced_at=invoice.created, covers_until=until)
            worst = max(
                filter(None, (each.chargeback, lost)), key=lambda one: (one.covers_until, -one.invoiced_at)
            )
            account = account.with_subscription(each.id, chargeback=worst)
    outcome.account = account


def _has_a_past(subscription: Subscription) -> bool:
    """A first payment that failed leaves nothing to remember, however many cards are tried."""
    latest = subscription.latest_invoice
    return subscription.started or (latest is not None and not latest.is_first)


def _cards(account: Account) -> set[str]:
    return {
        method.id
        for each in account.subscriptions
        for method in (each.own_method, each.customer_method)
        if method
    }


def _fold_usage(
    outcome: Outcome,
    snapshot: Snapshot,
    subscriptions: Mapping[str, Subscription],
    catalog: Catalog,
    now: int,
) -> None:
    account = outcome.account
    billing = keep_rates(account.usage, account.live_subscriptions, catalog)
    for bill in billing.bills:
        subscription = subscriptions.get(bill.invoice.subscription_id or "")
        billing = billing.with_bill(bill.following(snapshot.invoices.get(bill.invoice.id), subscription, now))
    outcome.account = account.replace(usage=billing)


def _fold_invoice(
    outcome: Outcome,
    invoice: Invoice,
    seen: Seen,
    subscription: Subscription | None,
    catalog: Catalog,
    now: int,
) -> None:
    account = outcome.account
    before = seen.invoices.get(invoice.id, SeenInvoice())
    after, found = dunning.review_invoice(invoice, before, subscription, catalog.dunning, now)
    outcome.remember(invoice.id, before, after)
    if invoice.paid_at is None or invoice.paid_at >= (account.imported_at or 0):
        outcome.announcements += found

    if subscription and subscription.is_served_unbilled(invoice, now):
        outcome.doubts.append(("InvoiceStuck", invoice.id))

    grant = dunning.late_payment_grant(invoice, before, subscription)
    if grant and (grant.until or 0) > now and all(each.source != invoice.id for each in account.grants):
        outcome.account = account.replace(grants=(*account.grants, grant))
        outcome.doubts.append(("PaidAfterEnd", invoice.id))
