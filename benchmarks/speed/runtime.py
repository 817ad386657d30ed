"""Stands in for Lambda's runtime: python3.13 -I -S -B runtime.py FUNCTION_FOLDER LAYER_FOLDER

Each line of input is an event for `app.handler`. Each line of output says what came of it.
"""

import json
import os
import sys
import time
from pathlib import Path
from types import SimpleNamespace
from typing import Any

calls: list[tuple[str, str, Any]] = []
capacity: list[Any] = []


def note_call(params: Any, model: Any, **_: Any) -> None:
    calls.append((model.service_model.service_name, model.name, params))


def note_capacity(parsed: Any, **_: Any) -> None:
    consumed = parsed.get("ConsumedCapacity", [])
    capacity.extend(consumed if isinstance(consumed, list) else [consumed])


def peak_bytes() -> int:
    peak = next(line for line in Path("/proc/self/status").read_text().splitlines() if "VmHWM" in line)
    return int(peak.split()[1]) * 1024


def take_logs() -> list[int]:
    """The bytes of each line that was printed since the last call."""
    sys.stdout.flush()
    written = os.pread(1, os.lseek(1, 0, os.SEEK_CUR), 0)
    os.lseek(1, 0, os.SEEK_SET)
    return [len(line) for line in written.splitlines()]


def main() -> None:
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(os.memfd_create("logs"), 1)
    sys.path[:0] = sys.argv[1:]
    handler = __import__("app").handler
    hooks = __import__("botocore.handlers").handlers.BUILTIN_HANDLERS
    hooks += [("before-parameter-build", note_call), ("after-call", note_capacity)]
    context = SimpleNamespace(
        function_name="bench", aws_request_id="bench", get_remaining_time_in_millis=lambda: 300_000
    )
    for line in sys.stdin:
        event, began = json.loads(line), time.perf_counter()
        answer = handler(event, context)
        seconds = time.perf_counter() - began
        units = sum(each["CapacityUnits"] for each in capacity)
        reply = {"answer": answer, "seconds": seconds, "calls": calls, "units": units}
        print(json.dumps(reply | {"logged": take_logs(), "peak": peak_bytes()}), file=replies, flush=True)
        calls.clear()
        capacity.clear()


if __name__ == "__main__":
    main()
