"""Starts the built functions and the baselines, each as a process of its own."""

import json
import subprocess
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

HERE = Path(__file__).parent


@dataclass(frozen=True)
class Invocation:
    answer: dict[str, Any]
    seconds: float  # in the handler
    since_start: float  # of the process
    calls: list[Any]  # to AWS
    units: float  # of DynamoDB capacity
    logged: list[int]  # bytes, for each line
    peak: int  # bytes of memory


class Instance:
    def __init__(self, process: subprocess.Popen[str], started_at: float) -> None:
        self._process, self._started_at = process, started_at

    def invoke(self, event: Any) -> Invocation:
        assert self._process.stdin and self._process.stdout
        print(json.dumps(event), file=self._process.stdin, flush=True)
        line, since_start = self._process.stdout.readline(), time.perf_counter() - self._started_at
        if not line:
            raise SystemExit(f"{self._process.args!r} ended without an answer.")
        done = Invocation(**json.loads(line), since_start=since_start)
        # A refusal is quicker than an answer, and must not pass for one.
        answer = done.answer
        if answer.get("statusCode", 200) != 200 or answer.get("batchItemFailures") or answer.get("failed"):
            raise SystemExit(f"{self._process.args!r} failed: {answer}")
        if answer.get("isAuthorized") is False:
            raise SystemExit("The authorizer refused the caller.")
        return done


@dataclass(frozen=True)
class Builds:
    python: str
    folder: Path  # holds built/, floor/ and usual/
    environment: Mapping[str, str]

    @property
    def layer(self) -> Path:
        return self.folder / "built" / "CoreLayer" / "python"

    @contextmanager
    def start(self, name: str, **variables: str) -> Iterator[Instance]:
        """`name` is a function's folder, `floor` or `usual`. -B keeps each from storing bytecode."""
        built = self.folder / "built" / f"{name.title().replace('_', '')}Function"
        path = [HERE / name, self.folder / name] if name in ("floor", "usual") else [built, self.layer]
        started_at = time.perf_counter()
        with subprocess.Popen(
            [self.python, "-I", "-S", "-B", HERE / "runtime.py", *path],
            env={**self.environment, "AWS_LAMBDA_FUNCTION_NAME": name, **variables},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        ) as process:
            try:
                yield Instance(process, started_at)
            finally:
                process.kill()

    def cold(self, name: str, event: Any) -> Invocation:
        with self.start(name) as instance:
            return instance.invoke(event)
