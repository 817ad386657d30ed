"""Stripe's JSON, turned into the records that the rules work on. No requests are made here."""

from collections import Counter
from collections.abc import Mapping

from dues.rules.catalog.model import Catalog, Interval, PriceRole
from dues.rules.invoice import Invoice, PaymentState
from dues.rules.subscriptions.history import is_payment_for_time
from dues.rules.subscriptions.subscription import (
    MeteredItem,
    PaymentMethod,
    ScheduledChange,
    Subscription,
    Terms,
)
from dues.rules.subscriptions.terms import is_down
from dues.stripe_api import phases
from dues.stripe_api.fields import Json, dig, discount_on, id_of

ACCOUNT_KEY = "userId"
USAGE_KEY = "duesUsage"
TOP_UP_KEY = "duesTopUp"
WITHDRAWN_KEY = "duesWithdrawn"
UNPRORATED_CANCEL_KEY = "duesUnproratedCancelAt"
LATER_CANCEL_KEY = "duesCancelAt"

_PAYMENT_STATES: dict[str, PaymentState] = {
    "requires_payment_method": "declined",
    "requires_action": "action_required",
    "processing": "processing",
}
_END_REASONS = {"cancellation_requested": "requested"}


def read_subscription(data: Json, catalog: Catalog, prices: Mapping[str, Json]) -> Subscription:
    """`prices` holds those that a schedule or a pending update names by id alone."""
    items = data["items"]["data"]
    item, terms = _plan_item(items, catalog)
    recurring, metadata = item["price"]["recurring"], data.get("metadata") or {}
    latest = data.get("latest_invoice")
    invoice = read_invoice(latest, catalog) if isinstance(latest, Mapping) else None
    # With a bank debit the status is `active` before the money comes, and stays so if it never does.
    awaited = (
        invoice and invoice.is_first and invoice.automatic and invoice.status in ("draft", "open", "void")
    )
    cancel_at = data.get("cancel_at") or (
        item["current_period_end"] if data["cancel_at_period_end"] else None
    )
    pending = dig(data, "pending_update", "subscription_items")
    scheduled = _scheduled_change(data, terms, catalog, prices)
    end_reason = dig(data, "cancellation_details", "reason")
    customer = data["customer"] if isinstance(data["customer"], Mapping) else None
    item_discounts = [discount for each in items for discount in each.get("discounts") or ()]
    return Subscription(
        **terms.fields(),
        id=data["id"],
        customer_id=id_of(data["customer"]) or "",
        status=data["status"],
        created=data["created"],
        currency=data["currency"],
        item_id=item["id"],
        addon_item_ids={name: each["id"] for name, each in _addon_items(items, catalog).items()},
        unit_amounts=_unit_amounts(data),
        known_price=terms.plan is not None,
        sold_by_dues=ACCOUNT_KEY in metadata,
        standard_interval=recurring["interval"] in ("month", "year") and recurring["interval_count"] == 1,
        flexible=dig(data, "billing_mode", "type") == "flexible",
        automatic=data["collection_method"] == "charge_automatically",
        started=data["status"] == "trialing" or not (awaited or data["status"].startswith("incomplete")),
        has_paid=invoice is not None and is_payment_for_time(invoice),
        anchor=data["billing_cycle_anchor"],
        period_start=item["current_period_start"],
        period_end=item["current_period_end"],
        trial_end=data.get("trial_end"),
        cancel_at=cancel_at,
        cancel_asked_at=data.get("canceled_at"),
        cancel_at_period_end=data["cancel_at_period_end"],
        cancel_at_unprorated=metadata.get(UNPRORATED_CANCEL_KEY) == str(cancel_at),
        ends_by_agreement=(cancel_at or 0) > item["current_period_end"]
        and metadata.get(LATER_CANCEL_KEY) != str(cancel_at),
        ended_at=data.get("ended_at"),
        end_reason=_END_REASONS.get(end_reason, end_reason),
        cancellation_feedback=dig(data, "cancellation_details", "feedback"),
        cancellation_comment=(dig(data, "cancellation_details", "comment") or "")[:500] or None,
        schedule_id=id_of(data.get("schedule")),
        scheduled_change=scheduled,
        edits=phases.edits(data.get("schedule"), terms, scheduled),
        foreign_schedule_at=phases.foreign_at(
            data.get("schedule"), terms, scheduled, item["current_period_end"]
        ),
        # An unpaid resume is a pending update too, with no items.
        pending_change=_plan_item(_priced(pending, prices), catalog)[1] if pending else None,
        collection_paused=data.get("pause_collection") is not None,
        paused_for_payment=str(dig(data, "status_details", "paused", "subscription", "type")).endswith(
            "failure"
        ),
        has_shorter_item=any(_months(each["price"]) < _months(item["price"]) for each in items),
        saves_card=dig(data, "payment_settings", "save_default_payment_method") == "on_subscription",
        latest_invoice=invoice,
        metered=tuple(filter(None, (_metered_item(each, catalog) for each in items))),
        discount_ids=tuple(id_of(each) or "" for each in data.get("discounts") or ()),
        other_discount_ids=tuple(filter(None, map(id_of, [dig(customer, "discount"), *item_discounts]))),
        automatic_tax=bool(dig(data, "automatic_tax", "enabled")),
        tax_rates=tuple(each["id"] for each in data.get("default_tax_rates") or ()),
        days_until_due=data.get("days_until_due"),
        own_method=_payment_method(data.get("default_payment_method")),
        customer_method=_payment_method(dig(customer, "invoice_settings", "default_payment_method")),
    ).checked()


def _unit_amounts(subscription: Json) -> dict[str, int]:
    prices = (item["price"] for item in subscription["items"]["data"])
    return {
        each["id"]: each["unit_amount"]
        for each in prices
        if each["currency"] == subscription["currency"]
        and each.get("unit_amount") is not None
        and _months(each) in (1, 12)
    }


def _payment_method(data: Json | str | None) -> PaymentMethod | None:
    if not isinstance(data, Mapping):
        return None
    details = data.get(data["type"]) or {}
    return PaymentMethod(
        id=data["id"],
        created=data["created"],
        bank_debit=data["type"].endswith(("_debit", "_bank_account")),
        brand=details.get("brand") or details.get("bank_name"),
        last4=details.get("last4"),
    )


def _interval(price: Json) -> Interval:
    return "yearly" if price["recurring"]["interval"] == "year" else "monthly"


def _months(price: Json) -> float:
    length = {"year": 12, "month": 1, "week": 0.25}.get(price["recurring"]["interval"], 0.03)
    return float(length * price["recurring"]["interval_count"])


def _priced(items: list[Json], prices: Mapping[str, Json]) -> list[Json]:
    return [
        {**each, "price": prices[each["price"]]} if isinstance(each["price"], str) else each for each in items
    ]


def _plan_item(items: list[Json], catalog: Catalog) -> tuple[Json, Terms]:
    """The item that stands for the plan, and the terms that it makes with the catalog's add-ons."""

    def plan_of(item: Json) -> str | None:
        role = _role(item, catalog)
        return role.plan if role and not role.feature and catalog.plan(role.plan) else None

    def merit(item: Json) -> tuple[int, bool, bool]:
        licensed = item["price"]["recurring"]["usage_type"] == "licensed"
        return catalog.rank(plan_of(item)), _role(item, catalog) is None, licensed

    best = max(items, key=merit)
    addons = {name: each for name, each in _addon_items(items, catalog).items() if each.get("quantity")}
    return best, Terms(
        plan=plan_of(best),
        interval=_interval(best["price"]),
        seats=1 if best.get("quantity") is None else best["quantity"],
        price_id=best["price"]["id"],
        addons={name: each["quantity"] for name, each in addons.items()},
        addon_price_ids={name: each["price"]["id"] for name, each in addons.items()},
    )


def _role(item: Json, catalog: Catalog) -> PriceRole | None:
    return catalog.role_of(item["price"]["id"], item["price"].get("metadata") or {})


def _addon_items(items: list[Json], catalog: Catalog) -> dict[str, Json]:
    """Of two items for one add-on, the larger counts."""
    roles = (
        (_role(each, catalog), each) for each in sorted(items, key=lambda each: each.get("quantity") or 0)
    )
    return {role.addon: each for role, each in roles if role and role.addon and catalog.addon(role.addon)}


def _metered_item(item: Json, catalog: Catalog) -> MeteredItem | None:
    price = item["price"]
    role = catalog.role_of(price["id"], price.get("metadata") or {})
    if role is None or role.feature is None:
        return None
    return MeteredItem(
        item_id=item["id"],
        plan=role.plan,
        feature=role.feature,
        interval=_interval(price),
        price_id=price["id"],
    )


def _scheduled_change(
    data: Json, now: Terms, catalog: Catalog, prices: Mapping[str, Json]
) -> ScheduledChange | None:
    phase = phases.next_of(data.get("schedule"))
    if phase is None:
        return None
    _, then = _plan_item(_priced(phase["items"], prices), catalog)
    if then == now:
        return None
    down = is_down(catalog, now, then, data["currency"], _unit_amounts(data))
    return ScheduledChange(**then.fields(), at=phase["start_date"], down=down)


def read_invoice(data: Json, catalog: Catalog) -> Invoice:
    usage: Counter[str] = Counter()
    plan = covers_from = covers_until = None
    plan_amount = for_time = 0
    bought: Counter[str | None] = Counter()  # by add-on, and None for seats; each tier may have a line
    for line in data["lines"]["data"]:
        role = catalog.role_of(id_of(dig(line, "pricing", "price_details", "price")) or "", {})
        if role and role.feature:
            usage[role.feature] += line.get("quantity") or 0
            continue
        if role:
            plan_amount += line["amount"] - discount_on(line)
        credit = line["amount"] < 0 or dig(
            line, "parent", "subscription_item_details", "proration_details", "credited_items"
        )
        if role:
            bought[role.addon] += 0 if credit else line.get("quantity") or 0
        if role or dig(line, "parent", "subscription_item_details"):
            for_time += line["amount"]
        if not credit and line["period"]["end"] >= (covers_until or 0):
            plan, (covers_from, covers_until) = role.plan if role and role.plan else plan, _span(line)
    automatic, metadata = data["collection_method"] == "charge_automatically", data.get("metadata") or {}
    return Invoice(
        id=data["id"],
        subscription_id=id_of(dig(data, "parent", "subscription_details", "subscription")),
        number=data.get("number"),
        status=data["status"],
        reason="usage"
        if USAGE_KEY in metadata
        else "top_up"
        if TOP_UP_KEY in metadata
        else data.get("billing_reason"),
        sale=metadata if TOP_UP_KEY in metadata else {},
        created=data["created"],
        due_since=dig(data, "status_transitions", "finalized_at") if automatic else data.get("due_date"),
        paid_at=dig(data, "status_transitions", "paid_at"),
        currency=data["currency"],
        total=data["total"],
        amount_due=data["amount_due"],
        amount_paid=data["amount_paid"],
        attempts=data["attempt_count"],
        next_attempt_at=data.get("next_payment_attempt"),
        automatic=automatic,
        advancing=bool(data.get("auto_advance")),
        stuck=data["status"] == "draft" and data.get("last_finalization_error") is not None,
        url=data.get("hosted_invoice_url"),
        pdf=data.get("invoice_pdf"),
        plan=plan,
        covers_from=covers_from,
        covers_until=covers_until,
        seats=bought[None] or int(plan is not None or None not in bought),
        addons={name: quantity for name, quantity in bought.items() if name},
        for_time=for_time,
        plan_amount=plan_amount,
        subtotal=data["subtotal"],
        withdrawn=WITHDRAWN_KEY in metadata,
        usage={feature: units for feature, units in usage.items() if units},
    ).checked()


def _span(line: Json) -> tuple[int, int]:
    return line["period"]["start"], line["period"]["end"]


def read_payment_state(invoice: Json, intent: Json | None) -> PaymentState | None:
    state = _PAYMENT_STATES.get(intent["status"]) if intent else "declined"
    # An intent waits for a payment method before the first try as well as after a failed one.
    tried = invoice["attempt_count"] > 0 or dig(intent, "last_payment_error")
    return None if state == "declined" and not tried else state
