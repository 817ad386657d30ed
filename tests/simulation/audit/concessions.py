"""What people knowingly gave, or gave up, on a subscription. The ledger does not say who made a change."""

import math
from collections import defaultdict
from typing import NamedTuple

from tests.simulation.audit.prices import DAY, Goods, addon_of

_BY_HAND = ("operator", "portal")  # in Stripe, where Dues has no say


class Gift(NamedTuple):
    """These goods need no payment for this time."""

    goods: Goods
    start: float
    end: float


class Seen(NamedTuple):
    goods: tuple[Goods, ...]  # the plan first
    trial_end: int | None
    collecting: bool
    cancel_at: int | None


class Concessions:
    def __init__(self, books):
        self.gifts = defaultdict(list)  # by account
        self.trials = {}  # for each account, the start and the end of its one trial
        self.given_up = defaultdict(lambda: math.inf)  # for each invoice, since when its time is not owed
        self.ended_by_hand = defaultdict(list)  # for each account, when
        self.forgiven = set()  # invoices
        self.first_failed = {}  # for each invoice
        self.discounts = defaultdict(dict)  # on each subscription: each given, and the interval it was for
        self._books, self._seen, self._ended, self._closed = books, {}, set(), set()

    def observe(self, account, actor):
        books, now = self._books, self._books.now()
        for subscription in books.of("subscription", account, ever=True):
            if subscription.id not in self._ended:
                self._follow(account, subscription, actor)
        invoices = books.of("invoice", account, ever=True)
        for invoice in invoices:
            if invoice["status"] in ("void", "uncollectible") and invoice.id not in self._closed:
                self._closed.add(invoice.id)
                self.forgiven |= {invoice.id} if actor == "operator" else set()
            if invoice["status"] != "draft" and not invoice.processing:
                self.first_failed.setdefault(invoice.id, now)
        # Only an operator can make a second subscription, and only an operator knows which is meant.
        if len(books.live_subscriptions(account)) > 1:
            self.give_up(invoices, now)

    def give_up(self, invoices, since):
        for invoice in invoices:
            self.given_up[invoice.id] = min(self.given_up[invoice.id], since)

    def _follow(self, account, subscription, actor):
        books, now, status = self._books, self._books.now(), subscription["status"]
        item, invoices = books.plan_item(subscription), books.of("invoice", account, ever=True)
        items = [
            item,
            *(each for each in subscription.all_items if addon_of(each.price) and each["quantity"]),
        ]
        goods = tuple(Goods.at(each.price, each["quantity"], subscription["currency"]) for each in items)
        asked = getattr(actor, "body", None) or {}
        seen = Seen(
            goods, subscription["trial_end"], not subscription["pause_collection"], subscription["cancel_at"]
        )
        before, self._seen[subscription.id] = self._seen.get(subscription.id), seen
        for discount in subscription.discounts:
            if "givenBy" in discount.coupon["metadata"]:
                self.discounts[subscription.id].setdefault(discount.id, (discount, goods[0].interval))
        if before is None and status == "trialing" and actor not in _BY_HAND:
            days = (books.catalog["trial"] | books.catalog["plans"][goods[0].plan].get("trial", {}))["days"]
            self.trials.setdefault(account, (now, min(seen.trial_end, now + days * DAY)))

        if actor in _BY_HAND and (before is None or before[:3] != seen[:3]):
            self.gifts[account] += [Gift(each, now, item["current_period_end"]) for each in goods]
            more_time = before and before._replace(trial_end=seen.trial_end) == seen
            self.give_up(invoices, seen.trial_end if more_time else now)
            if status == "trialing" and not _has_paid_for_time(books, subscription):
                self.gifts[account].append(Gift(Goods(None), now, seen.trial_end))
        if seen.cancel_at and (actor in _BY_HAND or "cancelAt" in asked):
            self.give_up(invoices, seen.cancel_at)
        if subscription.ended:
            self._ended.add(subscription.id)
            self.ended_by_hand[account] += [subscription["ended_at"]] * (actor in _BY_HAND)
            if actor in _BY_HAND or getattr(actor, "gives_up_paid_time", False):
                self.give_up(invoices, now)


def _has_paid_for_time(books, subscription):
    paid = [each for each in books.invoices(subscription) if each["status"] == "paid" and each["total"] > 0]
    return any(line.item and line.amount > 0 for each in paid for line in each.lines)
