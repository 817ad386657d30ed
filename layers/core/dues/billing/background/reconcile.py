"""Finds what webhooks missed, from list calls, and repairs it through sync."""

import secrets

from msgspec import Struct, field

from dues import clock
from dues.billing.accounts import adoption
from dues.billing.background.catching_up import catch_up, with_work
from dues.billing.background.passes import SPARE_SECONDS, Pass
from dues.billing.sync.account import sync
from dues.delivery import dead_letters, queues
from dues.invocation import seconds_left
from dues.rules.accounts.account import Account
from dues.rules.purchases.fulfilment import SeenPurchase
from dues.rules.record import Record
from dues.rules.subscriptions.dunning import SeenInvoice
from dues.rules.sync.changed import Changed
from dues.rules.sync.drift import differences
from dues.stripe_api import payers, payments, subscriptions
from dues.stripe_api.events import Notice, is_made_elsewhere, notice_of
from dues.stripe_api.fields import Json, id_of
from dues.stripe_api.listings import Listing
from dues.stripe_api.parsing import read_invoice
from dues.stripe_api.purchases import read_checkout
from dues.table import accounts, catalogs, checkpoints, seen_objects, webhooks
from dues.table.transactions import commit
from dues.telemetry import alarm, logger, measure

_WAITING = "unplaced_purchases"


class Waiting(Record):
    """Purchases that have no account yet. Unlike subscriptions, no later pass would list them again."""

    checkout_ids: tuple[str, ...] = ()


class Run(Struct):
    checked: int = 0
    drift: int = 0
    deferred: int = 0
    retried: int = 0  # dead letters
    finished: bool = False


class _Finding(Struct):
    account: Account
    drifted: bool = False
    changed: list[Changed] = field(default_factory=list)
    event_ids: list[str] = field(default_factory=list)


def reconcile() -> Run:
    installed_at, run = catalogs.first_stored_at(), Run(retried=dead_letters.retry())
    this_pass = Pass(installed_at, lambda listing, objects: _repair_page(listing, objects, installed_at, run))
    waiting = _waiting()
    try:
        this_pass.go_on()
        for session_id in waiting:
            if seconds_left() > SPARE_SECONDS:
                _place_order(session_id, run)
    finally:
        measure("Drift", run.drift)
    run.finished = this_pass.finished
    measure("ReconcileCompleted", int(run.finished))
    if this_pass.failures:
        raise next(iter(this_pass.failures.values()))
    return run


def _repair_page(listing: Listing, objects: list[Json], set_up_at: int, run: Run) -> bool:
    """False if time ran out. The page is then read again, and what was repaired is passed over."""
    findings: dict[str, _Finding] = {}
    done = webhooks.done_among(data["id"] for data in objects if listing == "events")
    owners = accounts.of_customers(filter(None, (id_of(data.get("customer")) for data in objects)))
    for data in objects:
        run.checked += 1
        if data["id"] in done or (missed := _missed_notice(listing, data)) is None:
            continue
        notice = adoption.redirected(missed)
        account = _owner(notice, owners)
        stray = listing == "subscriptions" and (account is None or account.customer_id != notice.customer_id)
        if notice.made_elsewhere or (stray and payers.is_ours(data, catalogs.current(), set_up_at)):
            if seconds_left() < SPARE_SECONDS:
                return False
            _place(notice, run)
            owners.pop(notice.customer_id or "", None)  # it may have an account now
        if account is None or stray:
            continue
        if listing == "subscriptions":
            listed = subscriptions.read(data, catalogs.current())
            finding = findings.setdefault(account.id, _Finding(account))
            finding.drifted |= bool(differences(account, listed, clock.now()))
            if not listed.ended and not listed.known_price:
                alarm("UnknownPrice", account=account.id, stripe_object=listed.id)
            if not listed.ended and listed.draft_invoice and listed.draft_invoice.stuck:
                alarm("InvoiceStuck", account=account.id, stripe_object=listed.draft_invoice.id)
        elif _is_unapplied(listing, data, account):
            finding = findings.setdefault(account.id, _Finding(account))
            finding.drifted = True
            finding.changed += (
                [notice.changed] if notice.changed and notice.changed not in finding.changed else []
            )
            finding.event_ids += [notice.event_id] if listing == "events" else []
    behind = with_work([each.account for each in findings.values() if not each.drifted])
    for finding in (each for each in findings.values() if each.drifted or each.account.id in behind):
        if seconds_left() < SPARE_SECONDS:
            return False
        _repair(finding, run)
    return True


def _missed_notice(listing: Listing, data: Json) -> Notice | None:
    """What a webhook about this object would have said."""
    if listing == "events":
        return notice_of(data)
    changed = None
    if listing in ("refunds", "disputes") and (intent_id := id_of(data.get("payment_intent"))):
        changed = Changed(kind="payment", id=intent_id)
    elif listing in ("checkouts", "invoices"):
        changed = Changed(kind="checkout" if listing == "checkouts" else "invoice", id=data["id"])
    made_elsewhere = listing == "checkouts" and is_made_elsewhere(data)
    return _notice(id_of(data.get("customer")), changed).replace(made_elsewhere=made_elsewhere)


def _notice(customer_id: str | None, changed: Changed | None) -> Notice:
    return Notice(
        event_id=f"reconcile_{secrets.token_hex(12)}",
        type="reconcile",
        customer_id=customer_id,
        changed=changed,
    )


def _owner(notice: Notice, owners: dict[str, Account | None]) -> Account | None:
    customer_id = payments.customer_named_by(notice)
    if customer_id and customer_id not in owners:
        owners |= accounts.of_customers([customer_id])
    return owners[customer_id] if customer_id else None


def _is_unapplied(listing: Listing, data: Json, account: Account) -> bool:
    if listing == "checkouts":
        checkout = read_checkout(data, catalogs.current())
        return (
            checkout.product is not None
            and checkout.status == "paid"
            and not seen_objects.load(account.id, SeenPurchase, [checkout.id])
        )
    if listing == "invoices":
        invoice = read_invoice(data, catalogs.current())
        seen = seen_objects.load(account.id, SeenInvoice, [invoice.id]).get(invoice.id, SeenInvoice())
        paid = invoice.status == "paid" and (invoice.paid_at or 0) > (account.imported_at or 0)
        return paid and not seen.paid
    return True


def _place(notice: Notice, run: Run) -> None:
    if notice.made_elsewhere and notice.changed:
        if notice.changed.id not in _waiting():
            _place_order(notice.changed.id, run)
        return
    try:
        if notice.customer_id and (account_id := adoption.place_subscriber(notice.customer_id)):
            run.drift += 1
            catch_up(account_id)
    except Exception:
        logger.exception("Payer left for the next pass", extra={"customer": notice.customer_id})
        run.deferred += 1


def _place_order(session_id: str, run: Run) -> None:
    try:
        settled = adoption.place_order(session_id)
    except Exception:
        logger.exception("Payer left for the next pass", extra={"stripe_object": session_id})
        run.deferred += 1
        settled = False
    waiting = _waiting()
    if settled == (session_id in waiting):
        left = tuple(each for each in waiting if each != session_id)
        checkpoints.save(_WAITING, Waiting(checkout_ids=left if settled else (*left, session_id)))


def _waiting() -> tuple[str, ...]:
    return (checkpoints.load(_WAITING, Waiting) or Waiting()).checkout_ids


def _repair(finding: _Finding, run: Run) -> None:
    account = finding.account
    try:
        if finding.drifted:
            account = sync(account.id, finding.changed, changed_for=account.customer_id)
            run.drift += 1
            logger.info("Drift repaired", extra={"account": account.id})
        if finding.event_ids:
            commit(webhooks.mark_done(event_id, clock.now()) for event_id in finding.event_ids)
        catch_up(account.id)
    except Exception:
        # The queue retries it, and dead-letters it if need be, while the pass goes on.
        logger.exception("Repair deferred", extra={"account": account.id})
        run.deferred += 1
        for changed in (None, *finding.changed):
            queues.queue_notice(_notice(account.customer_id, changed).to_json())
