"""How each client waits and works in the background: the sync one on threads, and the async one in tasks."""

import asyncio
import contextvars
import threading
import time
from collections.abc import Callable, Coroutine
from contextlib import AbstractAsyncContextManager, suppress
from typing import Any, Protocol

import anyio
import httpx

from dues_client.binding import run_blocking

Work = Callable[[], Coroutine[Any, Any, None]]
Lock = AbstractAsyncContextManager[None]


class Alarm(Protocol):
    def ring(self) -> None: ...

    async def wait(self, seconds: float) -> None:
        """Ends early if it has rung since the last wait."""


class Threads:
    def __init__(self, transport: Any) -> None:
        self._http = httpx.Client(transport=transport)

    async def send(self, request: httpx.Request) -> httpx.Response:
        return self._http.send(request)

    async def sleep(self, seconds: float) -> None:
        time.sleep(seconds)

    def start(self, work: Work) -> None:
        threading.Thread(target=lambda: run_blocking(work()), name="dues_client", daemon=True).start()

    def lock(self) -> Lock:
        return _ThreadLock()

    def alarm(self) -> Alarm:
        return _ThreadAlarm()

    async def close(self) -> None:
        self._http.close()


class _ThreadLock:
    def __init__(self) -> None:
        self._lock = threading.Lock()

    async def __aenter__(self) -> None:
        self._lock.acquire()

    async def __aexit__(self, *_: object) -> None:
        self._lock.release()


class _ThreadAlarm:
    def __init__(self) -> None:
        self._rung = threading.Event()

    def ring(self) -> None:
        self._rung.set()

    async def wait(self, seconds: float) -> None:
        self._rung.wait(seconds)
        self._rung.clear()


class Tasks:
    def __init__(self, transport: Any) -> None:
        self._http = httpx.AsyncClient(transport=transport)
        self._tasks: set[asyncio.Task[None]] = set()

    async def send(self, request: httpx.Request) -> httpx.Response:
        return await self._http.send(request)

    async def sleep(self, seconds: float) -> None:
        await anyio.sleep(seconds)

    def start(self, work: Work) -> None:
        """Raises RuntimeError on any event loop but asyncio's."""
        task = asyncio.get_running_loop().create_task(work(), context=contextvars.Context())
        self._tasks.add(task)  # the loop alone would let it be collected
        task.add_done_callback(self._tasks.discard)

    def lock(self) -> Lock:
        return anyio.Lock()

    def alarm(self) -> Alarm:
        return _TaskAlarm()

    async def close(self) -> None:
        if running := [task for task in self._tasks if task.cancel()]:
            await asyncio.wait(running)
        await self._http.aclose()


class _TaskAlarm:
    def __init__(self) -> None:
        self._rung = asyncio.Event()

    def ring(self) -> None:
        self._rung.set()

    async def wait(self, seconds: float) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._rung.wait()
        self._rung.clear()


Runtime = Threads | Tasks
