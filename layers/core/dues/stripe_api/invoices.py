from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, Literal

from dues.errors import StripeRefused
from dues.rules.catalog.model import Catalog
from dues.rules.invoice import Invoice
from dues.stripe_api.client import Declined, calling_stripe, plain, write
from dues.stripe_api.fields import Json, dig, id_of
from dues.stripe_api.parsing import WITHDRAWN_KEY, read_invoice, read_payment_state
from dues.telemetry import alarm

if TYPE_CHECKING:  # importing these is slow
    from stripe.params import InvoiceListParams

PAGE = 25


def _retrieve(invoice_id: str) -> Json | None:
    try:
        with calling_stripe() as client:
            return plain(client.v1.invoices.retrieve(invoice_id, {"expand": ["payments"]}))
    except StripeRefused as refusal:
        if refusal.missing:  # a draft can be deleted
            return None
        raise


def fetch(invoice_id: str, catalog: Catalog) -> Invoice | None:
    data = _retrieve(invoice_id)
    return complete(data, catalog) if data else None


def paid_by(intent_id: str, catalog: Catalog) -> Invoice | None:
    with calling_stripe() as client:
        listed = client.v1.invoice_payments.list(
            {"payment": {"type": "payment_intent", "payment_intent": intent_id}}
        )
    invoice_id = next((id_of(plain(each)["invoice"]) for each in listed.data), None)
    return fetch(invoice_id, catalog) if invoice_id else None


def fetch_own(invoice_id: str, customer_id: str, catalog: Catalog) -> Invoice | None:
    data = _retrieve(invoice_id)
    return read_invoice(data, catalog) if data and id_of(data["customer"]) == customer_id else None


def complete(data: Json, catalog: Catalog) -> Invoice:
    """The invoice with how its payment stands. Wants `payments` expanded."""
    invoice = read_invoice(with_all_lines(data), catalog)
    if not invoice.is_owed:
        return invoice
    return invoice.replace(payment=read_payment_state(data, _latest_intent(data)))


def with_all_lines(data: Json) -> Json:
    if not data["lines"]["has_more"]:
        return data
    with calling_stripe() as client:
        lines = client.v1.invoices.line_items.list(data["id"], {"limit": 100}).auto_paging_iter()
        return {**data, "lines": {"data": [plain(line) for line in lines], "has_more": False}}


def _latest_intent(data: Json) -> Json | None:
    attempts = sorted(
        dig(data, "payments", "data") or [], key=lambda each: (each["status"] == "open", each["created"])
    )
    intent_id = id_of(dig(attempts[-1], "payment", "payment_intent")) if attempts else None
    if intent_id is None:
        return None
    with calling_stripe() as client:
        return plain(client.v1.payment_intents.retrieve(intent_id))


def confirmation(invoice_id: str) -> tuple[str, str] | None:
    """The PaymentIntent and client secret with which a browser confirms an invoice's payment."""
    data = _retrieve(invoice_id)
    intent = _latest_intent(data) if data else None
    return (intent["id"], intent["client_secret"]) if intent else None


def of_subscription(subscription_id: str, catalog: Catalog) -> Iterator[Invoice]:
    """Newest first. Pages are fetched as they are reached."""
    with calling_stripe() as client:
        for invoice in client.v1.invoices.list(
            {"subscription": subscription_id, "limit": PAGE}
        ).auto_paging_iter():
            yield read_invoice(with_all_lines(plain(invoice)), catalog)


def with_status(status: Literal["draft", "open"], customer_id: str, catalog: Catalog) -> list[Invoice]:
    with calling_stripe() as client:
        listed = client.v1.invoices.list(
            {"customer": customer_id, "status": status, "limit": 100, "expand": ["data.payments"]}
        )
    return [complete(plain(invoice), catalog) for invoice in listed.data]


def waiting_items(customer_id: str) -> dict[str, int]:
    """By id, the charges and credits that are on no invoice yet."""
    with calling_stripe() as client:
        listed = client.v1.invoice_items.list({"customer": customer_id, "pending": True, "limit": 100})
        return {item.id: item.amount for item in listed.auto_paging_iter()}


def page(customer_id: str, after: str | None, limit: int, catalog: Catalog) -> tuple[list[Invoice], bool]:
    params: InvoiceListParams = {"customer": customer_id, "limit": limit}
    if after:
        params["starting_after"] = after
    with calling_stripe() as client:
        listed = client.v1.invoices.list(params)
    return [read_invoice(plain(invoice), catalog) for invoice in listed.data], listed.has_more


def void(invoice_id: str) -> None:
    """Stripe refuses this once the invoice is paid, which makes it the safe way to withdraw an offer."""
    with calling_stripe() as client:
        write(client.v1.invoices.void_invoice, invoice_id, {})


def withdraw(invoice_id: str) -> None:
    """Voids an invoice without forgiving what else is on it."""
    with calling_stripe() as client:
        write(
            client.v1.invoices.update, invoice_id, {"metadata": {WITHDRAWN_KEY: "true"}}, replay_will_do=True
        )
    void(invoice_id)


def stop_draft(invoice_id: str) -> None:
    with suppress(StripeRefused), calling_stripe() as client:  # refused if it has been paid meanwhile
        write(client.v1.invoices.update, invoice_id, {"auto_advance": False}, replay_will_do=True)


def finalize_without_charging(invoice_id: str) -> None:
    with calling_stripe() as client:
        write(client.v1.invoices.finalize_invoice, invoice_id, {"auto_advance": False})


def try_to_collect(invoice: Invoice) -> None:
    """Charges the invoice now, or has it sent. Whether that worked is for the next sync to see."""
    status = invoice.status
    if status == "draft":
        with calling_stripe() as client:
            status = write(client.v1.invoices.finalize_invoice, invoice.id, {}).status or status
    if status == "open" and invoice.automatic:
        # A refusal means that it has no payment method, or has been settled meanwhile.
        with suppress(Declined, StripeRefused), calling_stripe() as client:
            write(client.v1.invoices.pay, invoice.id, {})


def collect_own(
    invoice: Invoice, payment_method_id: str | None, account_id: str
) -> Literal["paid", "unpaid", "refused"]:
    """Charges an invoice that Dues made, or has Stripe send it. One that Stripe will not finalise alarms."""
    try:
        return "paid" if _collect(invoice, payment_method_id) == "paid" else "unpaid"
    except StripeRefused as refusal:
        about = {"stripe_object": invoice.id, "stripe_message": refusal.stripe_message}
        alarm("InvoiceStuck", 1, account=account_id, **about)
        return "refused"


def _collect(invoice: Invoice, payment_method_id: str | None) -> str | None:
    """Returns the invoice's status."""
    if invoice.automatic:
        try:
            with calling_stripe() as client:  # paying a draft finalises it
                return write(client.v1.invoices.pay, invoice.id, {"payment_method": payment_method_id}).status
        except Declined:
            return "open"
        except StripeRefused:
            pass  # it has no payment method, and so needs its page; or it has been settled meanwhile
    with calling_stripe() as client:
        status = client.v1.invoices.retrieve(invoice.id).status if invoice.automatic else invoice.status
        if status == "draft":
            sending = {"auto_advance": not invoice.automatic}
            status = write(client.v1.invoices.finalize_invoice, invoice.id, sending).status
    return status
