"""When a tab of overage closes, and the charge that it becomes."""

from collections.abc import Iterable

from dues.rules.accounts.account import Account
from dues.rules.subscriptions.periods import is_billed_short
from dues.rules.usage.bills import Charge
from dues.rules.usage.counter import Counter, Tab

# How long a closing waits for Stripe to draft the renewal that it could go on.
_RENEWAL_SECONDS = 30 * 60


def is_early(stored: Iterable[Counter], now: int) -> bool:
    """Whether `invoice_at` has been reached, which closes every feature's tab."""
    return any((tab.due_at or now + 1) <= now < tab.window.end for each in stored for tab in each.ledger.tabs)


def due_tabs(counter: Counter, account: Account, now: int, early: bool) -> list[Tab]:
    return [tab for tab in counter.ledger.tabs if _is_due(tab, account, now, early)]


def _is_due(tab: Tab, account: Account, now: int, early: bool) -> bool:
    if tab.due_at is None:
        return False
    subscription = account.subscription(tab.window.owner)
    if subscription is None or subscription.ended or subscription.paused:
        return True
    renewing = subscription.period_end <= now < subscription.period_end + _RENEWAL_SECONDS
    return (early or now >= tab.due_at) and not renewing


def prorate_last_peak(counter: Counter, tab: Tab, account: Account) -> None:
    """A plan that was billed only up to its end date bills the things held on it only that far."""
    ended, window = account.subscription(tab.window.owner), tab.window
    if ended and ended.ended and is_billed_short(ended) and ended.period_end < window.end:
        unheld = min((window.end - ended.period_end) / (window.end - window.start), 1)
        counter.tallies.drain(
            tab.tally, round(counter.tallies.exactly(tab.tally) * unheld), tab.charged_units
        )


def close(
    counter: Counter, tab: Tab, now: int, early: bool = False, title: str | None = None
) -> Charge | None:
    """Charges what the tab has gained since it was last closed. None if that comes to nothing."""
    units, goes_on = counter.tallies[tab.tally], early and now < tab.window.end
    if goes_on:  # counting need not stand still for it
        counter.tallies.at_least(tab.tally, units)
    else:
        counter.tallies.exactly(tab.tally)
    amount = tab.certain_cost(units) if goes_on else tab.cost(units)
    counter.put_tab(
        tab.replace(charged_units=units, charged_amount=amount, due_at=tab.window.end if goes_on else None)
    )
    if amount == tab.charged_amount:
        return None
    return Charge(
        id=f"{counter.feature}.{tab.id}.{tab.charged_units}.{tab.charged_amount}",
        feature=counter.feature,
        title=title,
        units=units - tab.charged_units,
        rate=tab.rate,
        amount=amount - tab.charged_amount,
        subscription_id=tab.window.owner,
        start=tab.window.start,
        end=max(min(tab.window.end, now), tab.window.start),
        created=now,
    )
