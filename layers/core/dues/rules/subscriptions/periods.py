"""Billing months, which run from one anniversary of the anchor to the next."""

import calendar
from datetime import UTC, datetime
from functools import lru_cache

from dues.rules.subscriptions.subscription import Subscription


def is_cut_short(subscription: Subscription) -> bool:
    """Whether a cancellation date has ended the present period before its natural end."""
    if (
        subscription.cancel_at != subscription.period_end
        or subscription.cancel_at_period_end
        or subscription.status == "trialing"
    ):
        return False
    start = datetime.fromtimestamp(subscription.period_start, UTC)
    # A period that starts on the 31st may end on the 28th, and so the natural end is taken from the anchor.
    months = 12 if subscription.interval == "yearly" else 1
    on_anchor = month_around(subscription.period_end, subscription.anchor)[0] == subscription.period_end
    return not on_anchor or subscription.period_end < add_months(start, months) - 3 * 86_400


def is_billed_short(subscription: Subscription) -> bool:
    """Whether the last period is charged only up to its date. Taking the date away charges the rest."""
    return is_cut_short(subscription) and not subscription.cancel_at_unprorated


@lru_cache(maxsize=64)  # one request asks several times for each feature
def month_around(now: int, anchor: int) -> tuple[int, int]:
    origin, today = datetime.fromtimestamp(anchor, UTC), datetime.fromtimestamp(now, UTC)
    months = (today.year - origin.year) * 12 + today.month - origin.month
    if add_months(origin, months) > now:
        months -= 1
    return add_months(origin, months), add_months(origin, months + 1)


def add_months(origin: datetime, months: int) -> int:
    year, month = divmod(origin.year * 12 + origin.month - 1 + months, 12)
    day = min(origin.day, calendar.monthrange(year, month + 1)[1])
    return int(origin.replace(year=year, month=month + 1, day=day).timestamp())
