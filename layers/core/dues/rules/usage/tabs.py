"""One feature's overage in its present month: taking it, owing it, and giving it back."""

import hashlib
from collections.abc import Mapping
from functools import cached_property

from dues.rules.domain_events import Announcement
from dues.rules.usage import lots, spending
from dues.rules.usage.counter import Counter, Tab
from dues.rules.usage.overage import OverageTerms
from dues.rules.usage.state import Usage
from dues.rules.usage.windows import Window

# The longest that a counter's block stays reserved if nobody settles it.
_LAPSE_SECONDS = 15 * 60


class Tabs:
    def __init__(
        self, usage: Usage, counter: Counter, month: Window, terms: OverageTerms | None, included: int
    ) -> None:
        self.terms, self.month = terms, month
        self._usage, self._counter, self._tallies, self._included = usage, counter, counter.tallies, included

    @property
    def of_month(self) -> list[Tab]:
        return self._of(self.month)

    def _of(self, month: Window) -> list[Tab]:
        """The present rate's first."""
        tabs = (tab for tab in self._counter.ledger.tabs if tab.window == month)
        return sorted(tabs, key=lambda tab: tab.id != self.present_id)

    @property
    def units(self) -> int:
        return self._tallies[self.month.tally("overage")]

    @property
    def amount(self) -> int:
        return sum(tab.cost(self._tallies[tab.tally]) for tab in self.of_month)

    @cached_property
    def present_id(self) -> str | None:
        if self.terms is None:
            return None
        return hashlib.sha256(
            f"{self.month.owner}{self.month.end}{self.terms.rate.to_dict()}".encode()
        ).hexdigest()[:12]

    @property
    def _present(self) -> Tab | None:
        """It is stored only once it has units."""
        if self.terms is None or self.present_id is None:
            return None
        tab = self._counter.tab(self.present_id) or Tab(
            id=self.present_id, window=self.month, rate=self.terms.rate
        )
        # Tiers count on from the allowance, which may have grown since the tab was opened.
        return tab.replace(after=max(tab.after, self._included + self.units - self._tallies[tab.taken]))

    def has_room(self, units: int) -> bool:
        tab, cap = self._present, self.terms.cap if self.terms else 0
        if tab is None or (cap is not None and self.units + units > cap):
            return False
        return spending.affordable(self._usage, self._counter, tab, units) == units

    def take(self, wanted: int) -> int:
        """As many as the cap and the spend limit allow. They are owed only once `owe` is called."""
        tab = self._present if wanted else None
        if tab is None or self.terms is None:
            return 0
        affordable = spending.affordable(self._usage, self._counter, tab, wanted)
        units = self._tallies.fill(self.month.tally("overage"), affordable, self.terms.cap)
        if units:
            self._counter.put_tab(tab)
            self._tallies.add(tab.taken, units)
            spending.hold_to_limit(self._usage)
        return units

    def owe(self, tab_id: str | None, units: int) -> None:
        tab, now = self._counter.tab(tab_id), self._usage.now
        if tab is None or not units:
            return
        self._tallies.add(tab.tally, units)
        if tab.window != self.month or self._reached_invoice_at():
            self._counter.put_tab(tab.replace(due_at=min(tab.due_at or now, now)))
        elif (tab.due_at or tab.window.end) == tab.window.end:
            self._counter.put_tab(tab.replace(due_at=tab.window.end + self._wait_for_reserved_units))

    @property
    def _wait_for_reserved_units(self) -> int:
        """Free units that a killed process holds near the month's end may yet come back and cover this."""
        held = self._tallies[lots.reserved(self.month.tally("allowance"))]
        return _LAPSE_SECONDS if held and self._usage.now > self.month.end - _LAPSE_SECONDS else 0

    def _reached_invoice_at(self) -> bool:
        access = self._usage.access
        threshold = access.plan.invoice_at.get(access.currency)
        tabs = spending.running_tabs(self._usage) if threshold else []
        owed = sum(tab.certain_cost(counter.tallies[tab.tally]) - tab.charged_amount for counter, tab in tabs)
        return threshold is not None and owed >= threshold

    def put_back(self, tab_id: str | None, units: int) -> None:
        """Units that were taken and are not owed."""
        if tab := self._counter.tab(tab_id):
            self._tallies.add(tab.taken, -units)
            if self._counter.counts(tab.window):
                self._tallies.add(tab.window.tally("overage"), -units)

    def forgive(self, most: int, month: Window | None = None, keeping: Mapping[str, int] = {}) -> int:
        """Takes settled units off a month's tabs, but none that is invoiced. Returns how many."""
        left = most
        for tab in self._of(month or self.month):
            units = self.drain(tab, left, keeping)
            self.put_back(tab.id, units)
            left -= units
        return most - left

    def drain(self, tab: Tab, most: int, keeping: Mapping[str, int]) -> int:
        return self._tallies.drain(tab.tally, most, max(tab.charged_units, keeping.get(tab.tally, 0)))

    def alerts(self) -> list[Announcement]:
        tab = self._present
        return spending.newly_crossed(self._usage, self._counter, tab) if tab else []
