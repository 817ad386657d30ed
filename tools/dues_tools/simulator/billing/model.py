"""The objects that have state beyond what the API shows."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from typing import Literal

from dues_tools.simulator.records import Json, Record

PaymentOutcome = Literal["paid", "declined", "requires_action", "processing"]
InvoiceTurn = Literal[
    "finalized", "processing", "paid", "failed", "overdue", "exhausted", "void", "uncollectible"
]


class Customer(Record):
    other_balances: dict[str, int]  # in the currencies that are not its present one


class Price(Record):
    options: dict[str, Json]  # the amount or tiers in each currency, its default one included

    @property
    def tiered(self) -> bool:
        return bool(self["billing_scheme"] == "tiered")


class Coupon(Record):
    amounts_off: dict[str, int]  # by currency; empty for a percentage
    applies_to: Json | None = None  # shown only when expanded

    def covers(self, price: Record | None) -> bool:
        return self.applies_to is None or bool(price and price["product"] in self.applies_to["products"])


class PaymentMethod(Record):
    behaviour: str


class PaymentIntent(Record):
    # Tells the invoice or Checkout Session that it pays for how an attempt went, possibly days later.
    on_outcome: Callable[[PaymentOutcome], None] | None = None
    in_checkout = False


class Charge(Record):
    refunds: Sequence[Record] = ()


class Discount(Record):
    coupon: Coupon
    amount_off = 0  # in the currency of what it is for
    spent = False  # a `once` coupon that an invoice or a proration has used
    item_price: str | None = None  # if it is on one item: that item's price when it was last billed

    def covers(self, price: Record | None) -> bool:
        return self.coupon.covers(price) and self.item_price in (None, price and price.id)


class MeterEvent(Record):
    meter: str
    value: Decimal
    counted_from: int
    billed_to: frozenset[str] = frozenset()  # subscriptions that will not count it again


@dataclass
class Usage:
    """A stretch of one meter's events, to be billed to one subscription."""

    subscription: "Subscription"
    meter: str
    start: int
    end: int  # exclusive
    claimed: list[MeterEvent] = field(default_factory=list)


@dataclass
class Billed:
    """What was really charged for an item's current time, which is what a proration credits."""

    price: Price
    quantity: int
    per_second: Fraction  # after any coupons for an amount, and before those for a percentage
    until: int
    discounts: Sequence[Discount] = ()
    credited_items: Json | None = None  # the invoice line that charged it


@dataclass
class Line:
    """A charge or credit on its way to an invoice."""

    amount: int
    description: str
    start: int
    end: int
    price: Price | None = None
    quantity: int | Decimal = 1
    item: str | None = None  # the subscription item
    proration: bool = False
    pays_for: Billed | None = None
    credits: Billed | None = None
    usage: Usage | None = None  # counted again when the invoice is finalised
    invoice_item: "InvoiceItem | None" = None
    takes_discounts: bool = True
    metadata: dict[str, str] = field(default_factory=dict)
    id: str = ""
    parts: Sequence["Line"] = ()  # the lines that stand for it on an invoice, if there are several

    @property
    def discountable(self) -> bool:
        return self.takes_discounts and not self.proration

    @property
    def coupons_used_up(self) -> list[Discount]:
        """The `once` coupons that a proration has allowed for in its amount."""
        allowed_for = self.pays_for.discounts if self.proration and self.pays_for else ()
        return [discount for discount in allowed_for if discount.coupon["duration"] == "once"]


class InvoiceItem(Record):
    line: Line
    subscription: str | None = None
    stranded = False  # its subscription ended, and no invoice will take it


class Invoice(Record):
    lines: list[Line]
    line_items: list[Record]
    discounts: list[Discount]
    subscription: "Subscription | None" = None
    intent: PaymentIntent | None = None
    payment: Record | None = None
    watchers: Sequence[Callable[[InvoiceTurn], None]] = ()
    retried = True  # first invoices and those of pending updates are not
    scheduled_attempts = 0
    uses_balance = True
    overdue = False

    @property
    def sent(self) -> bool:
        return bool(self["collection_method"] == "send_invoice")

    @property
    def processing(self) -> bool:
        return self.intent is not None and self.intent["status"] == "processing"


class Item(Record):
    period: tuple[int, int]  # the whole billing period, before any cancellation cuts it short
    usage_from: int
    billed: Billed | None = None

    @property
    def price(self) -> Price:
        price: Price = self["price"]
        return price

    @property
    def metered(self) -> bool:
        return is_metered(self.price)


def is_metered(price: Record) -> bool:
    return bool(price["recurring"]) and price["recurring"]["usage_type"] == "metered"


class Subscription(Record):
    discounts: list[Discount]
    pending: "Change | None" = None  # waits for its invoice to be paid
    resumption: "Change | None" = None

    @property
    def all_items(self) -> list[Item]:
        items: list[Item] = self["items"]["data"]
        return items

    @property
    def ended(self) -> bool:
        return self["status"] in ("canceled", "incomplete_expired")

    @property
    def on_trial(self) -> bool:
        return bool(self["status"] == "trialing")

    @property
    def flexible(self) -> bool:
        return bool(self["billing_mode"]["type"] == "flexible")

    @property
    def sends_invoices(self) -> bool:
        return bool(self["collection_method"] == "send_invoice")

    @property
    def without_card(self) -> str:
        """What the end of a trial does if there is nothing to charge."""
        return str(self["trial_settings"]["end_behavior"]["missing_payment_method"])

    @property
    def period_start(self) -> int:
        return int(max(item["current_period_start"] for item in self.all_items))

    @property
    def period_end(self) -> int:
        return int(min(item["current_period_end"] for item in self.all_items))

    def set_items(self, items: list[Item]) -> None:
        self["items"] = {**self["items"], "data": items, "total_count": len(items)}

    def set_discounts(self, discounts: list[Discount]) -> None:
        self.discounts = discounts
        self["discounts"] = [discount.id for discount in discounts]

    def fork(self) -> "Subscription":
        """A copy to work a change out on. Nested values are shared, so replace them rather than edit them."""
        fork = copy(self)
        fork.set_items([copy(item) for item in self.all_items])
        return fork


@dataclass
class Change:
    """An update that has been checked and priced, but not made. A preview goes no further than this."""

    after: Subscription
    params: Json
    lines: list[Line] = field(default_factory=list)
    forfeited: list[Usage] = field(default_factory=list)  # usage that will never be billed
    fields: Json = field(default_factory=dict)  # the top-level fields that differ
    invoices_now: bool = False
    moves_billing: bool = False
    invoice: Invoice | None = None
