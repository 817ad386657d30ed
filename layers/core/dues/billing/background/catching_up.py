"""Does whatever an account's record calls for: chores, a top-up, and invoices for usage."""

from collections.abc import Sequence
from contextlib import suppress

from dues import clock
from dues.billing.purchases import top_ups
from dues.billing.subscriptions import chores
from dues.billing.sync.account import sync
from dues.billing.sync.leasing import under_lease
from dues.billing.usage import counting, invoicing, meter_retirement
from dues.errors import StripeRefused
from dues.rules.accounts.access import access_of
from dues.rules.accounts.account import Account
from dues.rules.subscriptions.chores import next_chore
from dues.rules.usage import limit
from dues.rules.usage.counter import Counter
from dues.rules.usage.state import Usage
from dues.table import accounts, catalogs


def catch_up(account_id: str) -> None:
    """The record tells whether there is work, so that an account with none costs no lease and no request."""
    if _has_work(*accounts.load_with_counters(account_id)):
        under_lease(account_id, lambda _: _work(account_id))


def with_work(loaded: Sequence[Account]) -> set[str]:
    """The ids of those that need to catch up. Their counters are read a hundred to a request."""
    counters = accounts.counters_of({each.id: _features_with_overage(each) for each in loaded})
    found = {each.id for each in loaded}
    for account in loaded:
        with suppress(Exception):  # it will then fail by itself, and hold up no other
            if not _has_work(account, counters[account.id]):
                found.remove(account.id)
    return found


def _features_with_overage(account: Account) -> list[str]:
    """No other feature's counter calls for work, unless by a date, for which it is in the due index."""
    plans = filter(None, (catalogs.current().plan(each.plan) for each in account.subscriptions))
    offered = [name for plan in plans for name, allowance in plan.features.items() if allowance.overage]
    return [*offered, *(name for rates in account.usage.rates.values() for name in rates)]


def _has_work(account: Account, counters: dict[str, Counter]) -> bool:
    catalog, now = catalogs.current(), clock.now()
    return bool(
        next_chore(account, catalog, now)
        or (account.chore_due_at or now + 1) <= now
        or meter_retirement.has_work(account, counters)
        or invoicing.has_work(account, counters, now)
        or top_ups.has_work(account, now)
        or limit.reprice_peaks(Usage(access_of(account, catalog, now), now, counters))
    )


def _work(account_id: str) -> None:
    """What Stripe refuses may stay refused for days, and must not hold up the work that does not need it."""
    account, refusals = sync(account_id), []
    for step in (chores.work_through, top_ups.buy, _bill_usage):
        try:
            account = step(account) or account
        except StripeRefused as refusal:
            refusals.append(refusal)
            account = sync(account_id)
    if refusals:
        raise refusals[0]


def _bill_usage(account: Account) -> None:
    meter_retirement.retire(account)
    counting.reprice_peaks(account.id)
    invoicing.invoice_what_is_due(account.id)
