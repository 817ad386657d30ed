"""Keeps a forked child away from its parent's connections, locks and reserved units."""

import os
from collections.abc import Callable
from typing import Generic, TypeVar

T = TypeVar("T")


class PerProcess(Generic[T]):
    """It goes by the process's id, because servers that fork from C do not run Python's fork hooks."""

    def __init__(self, make: Callable[[], T]) -> None:
        self._make = make
        self.latest = make()  # the parent's, until a child has called `get`
        self._made = {os.getpid(): self.latest}

    def get(self) -> T:
        pid = os.getpid()
        if pid not in self._made:
            self._made.setdefault(pid, self._make())  # of two threads that race, both get the first
        self.latest = self._made[pid]
        return self.latest
