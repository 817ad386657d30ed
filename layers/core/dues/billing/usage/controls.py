"""An account sets its own spend limit and top-ups. Neither needs Stripe."""

from collections.abc import Callable

from msgspec import UNSET, UnsetType

from dues.billing.usage.counting import Answer, Call, Decision, once
from dues.billing.usage.writing import changes_to
from dues.errors import bad_input, conflict
from dues.rules.accounts.access import access_of
from dues.rules.accounts.account import Account
from dues.rules.domain_events import announce
from dues.rules.purchases.products import choose_product, ensure_available
from dues.rules.record import Record
from dues.rules.subscriptions.terms import choose_currency
from dues.rules.usage import limit as limits
from dues.rules.usage import top_ups
from dues.rules.usage.controls import Spending, TopUp
from dues.rules.usage.quota import Quota
from dues.rules.usage.state import Usage


def set_spending(
    call: Call,
    limit: int | UnsetType | None,
    top_up: TopUp | UnsetType | None,
    currency: str | None,
    view: Callable[[Usage], Record],
) -> Answer:
    """What is not named stays as it is."""

    def decide(usage: Usage) -> Decision:
        account, catalog = usage.access.account, usage.access.catalog
        subscription = next(iter(account.live_subscriptions), None)
        wanted = currency or (None if subscription else account.spending.currency)
        spending = _in_currency(account.spending, choose_currency(catalog, wanted, subscription))
        if limit is not UNSET:
            spending = spending.replace(limit_chosen=True, limit=limit)
        if top_up is not UNSET:
            if top_up:
                _ensure_possible(usage, top_up)
            spending = _with_top_up(spending, top_up)
        account = _with_any_order(_under(account.replace(spending=spending, deleted_at=None), usage))
        settings = {"limit": spending.limit, "top_up": spending.top_up and spending.top_up.to_dict()}
        changes = changes_to(usage, [announce("spending.changed", None, **settings)], account)
        after = _under(account, usage)
        changes.urgent |= bool(limits.reprice_peaks(after))  # a higher limit may let what is held be billed
        return view(after).to_dict(), changes

    return once(call, decide)


def _under(account: Account, usage: Usage) -> Usage:
    """A copy, as it would stand for the edited account."""
    return Usage(access_of(account, usage.access.catalog, usage.now), usage.now, usage.copy().counters)


def _in_currency(spending: Spending, currency: str) -> Spending:
    if spending.currency in (None, currency):
        return spending.replace(currency=currency)
    # Amounts in the former currency mean nothing in this one.
    kept = spending.limit_chosen and not spending.limit
    return spending.replace(
        currency=currency, limit_chosen=kept, limit=spending.limit if kept else None, top_up=None, topped_up=0
    )


def _with_top_up(spending: Spending, top_up: TopUp | None) -> Spending:
    # Stripe has not been asked for this order, so the new settings decide.
    if spending.order and spending.order.invoice is None:
        spending = spending.without_order()
    return spending.replace(top_up=top_up, stopped=False)


def _ensure_possible(usage: Usage, top_up: TopUp) -> None:
    account = usage.access.account
    product = choose_product(usage.access.catalog, top_up.product, top_up.quantity)
    if not product.credits:
        raise bad_input("topUp.product", f"{product.name} gives no credits.")
    if (bought := min(product.credits.values()) * top_up.quantity) < top_up.below:
        problem = f"must be at most the {bought:,} units that one top-up buys, or it would take several."
        raise bad_input("topUp.below", problem)
    ensure_available(product, usage.access)
    cards = (each.payment_method for each in account.live_subscriptions)
    if account.customer_deleted or not (account.spending.saved_method_id or any(cards)):
        remedy = "Buy a pack through checkout with saveCard first."
        raise conflict("card_required", f"This account has no saved payment method. {remedy}")


def _with_any_order(usage: Usage) -> Account:
    """The account may be short already."""
    access = usage.access
    for feature in access.catalog.features:
        short = top_ups.is_topped_up(access, feature) and not usage.entitlement(feature).conditions.scoped
        if short and (spending := top_ups.with_order(access, Quota(usage, feature), usage.now)):
            return access.account.replace(spending=spending)
    return access.account
