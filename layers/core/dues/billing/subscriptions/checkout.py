"""A Checkout page for a subscription."""

from dues import clock
from dues.billing.accounts.checkout_pages import Visit, buyer_for, open_pages, present
from dues.billing.subscriptions.cancellation import abandon, void_leftover_invoices
from dues.billing.sync.account import sync
from dues.rules.accounts.account import Account
from dues.rules.durations import YEAR
from dues.rules.purchases.fulfilment import Checkout
from dues.rules.subscriptions import guards
from dues.rules.subscriptions.discounts import ensure_none_stretches
from dues.rules.subscriptions.subscription import Terms
from dues.rules.subscriptions.terms import RequestedTerms, choose_currency, choose_terms
from dues.stripe_api import checkouts, discounts
from dues.table import catalogs


def make_way_for_subscription(
    account: Account, terms: Terms, pages: list[Checkout]
) -> tuple[Account, list[Checkout]]:
    """Returns the account, and the pages that are still open."""
    guards.ensure_can_subscribe(account, catalogs.current(), terms)
    if terms.interval == "yearly" and account.customer_id and not account.customer_deleted:
        now = clock.now()
        ensure_none_stretches(discounts.of_customer(account.customer_id), now, now + YEAR, was_monthly=False)
    void_leftover_invoices(account)
    if not account.live_subscriptions:
        return account, pages
    # An unpaid subscription may belong to a page on which a card was declined, and ends with that page.
    if rivals := [page for page in pages if page.subscription]:
        for page in rivals:
            checkouts.expire(page.id)
        account = sync(account.id)
        guards.ensure_can_subscribe(account, catalogs.current(), terms)
    for subscription in account.live_subscriptions:
        abandon(subscription)
    account = sync(account.id)
    guards.ensure_can_subscribe(account, catalogs.current(), terms)
    return account, [page for page in pages if not page.subscription]


def subscribe(visit: Visit, requested: RequestedTerms, trial_days: int | None) -> Checkout:
    catalog = catalogs.current()
    terms = choose_terms(catalog, requested, by_server=visit.by_server)
    account, pages = open_pages(visit.account_id)
    currency = choose_currency(catalog, requested.currency, account.time_paid_ahead)
    trial_days = guards.trial_days(account, catalog, terms, trial_days, visit.by_server)
    account, pages = make_way_for_subscription(account, terms, pages)
    account, buyer = buyer_for(account, visit, currency, yearly=terms.interval == "yearly")
    offer = checkouts.subscription_offer(buyer, terms, trial_days, catalog)
    return present(account, offer, pages, rivals=lambda page: page.subscription)
