"""A subscription's settled invoices, each with its refunds and disputes."""

from itertools import takewhile

from dues.rules.invoice import LineItem
from dues.rules.subscriptions.disputes import CutOff, Receipt
from dues.stripe_api import invoices, payments
from dues.stripe_api.client import calling_stripe, plain
from dues.stripe_api.fields import Json, added_tax, dig, discount_on, id_of

_MONEY_STAYS = ("won", "warning_closed")


def of(cut_off: CutOff) -> list[Receipt]:
    with calling_stripe() as client:
        listed = client.v1.invoices.list(
            {"subscription": cut_off.subscription_id, "expand": ["data.payments"]}
        )
        newest_first = map(plain, listed.auto_paging_iter())
        later = list(takewhile(lambda each: each["created"] >= cut_off.invoiced_since, newest_first))
    return [_read(invoices.with_all_lines(each)) for each in later if _was_settled(each, cut_off.ended_at)]


def _was_settled(invoice: Json, ended_at: int) -> bool:
    """One that is paid after the end buys its own time. Stripe can leave one open that only gives credit."""
    paid_at = dig(invoice, "status_transitions", "paid_at")
    return bool(paid_at <= ended_at if paid_at else invoice["status"] == "open" and invoice["total"] < 0)


def _read(invoice: Json) -> Receipt:
    made = (each for each in dig(invoice, "payments", "data") or () if each["status"] == "paid")
    intent_ids = filter(None, (id_of(dig(each, "payment", "payment_intent")) for each in made))
    paid_by = [payments.fetch(intent_id)[0] for intent_id in intent_ids]
    # A credit note may be the paper for a refund, or may give the money back another way.
    refunded = max(sum(each.refunded for each in paid_by), invoice["post_payment_credit_notes_amount"])
    disputed = (one.amount for each in paid_by for one in each.disputes if one.status not in _MONEY_STAYS)
    return Receipt(
        lines=[_line(each) for each in invoice["lines"]["data"]],
        total=invoice["total"],
        returned=refunded + sum(disputed),
    )


def _line(line: Json) -> LineItem:
    return LineItem(
        description=line.get("description") or "",
        amount=line["amount"] - discount_on(line) + added_tax(line.get("taxes")),
        period_start=line["period"]["start"],
        period_end=line["period"]["end"],
    )
