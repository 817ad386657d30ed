"""Stripe's ledger and the catalog, read by account."""

import copy
from typing import NamedTuple

from tests.simulation.oracle.price_list import rate_of


class Terms(NamedTuple):
    plan: str | None
    interval: str
    seats: int
    price: str
    addons: tuple[tuple[str, int], ...] = ()


class Purchase(NamedTuple):
    id: str  # of its Checkout, or of a top-up's invoice
    product: dict
    quantity: int
    intent: str | None
    paid: int
    back: int  # what was refunded, or lost in a dispute
    top_up: bool


class Books:
    def __init__(self, ledger, catalog, currencies, now):
        self.catalog, self.currencies, self.now = copy.deepcopy(catalog), dict(currencies), now
        self.lists = [catalog]  # as it stood after each rise in prices
        self.plans = list(catalog["plans"])
        self.erased = set()  # customers of accounts that have since been deleted
        self.buyers = {}  # the account of each customer that a Payment Link made
        self._ledger = ledger
        self._events_seen = len(ledger.all("event"))

    def new_events(self):
        events = self._ledger.all("event")[self._events_seen :]
        self._events_seen += len(events)
        return events

    def summary(self, event):
        subject = event["data"]["object"]
        more = ""
        if subject["object"] == "subscription":
            more = f"{self.terms(subject)[:3]} items={len(subject['items']['data'])}"
        elif subject["object"] == "invoice":
            more = f"{subject['billing_reason']} total={subject['total']}"
        return f"{subject['id'][:12]} {subject.get('status') or ''} {more}"

    def find(self, kind, id):
        return self._ledger.find(kind, id)

    def account_of(self, customer_id):
        customer = self.find("customer", customer_id)
        return customer["metadata"].get("userId", self.buyers.get(customer_id)) if customer else None

    def account_of_event(self, event_id):
        event = self.find("event", event_id)
        return self.account_of(event.owner) if event else None

    def customers(self, account, ever=False):
        mine = [each for each in self._ledger.all("customer") if self.account_of(each.id) == account]
        return [each for each in mine if ever or each.id not in self.erased]

    def customer(self, account):
        return next((each for each in reversed(self.customers(account)) if not each.deleted), None)

    def of(self, kind, account, ever=False):
        """Oldest first. `ever` includes what the account had before it was deleted."""
        return [each for owner in self.customers(account, ever) for each in self._ledger.all(kind, owner.id)]

    def live_subscriptions(self, account):
        return [each for each in self.of("subscription", account, ever=True) if not each.ended]

    def invoices(self, subscription):
        return [
            each
            for each in self._ledger.all("invoice", subscription.owner)
            if each.subscription is subscription
        ]

    def period_end(self, subscription):
        """The plan's. An extra item may have a shorter period."""
        return self.plan_item(subscription)["current_period_end"]

    def charged_back(self, invoice):
        """Whether its payment was lost in a dispute that the catalog does not overlook."""
        lost = [
            each["payment_intent"]
            for each in self._ledger.all("dispute", invoice.owner)
            if each["status"] == "lost"
        ]
        return (
            self.catalog["dunning"].get("cancel_on_lost_dispute", True)
            and bool(invoice.intent)
            and invoice.intent.id in lost
        )

    def rank(self, plan):
        return self.plans.index(plan) if plan else -1

    def size(self, terms, currency):
        """Moves compare plan rank, then interval, then the period's price."""
        sold = [(self.catalog["plans"][terms.plan], terms.seats)] if terms.plan else []
        sold += [(self.catalog["addons"][name], quantity) for name, quantity in terms.addons]
        price = sum(rate_of(each["prices"][terms.interval], currency).cost(n) for each, n in sold)
        return self.rank(terms.plan), terms.interval == "yearly", price, terms.seats

    def coupons(self):
        return self._ledger.all("coupon")

    def prices(self):
        return [each for each in self._ledger.all("price") if each["recurring"]]

    def price_on_sale(self, name, interval, kind="duesPlan"):
        named = [each for each in self.prices() if each["metadata"].get(kind) == name]
        return next(each.id for each in reversed(named) if interval_of(each) == interval)

    def price_of_product(self, name):
        return next(each for each in self._ledger.all("price") if each["metadata"].get("duesProduct") == name)

    def plan_item(self, subscription):
        return next(each for each in subscription["items"]["data"] if _is_plan(each["price"]))

    def terms(self, subscription):
        return _terms([(each["price"], each["quantity"]) for each in subscription["items"]["data"]])

    def scheduled(self, subscription):
        """The terms that a schedule will bring, and when."""
        schedule = self.find("subscription_schedule", subscription["schedule"])
        if subscription.ended or not schedule or not schedule["current_phase"]:
            return None
        for phase in schedule["phases"]:
            if phase["start_date"] > schedule["current_phase"]["start_date"]:
                priced = [
                    (self.find("price", each["price"]), each.get("quantity")) for each in phase["items"]
                ]
                terms = _terms(priced)
                return None if terms == self.terms(subscription) else (terms, phase["start_date"])
        return None

    def credits_the_plan(self, invoice):
        return any(line.price and _is_plan(line.price) and line.amount < 0 for line in invoice.lines)

    def time_charged(self, invoice):
        """The plan that an invoice charges for, and until when. None if it holds only usage or credit."""
        lines = [line for line in invoice.lines if line.price and _is_plan(line.price) and line.amount >= 0]
        charged = [(line.price["metadata"].get("duesPlan"), line.end) for line in lines]
        return max(reversed(charged), key=lambda each: each[1], default=None)

    def was_credited(self, invoice):
        """Whether the rest of its time has gone back to the customer's balance."""
        entries = self._ledger.all("customer_balance_transaction", invoice.owner)
        return any(each["amount"] < 0 and invoice.id in str(each["metadata"]) for each in entries)

    def top_ups(self, account):
        """The invoices that the account was asked to pay."""
        invoices = self.of("invoice", account)
        return [each for each in invoices if "duesTopUp" in each["metadata"] and each["status"] != "draft"]

    def purchases(self, account):
        """Those that were paid."""
        sales = [
            (each, each.basket[0][0]["metadata"]["duesProduct"], each.basket[0][1])
            for each in self.of("checkout.session", account)
            if each["mode"] == "payment" and each["payment_status"] == "paid"
        ]
        for invoice in self.top_ups(account):
            if invoice["status"] == "paid":  # It has bought as many packs as it has paid for.
                price = rate_of(self.catalog["products"]["pack"]["price"], invoice["currency"]).cost(1)
                sales.append((invoice, "pack", invoice["subtotal"] // price))
        return [self._purchase(*each) for each in sales]

    def _purchase(self, sale, name, quantity):
        intent = sale.intent if sale.intent and sale.intent["status"] == "succeeded" else None
        paid, back = 1, 0  # if it was paid out of band, or from the customer's balance
        if intent:
            charge = self.find("charge", intent["latest_charge"])
            disputes = [
                each for each in self._ledger.all("dispute", sale.owner) if each["charge"] == charge.id
            ]
            lost = any(each["status"] == "lost" for each in disputes)
            paid, back = charge["amount"], charge["amount" if lost else "amount_refunded"]
        product = self.catalog["products"][name]
        return Purchase(sale.id, product, quantity, intent and intent.id, paid, back, sale.kind == "invoice")

    def lifetime_plans(self, account):
        kept = [each.product for each in self.purchases(account) if each.back < each.paid]
        return [product["plan"] for product in kept if "plan" in product]


def interval_of(price):
    return "yearly" if price["recurring"]["interval"] == "year" else "monthly"


def _is_plan(price):
    """The operator tags what it sells beside a plan."""
    return bool(price["recurring"]) and not {"extra", "duesAddon"} & price["metadata"].keys()


def _terms(items):
    price, seats = next(each for each in items if _is_plan(each[0]))
    addons = [
        (each["metadata"]["duesAddon"], n) for each, n in items if n and "duesAddon" in each["metadata"]
    ]
    return Terms(
        price["metadata"].get("duesPlan"), interval_of(price), seats, price["id"], tuple(sorted(addons))
    )
