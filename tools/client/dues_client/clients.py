"""The two clients. They differ only in how they wait."""

from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from typing import Self

import anyio

from dues_client.binding import run_blocking
from dues_client.counters import MAX_QUANTITY, SETTLE_SECONDS, AsyncCounter, Counter
from dues_client.jobs import Job
from dues_client.routes import RESERVE_SECONDS, Routes
from dues_client.supply import Subject


class Dues(Routes):
    """Make one and keep it: it holds connections, and threads may share it."""

    _blocks = True

    def counter(
        self,
        account: str,
        feature: str,
        *,
        scope: str | None = None,
        settle_seconds: float = SETTLE_SECONDS,
        max_block: int = MAX_QUANTITY,
    ) -> Counter:
        """Counts a quota in this process, from blocks that counters with the same arguments share."""
        return Counter(self._supply_of(Subject(account, feature, scope, settle_seconds, max_block)))

    @contextmanager
    def reserving(
        self,
        account: str,
        feature: str,
        quantity: int,
        *,
        seconds: int = RESERVE_SECONDS,
        scope: str | None = None,
    ) -> Iterator[Job]:
        """Reserves the units or raises OutOfUnits, and afterwards settles the job's `quantity`.

        If that was never set, a block that finishes uses all of the units, and one that raises uses none.
        """
        job = Job(self.reserve(account, feature, quantity, seconds=seconds, scope=scope), feature, quantity)
        try:
            yield job
        except BaseException:
            with job._keeping_the_first_error():
                job.feature = self.settle(account, job.reservation, job._size_or(0))
            raise
        job.feature = self.settle(account, job.reservation, job._size_or(quantity))

    def close(self) -> None:
        run_blocking(self._close())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class AsyncDues(Routes):
    """The same methods as `Dues`, awaited. Use it on one event loop."""

    def counter(
        self,
        account: str,
        feature: str,
        *,
        scope: str | None = None,
        settle_seconds: float = SETTLE_SECONDS,
        max_block: int = MAX_QUANTITY,
    ) -> AsyncCounter:
        """As `Dues.counter`. It needs asyncio."""
        return AsyncCounter(self._supply_of(Subject(account, feature, scope, settle_seconds, max_block)))

    @asynccontextmanager
    async def reserving(
        self,
        account: str,
        feature: str,
        quantity: int,
        *,
        seconds: int = RESERVE_SECONDS,
        scope: str | None = None,
    ) -> AsyncIterator[Job]:
        """As `Dues.reserving`, for `async with`."""

        async def settle(otherwise: int) -> None:
            # A request that is cancelled, as when its visitor leaves, must still settle.
            with anyio.CancelScope(shield=True):
                job.feature = await self.settle(account, job.reservation, job._size_or(otherwise))

        job = Job(
            await self.reserve(account, feature, quantity, seconds=seconds, scope=scope), feature, quantity
        )
        try:
            yield job
        except BaseException:
            with job._keeping_the_first_error():
                await settle(0)
            raise
        await settle(quantity)

    async def aclose(self) -> None:
        with anyio.CancelScope(shield=True):
            await self._close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()
