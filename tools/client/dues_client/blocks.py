"""The blocks of reserved units that one counter holds, and how large the next should be."""

from dataclasses import dataclass
from fractions import Fraction

from dues_client.results import Block
from dues_client.stopwatch import Stopwatch

GROWTH = 16  # so that a short burst does not reserve what it would use if it went on
RENEW_AFTER = 0.75  # of a block's time


@dataclass(slots=True)
class Held:
    reservation: str
    units: int
    age: Stopwatch  # from when it was asked for, so that the two machines' clocks need not agree
    seconds: float
    spent: int = 0
    is_renewed: bool = False


class Blocks:
    """Counts are taken from those that are `open`, oldest first. Those that have `ended` await settling."""

    def __init__(self, settle_seconds: float, max_block: int) -> None:
        self.open: list[Held] = []
        self.ended: list[Held] = []
        self.wants_next = False
        self._settle_seconds, self._max_block = settle_seconds, max_block
        self._weight = 1, 1
        self._counted, self._counting_for = 0, Stopwatch()

    def units_of(self, quantity: int) -> int:
        """Each count is rounded up to a whole unit of its pool, as a request would be."""
        numerator, denominator = self._weight
        return -(-quantity * numerator // denominator)

    def take(self, quantity: int) -> bool:
        units = self.units_of(quantity)
        if self.open:
            first = self.open[0]
            age = first.age.seconds()
            if age < first.seconds and first.spent + units < first.units:
                first.spent += units
                self._counted += units
                if not first.is_renewed and (
                    first.spent * 2 > first.units or age > first.seconds * RENEW_AFTER
                ):
                    first.is_renewed = True
                    self.wants_next = len(self.open) == 1
                return True
        self.end_stale()
        if units > sum(each.units - each.spent for each in self.open):
            return False
        self._counted += units
        for each in self.open:
            part = min(units, each.units - each.spent)
            each.spent, units = each.spent + part, units - part
        self.end_stale()
        return True

    def next_size(self, quantity: int) -> int:
        """What `settle_seconds` would use, at the rate since the last was asked for."""
        counted, seconds = self._counted + self.units_of(quantity), self._counting_for.seconds()
        self._counted, self._counting_for, self.wants_next = 0, Stopwatch(), False
        size = counted * self._settle_seconds / max(seconds, self._settle_seconds / GROWTH)
        return max(min(int(size), self._max_block), 1)

    def add(self, reservation: str, block: Block, age: Stopwatch, quantity: int) -> None:
        """The count that asked for it is taken at once, however short its time."""
        self._weight = Fraction(block.weight).as_integer_ratio()
        # Dues tells the time in whole seconds. Half is left for settling before the window ends.
        seconds = min(self._settle_seconds, (block.seconds - 1) / 2)
        self.open.append(Held(reservation, block.units, age, seconds, spent=self.units_of(quantity)))
        self._counted += self.units_of(quantity)
        self.end_stale()

    def end_stale(self) -> None:
        for each in [
            each for each in self.open if each.spent == each.units or each.age.seconds() >= each.seconds
        ]:
            self.open.remove(each)
            self.ended.append(each)

    def end_all(self) -> None:
        self.ended += self.open
        self.open, self.wants_next = [], False
