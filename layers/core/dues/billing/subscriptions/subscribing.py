"""Subscribing with a payment method that the app has collected itself."""

from msgspec import Struct

from dues.billing.accounts.checkout_pages import open_pages
from dues.billing.accounts.customers import ensure_customer
from dues.billing.subscriptions.cancellation import abandon
from dues.billing.subscriptions.checkout import make_way_for_subscription
from dues.billing.sync.account import sync
from dues.errors import Unavailable, bad_input
from dues.rules.accounts.account import Account
from dues.rules.subscriptions import guards
from dues.rules.subscriptions.subscription import Subscription
from dues.rules.subscriptions.terms import RequestedTerms, choose_currency, choose_terms
from dues.stripe_api import checkouts, customers, invoices, subscriptions
from dues.stripe_api.client import Declined
from dues.table import catalogs


class Order(Struct, frozen=True):
    account_id: str
    email: str | None
    requested: RequestedTerms
    payment_method_id: str | None
    trial_days: int | None  # None takes the catalog's trial, if the account still has one
    by_server: bool


class Started(Struct, frozen=True):
    subscription: Subscription
    payment_intent_id: str | None = None
    client_secret: str | None = None


def subscribe(order: Order, retry: bool) -> Started:
    catalog = catalogs.current()
    terms = choose_terms(catalog, order.requested, by_server=order.by_server)
    account, pages = open_pages(order.account_id)
    currency = choose_currency(catalog, order.requested.currency, account.time_paid_ahead)
    for made in account.live_subscriptions if retry else ():
        declined = made.open_invoice is not None and made.open_invoice.payment == "declined"
        if made.terms == terms and not declined:
            return _outcome(account, made)  # the earlier try got through

    trial_days = guards.trial_days(account, catalog, terms, order.trial_days, order.by_server)
    if order.payment_method_id is None and (catalog.trial_of(terms.plan).card_required or not trial_days):
        raise bad_input("paymentMethodId", "is required. To have Stripe collect one, use checkout.")
    account, pages = make_way_for_subscription(account, terms, pages)
    account, customer_id = ensure_customer(account, order.email)
    method = order.payment_method_id and customers.adopt_payment_method(customer_id, order.payment_method_id)
    for page in pages:
        if page.subscription:
            checkouts.expire(page.id)
    subscription_id = subscriptions.create(
        account.id, customer_id, terms, currency, method, trial_days, catalog
    )
    account = sync(account.id)
    subscription = account.subscription(subscription_id)
    if subscription is None:
        raise Unavailable("Stripe does not list the new subscription yet.")
    return _outcome(account, subscription)


def _outcome(account: Account, subscription: Subscription) -> Started:
    if subscription.on_trial:
        return Started(subscription, client_secret=subscriptions.setup_secret(subscription.id))
    invoice = subscription.open_invoice
    if subscription.started or invoice is None or invoice.payment == "processing":
        return Started(subscription)
    if invoice.payment == "declined":
        abandon(subscription)
        sync(account.id)
        raise Declined(None)
    return Started(subscription, *(invoices.confirmation(invoice.id) or ()))
