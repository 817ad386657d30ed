import asyncio
import inspect
import os
from types import SimpleNamespace

import anyio
import httpx
import pytest

from dues_client import AsyncDues, Dues, cache, checks, connection, runtimes, stopwatch, webhooks
from tests.client.drivers import PythonDriver, TypeScriptDriver
from tests.client.wire import Wire
from tests.conftest import FROZEN_AT
from tests.examples.commands import ROOT, serving
from tests.support.ports import reserve_port


class Clock:
    """The client's time, which passes only when it sleeps or a test says so."""

    def __init__(self, now):
        self.now, self.slept = now, []

    def time(self):
        return self.now

    monotonic = time

    def sleep(self, seconds):
        self.slept.append(seconds)
        self.now += seconds

    async def sleep_async(self, seconds):
        self.sleep(seconds)


class Awaiting:
    """An AsyncDues that a sync test can call."""

    def __init__(self, client, runner):
        self.client, self._runner = client, runner

    def __getattr__(self, name):
        method = getattr(self.client, name)
        assert inspect.iscoroutinefunction(method)
        return lambda *args, **kwargs: self._runner.run(method(*args, **kwargs))


@pytest.fixture
def clock(monkeypatch):
    clock = Clock(FROZEN_AT)
    for module in (cache, checks, connection, runtimes, stopwatch, webhooks):
        monkeypatch.setattr(module, "time", clock)
    monkeypatch.setattr(runtimes, "anyio", SimpleNamespace(sleep=clock.sleep_async, Lock=anyio.Lock))
    return clock


@pytest.fixture
def wire():
    return Wire()


@pytest.fixture
def connect(box, wire, clock):
    return lambda key=box.server_key, **options: Dues(box.url, key, transport=wire, **options)


@pytest.fixture
def dues(connect):
    return connect()


@pytest.fixture(params=["sync", "async"])
def either(request, box):
    """Makes a client of each kind in turn, on its own HTTP stack unless given a transport."""
    with asyncio.Runner() as runner:

        def make(url=box.url, **options):
            if request.param == "sync":
                client = Dues(url, box.server_key, **options)
                closing.append(client.close)
            else:
                client = Awaiting(AsyncDues(url, box.server_key, **options), runner)
                closing.append(client.aclose)
            return client

        closing = []
        yield make
        for close in closing:
            close()


@pytest.fixture(scope="session")
def typescript():
    if not os.environ.get("DUES_EXAMPLES"):
        pytest.skip("needs Node and the built package: run `make test-examples`")
    port = reserve_port()
    with (
        serving("node tests/client/driver.mjs", ROOT, port, PORT=str(port)),
        httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=120) as http,
    ):
        yield TypeScriptDriver(http)


@pytest.fixture
def python(clock, caplog):
    return PythonDriver(clock, caplog)


@pytest.fixture(params=["python", "typescript"])
def driver(request):
    return request.getfixturevalue(request.param)
