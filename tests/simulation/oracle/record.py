"""Holds what Dues says of an account to Stripe's ledger, once Dues has had every chance to be right."""

import math

from tests.simulation.oracle.entitlement import (
    LONGEST,
    awaits_first_payment,
    grace_ends,
    on_trial,
    paid_share_of_month,
    unpaid_stretch,
)
from tests.simulation.oracle.price_list import offer_of, trial_days
from tests.simulation.oracle.verdict import require


def check_access(books, account, access, due, chronicle):
    """Returns the row of the subscription that is shown, if one is."""
    served = books.rank(access["plan"])
    held = [(row.state, books.terms(row.subscription).plan) for row in due.rows]
    facts = (
        f"{account} is served {access['plan']} ({access['state']}, active {access['active']}). "
        f"Stripe has {held}, and paid besides: {due.outside}."
    )
    paying = any(row.active for row in due.rows)
    require(served >= due.least, 4, "less than was paid for", facts)
    require(access["active"] or not (paying or due.outside), 4, "less than was paid for", facts)
    require(served <= due.most, 3, "more than was paid for", facts)
    require(not access["active"] or paying or due.outside or due.allowed, 3, "more than was paid for", facts)

    had_trial = any(each["trial_end"] for each in books.of("subscription", account, ever=True))
    on_sale = [plan for plan in books.plans[1:] if books.catalog["plans"][plan].get("for_sale", True)]
    offered = any(trial_days(books.catalog, plan) for plan in on_sale) and not had_trial
    _same(account, "trialAvailable", access["trialAvailable"], offered)
    row = _shown_row(books, account, access, due)
    subscribed = row and row.active and access["plan"] not in books.lifetime_plans(account)
    subscribed = subscribed and books.terms(row.subscription).plan in (access["plan"], None)
    _check_limits(books, account, access, row.subscription if subscribed else None, chronicle)
    _same(account, "state", access["state"], row.state if row else "none")
    if row:
        _check_subscription(books, account, access["subscription"], row.subscription)
        if not due.outside and not due.allowed:
            _same(account, "accessUntil", access["accessUntil"], row.until)
    return row


def _check_limits(books, account, access, subscription, chronicle):
    """`subscription` is the one whose plan is served, if any is."""
    catalog, plan = books.catalog, access["plan"]
    if subscription:
        terms = books.terms(subscription)
        poorest = richest = (terms.seats, terms.addons, on_trial(books, subscription))
    else:  # Time that was paid for outside a subscription may be for any seats and add-ons that it had.
        poorest, richest = (), chronicle.richest(account) if access["active"] else ()
    prorated = subscription and chronicle.changed_lately(account) and "upgrade_allowance" not in catalog
    for feature, kind in catalog["features"].items():
        shown = access["features"][feature]
        if isinstance(kind, dict):
            pool = access["features"][kind["draws"]]
            _same(account, feature, shown | {"allowed": None}, pool | {"allowed": None})
            continue
        low, high = (offer_of(catalog, plan, feature, *each).sizes for each in (poorest, richest))
        if kind == "flag":
            fits = bool(low["month"]) <= shown["allowed"] <= bool(high["month"])
            require(fits, 1, f"{feature}.allowed differs from Stripe", f"{account} has {shown}.")
            continue
        windows = shown["allowances"] or [shown]
        _same(account, f"{feature}.allowances", len(windows), len(low))
        for every, window in zip(low, windows, strict=False):
            least, most = low[every], high[every]
            if kind == "quota" and subscription and most < math.inf:
                cut_short = every == "month" and (subscription["cancel_at"] or 0) < window["resetsAt"]
                share = paid_share_of_month(books, subscription) if cut_short else 1
                least = most = math.ceil(most * share)
                if prorated:  # It has at least the share for the days left. The audit bounds it from above.
                    least = most * (window["resetsAt"] - books.now()) // LONGEST[every]
            limit = math.inf if window["limit"] is None else window["limit"]
            about = f"{account} has {limit} a {every}, not {least} to {most}."
            require(least <= limit <= most, 1, f"{feature}.limit differs from Stripe", about)


def _same(account, field, shown, wanted):
    require(shown == wanted, 1, f"{field} differs from Stripe", f"{account} has {shown!r}, not {wanted!r}.")


def _shown_row(books, account, access, due):
    def merit(row):
        plan = books.terms(row.subscription).plan
        return (
            row.active,
            not row.subscription.ended,
            books.rank(plan) if row.active and not due.allowed else 0,
        )

    shown = (access["subscription"] or {}).get("id")
    best = [row for row in due.rows if merit(row) == max(map(merit, due.rows))]
    row = next((each for each in best if each.subscription.id == shown), None)
    # Stripe no longer lists the subscriptions of a deleted customer, so Dues may never have seen them.
    if shown is None and all(books.find("customer", each.subscription.owner).deleted for each in best):
        return None
    require(
        row, 1, "the wrong subscription is shown", f"{account} has {shown}, not {[r[0].id for r in best]}."
    )
    return row


def _check_subscription(books, account, shown, subscription):
    if subscription.ended:
        _same(account, "status", shown["status"] in ("canceled", "incomplete_expired"), True)
        return
    terms, item, coming = (
        books.terms(subscription),
        books.plan_item(subscription),
        books.scheduled(subscription),
    )
    wanted = {
        "customerId": subscription.owner,
        "status": subscription["status"],
        "priceId": terms.price,
        "interval": terms.interval,
        "seats": terms.seats,
        "addons": dict(terms.addons),
        "currency": subscription["currency"],
        "currentPeriodStart": item["current_period_start"],
        "currentPeriodEnd": item["current_period_end"],
        "trialEnd": subscription["trial_end"],
        "cancelAt": subscription["cancel_at"],
    }
    wanted |= {"plan": terms.plan} if terms.plan else {}
    wanted |= {"cancelAtPeriodEnd": True} if subscription["cancel_at_period_end"] else {}
    wanted |= {"cancelAtPeriodEnd": False} if subscription["cancel_at"] != item["current_period_end"] else {}
    for field, value in wanted.items():
        _same(account, field, shown[field], value)
    change = shown["scheduledChange"]
    _same(
        account,
        "scheduledChange",
        change and (change["priceId"], change["seats"], change["addons"], change["effectiveAt"]),
        coming and (coming[0].price, coming[0].seats, dict(coming[0].addons), coming[1]),
    )


def check_duties(books, chronicle, account, alarms):
    """What Dues must have done in Stripe by now, without being asked."""
    live = books.live_subscriptions(account)
    pages = [each.id for each in chronicle.payable_pages(account) if each["mode"] == "subscription"]
    pages = [each for each in pages if each in chronicle.handed_out]
    # A declined card may leave the page open, with a subscription of its own that waits for another.
    waiting = books.find("checkout.session", pages[0]).declined if pages else None
    rivals = [each for each in live if not (waiting and each["status"] == "incomplete")]
    require(not (rivals and pages), 2, "a subscriber has a payable Checkout", f"{account} has {pages}.")
    billed = [
        each for each in live if books.terms(each).plan and not awaits_first_payment(books.invoices(each))
    ]
    require(len(billed) < 2 or "DuplicateSubscription" in alarms, 2, "a duplicate is not flagged", account)
    for subscription in live:
        invoices = books.invoices(subscription)
        if books.terms(subscription).plan is None:
            require("UnknownPrice" in alarms, 4, "an unknown price raises no alarm", account)
        elif not any(each.processing for each in invoices):
            _check_duties_to(books, account, subscription, invoices, chronicle.lives[subscription.id])


def _check_duties_to(books, account, subscription, invoices, life):
    status, terms, coming = subscription["status"], books.terms(subscription), books.scheduled(subscription)
    about = f"{account} has {subscription.id}, {status} on {terms[:3]}."
    if awaits_first_payment(invoices):
        bounced = status == "active" and invoices[-1]["status"] == "void" and not life.by_operator
        require(not bounced, 3, "a subscription outlives its failed first debit", about)
        return
    most = books.catalog["dunning"].get("cancel_after_failures")
    if status == "past_due" and most:
        failures = sum(each["attempt_count"] for each in unpaid_stretch(invoices))
        overdue = failures >= most and grace_ends(books, invoices) <= books.now()
        require(not overdue, 3, "a subscription outlives its last allowed failure", about)
    if subscription["pending_update"]:
        return
    renews_as = coming[0] if coming else terms
    owned = max(map(books.rank, books.lifetime_plans(account)), default=-1)
    if renews_as.seats == 1 and not renews_as.addons and 0 <= books.rank(renews_as.plan) <= owned:
        ending = status in ("active", "trialing") and subscription["cancel_at"] == books.period_end(
            subscription
        )
        require(ending, 2, "a lifetime owner goes on paying", about)
