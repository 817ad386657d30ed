"""How fast reconcile checks subscriptions, with one part at a time and with four.

    python -m benchmarks.long_pass [SUBSCRIPTIONS [SECONDS_FOR_A_PAGE]]

Reconcile runs in a process of its own, and reaches the sandbox over HTTP. Stripe's pages and the table's
reads take the times that are stated here, and are filled with copies of one subscriber with overage,
which cost far less to make than so many real ones.
"""

import json
import random
import sys
import time
from collections.abc import Mapping
from typing import Any
from unittest import mock
from urllib.parse import parse_qsl, urlsplit

from benchmarks.import_and_reconcile import measure
from dues.billing.background.passes import _PAGES_BEFORE_CUTTING, SPARE_SECONDS
from dues.rules.durations import HOUR, YEAR
from dues.stripe_api import listings
from dues.table.items import account_key, raw_items
from dues_tools.sandbox import Sandbox
from dues_tools.sandbox.aws.cloud import Cloud
from dues_tools.sandbox.aws.protocol import Operation, reply
from dues_tools.simulator.wire.replies import Reply

SUBSCRIPTIONS, PAGE_SECONDS, BATCH_SECONDS = 15_000, 3.0, 0.05
RUN_SECONDS, CORES = 900 - SPARE_SECONDS, 1024 / 1769  # Lambda gives a whole core to 1,769 MB


def sign_ups(count: int, now: int) -> list[int]:
    """Newest first: five years of growth, and a migration of a third of them at 100,000 an hour."""
    rng, migrated = random.Random(1), count // 3
    grown = [now - int(5 * YEAR * rng.random() ** 2) for _ in range(count - migrated)]
    return sorted([*grown, *(now - YEAR + each * HOUR // 100_000 for each in range(migrated))], reverse=True)


class Copies:
    """Subscription `sub_7` is that of the customer `cus_7`, whose account is `cus_7` too."""

    def __init__(self, box: Sandbox, count: int, page_seconds: float) -> None:
        headers = {"authorization": f"Bearer {box.token('ada')}"}
        checkout = box.request(
            "POST", "/api/billing/checkout", headers=headers, json={"plan": "pro", "trial": False}
        )
        box.pay(checkout.json["url"])
        box.drain()
        server = {"authorization": f"Bearer {box.server_key}", "dues-account": "ada"}
        box.request("POST", "/api/billing/usage", headers=server, json={"feature": "events"})
        [self._original] = listings.page("subscriptions").objects
        self._listed = json.dumps(self._original | {"created": "<created>"})
        self._items = {item["sk"]["S"]: item for item in raw_items("scan")}
        self._created, self._page_seconds = sign_ups(count, box.now), page_seconds
        self._numbers = {account_key(f"cus_{each}"): each for each in range(count)}
        self._simulate = box.simulator.handle
        self.pages: list[tuple[float, list[int]]] = []  # when each was asked for, and what it held

    def stripe(self, method: str, target: str, headers: Mapping[str, str], body: bytes) -> Reply:
        if not target.startswith("/v1/subscriptions?"):
            return self._simulate(method, target, headers, body)
        asked_at, query = time.perf_counter(), dict(parse_qsl(urlsplit(target).query))
        since, before = int(query.get("created[gte]", 0)), int(query.get("created[lt]", 2**40))
        first = int(query.get("starting_after", "sub_-1").removeprefix("sub_")) + 1
        found = [each for each in range(first, len(self._created)) if since <= self._created[each] < before]
        self.pages.append((asked_at, found[:100]))
        data = ",".join(
            self._copy(self._listed, each).replace('"<created>"', str(self._created[each]))
            for each in found[:100]
        )
        time.sleep(max(asked_at + self._page_seconds - time.perf_counter(), 0))
        return Reply(200, {}, f'{{"data": [{data}], "has_more": {json.dumps(len(found) > 100)}}}'.encode())

    def item(self, key: dict[str, Any]) -> dict[str, Any]:
        partition, item = key["pk"]["S"], self._items.get(key["sk"]["S"], {}) | key
        if partition in self._numbers:
            return item | {"data": {"S": self._copy(item["data"]["S"], self._numbers[partition])}}
        return item | {"accountId": {"S": partition.removeprefix("CUSTOMER#")}}

    def _copy(self, text: str, number: int) -> str:
        subscription, customer = self._original["id"], self._original["customer"]["id"]
        return text.replace(subscription, f"sub_{number}").replace(customer, f"cus_{number}")


def main(count: int = SUBSCRIPTIONS, page_seconds: float = PAGE_SECONDS) -> None:
    call = Cloud.call

    def table(cloud: Cloud, operation: Operation, *caller: Any) -> Any:
        if operation.name != "BatchGetItem":
            return call(cloud, operation, *caller)
        [(name, wanted)] = operation.params["RequestItems"].items()
        time.sleep(BATCH_SECONDS)
        items = [copies.item(key) for key in wanted["Keys"]]
        return reply(json.dumps({"Responses": {name: items}, "UnprocessedKeys": {}}))

    with Sandbox() as box:
        copies = Copies(box, count, page_seconds)
        with (
            mock.patch.object(box.simulator, "handle", copies.stripe),
            mock.patch.object(Cloud, "call", table),
        ):
            found = measure(box, "reconcile")
        ended = time.perf_counter()
    run, pages = found["result"], sorted(copies.pages)
    if sorted(each for _, held in pages for each in held) != list(range(count)) or run["drift"]:
        raise SystemExit(f"Each subscription should be read once, and found in order: {run}")

    cpu = found["cpuSeconds"] / count
    busiest = max(sum(at <= other < at + 1 for other, _ in pages) for at, _ in pages)
    print(f"{count:,} subscriptions, {len(pages)} pages of {page_seconds} s, at most {busiest} in a second.")
    print(f"{cpu * 1000:.2f} ms of CPU for each subscription, and {found['peakMiB']:.0f} MiB.\n")
    print("| Parts at once | Measured, a second | On paper: in a run on Lambda | Hourly runs for a million |")
    print("|---|---|---|---|")
    alone, together = pages[:_PAGES_BEFORE_CUTTING], pages[_PAGES_BEFORE_CUTTING:]
    for width, some, end in [(1, alone, together[0][0]), (4, together, ended)]:
        seconds = (end - some[0][0]) / sum(len(held) for _, held in some)
        in_a_run = RUN_SECONDS / (seconds + cpu * (1 / CORES - 1))
        print(f"| {width} | {1 / seconds:.0f} | {round(in_a_run, -3):,.0f} | {1_000_000 / in_a_run:.0f} |")


if __name__ == "__main__":
    main(*(kind(given) for kind, given in zip((int, float), sys.argv[1:], strict=False)))
