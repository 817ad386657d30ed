"""A subscription's settled invoices, each with its refunds and disputes."""

from itertools import takewhile

from dues.rules.invoice import LineItem
from dues.rules.subscriptions.disputes import Receipt
from dues.stripe_api import invoices, payments
from dues.stripe_api.client import calling_stripe, plain
from dues.stripe_api.fields import Json, dig, id_of


def since(subscription_id: str, time: int) -> list[Receipt]:
    with calling_stripe() as client:
        listed = client.v1.invoices.list({"subscription": subscription_id, "expand": ["data.payments"]})
        later = list(takewhile(lambda each: each["created"] >= time, map(plain, listed.auto_paging_iter())))
    return [_read(invoices.with_all_lines(each)) for each in later if _is_settled(each)]


def _is_settled(invoice: Json) -> bool:
    """Stripe can leave an invoice open that only gives credit."""
    return bool(invoice["status"] == "paid" or (invoice["status"] == "open" and invoice["total"] < 0))


def _read(invoice: Json) -> Receipt:
    made = (each for each in dig(invoice, "payments", "data") or () if each["status"] == "paid")
    intent_ids = filter(None, (id_of(dig(each, "payment", "payment_intent")) for each in made))
    paid_by = [payments.fetch(intent_id)[0] for intent_id in intent_ids]
    statuses = [dispute.status for each in paid_by for dispute in each.disputes]
    return Receipt(
        lines=[_line(each) for each in invoice["lines"]["data"]],
        paid=invoice["amount_paid"],
        refunded=sum(each.refunded for each in paid_by),
        charged_back="lost" in statuses,
        in_dispute=any(each.endswith(("needs_response", "under_review")) for each in statuses),
    )


def _line(line: Json) -> LineItem:
    return LineItem(
        description=line.get("description") or "",
        amount=line["amount"] - sum(each["amount"] for each in line.get("discount_amounts") or ()),
        period_start=line["period"]["start"],
        period_end=line["period"]["end"],
    )
