"""What a release has stored opens whole in this one."""

import json
from pathlib import Path

import pytest

from dues.aws import aws_client
from dues.billing.accounts.deletion import ERASURE, ErasureNotice
from dues.billing.background.app_webhooks import AppWebhook
from dues.billing.background.due_work import DueNotice
from dues.billing.background.passes import Progress
from dues.billing.usage.meter_retirement import Batch, Metering
from dues.delivery.queues import DUE
from dues.rules.accounts.account import Account
from dues.rules.catalog.model import Catalog
from dues.rules.domain_events import DomainEvent
from dues.rules.purchases.fulfilment import SeenPayment, SeenPurchase
from dues.rules.subscriptions.dunning import SeenInvoice
from dues.rules.usage.counter import Ledger
from dues.stripe_api.events import Notice
from dues.table import accounts, counters
from dues.table.endpoints import Endpoint
from dues.table.items import FORMAT_VERSION, Item
from dues.table.leases import Unfinished
from dues.table.replies import Reply
from dues.table.reservations import Reservation
from dues.table.server_keys import ServerKey
from dues.table.sessions import Session
from dues_tools.sandbox.lambdas import forget_cached_state
from tests.support.customer import Customer, ok

RECORDS = {
    "account": Account,
    "catalog": Catalog,
    "checkpoint": Progress,
    "event": DomainEvent,
    "lease": Unfinished,
    "reply": Reply,
    "server_key": ServerKey,
    "MEMO#in": SeenInvoice,
    "MEMO#pi": SeenPayment,
    "MEMO#cs": SeenPurchase,
}
RECORDS_OF_FORMAT = {
    1: RECORDS | {"batch": Batch, "counter": Metering},
    2: RECORDS | {"counter": Ledger, "reservation": Reservation, "session": Session},
}


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def version(request):
    return request.param


@pytest.fixture
def recorded(version):
    return json.loads(Path(__file__).with_name(f"format_{version}.json").read_text())


@pytest.fixture
def reopened(recorded, make_box):
    box = make_box(recorded["catalogFile"], frozen_at=recorded["now"])
    for item in recorded["items"]:
        aws_client("dynamodb").put_item(TableName=box.environment["TABLE_NAME"], Item=item)
    forget_cached_state()
    box.server_key = recorded["serverKey"]
    return box


def keeps(now, then):
    """A later release may add fields."""
    if isinstance(then, dict):
        return all(name in now and keeps(now[name], each) for name, each in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(keeps, now, then))
    return now == then


def attributes_read(item):
    """A counter's tallies have names that no model lists."""
    tallies = counters.read(item).tallies.stored if item["kind"]["S"] == "counter" else {}
    return {name: {"N": str(units)} for name, units in tallies.items()} | Item.from_raw_data(item).serialize()


def test_every_item_opens_with_each_of_its_fields(recorded, version):
    opened, records = set(), RECORDS_OF_FORMAT[version]
    for item in recorded["items"]:
        assert keeps(attributes_read(item), item)
        if document := (item.get("data") or item.get("metering") or {}).get("S"):
            kind = item["sk"]["S"][:7] if item["kind"]["S"] == "memo" else item["kind"]["S"]
            assert keeps(records[kind].from_json(document).to_dict(), json.loads(document)), item
            opened.add(kind)
    assert opened == records.keys()


def test_the_routes_answer_as_they_did(recorded, reopened):
    for account, answers in recorded["answers"].items():
        for route, answer in answers.items():
            assert keeps(ok(Customer(reopened, account).get(route, server=True)), answer), (account, route)
    assert Customer(reopened, "ada").use("events", 7, key="recorded") == recorded["repeatedUsage"]


def test_queued_messages_are_understood(recorded, reopened):
    [redelivery] = [body for body in recorded["messages"] if "key" in json.loads(body)]
    notices = [body for body in recorded["messages"] if body != redelivery]
    assert notices and all(keeps(Notice.from_json(each).to_dict(), json.loads(each)) for each in notices)
    record = {"messageId": "1", "eventSource": "aws:sqs", "body": redelivery}
    assert reopened.invoke("notify", {"Records": [record]}) == {"batchItemFailures": []}
    assert [event["type"] for event in reopened.events()] == ["credits.granted"]


@pytest.mark.parametrize("version", range(2, FORMAT_VERSION + 1))
def test_usage_that_was_under_way_goes_on(recorded, reopened):
    notices = {json.loads(body)["type"]: body for body in recorded["ownNotices"]}
    for kind, record in {ERASURE: ErasureNotice, DUE: DueNotice}.items():
        assert keeps(record.from_json(notices[kind]).to_dict(), json.loads(notices[kind]))
        message = {"messageId": "1", "eventSource": "aws:sqs", "body": notices[kind]}
        assert reopened.invoke("worker", {"Records": [message]}) == {"batchItemFailures": []}

    ada = Customer(reopened, "ada")
    before = ada.feature("events")["used"]
    ok(ada.post("usage/settle", {"reservation": recorded["heldReservation"], "quantity": 5}, server=True))
    assert ada.feature("events")["used"] == before - 15
    [tab] = accounts.load_with_counters("ada")[1]["events"].ledger.tabs
    [bill], [charge] = accounts.load("fay").usage.bills, accounts.load("gus").usage.unbilled
    assert (tab.due_at, bill.charges[0].amount, charge.amount) == (tab.window.end, 500, 700)


@pytest.mark.parametrize("version", range(2, FORMAT_VERSION + 1))
def test_an_endpoint_and_a_webhook_on_its_way_to_it_open_whole(recorded):
    for record, name in ((Endpoint, "endpoint"), (AppWebhook, "message")):
        text = recorded["appWebhook"][name]
        assert keeps(record.from_json(text).to_dict(), json.loads(text))
