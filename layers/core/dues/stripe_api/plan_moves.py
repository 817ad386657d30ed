"""Moves that take effect now. The preview and the move are built from the same parameters."""

from typing import Any

from dues.rules.catalog.model import Catalog
from dues.rules.invoice import ChangeCost, LineItem
from dues.rules.subscriptions.discounts import Shortened
from dues.rules.subscriptions.moves import Move, starts_a_period
from dues.rules.subscriptions.subscription import Subscription, Terms
from dues.stripe_api import discounts, invoices, subscriptions
from dues.stripe_api.client import calling_stripe, plain
from dues.stripe_api.fields import Json, added_tax, dig, discount_on


def _items(
    subscription: Subscription, target: Terms, catalog: Catalog, may_delete: bool
) -> list[dict[str, Any]]:
    # The quantity is always sent, because a new price resets it to 1.
    items = [{"id": subscription.item_id, "price": target.price_id, "quantity": target.seats}]
    for addon in catalog.addons:
        item_id = subscription.addon_item_ids.get(addon.name)
        if quantity := target.addons.get(addon.name):
            items.append({"id": item_id, "price": target.addon_price_ids[addon.name], "quantity": quantity})
        elif item_id and may_delete:
            items.append({"id": item_id, "deleted": True})
        elif item_id:  # a pending update cannot delete an item, so a chore does once it has applied
            price = addon.prices.get(target.interval) if target.interval != subscription.interval else None
            items.append({"id": item_id, "price": price.price_id if price else None, "quantity": 0})
    return items


def _change(subscription: Subscription, move: Move, at: int | None, catalog: Catalog) -> dict[str, Any]:
    items = _items(subscription, move.target, catalog, may_delete=not subscription.automatic)
    params: dict[str, Any] = {"items": items, "proration_behavior": "always_invoice"}
    if subscription.on_trial:
        params["trial_end"] = "now"
    elif starts_a_period(subscription, move):
        params["billing_cycle_anchor"] = {"type": "now"}  # Stripe refuses a proration date beside this
    elif at is not None and not subscription.in_free_time:
        params["proration_date"] = at
    return params


def _surcharge(subscription: Subscription, move: Move) -> list[dict[str, Any]]:
    if not move.surcharge:
        return []
    price = subscriptions.price(move.target.price_id)
    like_the_plan = {name: price.get(name) for name in ("product", "tax_behavior")}
    return [
        {"price_data": like_the_plan | {"currency": subscription.currency, "unit_amount": move.surcharge}}
    ]


def preview(
    subscription: Subscription, move: Move, at: int, shortened: Shortened | None, catalog: Catalog
) -> ChangeCost:
    params: Any = {
        "subscription": subscription.id,
        "subscription_details": _change(subscription, move, at, catalog),
        "invoice_items": _surcharge(subscription, move),
        **discounts.as_params(shortened),
    }
    with calling_stripe() as client:
        previewed = client.v1.invoices.create_preview(params)
    invoice = invoices.with_all_lines(plain(previewed))
    # A preview takes in the items that wait for the next invoice. The invoice of a pending update does not.
    restarts_classic = not subscription.flexible and starts_a_period(subscription, move)
    named = any(_details(line).get("invoice_item") for line in invoice["lines"]["data"])
    leaves_items = named and subscription.automatic and not restarts_classic
    return _charge(invoice, set(invoices.waiting_items(subscription.customer_id) if leaves_items else ()))


def _details(line: Json) -> Json:
    return dig(line, "parent", dig(line, "parent", "type") or "") or {}


def _charge(invoice: Json, without_items: set[str]) -> ChangeCost:
    total, tax = invoice["total"], added_tax(invoice.get("total_taxes"))
    discount = sum(each["amount"] for each in invoice.get("total_discount_amounts") or [])
    lines = []
    for line in invoice["lines"]["data"]:
        if _details(line).get("invoice_item") in without_items:
            off, added = discount_on(line), added_tax(line.get("taxes"))
            total, discount, tax = total - (line["amount"] - off + added), discount - off, tax - added
            continue
        lines.append(
            LineItem(
                description=line["description"] or "",
                amount=line["amount"],
                proration=bool(_details(line).get("proration")),
                period_start=line["period"]["start"],
                period_end=line["period"]["end"],
            )
        )
    extras = {"Discount": -discount, "Tax": tax}
    lines += [LineItem(description=name, amount=amount) for name, amount in extras.items() if amount]
    balance = invoice["starting_balance"]
    due = invoice["amount_due"] if total == invoice["total"] else max(total + balance, 0)
    credit = min(max(total - due, 0), max(-balance, 0))
    return ChangeCost(
        amount_due=due, total=total, credit_applied=credit, currency=invoice["currency"], line_items=lines
    )


def move_when_paid(
    subscription: Subscription, move: Move, at: int | None, shortened: Shortened | None, catalog: Catalog
) -> None:
    """A sent invoice is paid later, so there the move is made at once."""
    params = (
        _change(subscription, move, at, catalog)
        | discounts.as_params(shortened)
        | {"add_invoice_items": _surcharge(subscription, move)}
    )
    if subscription.automatic:
        params["payment_behavior"] = "pending_if_incomplete"
    subscriptions.update(subscription, params)


def move_for_nothing(
    subscription: Subscription, target: Terms, shortened: Shortened | None, catalog: Catalog
) -> None:
    params = {"items": _items(subscription, target, catalog, may_delete=True), "proration_behavior": "none"}
    subscriptions.update(subscription, params | discounts.as_params(shortened))
