"""Does whatever an account's record calls for: chores, a top-up, and invoices for usage."""

from dues import clock
from dues.billing.purchases import top_ups
from dues.billing.subscriptions import chores
from dues.billing.sync.account import sync
from dues.billing.sync.leasing import under_lease
from dues.billing.usage import counting, invoicing, meter_retirement
from dues.rules.accounts.access import access_of
from dues.rules.subscriptions.chores import next_chore
from dues.rules.usage import limit
from dues.rules.usage.state import Usage
from dues.table import accounts, catalogs


def catch_up(account_id: str) -> None:
    """The record tells whether there is work, so that an account with none costs no lease and no request."""
    (account, counters), now = accounts.load_with_counters(account_id), clock.now()
    if (
        next_chore(account, catalogs.current(), now)
        or (account.chore_due_at or now + 1) <= now
        or meter_retirement.has_work(account, counters)
        or invoicing.has_work(account, counters, now)
        or top_ups.has_work(account, now)
        or limit.reprice_peaks(Usage(access_of(account, catalogs.current(), now), now, counters))
    ):
        under_lease(account_id, lambda _: _work(account_id))


def _work(account_id: str) -> None:
    account = chores.work_through(sync(account_id))
    meter_retirement.retire(account)
    top_ups.buy(account)
    counting.reprice_peaks(account_id)
    invoicing.invoice_what_is_due(account_id)
