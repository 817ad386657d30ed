"""A quota is a few buckets of units, spent soonest-expiring first, and then overage."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import takewhile

from dues.rules.catalog.model import Every
from dues.rules.usage import lots
from dues.rules.usage.allowances import allowance_in, enter, roll_over
from dues.rules.usage.buckets import Bucket, Draw
from dues.rules.usage.counter import CREDITS, Counter
from dues.rules.usage.overage import overage_terms
from dues.rules.usage.state import Usage
from dues.rules.usage.tabs import Tabs
from dues.rules.usage.windows import Window, window_at

THRESHOLDS = (80, 100)

_OVERAGE, _PAID = "overage", "paid"


class Quota:
    """One quota as it stands now. Whatever changes it edits its counters."""

    def __init__(self, usage: Usage, feature: str, scoped: bool | None = None) -> None:
        given, paying = usage.entitlement(feature), usage.access.paying
        self.feature, self._usage = feature, usage
        self.conditions = given.conditions if scoped is None else given.conditions.replace(scoped=scoped)
        self.shared, self.own = usage.counter(feature), usage.counter(feature, self.conditions.scoped)
        self._welcome()
        spans: list[Every] = ["month", *(given.units or ()), *self.conditions.at_most]
        self.windows = {
            every: enter(usage, self.own, window_at(usage.now, paying, every))
            for every in dict.fromkeys(spans)
        }
        self.month = enter(usage, self.shared, window_at(usage.now, paying))
        self.sizes: dict[Every, int | None] = {"month": None}
        if given.units is not None:
            self.sizes = {
                every: units if given.is_gift else allowance_in(usage, feature, self.windows[every], units)
                for every, units in given.units.items()
            }
        self.window = self.windows[list(self.sizes)[-1]]  # the longest, which callers are shown
        terms = overage_terms(usage.access, feature, usage.now)
        self.tabs = Tabs(usage, self.shared, self.month, terms, self.limit or 0)
        self.buckets = self._buckets()

    def _welcome(self) -> None:
        access, counter = self._usage.access, self.shared
        units = access.catalog.welcome_credits.get(self.feature)
        if units and not counter.ledger.welcomed and self.feature not in access.account.welcomed:
            counter.ledger = counter.ledger.replace(welcomed=True)
            counter.tallies.add(CREDITS, units)

    def _buckets(self) -> list[Bucket]:
        paying, now = self._usage.access.paying, self._usage.now
        allowances = [(self.windows[every], size) for every, size in self.sizes.items()]
        buckets = [
            Bucket(self.own, each.tally("allowance"), each.tally("allowance"), each.end, size)
            for each, size in allowances
        ]

        def held(counter: Counter, rollover_of: str | None) -> list[Bucket]:
            own = (
                lot
                for lot in counter.ledger.lots
                if lot.rollover_of == rollover_of and not lots.has_expired(lot, now)
            )
            return [
                Bucket(counter, lot.tally, self.month.tally(lot.tally), lot.expires_at, lot=lot)
                for lot in own
            ]

        if self.limit is None:
            return [*buckets, *held(self.shared, None)]
        # At the same expiry, what has rolled over goes before the allowance, which may still roll itself.
        buckets = [*(held(self.own, paying.id) if paying else ()), *buckets, *held(self.shared, None)]
        buckets.sort(key=lambda each: (each.expires_at is None, each.expires_at))
        if self.conditions.soft:
            buckets.append(
                Bucket(self.own, self.window.tally("exceeded"), self.window.tally("exceeded"), None)
            )
        return buckets

    def count(self, name: str, window: Window | None = None) -> int:
        return self.own.tallies[(window or self.window).tally(name)]

    @property
    def limit(self) -> int | None:
        sizes = self.sizes.values()
        return None if None in sizes else sum(each or 0 for each in sizes)

    @property
    def remaining(self) -> int | None:
        """Units left that cost nothing more."""
        return None if self.limit is None else sum(each.left for each in self.buckets)

    def has_room(self, units: int) -> bool:
        if any(
            self.count("used", self.windows[every]) + units > most
            for every, most in self.conditions.at_most.items()
        ):
            return False
        remaining = self.remaining
        return (
            remaining is None
            or remaining >= units
            or self.conditions.soft
            or self.tabs.has_room(units - remaining)
        )

    def use(self, quantity: int) -> bool:
        """False unless all of the units were there. The counters must then not be written."""
        return self._spend(quantity) == quantity

    def record_spent(self, quantity: int) -> bool:
        """The units are gone already. False if some had no source, and so are counted as exceeded."""
        uncovered = quantity - self._spend(quantity)
        self.own.tallies.add(self.window.tally("exceeded"), uncovered)
        self._count_used(tuple(self.windows.values()), uncovered)
        return not uncovered

    def reserve(self, quantity: int) -> Draw | None:
        """None unless all of the units were there. The counters must then not be written."""
        earlier = {tab.tally: self.shared.tallies[tab.tally] for tab in self.tabs.of_month}
        earlier |= {each.tally: each.settled for each in self.buckets if each.settled}
        earlier |= {_PAID: self.count(_PAID)} if self._has_a_share else {}
        draw = self._draw(quantity)
        for each in self.buckets:
            each.counter.tallies.add(lots.reserved(each.tally), draw.units.get(each.tally, 0))
        self._count_used(draw.windows, quantity, lots.reserved("used"))
        return draw.replace(earlier=earlier) if sum(draw.units.values()) == quantity else None

    def settle(self, draw: Draw, quantity: int) -> bool:
        """Keeps that many of the reserved units, gives back the rest, and records any more as spent."""
        running, left, freed = draw.window == self.month, quantity, 0
        self._count_used(draw.windows, -sum(draw.units.values()), lots.reserved("used"))
        with self._noting_paid(running and self.window in draw.windows):
            for name, units in draw.units.items():
                kept = min(units, left)
                left -= kept
                self._count_used(draw.windows, kept - units)
                if running and self.window in draw.windows and self._is_dearer_than_allowance(name):
                    kept -= self._take_instead_of(name, kept)  # cheaper units may have come back meanwhile
                if name == _OVERAGE:
                    self.tabs.put_back(draw.tab_id, units - kept)
                    self.tabs.owe(draw.tab_id, kept)
                else:
                    freed += self._release(draw, name, units, units - kept)
            if running and freed:
                self._relieve_others(draw, freed)
        return self.record_spent(left) if left else True

    def give_back(self, quantity: int) -> None:
        """The dearest units of the present window go back first. Those that are reserved or invoiced stay."""
        exceeded, tallies = self.window.tally("exceeded"), self.own.tallies
        quantity = left = min(quantity, self._settled_in(self.window))
        left -= Bucket(self.own, exceeded, exceeded, None).give_back(left)
        with self._noting_paid():
            paid = most = min(left, self._paid_here()) if self._has_a_share else left
            paid -= self.tabs.forgive(paid)
            for bucket in reversed(self.buckets):
                paid -= bucket.give_back(paid) if bucket.is_credit else 0
        left -= most - paid
        for bucket in reversed(self.buckets):
            left -= 0 if bucket.is_credit else bucket.give_back(left)
        for window in self.windows.values():
            tallies.add(window.tally("used"), -min(quantity - left, self._settled_in(window)))

    def _settled_in(self, window: Window) -> int:
        used = window.tally("used")
        return max(self.own.tallies.exactly(used) - self.own.tallies.exactly(lots.reserved(used)), 0)

    @property
    def _has_a_share(self) -> bool:
        """Credits and overage are counted for the account's month, of which a scope or a day is a part."""
        return self.own is not self.shared or self.window != self.month

    def _paid_here(self) -> int:
        return max(self.own.tallies.exactly(self.window.tally(_PAID)), 0)

    @contextmanager
    def _noting_paid(self, applies: bool = True) -> Iterator[None]:
        """Keeps count of that part, so that it can give back only its own."""

        def paid() -> int:
            overage = sum(self.shared.tallies[tab.tally] for tab in self.tabs.of_month)
            return overage + sum(each.settled for each in self.buckets if each.is_credit)

        before = paid() if applies and self._has_a_share else None
        yield
        if before is not None:
            self.own.tallies.add(self.window.tally(_PAID), paid() - before)

    def _spend(self, quantity: int) -> int:
        with self._noting_paid():
            draw = self._draw(quantity)
            self.tabs.owe(draw.tab_id, draw.units.get(_OVERAGE, 0))
        return sum(draw.units.values())

    def newly_crossed(self) -> list[int]:
        """The percentages of the allowance that are reached, and not yet announced in this window."""
        tallies, size = self.own.tallies, self.sizes[self.window.every]
        alerted, of_size = self.window.tally("alerted"), self.window.tally("alerted_limit")
        if not size:
            return []
        if tallies[alerted] and size > tallies[of_size] > 0:
            tallies.clear(alerted)  # they were percentages of a smaller allowance
        crossed = [
            percent
            for percent in THRESHOLDS
            if percent > tallies[alerted]
            and tallies.at_least(self.window.tally("allowance"), -(-size * percent // 100))
        ]
        if crossed:
            tallies.set(alerted, crossed[-1])
            tallies.set(of_size, size)
        return crossed

    def _draw(self, quantity: int) -> Draw:
        for every, most in self.conditions.at_most.items():
            quantity = self.own.tallies.room(self.windows[every].tally("used"), quantity, most)
        taken: dict[str, int] = {}
        for bucket in self.buckets:
            if units := bucket.take(quantity - sum(taken.values())):
                taken[bucket.tally] = units
        if units := self.tabs.take(quantity - sum(taken.values())):
            taken[_OVERAGE] = units
        windows = tuple(self.windows.values())
        self._count_used(windows, sum(taken.values()))
        return Draw(
            window=self.month,
            windows=windows,
            units=taken,
            scoped=self.conditions.scoped,
            tab_id=self.tabs.present_id if units else None,
        )

    def _count_used(self, windows: tuple[Window, ...], units: int, tally: str = "used") -> None:
        for window in filter(self.own.counts, windows):
            self.own.tallies.add(window.tally(tally), units)

    def _release(self, draw: Draw, name: str, reserved: int, unused: int) -> int:
        """Ends a reservation's hold on one bucket. Returns how many units are free again."""
        slot, _, lot_id = name.partition(":")
        if slot != CREDITS:
            window = next(each for each in draw.windows if each.slot == slot)
            if not self.own.counts(window):
                unused = unused if lot_id == "allowance" else 0
                if window == draw.window and not draw.scoped:
                    unused -= self.tabs.forgive(unused, window, keeping=draw.earlier)
                roll_over(self._usage, self.own, window, unused)
                return 0
            self.own.tallies.add(name, -unused)
            self.own.tallies.add(lots.reserved(name), -reserved)
            return unused
        counter = (
            self.own if lot_id and any(each.id == lot_id for each in self.own.ledger.lots) else self.shared
        )
        lot = lots.find(counter, lot_id)
        if lot is None:
            return 0
        counter.tallies.add(lot.tally, unused)
        counter.tallies.add(lots.reserved(lot.tally), -reserved)
        if counter.counts(draw.window):
            counter.tallies.add(draw.window.tally(lot.tally), -unused)
        return unused

    def _is_dearer_than_allowance(self, name: str) -> bool:
        return name == _OVERAGE or any(each.lot and each.tally == name for each in self.buckets)

    def _take_instead_of(self, name: str, wanted: int) -> int:
        """Takes what it can from the buckets that come before this one, and returns how many."""
        taken = 0
        for bucket in takewhile(lambda each: each.tally != name, self.buckets):
            taken += bucket.take(wanted - taken)
        return taken

    def _relieve_others(self, draw: Draw, freed: int) -> None:
        """Credits and overage that were only needed because these units were reserved are not paid for."""
        own = max(self._paid_here() - draw.earlier.get(_PAID, 0), 0) if self._has_a_share else freed
        for bucket in self.buckets:
            if bucket.lot or bucket.tally == self.window.tally("exceeded"):
                most = min(freed, own) if bucket.is_credit else freed
                spent = bucket.give_back(most, keeping=draw.earlier.get(bucket.tally, 0))
                covered = self._take_instead_of(bucket.tally, spent)
                bucket.take(spent - covered)
                own -= covered if bucket.is_credit and self._has_a_share else 0
        for tab in self.tabs.of_month:
            owed = self.tabs.drain(tab, min(freed, own), draw.earlier)
            covered = self._take_instead_of(_OVERAGE, owed)
            self.shared.tallies.add(tab.tally, owed - covered)
            self.tabs.put_back(tab.id, covered)
            freed, own = freed - covered, own - covered
