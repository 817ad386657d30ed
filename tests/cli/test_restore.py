"""A table is restored from a backup, under a new name, and the stack takes it."""

import os
from datetime import UTC, datetime

import pytest

from dues.billing.accounts import server_keys
from dues.table import accounts
from dues.table.items import table_connection
from dues_tools.sandbox.gateway import Gateway
from dues_tools.sandbox.lambdas import forget_cached_state
from dues_tools.sandbox.pump import Pump
from dues_tools.sandbox.site import Site
from dues_tools.sandbox.webhooks import Webhooks
from tests.support.customer import DAY, FAILING, HOUR, INCLUDED, Customer, ok

RESTORED = "dues-restored"


def back_up(box):
    """As DynamoDB does it: the items and indexes, with no stream or other setting. Returns the time."""
    client, [(name, table)] = table_connection().connection.client, box.stack.tables.items()
    shape = {each: table[each] for each in ("AttributeDefinitions", "KeySchema", "GlobalSecondaryIndexes")}
    client.create_table(TableName=RESTORED, BillingMode="PAY_PER_REQUEST", **shape)
    for item in client.scan(TableName=name)["Items"]:
        client.put_item(TableName=RESTORED, Item=item)
    return datetime.fromtimestamp(box.now, UTC).isoformat()


def deploy(box, parameters):
    """Updates the running stack, so that the template's own policies and stream meet the restored table."""
    [table] = box.stack.tables.values()
    box._parameters = parameters
    box._read_template()
    assert not box.stack.tables
    box.stack.tables[RESTORED] = table
    box._cloud._stack = box.stack
    gateway = Gateway(box.stack, box._lambdas, box.clock)
    box.webhooks = Webhooks(box.simulator, gateway, box.clock, box.timeline, box.url)
    box.pump = Pump(box.stack, box._cloud, box._lambdas, box.clock, box.webhooks, box.simulator)
    box._site = Site(box, gateway, box._cloud, None)
    os.environ.update(box.environment)
    forget_cached_state()


def books(box):
    invoices = {each["id"]: (each["status"], each["total"]) for each in box.simulator.objects("invoice")}
    return invoices, len(box.simulator.objects("invoiceitem")), len(box.mail()), len(box.events())


def test_a_day_old_table_catches_up_across_a_renewal_and_a_purchase_and_does_nothing_twice(box, run):
    ada, leaver = Customer(box, "ada").subscribe(), Customer(box, "leaver").subscribe("starter")
    key, _ = server_keys.create("leaked")
    ada.use("events", INCLUDED + 20_000)
    box.advance_to(ada.subscription["currentPeriodEnd"] - 12 * HOUR)
    backup_time = back_up(box)

    ada.use("events", 10_000)
    ok(leaver.call("DELETE", "account", server=True))
    server_keys.revoke(key.id)
    ada.renew().buy("token_pack")
    newcomer = Customer(box, "newcomer")
    newcomer.buy("token_pack")
    box.advance(11 * HOUR)
    before, version = books(box), accounts.load("ada").version
    tokens = [each.feature("tokens") for each in (ada, newcomer)]

    done = run("restore", RESTORED, "--backup-time", backup_time)
    assert [done[each] for each in ("customers", "charges", "erased", "revoked")] == [1, 1, 1, 1]
    assert run("restore", RESTORED, "--backup-time", backup_time)["parameters"] == done["parameters"]
    deploy(box, done["parameters"])
    box.run("reconcile")
    box.advance(DAY)

    assert run("setup", "--dry-run")["changes"] == []
    assert books(box) == before
    assert [each.feature("tokens") for each in (ada, newcomer)] == tokens
    assert accounts.load("ada").version > version
    assert accounts.load("leaver").deleted_at and not accounts.load("leaver").email
    assert [each.name for each in server_keys.all_keys() if each.revoked_at] == ["leaked"]

    ada.use("events", INCLUDED + 5_000)
    ada.renew()
    assert ada.paid == [2900, 2900 + 300, 1000, 2900 + 50]
    assert len(box.events()) > before[-1], "the new stream delivers"
    client = table_connection().connection.client
    expiry = client.describe_time_to_live(TableName=RESTORED)["TimeToLiveDescription"]
    backups = client.describe_continuous_backups(TableName=RESTORED)["ContinuousBackupsDescription"]
    assert expiry["TimeToLiveStatus"] == "ENABLED"
    assert backups["PointInTimeRecoveryDescription"]["PointInTimeRecoveryStatus"] == "ENABLED"


def test_work_that_was_under_way_at_the_backup_is_finished_once(box, run):
    buyer, debtor = Customer(box, "buyer").subscribe(), Customer(box, "debtor").subscribe()
    ok(buyer.call("PUT", "spending", {"topUp": {"product": "token_pack", "below": 100}}))
    debtor.set_card(FAILING).use("events", INCLUDED + 20_000)
    buyer.use("tokens", 500_000, settle=False)
    assert accounts.load("buyer").spending.order.invoice is None
    backup_time = back_up(box)

    box.settle()
    ok(debtor.cancel(cancelAtPeriodEnd=False))
    box.advance(DAY + HOUR)  # Stripe has forgotten the idempotency keys
    before, tokens = books(box), buyer.feature("tokens")
    deploy(box, run("restore", RESTORED, "--backup-time", backup_time)["parameters"])
    box.advance(HOUR)

    assert books(box) == before
    assert (buyer.paid, buyer.feature("tokens")) == ([2900, 1000], tokens)
    assert accounts.load("buyer").spending.topped_up == 1000
    debtor.set_card("pm_card_visa")
    box.advance(4 * DAY)
    assert debtor.paid == [2900, 200]


@pytest.mark.parametrize(
    ("table", "time", "cause"),
    [
        ("dues-sandbox-Table", "2027-01-01T00:00Z", "The stack is using"),
        ("absent", "2027-01-01T00:00Z", "There is no table absent"),
        ("absent", "2027-01-01T00:00", "with its zone"),
    ],
)
def test_a_restore_that_cannot_be_meant_is_refused(box, dues, table, time, cause):
    result = dues("restore", table, "--backup-time", time, "--sandbox", box.url)
    assert result.exit_code and cause in result.output
