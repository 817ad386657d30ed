"""From closed tabs to paid invoices. Each function wants an account that was synced under the present lease.

A charge is stored with the invoice that it is meant for before Stripe hears of it. After any doubt it is
looked for there by its id, and it moves on only once that invoice is known not to collect it.
"""

from collections.abc import Callable, Iterable, Mapping
from functools import partial

from dues import clock
from dues.billing.sync.account import sync
from dues.rules.accounts.account import Account
from dues.rules.domain_events import announce
from dues.rules.subscriptions.subscription import Subscription
from dues.rules.usage import closing
from dues.rules.usage.bills import Bill, Charge, UsageBilling, takes_charges
from dues.rules.usage.counter import Counter
from dues.stripe_api import invoices, usage_invoices
from dues.table import accounts, catalogs, counters, outbox
from dues.table.transactions import attempts, commit
from dues.telemetry import alarm, logger


def has_work(account: Account, stored: Mapping[str, Counter], now: int) -> bool:
    due_at = account.usage.due_at
    closings = any(closing.due_tabs(counter, account, now, early=False) for counter in stored.values())
    return closings or (due_at is not None and due_at <= now)


def longest_wait(account_id: str) -> int:
    """For how many seconds overage has been due, and on no invoice."""
    (account, stored), now = accounts.load_with_counters(account_id), clock.now()
    unplaced = (charge for bill in account.usage.bills for charge in bill.charges if not charge.item_id)
    since = [charge.created for charge in (*account.usage.unbilled, *unplaced)]
    since += [counter.ledger.due_at or now for counter in stored.values()]
    return now - min([now, *since])


def invoice_what_is_due(account_id: str) -> None:
    account = _close_tabs(account_id)
    if account.customer_id is None or account.customer_deleted:
        set_aside_the_rest(account_id)
        return
    for bill in account.usage.bills:
        account = _attend(account, bill, in_doubt=True)
    # An invoice has one currency, and a late charge may be in a former subscription's.
    for currency in dict.fromkeys(charge.rate.currency for charge in account.usage.unbilled):
        bill = _bill_for(account, currency)
        account = _attend(_edit(account, partial(UsageBilling.with_bill, bill=bill)), bill, in_doubt=False)


def _close_tabs(account_id: str) -> Account:
    """One write for each feature, which stores its charges as it closes their tabs."""
    account, stored = accounts.load_with_counters(account_id)
    early = closing.is_early(stored.values(), clock.now())
    for feature in list(stored):
        for attempt in attempts():
            if attempt:
                account, stored = accounts.load_with_counters(account_id)
            counter, now = stored[feature], clock.now()
            tabs = closing.due_tabs(counter, account, now, early)
            if not tabs:
                break
            title = catalogs.current().title_of(feature, "feature")
            for tab in tabs if catalogs.current().features.get(feature) == "limit" else ():
                closing.prorate_last_peak(counter, tab, account)
            runs = {each.id for each in account.live_subscriptions if early and not each.paused}
            charges = filter(
                None, [closing.close(counter, tab, now, tab.window.owner in runs, title) for tab in tabs]
            )
            closed = account.replace(
                usage=account.usage.replace(unbilled=(*account.usage.unbilled, *charges))
            )
            if commit([accounts.save(closed), counters.save(account_id, counter)]):
                account = closed.replace(version=closed.version + 1)
                break
    return account


def _bill_for(account: Account, currency: str) -> Bill:
    """On the renewal's draft if there is one, and otherwise on an invoice of our own."""
    charges, now = (
        tuple(each for each in account.usage.unbilled if each.rate.currency == currency),
        clock.now(),
    )
    payer = _payer(account, charges)
    draft = payer.draft_invoice if payer else None
    if draft and draft.currency == currency and takes_charges(draft, payer):
        earlier = account.usage.bill(draft.id)
        return Bill(invoice=draft, charges=(*(earlier.charges if earlier else ()), *charges), seen_at=now)
    discounted = payer and payer.discounted and payer.id == charges[0].subscription_id
    percent_off = usage_invoices.lasting_percent_off(payer.id, now) if payer and discounted else None
    invoice = usage_invoices.create_draft(account.customer_id or "", payer, charges[0], catalogs.current())
    return Bill(invoice=invoice, charges=charges, seen_at=now, percent_off=percent_off)


def _payer(account: Account, charges: Iterable[Charge]) -> Subscription | None:
    """The subscription whose card and tax settings are used. A live one has the newest."""
    owners = {charge.subscription_id for charge in charges}
    own = [each for each in account.subscriptions if each.customer_id == account.customer_id]
    return max(own, key=lambda each: (each.started, not each.ended, each.id in owners), default=None)


def _attend(account: Account, bill: Bill, in_doubt: bool) -> Account:
    if not bill.is_complete:
        account = _add_items(account, bill, in_doubt)
    fresh = account.usage.bill(bill.invoice.id)
    if fresh and fresh.abandoned:
        return _take_back(account, fresh)
    if fresh and fresh.collect_at is not None and fresh.collect_at <= clock.now():
        return _collect(account, fresh)
    return account


def _add_items(account: Account, bill: Bill, in_doubt: bool) -> Account:
    customer_id = account.customer_id or ""
    items = usage_invoices.find_items(customer_id, bill) if in_doubt else {}
    for charge in bill.charges:
        if not charge.item_id and charge.id not in items and bill.invoice.status == "draft":
            items[charge.id] = usage_invoices.add_item(customer_id, bill, charge)
            logger.info("Overage invoiced", extra={"account": account.id, "charge": charge.to_dict()})
    charges = tuple(each.replace(item_id=each.item_id or items.get(each.id)) for each in bill.charges)
    # Only a draft takes items, so one that is missing from any other invoice can never arrive.
    missed = [charge for charge in charges if not charge.item_id]
    return _edit_bill(
        account, bill, lambda billing, stored: billing.with_returned(stored.replace(charges=charges), missed)
    )


def _take_back(account: Account, bill: Bill) -> Account:
    if bill.invoice.status != "void":  # somebody could still finalise the draft, or its items be billed later
        unsure = tuple(charge.replace(item_id=None) for charge in bill.charges)
        _edit_bill(account, bill, lambda billing, stored: billing.with_bill(stored.replace(charges=unsure)))
        for item_id in usage_invoices.find_items(account.customer_id or "", bill).values():
            usage_invoices.delete_item(item_id)
    return _edit_bill(account, bill, lambda billing, stored: billing.with_returned(stored, bill.charges))


def _method_for(account: Account, bill: Bill) -> str | None:
    payer = _payer(account, bill.charges)
    method = payer.payment_method if payer else None
    if payer and payer.ended and bill.invoice.status == "open":
        # Nobody can change an ended subscription's card, so a new one shows only on the customer.
        method = payer.customer_method or method
    return method.id if method else None


def _collect(account: Account, bill: Bill) -> Account:
    collected = invoices.collect_own(bill.invoice, _method_for(account, bill), account.id)
    paid, tries = collected == "paid", bill.tries + (collected != "refused")
    # Stripe's event announces a payment. Only a failure needs a sync now, to close overage and send its mail.
    outcome = {"charges": ()} if paid else {"tries": tries, "tried_at": clock.now()}
    account = _edit_bill(account, bill, lambda billing, stored: billing.with_bill(stored.replace(**outcome)))
    return account if paid else sync(account.id)


def set_aside_the_rest(account_id: str) -> None:
    """With its Stripe customer deleted, nothing that is not on a finalised invoice can be billed."""
    _close_tabs(account_id)  # a reservation can be settled at any time
    for _ in attempts():
        account = accounts.load(account_id)
        billing = account.usage
        drafts = [bill for bill in billing.bills if bill.invoice.status == "draft" or bill.abandoned]
        unplaced = [
            each for bill in billing.bills if bill not in drafts for each in bill.charges if not each.item_id
        ]
        lost = [*billing.unbilled, *(charge for bill in drafts for charge in bill.charges), *unplaced]
        if not (billing.unbilled or billing.bills):
            return
        events = [
            announce(
                "usage.set_aside",
                None,
                feature=each.feature,
                quantity=each.units,
                amount=each.amount,
                cause="no_invoice",
            )
            for each in lost
        ]
        writes = outbox.append(account_id, account.version + 1, events, clock.now())
        if commit([accounts.save(account.replace(usage=billing.replace(unbilled=(), bills=()))), *writes]):
            break
    for charge in lost:
        alarm("UsageSetAside", charge.units, account=account_id, feature=charge.feature, cause="no_invoice")


def _edit(account: Account, edit: Callable[[UsageBilling], UsageBilling]) -> Account:
    return accounts.change(account.id, lambda stored: stored.replace(usage=edit(stored.usage)))


def _edit_bill(account: Account, bill: Bill, edit: Callable[[UsageBilling, Bill], UsageBilling]) -> Account:
    """A sync may have seen the invoice settled meanwhile, and forgotten the bill."""

    def if_kept(billing: UsageBilling) -> UsageBilling:
        stored = billing.bill(bill.invoice.id)
        return edit(billing, stored) if stored else billing

    return _edit(account, if_kept)
