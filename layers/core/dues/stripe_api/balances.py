"""A customer's credit balance, which Stripe takes off their next invoices."""

from dues.stripe_api.client import calling_stripe, plain, write

_FOR_KEY = "duesFor"


def credit_once(customer_id: str, invoice_id: str, amount: int, currency: str) -> None:
    """Gives back part of what an invoice was paid, unless that has been done."""
    reason = "Time that an earlier invoice had paid for"
    _adjust_once(customer_id, f"overlap {invoice_id}", -amount, currency, reason)


def credit_unserved_once(customer_id: str, subscription_id: str, amount: int, currency: str) -> None:
    reason = "Paid time that ended with a dispute over another payment"
    _adjust_once(customer_id, f"unserved {subscription_id}", -amount, currency, reason)


def take_back_once(customer_id: str, invoice_id: str, most: int, currency: str) -> None:
    """Only credit that is still there: it never leaves a debt."""
    with calling_stripe() as client:
        customer = plain(client.v1.customers.retrieve(customer_id, {"expand": ["invoice_credit_balance"]}))
    if (amount := min((customer.get("invoice_credit_balance") or {}).get(currency, 0), most)) > 0:
        _adjust_once(customer_id, f"dispute {invoice_id}", amount, currency, "Credit from a disputed payment")


def _adjust_once(customer_id: str, cause: str, amount: int, currency: str, description: str) -> None:
    with calling_stripe() as client:
        entries = client.v1.customers.balance_transactions
        earlier = entries.list(customer_id, {"limit": 100}).data
        if all((plain(each)["metadata"] or {}).get(_FOR_KEY) != cause for each in earlier):
            params = {"amount": amount, "currency": currency, "description": description}
            write(entries.create, customer_id, params | {"metadata": {_FOR_KEY: cause}}, key_scope=cause)
