"""Reconcile's pass over Stripe's lists, which may take several runs.

What is left of a pass is a set of parts, each a range of creation times in one list. A long pass cuts its
parts by what they hold, and asks for a page of several at once. Only the waiting for Stripe is parallel:
pages are checked, and accounts repaired, one at a time.

Every checkpoint is true by itself: whatever is outside its parts has been checked since its pass began.
So runs that overlap or die can repeat work, but cannot skip any.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import suppress
from contextvars import copy_context
from functools import partial

from dues import clock
from dues.errors import StripeRefused
from dues.invocation import seconds_left
from dues.rules.durations import DAY, HOUR
from dues.rules.record import Record
from dues.stripe_api import listings
from dues.stripe_api.client import RateLimited
from dues.stripe_api.credentials import credentials
from dues.stripe_api.fields import Json
from dues.stripe_api.listings import Listing, Page
from dues.table import checkpoints
from dues.telemetry import logger

JOB = "reconcile"
SPARE_SECONDS = 60  # enough for one page, or for one account
# Stripe allows 25 requests a second to list subscriptions, and the default four workers make up to 20.
_PARTS_AT_ONCE = 4
# A cut costs up to one more request, so a short pass has none, and a part is meant to hold several pages.
_PAGES_BEFORE_CUTTING = 50
_PAGES_IN_A_PART = 10
_MOST_PARTS = 100  # failing ones included, so that the checkpoint stays small
_WAITS_WHEN_LIMITED = (2, 8, 30)
# A pass that is stuck this long starts again, or a part that always fails would keep the rest unchecked.
_STUCK_SECONDS = 3 * HOUR
# Stripe lists events for 30 days. After a longer gap the objects themselves are listed, from far
# enough back to see a bank debit settle, an overdue invoice paid, a refund fail or a dispute close.
_EVENTS_KEPT = 29 * DAY
_LOOK_BACK: dict[Listing, int] = {
    "events": 600,
    "checkouts": 30 * DAY,
    "invoices": 60 * DAY,
    "refunds": 35 * DAY,
    "disputes": 180 * DAY,
}


class Part(Record):
    listing: Listing
    since: int = 0
    before: int | None = None
    cursor: str | None = None

    def cut(self, at: int) -> tuple["Part", "Part"]:
        """The newer and the older side. An object that was created at `at` is in the newer."""
        return self.replace(since=at), Part(listing=self.listing, since=self.since, before=at)


class Progress(Record):
    since: int  # when the last finished pass began
    took: int = 0  # the seconds from then until it finished
    started_at: int = 0
    advanced_at: int = 0
    pages: int = 0
    parts: tuple[Part, ...] = ()
    # The first release kept its place in these. A pass that it left unfinished starts again.
    remaining: tuple[Listing, ...] = ()
    cursor: str | None = None


class Pass:
    """`check` is given each page. If it answers False, time has run out, and the page is left."""

    def __init__(self, installed_at: int, check: Callable[[Listing, list[Json]], bool]) -> None:
        self.failures: dict[Part, Exception] = {}  # these parts wait for the next run
        self._check = check
        self._progress = checkpoints.load(JOB, Progress) or Progress(since=installed_at)
        if not self._progress.parts or clock.now() > self._progress.advanced_at + _STUCK_SECONDS:
            self._progress = _planned(self._progress, installed_at)

    @property
    def finished(self) -> bool:
        return not self._progress.parts

    def go_on(self) -> None:
        asked: dict[Part, Callable[[], Page]] = {}
        with ThreadPoolExecutor(_PARTS_AT_ONCE) as threads:
            while (parts := self._workable()[: self._width()]) and seconds_left() > SPARE_SECONDS:
                for part in parts:
                    if part not in asked:
                        asked[part] = _ask(part, threads) if len(parts) > 1 else partial(_read, part)
                first = next(iter(asked))
                if not self._take(first, asked.pop(first)):
                    return

    def _workable(self) -> list[Part]:
        return [part for part in self._progress.parts if part not in self.failures]

    def _width(self) -> int:
        return _PARTS_AT_ONCE if self._progress.pages >= _PAGES_BEFORE_CUTTING else 1

    def _take(self, part: Part, read: Callable[[], Page]) -> bool:
        page = None
        try:
            page = read()
            if not self._check(part.listing, page.objects):
                return False
        except Exception as error:
            logger.exception("Part left for the next run", extra={"part": part.to_dict()})
            if page and page.next_cursor and len(self._progress.parts) < _MOST_PARTS:
                # An object that cannot be checked holds up only its own page, not all that is older.
                failed, older = part.cut(page.objects[-1]["created"])
                self._replace(part, (failed, older))
                part = failed
            self.failures[part] = error
        else:
            self._progress = self._progress.replace(pages=self._progress.pages + 1, advanced_at=clock.now())
            self._replace(part, self._rest_of(part, page))
        return True

    def _rest_of(self, part: Part, page: Page) -> tuple[Part, ...]:
        if page.next_cursor is None:
            return ()
        rest = part.replace(cursor=page.next_cursor)
        newest, oldest = page.objects[0]["created"], page.objects[-1]["created"]
        # Sign-ups are uneven in time, so the page that was just read is the measure: years, or seconds.
        reach = _PAGES_IN_A_PART * max(newest - oldest, 1)
        if len(self._workable()) < self._width() and oldest - 2 * reach > part.since:
            return rest.cut(oldest - reach)
        return (rest,)

    def _replace(self, part: Part, rest: Sequence[Part]) -> None:
        progress = self._progress
        at = progress.parts.index(part)
        if parts := (*progress.parts[:at], *rest, *progress.parts[at + 1 :]):
            self._progress = progress.replace(parts=parts)
        else:
            self._progress = Progress(since=progress.started_at, took=clock.now() - progress.started_at)
        checkpoints.save(JOB, self._progress)


def _planned(last: Progress, installed_at: int) -> Progress:
    now = clock.now()
    parts = [
        Part(listing=listing, since=max(last.since - look_back, installed_at))
        for listing, look_back in _LOOK_BACK.items()
        if listing == "events" or now - last.since >= _EVENTS_KEPT
    ]
    parts.append(Part(listing="subscriptions"))
    return Progress(since=last.since, took=last.took, started_at=now, advanced_at=now, parts=tuple(parts))


def _ask(part: Part, threads: Executor) -> Callable[[], Page]:
    """Starts to read the part's next page, and returns a call that waits for it."""

    def paced() -> Page:
        began, page = clock.now(), _read(part)
        if clock.now() == began:
            clock.sleep(1)  # however fast Stripe is, webhooks keep their share of its limit
        return page

    credentials()  # the first read builds an AWS client, which two threads must not do at once
    return threads.submit(copy_context().run, paced).result


def _read(part: Part) -> Page:
    read = partial(listings.page, part.listing, part.since, part.before, part.cursor)
    try:
        for seconds in _WAITS_WHEN_LIMITED:
            if seconds_left() > SPARE_SECONDS + seconds:
                with suppress(RateLimited):
                    return read()
                clock.sleep(seconds)
        return read()
    except StripeRefused:
        if part.cursor is None:
            raise
        return _read(part.replace(cursor=None))  # its object has been deleted, so the part starts again
