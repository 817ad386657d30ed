"""Cuts discounts down to their time, ahead of a year's invoice that Stripe makes by itself."""

from dues import clock
from dues.rules.accounts.account import Account
from dues.rules.durations import YEAR
from dues.rules.subscriptions.discounts import Shortened, discount_too_short, shorten
from dues.rules.subscriptions.subscription import Subscription
from dues.stripe_api import discounts, schedules, subscriptions
from dues.table import accounts


def before_renewal(account: Account, subscription: Subscription) -> None:
    shortened, change = _shortened(subscription, subscription.period_end), subscription.scheduled_change
    if change is None:
        _apply(subscription, shortened)
    elif None in shortened and not subscription.discounted:
        schedules.set_move(subscription, change.terms, shortened[None])
    checked = subscription.discounted_renewal
    accounts.change(
        account.id, lambda stored: stored.with_subscription(subscription.id, discounts_checked=checked)
    )


def before_resuming(subscription: Subscription) -> None:
    if subscription.interval == "yearly" and (subscription.discounted or subscription.other_discount_ids):
        shortened = _shortened(subscription, clock.now())
        if shortened.keys() - {None}:  # Stripe does not say that a paused subscription's items can be edited
            raise discount_too_short()
        _apply(subscription, shortened)


def _shortened(subscription: Subscription, start: int) -> dict[str | None, Shortened]:
    held = discounts.beside_subscription(subscription.id) if subscription.other_discount_ids else {}
    own = discounts.of_subscription(subscription.id) if subscription.discounted else []
    if any(each.once or each.lasts_past(start) for each in own):
        held[None] = own
    yearly = (None, subscription.item_id, *subscription.addon_item_ids.values())  # others may bill monthly
    cut = {item: shorten(held.get(item, ()), start, start + YEAR, was_monthly=False) for item in yearly}
    return {item_id: each for item_id, each in cut.items() if each}


def _apply(subscription: Subscription, shortened: dict[str | None, Shortened]) -> None:
    if shortened:
        subscriptions.update(subscription, discounts.as_params_by_item(shortened))
