"""From the start of a process to its first answer, beside the floor making the same AWS calls."""

import time
from collections import defaultdict
from collections.abc import Iterator
from statistics import median

from benchmarks.speed.instances import Builds, Invocation
from benchmarks.speed.invocations import Event, authorize, queued, read_access, request
from benchmarks.speed.report import Report
from dues.table import outbox
from dues.table.items import account_key
from dues_tools.sandbox import Sandbox
from tests.support.customer import VISA, Customer

_TARGETS = {"webhook": 1.15, "authorizer": 1.3, "notify": None, "usual": None}
_CALLS_STRIPE = 1.7
_MOST_MEGABYTES = 100


def _story(box: Sandbox, account: str) -> Iterator[tuple[str, Event]]:
    """One account's life, so that each function has its real work to do."""
    user = Customer(box, account)
    yield "checkout", request("POST /api/billing/checkout", account, plan="pro", email="ada@example.com")
    terms = {"plan": "starter", "paymentMethodId": VISA, "trialPeriodDays": 0}
    yield "subscription", request("POST /api/stripe/subscription", account, **terms)
    box.take_held()
    yield "change_plan", request("POST /api/billing/change-plan", account, plan="pro")
    yield "portal", request("POST /api/billing/portal", account)
    yield "invoices", request("GET /api/billing/invoices", account)
    paid = next(each for each in box.take_held() if b'"invoice.paid"' in each.body)
    signed = {"headers": paid.headers(), "body": paid.body.decode()}
    yield "webhook", request("POST /api/webhooks/stripe", account) | signed
    yield "worker", queued(user.subscription["customerId"], 1)
    yield "authorizer, server key", authorize(box.server_key)
    yield "authorizer, JWT", authorize(user.token)
    yield "access", read_access(account)
    user.use("tokens", user.feature("tokens")["remaining"] + 5, settle=False)
    yield "report_usage", {}
    yield "reconcile", {}
    user.call("DELETE", "/api/stripe/subscription", {"cancelAtPeriodEnd": False}, settle=False)
    position = next(at for at, event in outbox.page(account, None, 9) if event.type == "subscription.ended")
    keys = {"pk": {"S": account_key(account)}, "sk": {"S": outbox.PREFIX + position}}
    streamed = {"eventSource": "aws:dynamodb", "dynamodb": {"Keys": keys, "SequenceNumber": "1"}}
    yield "notify", {"Records": [streamed]}
    yield "account", request("DELETE /api/billing/account", account)


def measure(box: Sandbox, builds: Builds, rounds: int, report: Report) -> None:
    pairs: dict[str, list[tuple[Invocation, Invocation]]] = defaultdict(list)
    for number in range(rounds + 1):
        for row, event in _story(box, f"cold_{number}"):
            box.clock.reach(int(time.time()))  # the built functions read the machine's clock
            ours = builds.cold(row.partition(",")[0], event)
            floor = builds.cold("floor", ours.calls)
            if row == "access":  # its own figure is in the first table
                pairs["usual"].append((builds.cold("usual", event | {"calls": ours.calls}), floor))
            else:
                pairs[row].append((ours, floor))

    report.table("Cold start", "AWS calls", "ms", "Floor ms", "Ratio", "Target", "Peak MB")
    for row in sorted(pairs, key=lambda row: (row == "usual", _target(row) or 9, row)):
        samples = pairs[row][1:]  # the first round fills the disk cache and warms the JVM
        report.row(
            "the usual build's access" if row == "usual" else row,
            len(samples[-1][1].calls),
            f"{median(ours.since_start for ours, _ in samples) * 1000:.0f}",
            f"{median(floor.since_start for _, floor in samples) * 1000:.0f}",
            report.held(
                median(ours.since_start / floor.since_start for ours, floor in samples), _target(row)
            ),
            _target(row) or "",
            report.held(
                max(ours.peak for ours, _ in samples) / 1e6, None if row == "usual" else _MOST_MEGABYTES, 0
            ),
        )


def _target(row: str) -> float | None:
    return _TARGETS.get(row.partition(",")[0], _CALLS_STRIPE)
