"""Reads an account's invoices, coupons, disputes and purchases as money and gifts, spread over time."""

import math
from itertools import takewhile
from typing import NamedTuple

from tests.simulation.audit.concessions import Gift
from tests.simulation.audit.prices import DAY, LENGTHS, Goods, addon_of, list_price

_HOUR = 3600
_ALWAYS, _NEVER = (0, math.inf), (0, 0)


class Entry(NamedTuple):
    """One line's money. It pays for service while `kept`, and the account can insist on that while `owed`."""

    amount: float
    start: int
    end: int
    kept: tuple[float, float]
    owed: tuple[float, float]
    on_top: bool = False  # of whatever else the account has, and not for goods of its own
    addon: str | None = None  # that it is for
    traded_in: bool = False  # a credit that only lowered its own invoice

    @property
    def per_second(self):
        return self.amount / (self.end - self.start)


class Papers:
    def __init__(self, books, concessions, account):
        self.entries, self.gifts = [], list(concessions.gifts[account])
        self.billed = []  # the goods and the time of each line that was paid
        self.discounted = []  # as much of that as a coupon was given for
        self.periods = []  # (subscription id, interval, start, end) of each whole period
        self.credits = []  # of each pack
        self._books, self._concessions, self._currency = books, concessions, books.currencies[account]
        self._lost = {  # when each payment was taken back
            event["data"]["object"]["payment_intent"]: event["created"]
            for event in books.of("event", account, ever=True)
            if event["type"] == "charge.dispute.closed" and event["data"]["object"]["status"] == "lost"
        }
        if account in concessions.trials:
            self.gifts.append(Gift(Goods(None), *concessions.trials[account]))
        self._invoices = [each for each in books.of("invoice", account, ever=True) if each.subscription]
        for invoice in self._invoices:
            self._read_invoice(invoice)
        for item in books.of("invoiceitem", account, ever=True):
            line = item.line
            if not (item["invoice"] or item.deleted or item.stranded) and _is_for_time(line):
                self._enter_line(line, line.amount, _ALWAYS, _ALWAYS if line.amount < 0 else _NEVER)
        # An operator who prorates the end of a period that was never paid for has chosen to give that credit.
        unpaid_ends = {
            at
            for at in concessions.ended_by_hand[account]
            if not any(each.start <= at < each.end for each in self.billed)
        }
        self.entries = [each for each in self.entries if each.amount >= 0 or each.start not in unpaid_ends]
        for entry in books.of("customer_balance_transaction", account, ever=True):
            if entry["type"] == "adjustment":
                self._read_adjustment(entry, books.of("subscription", account, ever=True))
        for session in books.of("checkout.session", account, ever=True):
            if session["mode"] == "payment" and session["payment_status"] == "paid":
                self._read_purchase(session)
        for invoice in books.of("invoice", account, ever=True):
            if "duesTopUp" in invoice["metadata"] and invoice["status"] == "paid":
                name = invoice["metadata"]["duesProduct"]
                price = books.price_of_product(name)
                self._add_packs(name, invoice["subtotal"] / list_price(price, 1, self._currency))

    def least_worth(self, plan):
        """Of a second of the plan, at any price that it ever had."""
        sold = [Goods.at(each, 1, self._currency) for each in self._books.prices() if not addon_of(each)]
        return min(each.worth()[0] for each in sold if each.plan == plan)

    def _lost_at(self, invoice):
        if self._books.catalog["dunning"].get("cancel_on_lost_dispute") is False:
            return math.inf  # The catalog writes such losses off.
        return self._lost.get(invoice.intent and invoice.intent.id, math.inf)

    def _enter(self, amount, start, end, kept, owed, on_top=False):
        self.entries.append(Entry(amount, start, max(end, start + 1), kept, owed, on_top))

    def _enter_line(self, line, amount, kept, owed, traded_in=False):
        end = max(line.end, line.start + 1)
        self.entries.append(
            Entry(amount, line.start, end, kept, owed, False, addon_of(line.price), traded_in)
        )

    def _read_invoice(self, invoice):
        status, paid_at = invoice["status"], invoice["status_transitions"]["paid_at"]
        if (
            status == "open"
            and invoice.subscription.pending
            and invoice.subscription.pending.invoice is invoice
        ):
            return  # It offers a change that has not been made.
        settled = status == "paid" or (status == "open" and invoice["total"] < 0)
        # Time that was served before a chargeback is a loss that nobody could have prevented.
        kept = (0, self._lost_at(invoice)) if settled else _NEVER
        if not settled and status in ("draft", "open"):  # It may yet pay for the time that is to come.
            kept = (self._books.now(), math.inf)
        owed = (paid_at or math.inf, min(self._concessions.given_up[invoice.id], self._lost_at(invoice)))
        earlier = takewhile(lambda each: each is not invoice, self._invoices)
        own = (each for each in earlier if each.subscription is invoice.subscription)
        undercut_at = min(map(self._lost_at, own), default=math.inf)
        for line, shown in zip(invoice.lines, invoice.line_items, strict=True):
            if not _is_for_time(line):
                continue
            off = sum(each["amount"] for each in shown["discount_amounts"])
            if line.amount < 0:
                stands = _NEVER if status == "void" else _ALWAYS
                self._enter_line(line, line.amount, kept, stands, traded_in=invoice["total"] > 0)
                end = max(each.end for each in invoice.lines)
                if settled and end > line.end:
                    # If the time that was traded in proves unpaid, the longer time was only partly paid for.
                    self._enter(line.amount, line.end, end, _NEVER, (undercut_at, math.inf))
            elif line.item:
                self._enter_line(line, line.amount - off, kept, owed)
                self._read_charge(invoice, line, settled, kept)
            else:
                start = invoice["created"]
                given = self._discounted_until(invoice, invoice.discounts, start, line.end)
                counts = (0, max(kept[1], self._trusted_until(invoice)))
                self._enter(line.amount - off, start, line.end, counts, owed, on_top=True)
                self._enter(off, start, line.end, (0, min(counts[1], given)), _NEVER, on_top=True)

    def _read_adjustment(self, entry, subscriptions):
        amount, made_at = entry["amount"], entry["created"]
        about = entry["metadata"]["duesFor"].split()[-1]
        if ended := next((each for each in subscriptions if each.id == about), None):
            paid = (each for each in self._books.invoices(ended) if each["status"] == "paid")
            kept = (each for each in paid if self._lost_at(each) == math.inf)
            end = max((line.end for each in kept for line in each.lines), default=made_at)
            self._enter(amount, ended["ended_at"], end, _ALWAYS, _ALWAYS)
            return
        if amount > 0:  # Credit is taken back, and so is spread as that credit was.
            lines = [line for each in self._invoices if each["created"] <= made_at for line in each.lines]
            credited = next((line for line in reversed(lines) if line.amount < 0), None)
            if credited:
                self._enter_line(credited, amount, _ALWAYS, _NEVER)
            return
        invoice = self._books.find("invoice", about)
        line = max(invoice.lines, key=lambda each: each.end)
        # It is for the time since the next subscription began, though it may be given days later.
        began = max(
            each["trial_end"] or each["created"] for each in subscriptions if each["created"] <= made_at
        )
        self._enter(amount, min(max(began, line.start), made_at), line.end, _ALWAYS, _ALWAYS)

    def _read_charge(self, invoice, line, settled, kept):
        goods = Goods.at(line.price, (line.pays_for or line).quantity, self._currency)
        if not line.pays_for:  # In free time the plan's own line is zero, and another may pay for it.
            paid = settled and any(each.amount > 0 and not each.item for each in invoice.lines)
            self.billed += [Gift(goods, line.start, line.end)] if paid else []
            return
        if not line.proration:
            self.periods.append((invoice.subscription.id, goods.interval, line.start, line.end))
        on_trust = min(self._trusted_until(invoice), line.end)
        if on_trust > line.start:
            self.gifts.append(Gift(goods, line.start, on_trust))
        if settled:
            self.billed.append(Gift(goods, line.start, line.end))
        if discounts := line.pays_for.discounts if line.proration else invoice.discounts:
            until = self._discounted_until(invoice, discounts, line.start, line.end)
            self.discounted.append(Gift(goods, max(line.start, kept[0]), min(until, kept[1])))

    def _trusted_until(self, invoice):
        """How long the service is given before the money comes: a write-off, payment terms, or grace."""
        if invoice.id in self._concessions.forgiven:
            return math.inf
        sent = invoice["collection_method"] == "send_invoice"
        if invoice["billing_reason"] != "subscription_cycle" and not sent:
            return 0
        times = invoice["status_transitions"]
        asked_at = invoice.get("due_date") or times["finalized_at"] or invoice["created"] + _HOUR
        grace = self._books.catalog["dunning"]["grace_days"] * DAY
        answered = self._concessions.first_failed.get(invoice.id, math.inf if invoice.processing else 0)
        return min(max(asked_at + grace, answered), times["paid_at"] or math.inf)

    def _discounted_until(self, invoice, discounts, start, end):
        """A percentage is for its stated months, or for one period of the kind that it was given on.

        One that Dues put in its place may be smaller and last that much longer.
        """
        history = self._concessions.discounts[invoice.subscription.id]
        for discount in discounts:
            percent = discount.coupon["percent_off"]
            if not percent or (
                discount.coupon["duration"] == "forever" and "givenBy" in discount.coupon["metadata"]
            ):
                continue
            given, interval = history.get(discount.id, (discount, "year"))
            if "givenBy" not in discount.coupon["metadata"]:
                earlier = [each for each in history.values() if each[0]["start"] <= discount["start"]]
                if not earlier:
                    return start
                given, interval = earlier[-1]
            if given["end"] and (
                given["promotion_code"] or invoice["billing_reason"] == "subscription_update"
            ):
                interval = "month"
            stated = max((given["end"] or 0) - start, LENGTHS[interval][1]) + DAY
            end = min(end, start + stated * (given.coupon["percent_off"] or 0) / percent)
        return end

    def _add_packs(self, name, quantity):
        credits = self._books.catalog["products"][name].get("credits", {})
        self.credits.append({feature: units * quantity for feature, units in credits.items()})

    def _read_purchase(self, session):
        books = self._books
        name = session.basket[0][0]["metadata"]["duesProduct"]
        product = books.catalog["products"][name]
        self._add_packs(name, session.basket[0][1])
        if "plan" in product:
            charge = books.find("charge", session.intent["latest_charge"])
            refunded_at = charge.refunds[-1]["created"] if charge["refunded"] else math.inf
            until = min(refunded_at, self._lost.get(session.intent.id, math.inf))
            self.gifts.append(Gift(Goods(product["plan"]), charge["created"], until))


def _is_for_time(line):
    """Not usage, nor something that an operator sells beside the plan."""
    return "duesCharge" not in line.metadata and not (line.price and "extra" in line.price["metadata"])
