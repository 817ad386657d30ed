"""One fresh snapshot of all that Stripe holds for an account."""

from collections.abc import Sequence
from itertools import islice

from dues import clock
from dues.errors import StripeRefused
from dues.rules.accounts.account import Account
from dues.rules.catalog.model import Catalog
from dues.rules.subscriptions.history import needs_history, with_history
from dues.rules.subscriptions.subscription import Subscription
from dues.rules.sync.changed import Changed
from dues.rules.sync.outcome import Snapshot
from dues.stripe_api import checkouts, customers, invoices, payments, subscriptions
from dues.stripe_api.fields import Json
from dues.stripe_api.purchases import read_top_up


def take_snapshot(
    account: Account, customer_id: str, changed: Sequence[Changed], catalog: Catalog
) -> Snapshot:
    wanted = {
        kind: [each.id for each in changed if each.kind == kind]
        for kind in ("invoice", "checkout", "payment")
    }
    snapshot = Snapshot()
    # Sessions first: one that is read as complete must find its subscription in the list.
    for payment_id in dict.fromkeys(wanted["payment"]):
        payment, session_id = payments.fetch(payment_id)
        snapshot.payments[payment_id] = payment
        wanted["checkout"] += [session_id] if session_id else []
        matters = payment.lost_dispute or account.spending.topped_up_until
        invoice = invoices.paid_by(payment_id, catalog) if matters and not session_id else None
        if invoice and invoice.sale:
            top_up = read_top_up(invoice, payment, catalog)
            snapshot.checkouts[top_up.id] = top_up
        elif invoice and payment.lost_dispute:
            snapshot.charged_back[payment_id] = invoice
    for session_id in dict.fromkeys([*wanted["checkout"], *(each.id for each in account.checkouts)]):
        checkout = snapshot.checkouts[session_id] = checkouts.fetch(session_id, catalog)
        if checkout.payment:
            snapshot.payments[checkout.payment.id] = checkout.payment

    for data in _list_subscriptions(customer_id, snapshot):
        subscription = subscriptions.read(data, catalog)
        # One whose end has been dealt with needs no second look.
        stored = account.subscription(subscription.id)
        if stored or subscription.id not in account.ended_ids:
            subscription = _look_closer(subscription, stored, data, snapshot, catalog)
        snapshot.subscriptions.append(subscription)
    if account.spending.order and not (snapshot.subscriptions or snapshot.customer_deleted):
        snapshot.customer_deleted = customers.is_deleted(customer_id)  # an empty list does not show that

    # An invoice that was unsettled last time may have been overtaken by a newer one.
    earlier = [each.latest_invoice for each in account.subscriptions]
    wanted["invoice"] += [invoice.id for invoice in earlier if invoice and not invoice.is_settled]
    wanted["invoice"] += [bill.invoice.id for bill in account.usage.bills]
    order = account.spending.order
    wanted["invoice"] += [order.invoice.id] if order and order.invoice else []
    for invoice_id in wanted["invoice"]:
        if invoice_id not in snapshot.invoices and (invoice := invoices.fetch(invoice_id, catalog)):
            snapshot.invoices[invoice_id] = invoice
    for invoice in snapshot.invoices.values():
        if invoice.sale and invoice.status == "paid":
            top_up = read_top_up(invoice, None, catalog)
            snapshot.checkouts.setdefault(top_up.id, top_up)
    return snapshot


def _list_subscriptions(customer_id: str, snapshot: Snapshot) -> list[Json]:
    try:
        listed = subscriptions.list_for(customer_id)
    except StripeRefused as refusal:
        if not (refusal.missing and customers.is_deleted(customer_id)):
            raise
        snapshot.customer_deleted = True
        return []
    if listed:
        customer = listed[0]["customer"]
        snapshot.email, snapshot.customer_deleted = customer.get("email"), bool(customer.get("deleted"))
    return listed


def _look_closer(
    subscription: Subscription, stored: Subscription | None, data: Json, snapshot: Snapshot, catalog: Catalog
) -> Subscription:
    """Further requests, each made only in the state that needs it."""
    if needs_history(subscription, stored):
        billed = list(islice(invoices.of_subscription(subscription.id, catalog), invoices.PAGE))
        subscription = with_history(subscription, billed, stored.chargeback if stored else None, clock.now())
        snapshot.invoices |= {each.id: each for each in billed if each.reminder_times}
    if subscription.latest_invoice and (subscription.started or not subscription.ended):
        latest = invoices.complete(data["latest_invoice"], catalog)
        snapshot.invoices[latest.id] = latest
        subscription = subscription.replace(latest_invoice=latest)
    return subscription
