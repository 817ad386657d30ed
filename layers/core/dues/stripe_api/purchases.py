"""Payments and Checkout Sessions, from Stripe's JSON. No requests are made here."""

import json
from collections.abc import Mapping
from typing import Any, Literal

from dues.rules.catalog.model import ADDON_KEY, PLAN_KEY, PRODUCT_KEY, Catalog, Product
from dues.rules.invoice import Invoice
from dues.rules.purchases.fulfilment import Checkout, Payment
from dues.stripe_api.fields import METADATA_VALUE_LENGTH, OFFER_KEY, Json, dig, id_of

_CREDITS_KEY, _QUANTITY_KEY, _EXPIRY_KEY = "duesCredits", "duesQuantity", "duesExpiresMonths"


def sale_metadata(product: Product, quantity: int) -> dict[str, str]:
    """What is sold goes with the sale, because the catalog may change before it is paid."""
    credits = json.dumps(product.credits, separators=(",", ":"))
    marks = {
        PRODUCT_KEY: product.name,
        PLAN_KEY: product.plan,
        _CREDITS_KEY: len(credits) <= METADATA_VALUE_LENGTH and credits,
        _QUANTITY_KEY: quantity != 1 and quantity,
        _EXPIRY_KEY: product.expires_months,
    }
    return {key: str(mark) for key, mark in marks.items() if mark}


def read_sale(metadata: Json, catalog: Catalog) -> dict[str, Any]:
    """The fields of a `Checkout` that say what it sells."""
    product = catalog.product(metadata.get(PRODUCT_KEY))
    each = (
        json.loads(metadata[_CREDITS_KEY]) if _CREDITS_KEY in metadata else product.credits if product else {}
    )
    return {
        "product": metadata.get(PRODUCT_KEY),
        "plan": metadata.get(PLAN_KEY),
        "with_addons": ADDON_KEY in metadata,
        "credits": {feature: units * int(metadata.get(_QUANTITY_KEY, 1)) for feature, units in each.items()},
        "expires_months": int(metadata.get(_EXPIRY_KEY, 0)) or None,
    }


def read_payment(intent: Json) -> Payment:
    """Wants `latest_charge` expanded."""
    return Payment(
        id=intent["id"],
        customer_id=id_of(intent.get("customer")),
        amount=intent["amount"],
        currency=intent["currency"],
        refunded=dig(intent, "latest_charge", "amount_refunded") or 0,
        saved_method_id=id_of(intent.get("payment_method")) if intent.get("setup_future_usage") else None,
    ).checked()


def read_checkout(session: Json, catalog: Catalog) -> Checkout:
    metadata, intent = session.get("metadata") or {}, session.get("payment_intent")
    failed = isinstance(intent, Mapping) and intent["status"] in ("requires_payment_method", "canceled")
    status: Literal["open", "settling", "paid", "abandoned"] = "abandoned"
    if session["status"] == "open":
        status = "open"
    elif session["status"] == "complete" and session["payment_status"] in ("paid", "no_payment_required"):
        status = "paid"
    elif session["status"] == "complete" and not failed:
        status = "settling"
    return Checkout(
        id=session["id"],
        status=status,
        url=session.get("url"),
        expires_at=session["expires_at"],
        offer=metadata.get(OFFER_KEY),
        subscription=session["mode"] == "subscription",
        **read_sale(metadata, catalog),
        amount=session.get("amount_total") or 0,
        currency=session.get("currency"),
    ).checked()


def read_top_up(invoice: Invoice, payment: Payment | None, catalog: Catalog) -> Checkout:
    """A paid top-up is a purchase like any other, with its invoice in place of a page."""
    return Checkout(
        id=f"top_up_{invoice.id}",
        status="paid",
        expires_at=invoice.created,
        offer="top_up",
        subscription=False,
        **read_sale(invoice.sale, catalog),
        amount=invoice.total,
        currency=invoice.currency,
        payment=payment,
    )
