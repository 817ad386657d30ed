"""Runs each client in its own processes, over HTTP to the sandbox on DynamoDB Local. A miss exits with 1."""

import json
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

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

Row = tuple[str, str, str, bool]  # what was measured, its figures, its target, and whether that holds


def apps() -> dict[str, list[str]]:
    found = {"Python": [sys.executable, str(HERE / "app.py")]}
    if shutil.which("node") and (ROOT / "tools/js/dist/counter.js").exists():
        found["TypeScript"] = ["node", str(HERE / "app.mjs")]
    else:
        print("TypeScript is left out: it needs Node, and `make npm-package`.")
    return found


def speeds(box: Sandbox, app: list[str], account: str) -> Iterator[Row]:
    ran = subprocess.run(
        [*app, box.url, box.server_key, account, "speeds"], stdout=subprocess.PIPE, check=True
    )
    runs = json.loads(ran.stdout)
    counted, stored = runs["use"][0] + runs["counter"][0], Customer(box, account).feature("events")["used"]
    if counted != stored:
        sys.exit(f"The app counted {counted:,} units, and Dues {stored:,}.")
    rates = {name: times / seconds for name, (times, seconds) in runs.items()}
    for title, local, remote in (("Counts", "counter", "use"), ("Checks", "cached", "check")):
        ratio = rates[local] / rates[remote]
        figures = f"{rates[local]:,.0f} {local}, {rates[remote]:,.0f} by request: {ratio:,.0f}x"
        yield f"{title} a second", figures, "1,000x or more", ratio >= 1000


def up_to_the_limit(box: Sandbox, app: list[str], account: str) -> Iterator[Row]:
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
    figures = f"{granted:,} of {LIMIT:,}; Dues has {stored:,}"
    yield f"{PROCESSES} processes counted", figures, "none past it", granted == stored <= LIMIT
    figures = f"{unused:.3%}; each had {min(shares) / LIMIT:.0%} to {max(shares) / LIMIT:.0%}"
    yield "  left unused", figures, "under 1%", unused < 0.01
    yield "  requests for 1,000", f"{each:.2f}, or {len(requests)} in all", "at most 1", each <= 1


def main(dynamodb_local: str) -> int:
    with tempfile.TemporaryDirectory() as folder, running_dynamodb_local(dynamodb_local) as endpoint:
        catalog = Path(folder, "catalog.yaml")
        catalog.write_text(CATALOG)
        # Frozen, so that no month ends in a run.
        with Sandbox(catalog, dynamodb_endpoint=endpoint, frozen_at=1_800_000_000) as box:
            for _ in range(WARM_UP_REQUESTS):  # a cold JVM would flatter every ratio
                Customer(box).use("events", 1, settle=False)
            misses = 0
            for language, app in apps().items():
                print(language)
                for measure in (up_to_the_limit, speeds):
                    for title, figures, target, holds in measure(box, app, language):
                        print(f"  {title:22}{figures:48}{target:16}{'ok' if holds else 'MISSED'}", flush=True)
                        misses += not holds
    return 1 if misses else 0


if len(sys.argv) != 2:
    sys.exit("Usage: python -m benchmarks.clients DYNAMODB_LOCAL_DIR")
sys.exit(main(sys.argv[1]))
