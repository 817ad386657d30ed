"""When an automatic top-up is called for."""

from dues.rules.accounts.access import Access
from dues.rules.purchases.products import is_available
from dues.rules.usage.controls import Spending, TopUpOrder
from dues.rules.usage.quota import Quota
from dues.rules.usage.windows import window_at


def is_topped_up(access: Access, feature: str) -> bool:
    top_up = access.account.spending.top_up
    product = access.catalog.product(top_up.product) if top_up else None
    return product is not None and feature in product.credits


def with_order(access: Access, quota: Quota, now: int, refused: int = 0) -> Spending | None:
    """The account's spending with a new order on it, if this quota has fallen short and one may be bought."""
    account, spending, remaining = access.account, access.account.spending, quota.remaining
    top_up = spending.top_up
    if top_up is None or spending.stopped or spending.order or not is_topped_up(access, quota.feature):
        return None
    product = access.catalog.product(top_up.product)
    if remaining is None or product is None or spending.currency is None:
        return None
    # Units that are only reserved may all come back, as when the process that holds them is killed.
    unspent = remaining + sum(each.reserved for each in quota.buckets)
    # A few units that are too few for any request would otherwise hold off a top-up for ever.
    helps = unspent < refused <= unspent + product.credits[quota.feature] * top_up.quantity
    if unspent >= max(top_up.below, 1) and not helps:
        return None
    rate = access.catalog.rate(product.price, spending.currency)
    subscribed = access.subscription is not None and not access.subscription.ended
    payable = access.currency == spending.currency if subscribed else spending.saved_method_id is not None
    if not (rate and payable and is_available(product, access)):
        return None
    amount, before = rate.cost(top_up.quantity), spending.topped_up_by(now)
    if top_up.monthly_limit is not None and before + amount > top_up.monthly_limit:
        return None
    order = TopUpOrder(
        id=f"{account.customer_id}-{account.version}",
        product=product.name,
        quantity=top_up.quantity,
        amount=amount,
        currency=rate.currency,
        seen_at=now,
    )
    until = spending.topped_up_until if before else window_at(now, access.paying).end
    return spending.replace(order=order, topped_up=before + amount, topped_up_until=until)
