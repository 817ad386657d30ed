"""Subscription schedules."""

from dues_tools.simulator.billing import schedules, subscriptions
from dues_tools.simulator.errors import Refusal, Unmodelled
from dues_tools.simulator.ledger import Ledger
from dues_tools.simulator.records import Json, Record
from dues_tools.simulator.wire.routing import listable, retrievable, route

_KIND = "subscription_schedule"
_PATH = "/v1/subscription_schedules"
_ONE = f"{_PATH}/{{{_KIND}}}"
_SETTINGS = "billing_cycle_anchor,collection_method,default_payment_method,description"

retrievable(_PATH, _KIND, "SubscriptionScheduleRetrieve")
listable(_PATH, _KIND, "SubscriptionScheduleList", "created customer")


@route(
    f"POST {_PATH}",
    "SubscriptionScheduleCreate",
    _KIND,
    "billing_mode customer default_settings end_behavior from_subscription metadata phases start_date",
)
def create_schedule(ledger: Ledger, params: Json) -> Record:
    if "from_subscription" not in params:
        raise Unmodelled("creating a schedule other than with from_subscription", "from_subscription")
    if others := sorted(params.keys() - {"from_subscription"}):
        raise Refusal(f"You cannot set `{others[0]}` if `from_subscription` is set.", param=others[0])
    return schedules.create_from(
        ledger, ledger.get("subscription", params["from_subscription"], "from_subscription")
    )


@route(
    f"POST {_ONE}",
    "SubscriptionScheduleUpdate",
    _KIND,
    f"""end_behavior metadata proration_behavior default_settings.{_SETTINGS}
    default_settings.automatic_tax.enabled phases.{_SETTINGS}
    default_settings.invoice_settings.days_until_due phases.invoice_settings.days_until_due
    phases.invoice_settings.issuer.type
    phases.automatic_tax.enabled phases.items.metadata,plan,price,quantity
    phases.currency,discounts,duration,end_date,metadata,proration_behavior,start_date,trial,trial_end""",
)
def update_schedule(ledger: Ledger, params: Json, schedule: Record) -> Record:
    schedules.update(ledger, schedule, params)
    return schedule


@route(f"POST {_ONE}/release", "SubscriptionScheduleRelease", _KIND, "preserve_cancel_date")
def release_schedule(ledger: Ledger, params: Json, schedule: Record) -> Record:
    schedules.release(ledger, schedule, params.get("preserve_cancel_date", False))
    return schedule


@route(f"POST {_ONE}/cancel", "SubscriptionScheduleCancel", _KIND, "invoice_now prorate")
def cancel_schedule(ledger: Ledger, params: Json, schedule: Record) -> Record:
    """Cancels the subscription too. Unlike there, both options default to true."""
    schedules.check_active(schedule, "cancel")
    subscription = ledger.find("subscription", schedule["subscription"])
    subscriptions.cancel(ledger, subscription, {"invoice_now": True, "prorate": True} | params)
    return schedule
