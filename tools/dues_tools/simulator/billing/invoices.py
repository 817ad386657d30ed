"""Putting an invoice together from lines, pending invoice items, discounts and the customer's balance."""

from collections.abc import Sequence
from copy import copy

from dues_tools.simulator.billing import balances, discounts, usage
from dues_tools.simulator.billing.model import Billed, Discount, Invoice, InvoiceItem, Line, Subscription
from dues_tools.simulator.billing.money import minimum_charge
from dues_tools.simulator.billing.periods import DAY
from dues_tools.simulator.ledger import Ledger
from dues_tools.simulator.records import Json, Record, list_of

EMBEDDED_LINES = 10


def add_invoice_item(
    ledger: Ledger,
    customer: str | None,
    currency: str,
    line: Line,
    subscription: str | None,
    draft: Invoice | None = None,
) -> InvoiceItem:
    """Keep a line, as it stands now, for a draft or else for the customer's next invoice."""
    for discount in line.coupons_used_up:
        discount.spent = True
    if line.usage:
        usage.claim(ledger, line.usage)
        line.usage = None
    if line.price and not line.price.position:  # An inline price is stored with its first item.
        ledger.add(line.price)
    parent = {"subscription": subscription} | ({"subscription_item": line.item} if line.item else {})
    item = ledger.new(
        InvoiceItem,
        "invoiceitem",
        "ii_",
        customer,
        customer=customer,
        currency=currency,
        invoice=draft and draft.id,
        metadata=line.metadata,
        parent=subscription and {"type": "subscription_details", "subscription_details": parent},
        proration=line.proration,
        **_priced(line, currency),
    )
    item["date"] = item.pop("created")
    item.line, item.subscription, line.invoice_item = line, subscription, item
    ledger.emit("invoiceitem.created", ledger.add(item))
    return item


def delete_invoice_item(ledger: Ledger, item: InvoiceItem) -> None:
    ledger.emit("invoiceitem.deleted", item)
    item.deleted = True


def pending_items(
    ledger: Ledger, customer: str | None, subscription: Subscription | None
) -> list[InvoiceItem]:
    """Those that the next invoice collects: all but the ones that wait for another live subscription."""
    return [
        item
        for item in (ledger.all("invoiceitem", customer) if customer else ())
        if item["invoice"] is None
        and not (item.deleted or item.stranded)
        and (
            item.subscription in (None, subscription and subscription.id)
            or ledger.find("subscription", item.subscription).ended
        )
    ]


def compose(
    ledger: Ledger,
    customer: Record,
    currency: str,
    lines: Sequence[Line],
    reason: str,
    applied: Sequence[Discount] = (),
    subscription: Subscription | None = None,
) -> Invoice:
    """A draft that is not stored, and has changed nothing."""
    now = ledger.now(customer.id)
    taxed = bool(subscription and subscription["automatic_tax"]["enabled"])
    invoice = ledger.new(
        Invoice,
        "invoice",
        "upcoming_in_" if reason == "upcoming" else "in_",
        customer.id,
        customer=customer.id,
        currency=currency,
        billing_reason=reason,
        status="draft",
        status_transitions=dict.fromkeys(("finalized_at", "marked_uncollectible_at", "paid_at", "voided_at")),
        amount_paid=0,
        amount_paid_off_stripe=0,
        attempt_count=0,
        attempted=False,
        auto_advance=False,
        automatic_tax=tax_on_invoice(taxed),
        collection_method="charge_automatically",
        metadata={},
        period_start=now,
        period_end=now,
        test_clock=customer["test_clock"],
    )
    if subscription:
        details = {"subscription": subscription.id, "metadata": dict(subscription["metadata"])}
        invoice["parent"] = {
            "type": "subscription_details",
            "subscription_details": details,
            "quote_details": None,
        }
    invoice.subscription, invoice.discounts = subscription, list(applied)
    invoice.lines = [copy(part) for line in lines for part in line.parts or [line]]
    total_up(ledger, invoice)
    return invoice


def compose_for(
    ledger: Ledger,
    subscription: Subscription,
    lines: Sequence[Line],
    reason: str,
    at: int,
    sweeps: bool = True,
) -> Invoice:
    """The same for a subscription, most of whose invoices sweep up pending items."""
    waiting = [item.line for item in pending_items(ledger, subscription.owner, subscription) if sweeps]
    customer = ledger.find("customer", subscription.owner)
    used_up = [discount for line in lines for discount in line.coupons_used_up]
    applied = [each for each in discounts.applying(ledger, subscription, at) if each not in used_up]
    invoice = compose(
        ledger, customer, subscription["currency"], [*waiting, *lines], reason, applied, subscription
    )
    invoice.update(created=at, period_start=at, period_end=at)
    if subscription.sends_invoices:
        invoice.update(collection_method="send_invoice", due_date=at + subscription["days_until_due"] * DAY)
    return invoice


def store(ledger: Ledger, invoice: Invoice) -> None:
    """Make a composed draft real: from here on its items and usage are spoken for."""
    subscription = invoice.subscription.id if invoice.subscription else None
    for line in invoice.lines:
        if line.invoice_item is None and (line.proration or line.item is None):
            add_invoice_item(ledger, invoice.owner, invoice["currency"], line, subscription)
        if line.invoice_item:
            line.invoice_item["invoice"] = invoice.id
        if line.usage:
            usage.claim(ledger, line.usage)
        if line.pays_for:
            _note_billed(invoice, line.pays_for)
    total_up(ledger, invoice)
    ledger.emit("invoice.created", ledger.add(invoice))


def revise(ledger: Ledger, draft: Invoice, lines: list[Line]) -> None:
    draft.lines = lines
    total_up(ledger, draft)
    ledger.emit_changes("invoice.updated", draft)


def total_up(ledger: Ledger, invoice: Invoice) -> None:
    """Work out a draft's lines and amounts, against the customer as it is now."""
    customer = ledger.find("customer", invoice.owner)
    taken = discounts.spread(
        invoice.discounts,
        [line.amount if line.discountable else 0 for line in invoice.lines],
        [line.price for line in invoice.lines],
    )
    shown = [_line_item(ledger, invoice, line, off) for line, off in zip(invoice.lines, taken, strict=True)]
    subtotal = sum(line.amount for line in invoice.lines)
    total = subtotal - sum(map(sum, taken))
    balance = balances.of(customer, invoice["currency"]) if invoice.uses_balance else 0
    owed = total + balance
    due = owed if owed >= minimum_charge(invoice["currency"]) else 0
    invoice.line_items = shown
    invoice.update(
        lines=list_of(shown[:EMBEDDED_LINES], f"/v1/invoices/{invoice.id}/lines", len(shown) > EMBEDDED_LINES)
        | {"total_count": len(shown)},
        discounts=[discount.id for discount in invoice.discounts],
        total_discount_amounts=[
            {"discount": discount.id, "amount": sum(off[index] for off in taken)}
            for index, discount in enumerate(invoice.discounts)
        ],
        subtotal=subtotal,
        subtotal_excluding_tax=subtotal,
        total=total,
        total_excluding_tax=total,
        starting_balance=balance,
        amount_due=due,
        amount_remaining=due,
        **{f"customer_{field}": customer[field] for field in ("address", "email", "name", "phone")},
    )


def tax_settings(enabled: bool) -> Json:
    return {"enabled": enabled, "disabled_reason": None, "liability": {"type": "self"} if enabled else None}


def tax_on_invoice(enabled: bool) -> Json:
    return tax_settings(enabled) | {"provider": None, "status": "complete" if enabled else None}


def _note_billed(invoice: Invoice, billed: Billed) -> None:
    """Keep what a later proration needs to know of the lines that charge for an item's time."""
    own = [pair for pair in zip(invoice.lines, invoice.line_items, strict=True) if pair[0].pays_for is billed]
    billed.credited_items = {"invoice": invoice.id, "invoice_line_items": [line.id for line, _ in own]}
    first = own[0][0]
    if first.proration:
        return
    billed.discounts = discounts.covering(invoice.discounts, billed.price)
    shares = [each for _, shown in own for each in shown["discount_amounts"]]
    taken = [sum(each["amount"] for each in shares if each["discount"] == one.id) for one in billed.discounts]
    left = discounts.less_amounts_off(billed.discounts, sum(line.amount for line, _ in own), taken)
    billed.per_second = left / (first.end - first.start)


def _priced(line: Line, currency: str) -> Json:
    price = line.price
    return {
        "amount": line.amount,
        "description": line.description,
        "discountable": line.discountable,
        "period": {"start": line.start, "end": line.end},
        "quantity": int(line.quantity),
        "quantity_decimal": str(line.quantity),
        "pricing": price
        and {
            "type": "price_details",
            "price_details": {"price": price.id, "product": price["product"]},
            "unit_amount_decimal": None if line.proration else price.options[currency]["unit_amount_decimal"],
        },
    }


def _line_item(ledger: Ledger, invoice: Invoice, line: Line, off: list[int]) -> Record:
    line.id = line.id or ledger.new_id("il_")
    subscription = invoice.subscription
    details = {
        "invoice_item": line.invoice_item.id if line.invoice_item else None,
        "proration": line.proration,
        "proration_details": {"credited_items": line.credits.credited_items if line.credits else None},
        "subscription": line.invoice_item.subscription
        if line.invoice_item
        else subscription and subscription.id,
    }
    parent: Json = {"invoice_item_details": None, "subscription_item_details": None}
    if line.item:
        details["subscription_item"] = line.item
        parent.update(type="subscription_item_details", subscription_item_details=details)
    else:
        details["invoice_item"] = details["invoice_item"] or f"ii_{line.id[3:]}"  # a preview stores none
        parent.update(type="invoice_item_details", invoice_item_details=details)
    return Record(
        _priced(line, invoice["currency"]),
        id=line.id,
        object="line_item",
        livemode=False,
        currency=invoice["currency"],
        invoice=invoice.id,
        subtotal=line.amount,
        metadata=dict(
            subscription["metadata"] if subscription and line.item and not line.proration else line.metadata
        ),
        parent=parent,
        discount_amounts=[
            {"discount": discount.id, "amount": amount}
            for discount, amount in zip(invoice.discounts, off, strict=True)
            if line.discountable
        ],
    )
