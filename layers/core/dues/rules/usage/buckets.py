"""Where a quota's units come from, and the record of what one request drew."""

from msgspec import Struct

from dues.rules.record import Record
from dues.rules.usage import lots
from dues.rules.usage.counter import Counter, Lot
from dues.rules.usage.windows import Window


class Bucket(Struct, frozen=True):
    """A window's allowance, whose tally counts up to its size, or a lot, whose tally counts down."""

    counter: Counter
    tally: str
    drawn: str  # the tally of what has been taken from it, and can be given back
    expires_at: int | None
    size: int | None = None
    lot: Lot | None = None

    @property
    def is_credit(self) -> bool:
        return self.lot is not None and self.lot.rollover_of is None

    @property
    def reserved(self) -> int:
        return self.counter.tallies[lots.reserved(self.tally)]

    @property
    def settled(self) -> int:
        return self.counter.tallies[self.drawn] - self.reserved

    @property
    def left(self) -> int:
        units = self.counter.tallies[self.tally]
        return max(units if self.lot else (self.size or 0) - units, 0)

    def take(self, wanted: int) -> int:
        tallies = self.counter.tallies
        if self.lot is None:
            return tallies.fill(self.tally, wanted, self.size)
        units = tallies.drain(self.tally, wanted)
        tallies.add(self.drawn, units)
        return units

    def give_back(self, most: int, keeping: int = 0) -> int:
        """Units that are reserved stay."""
        tallies = self.counter.tallies
        if not most or not tallies.at_least(self.drawn, 1):
            return 0
        units = tallies.drain(self.drawn, most, keeping + tallies.exactly(lots.reserved(self.tally)))
        tallies.add(self.tally, units if self.lot else 0)
        return units


class Draw(Record):
    """Where some units came from."""

    window: Window  # the account's month
    windows: tuple[Window, ...]  # all in which they count as used
    units: dict[str, int]  # by bucket, in the order in which they were taken
    scoped: bool = False
    tab_id: str | None = None
    # What was settled from each lot and tab before a reservation, and so was not caused by it.
    earlier: dict[str, int] = {}
