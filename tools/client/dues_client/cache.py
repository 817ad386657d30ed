"""The access last read for each account and scope: fresh for a moment, and then only the last known."""

import itertools
import threading
import time
from collections import OrderedDict
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass, field
from math import inf
from typing import TYPE_CHECKING

from dues_client.connection import logger
from dues_client.errors import DuesError
from dues_client.results import Access
from dues_client.runtimes import Lock, Runtime
from dues_client.stopwatch import Stopwatch

if TYPE_CHECKING:
    from dues_client.checks import Decision

REFRESH_AFTER = 0.75  # of an answer's time

Fetch = Callable[[], Awaitable[Access]]


@dataclass(slots=True)
class Read:
    """Its age runs from the request, since a process can be frozen before it sees the answer."""

    turn: int
    age: Stopwatch = field(default_factory=Stopwatch)
    access: Access | None = None
    failure: DuesError | None = None
    ends_after: float = inf  # the age at which its paid access ends
    is_refreshed: bool = False
    decisions: dict[str | None, "Decision"] = field(default_factory=dict)  # by feature


@dataclass(slots=True)
class _Entry:
    read: Read | None = None
    # These two count only in the entry with no scope, and there for every scope of the account.
    changed_turn: int = 0
    forgotten_turn: int = 0


class AccessCache:
    """Reads and changes take numbered turns, so that a slow read cannot undo a later change.

    Looking takes no lock, so it is cheap, and safe in a child that was forked while the lock was held.
    """

    def __init__(self, runtime: Runtime, fresh_seconds: float, last_known_seconds: float, size: int) -> None:
        self._runtime = runtime
        self._fresh_seconds = fresh_seconds
        self._last_known_seconds = last_known_seconds
        self._size = size if fresh_seconds or last_known_seconds else 0
        self._entries: OrderedDict[tuple[str, str | None], _Entry] = OrderedDict()
        self._evicted = _Entry()  # the latest turns of all that have been pushed out
        self._under_way: dict[tuple[str, str | None, float], tuple[Read, Lock]] = {}
        self._turns = itertools.count(1)
        self._all_changed_turn = 0
        self._lock = threading.Lock()

    def fresh(self, account: str, scope: str | None, part: float = 1) -> Read | None:
        """The answer, while it is in that first part of its time."""
        read = self._entries.get((account, scope), self._evicted).read
        return read if read and self._is_current(read, account, part) else None

    def last_known(self, account: str, scope: str | None) -> Access | None:
        read = self._entries.get((account, scope), self._evicted).read
        if read is None or read.turn < self._entries.get((account, None), self._evicted).forgotten_turn:
            return None
        return read.access if read.age.seconds() < min(self._last_known_seconds, read.ends_after) else None

    def refresh(self, account: str, scope: str | None, within: float, fetch: Fetch) -> None:
        """If this fails, the first caller after the answer's time asks again."""

        async def read_again() -> None:
            try:
                await self.read(account, scope, within, fetch)
            except Exception as error:
                logger.warning("Access was not refreshed: %s", error)

        with suppress(RuntimeError):  # nothing can be started under Trio, or while the interpreter exits
            self._runtime.start(read_again)

    async def read(self, account: str, scope: str | None, within: float, fetch: Fetch) -> Access:
        """Callers who will wait equally long share a request, if its answer would be fresh for them."""
        key = account, scope, within
        with self._lock:
            if (new := self.fresh(account, scope)) and new.access and not new.is_refreshed:
                return new.access  # it came since the caller looked
            shared = self._under_way.get(key)
            if shared is None or not self._is_current(shared[0], account):
                shared = self._under_way[key] = Read(next(self._turns)), self._runtime.lock()
        read, asking = shared
        async with asking:
            if read.failure:
                raise read.failure
            try:  # if the caller who asks is cancelled, the next one asks
                return read.access or self.keep(read, await fetch(), scope)
            except DuesError as error:
                read.failure = error
                raise
            finally:
                with self._lock:
                    if self._under_way.get(key) is shared:
                        del self._under_way[key]

    def begin_read(self) -> Read:
        with self._lock:
            return Read(next(self._turns))

    def keep(self, read: Read, access: Access, scope: str | None) -> Access:
        if access.access_until is not None:
            read.ends_after = read.age.seconds() + access.access_until - time.time()
        read.access = access
        with self._lock:
            entry = self._entry(access.account, scope)
            if entry.read is None or read.turn > entry.read.turn:
                entry.read = read
            self._entry(access.account)  # touched last, so that it outlives the account's scopes
            self._evict()
        return access

    def changed(self, account: str | None) -> None:
        """None is a change under a user's token, whose account only Dues can tell."""
        with self._lock:
            if account is None:
                self._all_changed_turn = next(self._turns)
            else:
                self._entry(account).changed_turn = next(self._turns)
                self._evict()

    def forget(self, account: str) -> None:
        with self._lock:
            entry = self._entry(account)
            entry.read = None
            entry.changed_turn = entry.forgotten_turn = next(self._turns)
            self._evict()

    def _is_current(self, read: Read, account: str, part: float = 1) -> bool:
        changed_turn = self._entries.get((account, None), self._evicted).changed_turn
        if read.turn < changed_turn or read.turn < self._all_changed_turn:
            return False
        age = read.age.seconds()
        return age < self._fresh_seconds * part and age < read.ends_after

    def _entry(self, account: str, scope: str | None = None) -> _Entry:
        blank = _Entry(None, self._evicted.changed_turn, self._evicted.forgotten_turn)
        entry = self._entries.setdefault((account, scope), blank)
        self._entries.move_to_end((account, scope))
        return entry

    def _evict(self) -> None:
        while len(self._entries) > self._size:
            key, oldest = next(iter(self._entries.items()))
            self._evicted.changed_turn = max(self._evicted.changed_turn, oldest.changed_turn)
            self._evicted.forgotten_turn = max(self._evicted.forgotten_turn, oldest.forgotten_turn)
            del self._entries[key]
