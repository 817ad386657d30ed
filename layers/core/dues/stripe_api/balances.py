"""A customer's credit balance, which Stripe takes off their next invoices."""

from dues.rules.subscriptions.disputes import CutOff
from dues.stripe_api.client import calling_stripe, plain, write
from dues.stripe_api.fields import Json

_FOR_KEY, _UNSERVED = "duesFor", "unserved "


def credit_once(customer_id: str, invoice_id: str, amount: int, currency: str) -> None:
    """Gives back part of what an invoice was paid, unless that has been done."""
    cause, reason = f"overlap {invoice_id}", "Time that an earlier invoice had paid for"
    if all(each[_FOR_KEY] != cause for each in _adjustments(customer_id)):
        _adjust(customer_id, cause, -amount, currency, reason)


def set_unserved_credit(cut_off: CutOff, owed: int) -> None:
    """Adds or takes the difference from what was given before. Credit that has been spent becomes a debt."""
    cause = _UNSERVED + cut_off.subscription_id
    earlier = [each["amount"] for each in _adjustments(cut_off.customer_id) if each[_FOR_KEY] == cause]
    if difference := -owed - sum(earlier):
        reason = "Paid time that ended with a dispute over another payment"
        _adjust(cut_off.customer_id, cause, difference, cut_off.currency, reason, len(earlier))


def take_back_once(customer_id: str, invoice_id: str, most: int, currency: str) -> None:
    """Only credit that is still there, and is not for other payments' time: it never leaves a debt."""
    with calling_stripe() as client:
        customer = plain(client.v1.customers.retrieve(customer_id, {"expand": ["invoice_credit_balance"]}))
    cause, credit = f"dispute {invoice_id}", (customer.get("invoice_credit_balance") or {}).get(currency, 0)
    earlier = (
        [each for each in _adjustments(customer_id) if each["currency"] == currency] if credit > 0 else []
    )
    credit += sum(each["amount"] for each in earlier if each[_FOR_KEY].startswith(_UNSERVED))
    if credit > 0 and all(each[_FOR_KEY] != cause for each in earlier):
        _adjust(customer_id, cause, min(credit, most), currency, "Credit from a disputed payment")


def _adjustments(customer_id: str) -> list[Json]:
    """Those that Dues made, each with its cause."""
    with calling_stripe() as client:
        listed = client.v1.customers.balance_transactions.list(customer_id, {"limit": 100})
        entries = [(each["metadata"] or {}) | each for each in map(plain, listed.auto_paging_iter())]
    return [each for each in entries if _FOR_KEY in each]


def _adjust(customer_id: str, cause: str, amount: int, currency: str, reason: str, earlier: int = 0) -> None:
    params = {"amount": amount, "currency": currency, "description": reason, "metadata": {_FOR_KEY: cause}}
    with calling_stripe() as client:
        create = client.v1.customers.balance_transactions.create
        write(create, customer_id, params, key_scope=f"{cause} {earlier}" if earlier else cause)
