"""What the design's access table gives an account, from Stripe's ledger alone."""

import calendar
from datetime import UTC, datetime
from fractions import Fraction
from typing import NamedTuple

DAY = 86_400
LONGEST = {"day": DAY, "week": 7 * DAY, "calendar_month": 31 * DAY, "month": 31 * DAY}


class Row(NamedTuple):
    subscription: dict
    state: str
    active: bool
    until: int | None = None


def row_of(books, subscription):
    status, invoices = subscription["status"], books.invoices(subscription)
    cancel_at = subscription["cancel_at"]

    def lasting(state, until):
        until = min(until, cancel_at or until)
        return (
            Row(subscription, state, True, until) if books.now() < until else Row(subscription, state, False)
        )

    if subscription.ended:
        return Row(subscription, "canceled", False)
    # Whatever status Stripe gives it, service and grace are for those who have paid or been given a trial.
    # Terms apply from the next invoice, and so not to a first debit that is still awaited.
    on_terms = subscription.sends_invoices and (len(invoices) != 1 or invoices[0]["due_date"])
    trusted = subscription["trial_end"] or on_terms
    if status == "incomplete" or (not trusted and awaits_first_payment(invoices)):
        return Row(subscription, "incomplete", False)
    if status in ("paused", "unpaid"):
        return Row(subscription, status, False)
    if status == "past_due":
        return lasting("past_due", grace_ends(books, invoices))
    if status == "active" and (overdue := _overdue_since(books, subscription)):
        return lasting("past_due", overdue + books.catalog["dunning"]["grace_days"] * DAY)
    if subscription["pause_collection"]:
        charged = [books.time_charged(each) for each in invoices if each["status"] == "paid"]
        paid_until = next((each[1] for each in reversed(charged) if each), 0)
        return lasting("paused", max(paid_until, subscription["trial_end"] or 0))
    if cancel_at:
        return lasting("cancel_pending", cancel_at)
    coming = books.scheduled(subscription)
    currency, terms = subscription["currency"], books.terms(subscription)
    if coming and coming[0].plan and books.size(coming[0], currency) < books.size(terms, currency):
        return Row(subscription, "downgrading", True)
    return Row(subscription, "trialing" if on_trial(books, subscription) else "active", True)


def on_trial(books, subscription):
    """On a subscription that has been paid for, or invoiced on terms, Stripe's trial is free time."""
    billed = [each for each in books.invoices(subscription) if _for_time(each) > 0]
    paid = any(each["status"] == "paid" or (each["status"] == "open" and each["due_date"]) for each in billed)
    return subscription["status"] == "trialing" and not paid


def _for_time(invoice):
    return sum(line.amount for line in invoice.lines if "duesCharge" not in line.metadata)


def _overdue_since(books, subscription):
    """Stripe goes by the latest sent invoice alone, but an older one for the present time counts too."""
    sent = [each for each in books.invoices(subscription) if each["status"] == "open" and each["due_date"]]
    present = [each["due_date"] for each in sent if max(line.end for line in each.lines) > books.now()]
    return min(
        (each for each in present if each <= books.now() and subscription.sends_invoices), default=None
    )


def grace_ends(books, invoices):
    since = min(
        (each["due_date"] or each["status_transitions"]["finalized_at"] for each in unpaid_stretch(invoices)),
        default=0,
    )
    return since + books.catalog["dunning"]["grace_days"] * DAY


def awaits_first_payment(invoices):
    forgiven = bool(invoices) and invoices[0]["status"] == "uncollectible"
    return bool(invoices) and not forgiven and not any(each["status"] == "paid" for each in invoices)


def unpaid_stretch(invoices):
    """The open invoices since money last came, or was written off."""
    stretch = []
    for invoice in invoices:
        if invoice["status"] == "uncollectible" or (invoice["status"] == "paid" and invoice["amount_due"]):
            stretch = []
        elif invoice["status"] == "open" and invoice["amount_due"]:
            stretch.append(invoice)
    return stretch


class Entitlement:
    """`owed` are the plans of which the best must be served; `allowed` adds those that may be."""

    def __init__(self, books, lives, account):
        self.rows = [row_of(books, each) for each in books.of("subscription", account)]
        self.outside = books.lifetime_plans(account)  # paid for outside a live subscription
        self.owed, self.allowed = [], []
        for row in self.rows:
            life = lives[row.subscription.id]
            if row.active and life.terms.plan:
                self.owed.append(life.terms.plan)
            elif row.active:  # an unknown price keeps the plan that Dues last saw
                self.owed += [min(life.plans, key=books.rank)] if life.plan_was_heard else []
                self.allowed += life.plans
            elif life.ended:
                self._add_time_left(books, row.subscription, life)
            if life.behind and not life.ended:
                self.outside += _still_paid_for(books, row.subscription)
        self.owed += self.outside
        self.least = max(map(books.rank, self.owed), default=0)
        self.most = max(map(books.rank, self.owed + self.allowed), default=0)

    def _add_time_left(self, books, subscription, life):
        for invoice in books.invoices(subscription):
            plan, until = books.time_charged(invoice) or (None, 0)
            if invoice["status"] != "paid" or not plan or until <= books.now() or books.charged_back(invoice):
                continue
            last = books.invoices(subscription)[-1]
            prorated = last["total"] < 0 and books.credits_the_plan(last) and not books.time_charged(last)
            if prorated or books.was_credited(invoice):  # The audit checks the amount.
                self.allowed.append(plan)
            elif not invoice["amount_paid"]:  # A coupon or credit has bought this time, which may be kept.
                self.allowed += [plan] if invoice["subtotal"] and (life.ended_behind or life.disputed) else []
            elif invoice.id not in life.paid:
                # What a last invoice charges for is the past.
                owed = invoice["status_transitions"]["finalized_at"] <= subscription["ended_at"]
                (self.outside if owed else self.allowed).append(plan)
            elif life.ended_unasked and invoice is self._last_paid(books, subscription, life):
                self.outside.append(plan)
            elif life.ended_behind or life.disputed or _paid_as_it_ended(invoice, subscription):
                self.allowed.append(plan)

    @staticmethod
    def _last_paid(books, subscription, life):
        return [
            each for each in books.invoices(subscription) if each.id in life.paid and books.time_charged(each)
        ][-1]


def _still_paid_for(books, subscription):
    """A failed invoice for an upgrade or an extra item leaves the plan that the last good one bought."""
    for invoice in reversed(books.invoices(subscription)):
        charged = books.time_charged(invoice)
        if (
            invoice["total"] < 0 and not charged and books.credits_the_plan(invoice)
        ):  # a pause gave the rest back
            break
        # Free time has an invoice for nothing, which takes away none of what was paid for before it.
        paid = invoice["status"] == "paid" and invoice["subtotal"] and not books.charged_back(invoice)
        if paid and charged and charged[0]:
            return [charged[0]] if charged[1] > books.now() else []
    return []


def _paid_as_it_ended(invoice, subscription):
    """After failing, and in the very second of the end, so that Stripe's API cannot say which came first."""
    paid_at, made_at = (invoice["status_transitions"][each] for each in ("paid_at", "finalized_at"))
    return made_at < paid_at == subscription["ended_at"]


def paid_share_of_month(books, subscription):
    """Less than 1 when Stripe has charged for this month only up to a cancellation date."""
    start, end = month_around(books.now(), subscription["billing_cycle_anchor"])
    renewals = [
        each for each in books.invoices(subscription) if each["billing_reason"] == "subscription_cycle"
    ]
    charged = renewals and books.time_charged(renewals[-1])
    if charged and start < charged[1] < end and charged[1] == subscription["cancel_at"]:
        return Fraction(charged[1] - start, end - start)
    return 1


def window_end(now, every, anchor=0):
    if every in ("month", "calendar_month"):
        return month_around(now, anchor if every == "month" else 0)[1]
    days = 1 if every == "day" else 7 - datetime.fromtimestamp(now, UTC).weekday()
    return now - now % DAY + days * DAY


def month_around(now, anchor):
    """The monthly anniversaries of `anchor` on either side of `now`."""
    origin, today = datetime.fromtimestamp(anchor, UTC), datetime.fromtimestamp(now, UTC)
    marks = []
    for step in (-1, 0, 1):
        year, month = divmod(today.year * 12 + today.month - 1 + step, 12)
        day = min(origin.day, calendar.monthrange(year, month + 1)[1])
        marks.append(int(origin.replace(year=year, month=month + 1, day=day).timestamp()))
    return max(each for each in marks if each <= now), min(each for each in marks if each > now)
