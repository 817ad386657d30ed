"""What both clients are made of: their options, their connection, and what they remember."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from math import inf
from typing import Any, ClassVar, Self

import httpx
from pydantic import SecretStr

from dues_client.binding import sync_or_async
from dues_client.cache import REFRESH_AFTER, AccessCache, Fetch, Read
from dues_client.checks import Fallback, WhenUnreachable, valid_choice
from dues_client.connection import Connection, ResultT, base_url, is_credential
from dues_client.counters import LONGEST_SETTLE_SECONDS, Supplies, valid_quantity
from dues_client.errors import Unauthenticated
from dues_client.processes import PerProcess
from dues_client.results import Access, PublishedEvent, Reserved
from dues_client.runtimes import Runtime, Tasks, Threads
from dues_client.supply import Subject, Supply
from dues_client.webhooks import verify_webhook


class _State:
    """All of a client that one process must not share with another."""

    def __init__(self, runtime: Runtime, fresh_seconds: float, last_known_seconds: float, size: int) -> None:
        self.runtime = runtime
        self.cache = AccessCache(runtime, fresh_seconds, last_known_seconds, size)
        self.fallback = Fallback(self.cache)
        self.supplies = Supplies(runtime)


class Base:
    _blocks: ClassVar[bool] = False

    def __init__(
        self,
        url: str,
        key: str | None = None,
        *,
        timeout: float = 30,
        retries: int = 2,
        check_timeout: float = 5,
        cache_seconds: float = 0,
        cache_size: int = 10_000,
        last_known_seconds: float = 0,
        when_unreachable: WhenUnreachable = "raise",
        transport: httpx.BaseTransport | httpx.AsyncBaseTransport | None = None,
    ) -> None:
        """`key` is a server key or a user's token. docs/client.md describes the options."""
        if key is not None and not is_credential(key):
            raise ValueError("key must be a server key or a token: not empty, with no spaces or line breaks.")
        for name, value in {
            "timeout": timeout,
            "check_timeout": check_timeout,
            "cache_size": cache_size,
        }.items():
            if not value > 0:
                raise ValueError(f"{name} must be more than 0, not {value}.")
        counts = {
            "retries": retries,
            "cache_seconds": cache_seconds,
            "last_known_seconds": last_known_seconds,
        }
        for name, value in counts.items():
            if not value >= 0:
                raise ValueError(f"{name} must be 0 or more, not {value}.")
        credential = None if key is None else SecretStr(key)
        runtime = Threads if self._blocks else Tasks
        state = self._state = PerProcess(
            lambda: _State(runtime(transport), cache_seconds, last_known_seconds, cache_size)
        )
        self._connection = Connection(
            base_url(url), credential, timeout, retries, lambda: state.get().runtime
        )
        self._check_timeout = check_timeout
        self._when_unreachable = valid_choice(when_unreachable)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._connection.url!r})"

    def as_user(self, token: str) -> Self:
        """This client with a user's token in place of its key. They share connections, so close only one."""
        if not is_credential(token) or token.startswith("dues_sk_"):
            raise Unauthenticated("That is not a user's token.", status=401, code="unauthenticated")
        user = copy.copy(self)
        user._connection = replace(self._connection, credential=SecretStr(token))
        return user

    def receive_webhook(self, body: bytes | str, headers: Mapping[str, str], secret: str) -> PublishedEvent:
        """As `verify_webhook`, and then forgets what this process holds of the event's account."""
        event = verify_webhook(body, headers, secret)
        self._forget(event.account)
        return event

    @sync_or_async
    async def flush(self) -> None:
        """Settles every counter now. Call it before a serverless function returns."""
        await self._state.get().supplies.flush()

    async def _close(self) -> None:
        """If the counters cannot be settled the client stays open, so that they go on trying."""
        state = self._state.get()
        await state.supplies.flush()
        await state.runtime.close()

    def _supply_of(self, subject: Subject) -> Callable[[], Supply]:
        self._connection.validate(subject.account)
        if not self._connection.has_server_key:
            raise ValueError("A counter needs a server key.")
        if not 0 < subject.settle_seconds <= LONGEST_SETTLE_SECONDS:
            raise ValueError(
                f"settle_seconds must be more than 0 and at most {LONGEST_SETTLE_SECONDS}, "
                f"not {subject.settle_seconds}."
            )
        valid_quantity("max_block", subject.max_block)

        async def post(route: str, fields: Mapping[str, Any]) -> Reserved:
            return await self._change(route, Reserved, subject.account, fields, self._check_timeout)

        return lambda: self._state.get().supplies.find(subject, post)

    def _cached(self, account: str | None, scope: str | None) -> Read | None:
        """Only Dues can tell whether a token is real, so nothing is remembered for one."""
        if not (isinstance(account, str) and self._connection.has_server_key):
            return None
        cache = self._state.latest.cache  # a parent's answers are as good, and asking whose they are is slow
        if read := cache.fresh(account, scope, REFRESH_AFTER):
            return read
        read = cache.fresh(account, scope)
        if read and not read.is_refreshed:
            read.is_refreshed = True
            fetch = self._fetch_access(account, scope, self._check_timeout)
            self._state.get().cache.refresh(account, scope, self._check_timeout, fetch)
        return read

    async def _read_access(self, account: str | None, scope: str | None, within: float = inf) -> Access:
        cache, fetch = self._state.get().cache, self._fetch_access(account, scope, within)
        if account and self._connection.has_server_key:
            return await cache.read(account, scope, within, fetch)
        return cache.keep(cache.begin_read(), await fetch(), scope)

    def _fetch_access(self, account: str | None, scope: str | None, within: float) -> Fetch:
        route, fields = "GET /api/billing/access", {"scope": scope}
        return partial(self._connection.call, route, Access, account, fields, within=within)

    async def _call(
        self, route: str, result: type[ResultT], account: str | None, fields: Mapping[str, Any]
    ) -> ResultT:
        self._connection.validate(account)
        return await self._connection.call(route, result, account, fields)

    async def _change(
        self,
        route: str,
        result: type[ResultT],
        account: str | None,
        fields: Mapping[str, Any],
        within: float = inf,
    ) -> ResultT:
        self._connection.validate(account)
        try:
            return await self._connection.call(route, result, account, fields, within=within)
        finally:  # a call that failed may have changed something too
            self._state.get().cache.changed(account)

    async def _change_access(
        self, route: str, result: type[ResultT], account: str | None, fields: Mapping[str, Any]
    ) -> ResultT:
        """What was last known may be wrong after this, and must not turn a new payer away in an outage."""
        answer = await self._change(route, result, account, fields)
        if account:
            self._forget(account)
        return answer

    def _forget(self, account: str) -> None:
        state = self._state.get()
        state.cache.forget(account)
        state.supplies.let_go(account)
