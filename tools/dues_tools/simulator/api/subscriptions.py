"""Subscriptions."""

from dues_tools.simulator.billing import changes, customers, discounts, pausing, subscriptions
from dues_tools.simulator.billing.model import Subscription
from dues_tools.simulator.errors import Refusal, Unmodelled
from dues_tools.simulator.ledger import Ledger
from dues_tools.simulator.records import Json, Record
from dues_tools.simulator.wire.routing import PAGING, matches, page, retrievable, route, within

_ONE = "/v1/subscriptions/{subscription}"
_SHARED = """add_invoice_items.discountable,metadata,period,price,price_data,quantity
automatic_tax.enabled billing_cycle_anchor cancel_at
cancel_at_period_end collection_method days_until_due default_payment_method description discounts
items.metadata,plan,price,quantity metadata off_session payment_behavior proration_behavior trial_end
payment_settings.save_default_payment_method trial_settings.end_behavior.missing_payment_method"""
_DETAILS = "cancellation_details.comment,feedback"

retrievable("/v1/subscriptions", "subscription", "SubscriptionRetrieve")


@route(
    "POST /v1/subscriptions",
    "SubscriptionCreate",
    "subscription",
    f"{_SHARED} billing_mode.type currency customer trial_period_days",
)
def create_subscription(ledger: Ledger, params: Json) -> Record:
    try:
        customer = customers.named_in(ledger, params)
    except Refusal as refusal:
        if "customer" in params:  # Stripe answers here as if the customer were in the path.
            refusal.status = 404
        raise
    return subscriptions.create(ledger, subscriptions.prepare(ledger, customer.id, params))


@route(
    f"POST {_ONE}",
    "SubscriptionUpdate",
    "subscription",
    f"{_SHARED} {_DETAILS} items.clear_usage,deleted,discounts,id pause_collection proration_date",
)
def update_subscription(ledger: Ledger, params: Json, subscription: Subscription) -> Record:
    subscriptions.check_updatable(ledger, subscription, params)
    change = changes.plan(ledger, subscription, params)
    on_items = discounts.asked_for_items(ledger, subscription, params)
    if on_items and (change.moves_billing or change.invoices_now):
        raise Unmodelled("an item's discounts beside a change that is billed", "items")
    discounts.put_on_items(ledger, change.after, on_items)
    subscriptions.update(ledger, subscription, change)
    return subscription


@route(f"DELETE {_ONE}", "SubscriptionCancel", "subscription", f"{_DETAILS} invoice_now prorate")
def cancel_subscription(ledger: Ledger, params: Json, subscription: Subscription) -> Record:
    subscriptions.cancel(ledger, subscription, params)
    return subscription


@route(f"POST {_ONE}/pause", "SubscriptionPause", "subscription", "bill_for invoicing_behavior type")
def pause_subscription(ledger: Ledger, params: Json, subscription: Subscription) -> Record:
    pausing.pause(ledger, subscription, params)
    return subscription


@route(
    f"POST {_ONE}/resume",
    "SubscriptionResume",
    "subscription",
    "billing_cycle_anchor payment_behavior proration_behavior",
)
def resume_subscription(ledger: Ledger, params: Json, subscription: Subscription) -> Record:
    pausing.resume(ledger, subscription, params)
    return subscription


@route(
    "GET /v1/subscriptions",
    "SubscriptionList",
    "[subscription]",
    f"""{PAGING} collection_method created current_period_end current_period_start customer price status
    test_clock""",
)
def list_subscriptions(ledger: Ledger, params: Json) -> Json:
    # Subscriptions on a test clock show only when asked for by customer or by clock.
    wanted = params if "customer" in params else {"test_clock": None} | params

    def keep(subscription: Subscription) -> bool:
        return (
            _has_status(subscription, params.get("status"))
            and matches(subscription, wanted, "collection_method created test_clock")
            and params.get("price") in (None, *(item.price.id for item in subscription.all_items))
            and within(subscription.period_start, params.get("current_period_start", {}))
            and within(subscription.period_end, params.get("current_period_end", {}))
        )

    return page(ledger, "subscription", params, "/v1/subscriptions", keep)


def _has_status(subscription: Subscription, wanted: str | None) -> bool:
    if wanted is None:
        return not subscription.ended
    return wanted in ("all", subscription["status"]) or (wanted == "ended" and subscription.ended)
