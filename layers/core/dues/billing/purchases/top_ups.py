"""Buys the top-up that has been ordered. Each step follows from a fresh sync, and can be repeated."""

from collections.abc import Callable

from dues.billing.sync.account import sync
from dues.rules.accounts.account import Account
from dues.rules.domain_events import announce
from dues.rules.invoice import Invoice
from dues.rules.usage.controls import Spending, TopUpOrder
from dues.stripe_api import customers, invoices, top_up_invoices
from dues.table import accounts, catalogs


def has_work(account: Account, now: int) -> bool:
    return account.spending.order is not None and account.spending.order.due_at <= now


def buy(account: Account) -> None:
    """Wants an account that was synced under the present lease."""
    order, customer_id, catalog = account.spending.order, account.customer_id, catalogs.current()
    if order is None:
        return
    product = catalog.product(order.product)
    if customer_id is None or account.customer_deleted or (product is None and order.invoice is None):
        _stop(account.id, order, "unavailable")
        return
    if order.invoice is None and product and account.spending.stands_by_order:
        order = order.replace(invoice=top_up_invoices.create_draft(customer_id, order, product, catalog))
        account = _if_still_on_order(account.id, order, lambda spending: spending.replace(order=order))
    invoice, method_id = order.invoice, None
    if invoice and invoice.status == "draft" and _is_wanted(account, order):
        if not invoice.subtotal:
            top_up_invoices.add_item(customer_id, order, invoice.id, catalog)
        method_id = _payment_method(account, customer_id)
        account = accounts.load(account.id)  # turning top-ups off takes no lease, so look again
    if invoice is None or (invoice.status in ("draft", "deleted") and not _is_wanted(account, order)):
        _withdraw(account.id, order)
        return
    if invoice.status == "draft":
        if invoices.collect_own(invoice, method_id, account.id) == "refused":
            _stop(account.id, order, "refused")
            return
        account = sync(account.id)  # which gives the credits, if it is paid
    unpaid = account.spending.order
    if unpaid and unpaid.invoice and unpaid.invoice.payment != "processing":
        _give_up(account.id, unpaid, unpaid.invoice)


def _is_wanted(account: Account, order: TopUpOrder) -> bool:
    stored = account.spending.order
    return stored is not None and stored.id == order.id and account.spending.stands_by_order


def _if_still_on_order(account_id: str, order: TopUpOrder, edit: Callable[[Spending], Spending]) -> Account:
    def if_same(stored: Account) -> Account:
        same = stored.spending.order is not None and stored.spending.order.id == order.id
        return stored.replace(spending=edit(stored.spending)) if same else stored

    return accounts.change(account_id, if_same)


def _withdraw(account_id: str, order: TopUpOrder) -> None:
    """The account no longer wants it. That is no failure, so nothing is announced."""
    if order.invoice and order.invoice.status == "draft":
        # Stripe refuses this if a payment has finalised it meanwhile, and the next round sees that.
        top_up_invoices.delete_draft(order.invoice.id)
    _if_still_on_order(account_id, order, Spending.without_order)


def _payment_method(account: Account, customer_id: str) -> str | None:
    cards = (each.payment_method.id for each in account.live_subscriptions if each.payment_method)
    return (
        next(cards, None)
        or customers.default_method_since(customer_id, account.spending.saved_at)
        or account.spending.saved_method_id
    )


def _give_up(account_id: str, order: TopUpOrder, invoice: Invoice) -> None:
    if invoice.status == "open":
        invoices.void(invoice.id)  # refused if it has been paid meanwhile, and the next round sees that
    _stop(account_id, order, invoice.payment or "declined")


def _stop(account_id: str, order: TopUpOrder, cause: str) -> None:
    about = {
        "product": order.product,
        "quantity": order.quantity,
        "amount": order.amount,
        "currency": order.currency,
    }
    failed = announce("top_up.failed", "top_up_failed", **about, cause=cause)

    def stop(stored: Account) -> Account | None:
        stopped = stored.spending.without_order().replace(stopped=True)
        return stored.replace(spending=stopped) if stored.spending.order else None

    accounts.change_and_tell(account_id, stop, failed)
