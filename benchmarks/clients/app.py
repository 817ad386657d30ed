"""The app whose counts and checks are measured. app.mjs is its twin."""

import json
import sys
import time
from collections.abc import Callable

from dues_client import Dues

SECONDS = 2

url, key, account, task = sys.argv[1:]
dues = Dues(url, key)


def run(call: Callable[[], object], batch: int) -> tuple[int, float]:
    """How many calls were made, in how many seconds. That includes fetching and settling every block."""
    times, started = 0, time.perf_counter()
    while time.perf_counter() - started < SECONDS:
        for _ in range(batch):
            if not call():
                sys.exit("A call was refused.")
        times += batch
    dues.flush()
    return times, time.perf_counter() - started


if task == "speeds":
    caching = Dues(url, key, cache_seconds=1)
    runs = {
        "use": run(lambda: dues.use(account, "events"), 1),
        "counter": run(dues.counter(account, "events").use, 1000),
        "check": run(lambda: dues.check(account, "events"), 1),
        "cached": run(lambda: caching.check(account, "events"), 1000),
    }
    print(json.dumps(runs))
else:
    print("ready", flush=True)
    sys.stdin.read()
    granted = 0
    with dues.counter(account, "tokens") as tokens:
        while tokens.use():
            granted += 1
    print(granted)
