"""Counting in the app's own process, from blocks of reserved units."""

import os
import threading
from collections.abc import Callable
from multiprocessing.util import Finalize
from typing import Self
from weakref import WeakValueDictionary, ref

import anyio

from dues_client.binding import run_blocking
from dues_client.errors import DuesError
from dues_client.runtimes import Runtime, Threads
from dues_client.supply import Post, Subject, Supply

MAX_QUANTITY = 10**12
SETTLE_SECONDS, LONGEST_SETTLE_SECONDS = 10, 120


class _Counter:
    def __init__(self, find: Callable[[], Supply]) -> None:
        self._find, self._supply = find, find()

    def _own_supply(self) -> Supply:
        if self._supply.pid != os.getpid():
            self._supply = self._find()
        return self._supply


class Counter(_Counter):
    """Threads may share it. After a fork, the child counts from blocks of its own."""

    def use(self, quantity: int = 1) -> bool:
        """Takes all of these units, or none and is False. It waits for Dues only if it holds too few."""
        supply = self._own_supply()
        taken = supply.take(valid_quantity("quantity", quantity))
        return run_blocking(supply.ask_for(quantity)) if taken is None else taken

    def flush(self) -> None:
        """Settles what was counted, and gives back the rest. It can still be used afterwards."""
        run_blocking(self._own_supply().flush())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.flush()


class AsyncCounter(_Counter):
    """As `Counter`, awaited. The tasks of one asyncio loop may share it."""

    async def use(self, quantity: int = 1) -> bool:
        supply = self._own_supply()
        taken = supply.take(valid_quantity("quantity", quantity))
        return await supply.ask_for(quantity) if taken is None else taken

    async def flush(self) -> None:
        await self._own_supply().flush()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        with anyio.CancelScope(shield=True):
            await self.flush()


def valid_quantity(name: str, quantity: int) -> int:
    if type(quantity) is int and 1 <= quantity <= MAX_QUANTITY:
        return quantity
    raise ValueError(f"{name} must be a whole number from 1 to {MAX_QUANTITY:,}, not {quantity!r}.")


class Supplies:
    """One client's, in one process. Each is kept alive by its counters, and by its work in the background."""

    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._alive: WeakValueDictionary[Subject, Supply] = WeakValueDictionary()
        self._lock = threading.Lock()
        self._flushes_at_exit = False

    def find(self, subject: Subject, post: Post) -> Supply:
        with self._lock:
            if isinstance(self._runtime, Threads) and not self._flushes_at_exit:
                # Unlike atexit, this runs in multiprocessing's children too, and never in a fork.
                Finalize(self, _flush_at_exit, args=(ref(self),), exitpriority=0)
                self._flushes_at_exit = True
            return self._alive.get(subject) or self._alive.setdefault(
                subject, Supply(subject, self._runtime, post)
            )

    def let_go(self, account: str) -> None:
        for supply in self._all():
            if supply.subject.account == account:
                supply.let_go()

    async def flush(self) -> None:
        supplies, failure = self._all(), None
        for supply in supplies:
            supply.let_go()  # so that they settle side by side
        for supply in supplies:
            try:
                await supply.flush()
            except DuesError as error:
                failure = error
                if error.status is None:  # the others would each wait out a timeout too
                    break
        if failure:
            raise failure

    def _all(self) -> list[Supply]:
        with self._lock:
            return list(self._alive.values())


def _flush_at_exit(reference: ref[Supplies]) -> None:
    if supplies := reference():
        try:
            run_blocking(supplies.flush())
        except Exception as error:
            for supply in supplies._all():
                supply.warn_of_loss(error)
