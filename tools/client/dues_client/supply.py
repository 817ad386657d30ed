"""Keeps one counter in blocks: asks for them, settles them, and loses none to an outage."""

import os
import threading
import uuid
from asyncio import CancelledError
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from dues_client.blocks import Blocks
from dues_client.connection import logger
from dues_client.errors import DuesError, Unavailable
from dues_client.results import Reserved
from dues_client.runtimes import Runtime
from dues_client.stopwatch import Stopwatch

RESERVE_SECONDS = 300
REST_SECONDS = 1  # for which a refusal or a failure is given again without asking

Post = Callable[[str, Mapping[str, Any]], Awaitable[Reserved]]


class Subject(NamedTuple):
    account: str
    feature: str
    scope: str | None
    settle_seconds: float
    max_block: int


@dataclass(frozen=True)
class _Ask:
    quantity: int
    up_to: int
    key: str = field(default_factory=lambda: uuid.uuid4().hex)
    age: Stopwatch = field(default_factory=Stopwatch)


@dataclass(frozen=True)
class _Setback:
    """A failure, or else a refusal of this quantity and so of any larger."""

    failure: Exception | None = None
    quantity: int = 0
    age: Stopwatch = field(default_factory=Stopwatch)


class Supply:
    """It makes one request at a time, and settles before it reserves, so at most two blocks are unsettled."""

    def __init__(self, subject: Subject, runtime: Runtime, post: Post) -> None:
        self.subject, self.pid = subject, os.getpid()
        self._runtime, self._post = runtime, post
        self._blocks = Blocks(subject.settle_seconds, subject.max_block)
        self._unanswered: _Ask | None = None
        self._setback: _Setback | None = None
        self._is_kept = False
        self._alarm = runtime.alarm()
        self._lock = threading.Lock()  # for the fields above, and never held during a request
        self._turn = runtime.lock()  # for making requests

    def take(self, quantity: int) -> bool | None:
        """None if Dues has to be asked."""
        blocks = self._blocks
        with self._lock:
            had_work = blocks.wants_next or len(blocks.ended) > 0
            taken = blocks.take(quantity)
            if not had_work and (blocks.wants_next or blocks.ended):
                self._alarm.ring()
            setback = self._setback
        if taken:
            return True
        if setback is None or quantity < setback.quantity or setback.age.seconds() >= REST_SECONDS:
            return None
        if setback.failure:
            raise setback.failure.with_traceback(None)
        return False

    async def ask_for(self, quantity: int) -> bool:
        async with self._turn:
            while (taken := self.take(quantity)) is None:
                with self._lock:
                    self._blocks.end_all()  # what is left in them may be what this count lacks
                if await self._exchange(quantity):
                    return True
            return taken

    def let_go(self) -> None:
        """Spends no more of what is held, and has it settled in the background."""
        with self._lock:
            self._blocks.end_all()
            self._setback = None
            self._alarm.ring()

    async def flush(self) -> None:
        async with self._turn:
            self.let_go()
            await self._exchange()

    def warn_of_loss(self, error: Exception) -> None:
        for each in self._blocks.ended:
            logger.warning("%s was not settled for %s units: %s", each.reservation, each.spent, error)

    async def _exchange(self, quantity: int = 0) -> bool:
        """Settles what has ended, and reserves if that is called for. True if the quantity was taken."""
        try:
            await self._settle()
            return await self._reserve(quantity) if quantity or self._blocks.wants_next else False
        except Exception as error:
            with self._lock:
                self._setback, self._blocks.wants_next = _Setback(error), False
                self._alarm.ring()
            raise

    async def _settle(self) -> None:
        while self._blocks.ended:
            block = self._blocks.ended[0]
            await self._settle_one(block.reservation, block.spent)
            with self._lock:
                del self._blocks.ended[0]
        # Dues may have granted a block whose answer was lost. The same key finds it, to give it back.
        if (lost := self._unanswered) and lost.age.seconds() < RESERVE_SECONDS:
            answer = await self._send(lost)
            if answer.reservation:
                await self._settle_one(answer.reservation, 0)
        self._unanswered = None

    async def _settle_one(self, reservation: str, units: int) -> None:
        try:
            await self._post(
                "POST /api/billing/usage/settle", {"reservation": reservation, "quantity": units}
            )
        except DuesError as error:
            if error.code not in ("not_found", "already_settled"):  # no later try could do better
                raise
            logger.warning("%s was not settled for %s units: %s", reservation, units, error)

    async def _reserve(self, quantity: int) -> bool:
        with self._lock:
            if not self._is_kept:
                self._runtime.start(self._keep)
            ask = self._unanswered = _Ask(quantity, self._blocks.next_size(quantity))
            self._is_kept = True
        answer = await self._send(ask)
        # A process that was frozen for this long may have been given units that have since gone back.
        taken = quantity if ask.age.seconds() < RESERVE_SECONDS else 0
        with self._lock:
            self._unanswered = None
            if self._setback and self._setback.failure:
                self._setback = None
            if answer.reservation and answer.block:
                self._blocks.add(answer.reservation, answer.block, ask.age, taken)
            elif quantity:
                has_none = answer.remaining == 0 and answer.overage is None
                self._setback = _Setback(quantity=1 if has_none else quantity)
            self._alarm.ring()
        return bool(answer.block and taken)

    async def _send(self, ask: _Ask) -> Reserved:
        about = {"feature": self.subject.feature, "scope": self.subject.scope, "idempotency_key": ask.key}
        size = {"quantity": ask.quantity, "up_to": ask.up_to, "reserve": RESERVE_SECONDS}
        try:
            return await self._post("POST /api/billing/usage", about | size)
        except Exception as error:
            if not isinstance(error, Unavailable):
                self._unanswered = None
            raise

    async def _keep(self) -> None:
        """Runs in the background for as long as anything is held or remembered."""
        try:
            while (seconds := self._until_work()) is not None:
                if seconds > 0:
                    await self._alarm.wait(seconds)
                    continue
                async with self._turn:
                    if self._rest_left():
                        continue
                    try:
                        await self._exchange()
                    except Exception as error:
                        logger.warning("The counter of %s will try again: %s", self.subject.feature, error)
        except CancelledError:  # asyncio.run cancels every task as it ends, and waits for them
            self._is_kept = False
            try:
                await self.flush()
            except Exception as error:
                self.warn_of_loss(error)
            raise

    def _rest_left(self) -> float:
        """The seconds that are left of the pause after a failure."""
        setback = self._setback
        return (
            max(self.subject.settle_seconds - setback.age.seconds(), 0) if setback and setback.failure else 0
        )

    def _until_work(self) -> float | None:
        blocks = self._blocks
        with self._lock:
            blocks.end_stale()
            if blocks.ended or blocks.wants_next or self._unanswered:
                return self._rest_left()
            waits = [each.seconds - each.age.seconds() for each in blocks.open]
            if self._setback and (rest := REST_SECONDS - self._setback.age.seconds()) > 0:
                waits.append(rest)
            self._is_kept = bool(waits)
            return min(waits, default=None)
