"""The invoice that buys an automatic top-up."""

from typing import Any

from dues.rules.catalog.model import Catalog, Product
from dues.rules.invoice import Invoice
from dues.rules.usage.controls import TopUpOrder
from dues.stripe_api.client import calling_stripe, plain, require_lease, write
from dues.stripe_api.parsing import TOP_UP_KEY, read_invoice
from dues.stripe_api.purchases import sale_metadata


def create_draft(customer_id: str, order: TopUpOrder, product: Product, catalog: Catalog) -> Invoice:
    params = {
        "customer": customer_id,
        "currency": order.currency,
        "auto_advance": False,
        "pending_invoice_items_behavior": "exclude",
        "automatic_tax": {"enabled": catalog.automatic_tax},
        "metadata": {TOP_UP_KEY: order.id, **sale_metadata(product, order.quantity)},
    }
    with calling_stripe() as client:
        draft = write(client.v1.invoices.create, params, key_scope=order.id, replay_will_do=True)
    return read_invoice(plain(draft), catalog)


def add_item(customer_id: str, order: TopUpOrder, invoice_id: str, catalog: Catalog) -> None:
    """Its key is the same under every lease, so a write which lands late cannot be joined by a second."""
    params: dict[str, Any] = {
        "customer": customer_id,
        "invoice": invoice_id,
        "amount": order.amount,
        "currency": order.currency,
        "description": f"Automatic top-up: {order.quantity:,} x {catalog.title_of(order.product, 'product')}",
        "tax_behavior": "exclusive" if catalog.automatic_tax else None,
    }
    with calling_stripe() as client:
        write(client.v1.invoice_items.create, params, key_scope=order.id)


def delete_draft(invoice_id: str) -> None:
    require_lease()
    with calling_stripe() as client:
        client.v1.invoices.delete(invoice_id)
