"""Runs each client in its own processes, over HTTP to the sandbox on DynamoDB Local."""

import json
import shutil
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

from benchmarks.speed.report import Report
from dues_tools.sandbox import Sandbox
from tests.support.customer import Customer
from tests.support.dynamodb_local import running_dynamodb_local

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
LIMIT, PROCESSES, WARM_UP_REQUESTS = 500_000, 8, 100
CATALOG = f"""
currency: usd
features: {{events: quota, tokens: quota}}
plans:
  free:
    features: {{events: 100000000000, tokens: {LIMIT}}}
"""


def apps() -> dict[str, list[str]]:
    found = {"Python": [sys.executable, str(HERE / "app.py")]}
    if shutil.which("node") and (ROOT / "tools/js/dist/counter.js").exists():
        found["TypeScript"] = ["node", str(HERE / "app.mjs")]
    else:
        print("TypeScript is left out: it needs Node, and `make npm-package`.", file=sys.stderr)
    return found


def speeds(box: Sandbox, language: str, app: list[str], report: Report) -> None:
    account = language
    ran = subprocess.run(
        [*app, box.url, box.server_key, account, "speeds"], stdout=subprocess.PIPE, check=True
    )
    runs = json.loads(ran.stdout)
    counted, stored = runs["use"][0] + runs["counter"][0], Customer(box, account).feature("events")["used"]
    if counted != stored:
        sys.exit(f"The app counted {counted:,} units, and Dues {stored:,}.")
    rates = {name: times / seconds for name, (times, seconds) in runs.items()}
    for title, local, remote in (
        ("Counts a second through `counter`, against a request for each", "counter", "use"),
        ("A cached check, against a request", "cached", "check"),
    ):
        ratio = rates[local] / rates[remote]
        report.row(
            f"{title}: {language}",
            report.marked(f"{ratio:,.0f}×", ratio >= 1000),
            "1,000× or more",
            f"{rates[local]:,.0f} a second against {rates[remote]:,.0f}",
        )


def up_to_the_limit(box: Sandbox, language: str, app: list[str], report: Report) -> None:
    account = language
    command, requests = [*app, box.url, box.server_key, account, "limit"], []
    box.on_response = lambda request, _: requests.append(request)
    with ExitStack() as running:
        children = [
            running.enter_context(subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE))
            for _ in range(PROCESSES)
        ]
        for child in children:
            child.stdout.readline()
        for child in children:  # they start together, once all are ready
            child.stdin.close()
        shares = [int(child.stdout.read()) for child in children]
    box.on_response = None
    granted, stored = sum(shares), Customer(box, account).feature("tokens")["used"]
    unused, each = 1 - granted / LIMIT, len(requests) * 1000 / granted
    results = (
        report.marked(f"{max(granted - LIMIT, 0):,} past it", granted == stored <= LIMIT),
        report.marked(f"{unused:.2%} unused", unused < 0.01),
        report.marked(f"{each:.2f} requests for 1,000", each <= 1),
    )
    report.row(
        f"{PROCESSES} processes on one account, up to its limit: {language}",
        ", ".join(results),
        "none, under 1%, at most 1",
        f"{granted:,} granted, {stored:,} stored; each had {min(shares):,} to {max(shares):,}",
    )


def measure(dynamodb_local: Path, report: Report) -> None:
    with tempfile.TemporaryDirectory() as folder, running_dynamodb_local(dynamodb_local) as endpoint:
        catalog = Path(folder, "catalog.yaml")
        catalog.write_text(CATALOG)
        # Frozen, so that no month ends in a run.
        with Sandbox(catalog, dynamodb_endpoint=endpoint, frozen_at=1_800_000_000) as box:
            for _ in range(WARM_UP_REQUESTS):  # a cold JVM would flatter every ratio
                Customer(box).use("events", 1, settle=False)
            for language, app in apps().items():
                up_to_the_limit(box, language, app, report)
                speeds(box, language, app, report)
