"""Time and capacity for each request, at ten times the accounts and ten times an account's history."""

import time
from collections.abc import Callable, Iterator
from itertools import islice
from statistics import median
from typing import Any
from unittest import mock

from benchmarks.speed.instances import Builds
from benchmarks.speed.invocations import Event, count_usage, queued, read_access, request
from benchmarks.speed.report import Report
from dues.aws import aws_client
from dues.table.items import account_key
from dues_tools.sandbox import Sandbox
from tests.support.customer import DAY, Customer

_ACCOUNTS = 1000
_FLAT = 1.1
_BATCH_SIZE = 10
_ROUTES: list[tuple[str, str, Callable[[str], Event], int]] = [
    ("GET /access", "access", read_access, 600),
    ("POST /usage", "usage", count_usage, 300),
    ("GET /history", "access", lambda account: request("GET /api/billing/history", account), 300),
    ("POST /sync", "checkout", lambda account: request("POST /api/billing/sync", account), 100),
]


def age_subscribers(box: Sandbox, *years: int) -> list[Customer]:
    """One for each number of years, who has paid and used up a quota in each month until today."""
    subscribers = [Customer(box, f"of_{each}_years", exp=int(time.time()) + DAY) for each in years]
    for months_ago in range(12 * max(years), 0, -1):
        for subscriber, age in zip(subscribers, years, strict=True):
            if months_ago == 12 * age:
                subscriber.subscribe()
            if months_ago <= 12 * age:
                subscriber.use("tokens", subscriber.feature("tokens")["limit"], key=f"month {months_ago}")
        box.advance_to(min(subscribers[-1].subscription["currentPeriodEnd"] + DAY, int(time.time())))
    box.advance_to(int(time.time()))
    for subscriber in subscribers:  # so that each counted feature has an item to read
        for feature in ("tokens", "events", "projects"):
            subscriber.use(feature, 3)
    return subscribers


def measure(box: Sandbox, builds: Builds, young: Customer, old: Customer, report: Report) -> None:
    small, large = (
        _copy_table(box, "small", young, _ACCOUNTS),
        _copy_table(box, "large", young, 10 * _ACCOUNTS),
    )
    sizes = f"{_ACCOUNTS:,} accounts, 1 year", f"{10 * _ACCOUNTS:,} accounts, 10 years"
    report.table("Growth", *(f"{size}: ms" for size in sizes), "Ratio", "Capacity units", "At 10×")
    for route, function, event_for, count in _ROUTES:
        with builds.start(function, TABLE_NAME=small) as one, builds.start(function, TABLE_NAME=large) as two:
            pairs = [
                (one.invoke(event_for(young.account)), two.invoke(event_for(old.account)))
                for _ in range(2 * count)
            ][count:]
        times = [median(each.seconds for each in side) * 1000 for side in zip(*pairs, strict=True)]
        units = [median(each.units for each in side) for side in zip(*pairs, strict=True)]
        ratio, grown = report.held(times[1] / times[0], _FLAT), report.held(units[1], units[0], 1)
        report.row(f"`{route}`", f"{times[0]:.2f}", f"{times[1]:.2f}", ratio, f"{units[0]:.1f}", grown)


def measure_burst(box: Sandbox, builds: Builds, subscriber: Customer, report: Report) -> None:
    customer_id, reads = subscriber.subscription["customerId"], []
    with builds.start("worker") as worker:
        for count in (1, _BATCH_SIZE):
            with mock.patch.object(box.simulator, "handle", wraps=box.simulator.handle) as stripe:
                worker.invoke(queued(customer_id, count))
            reads.append(stripe.call_count)
    report.table("One customer's events in a batch", "1", str(_BATCH_SIZE))
    report.row("Stripe reads", reads[0], report.held(reads[1], reads[0], 0))


def _copy_table(box: Sandbox, name: str, model: Customer, accounts: int) -> str:
    """The sandbox's table, with further accounts that each hold a copy of a subscriber's state."""
    dynamodb, source = aws_client("dynamodb"), box.environment["TABLE_NAME"]
    keys = dynamodb.describe_table(TableName=source)["Table"]["KeySchema"]
    attributes = [{"AttributeName": key["AttributeName"], "AttributeType": "S"} for key in keys]
    dynamodb.create_table(
        TableName=name, KeySchema=keys, AttributeDefinitions=attributes, BillingMode="PAY_PER_REQUEST"
    )
    pages = dynamodb.get_paginator("scan").paginate(TableName=source)
    stored = [item for page in pages for item in page["Items"]]
    state = [
        i for i in stored if i["pk"]["S"] == account_key(model.account) and i["sk"]["S"].startswith("STATE#")
    ]

    def every_item() -> Iterator[Any]:
        yield from stored
        for number in range(accounts):
            yield from (item | {"pk": {"S": account_key(f"other_{number}")}} for item in state)

    items = every_item()
    while batch := list(islice(items, 25)):
        dynamodb.batch_write_item(RequestItems={name: [{"PutRequest": {"Item": item}} for item in batch]})
    return name
