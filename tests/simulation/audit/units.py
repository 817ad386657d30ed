"""The units that an account was told it could have, against those that its time, packs and overage bought."""

import math
import re
from collections import Counter
from itertools import pairwise

from tests.simulation.audit.prices import DAY, LENGTHS, Goods, included, refills
from tests.simulation.oracle.verdict import Broken

_SHORTEST_MONTH, _LONGEST_MONTH = LENGTHS["month"]
_BY_THE_CLOCK = {"day": DAY, "week": 7 * DAY, "calendar_month": _LONGEST_MONTH}


def balance(account, feature, catalog, requests, papers, unheard, invoiced, written_off):
    """`unheard` is the service that went on while Dues had not been told of a change."""
    pools = {name: each for name, each in catalog["features"].items() if isinstance(each, dict)}
    weights = {feature: 1} | {
        name: each["weight"] for name, each in pools.items() if each["draws"] == feature
    }
    offers = [plan["features"].get(feature, 0) for plan in catalog["plans"].values()]
    parts = [part for each in offers for part in refills(each)]
    received, first_use, windows = Counter(), {}, set()
    asked, given = 0, written_off + catalog.get("welcome_credits", {}).get(feature, 0)
    for request in requests:
        if request.path.endswith("/settle"):
            asked += math.ceil(request.body["quantity"] * max(weights.values()))
        if (request.body or {}).get("feature") not in weights:
            continue
        # With no answer, or with one key for several, the books take what is least likely to accuse.
        quantity, tries = request.body["quantity"], len(request.answers)
        units = math.ceil(round(abs(quantity) * weights[request.body["feature"]], 6))
        if request.path.endswith("/credits") or quantity < 0:
            given += units * (1 if request.key and not request.erasures else tries)
            continue
        asked += units * tries
        granted = [body for status, body in request.answers if status == 200 and body["allowed"]]
        for body in granted[: 1 if request.key else None] if "reserve" not in request.body else ():
            scope = request.body.get("scope")
            received[scope, body["resetsAt"]] += units
            first_use.setdefault((scope, body["resetsAt"]), request.at)
            shown = body["allowances"] or [body | {"every": parts[0].get("every", "month")}]
            windows |= {(scope, each["every"], each["resetsAt"]) for each in shown}

    bought = _Bought(catalog, feature, papers.billed, [*papers.gifts, *unheard])
    # Each erasure lets the app name its scopes afresh.
    lives = 1 + sum(each.path.endswith("/account") for each in requests)
    had = Counter()
    for scope, every, end in windows:
        again = lives if scope else 1
        if every in _BY_THE_CLOCK:
            given += again * bought.whole(every, end - _BY_THE_CLOCK[every], end)
        elif (scope, end) in received:
            rollover = max(each.get("rollover", 0) for each in parts)
            earlier = end - (rollover + 1) * _LONGEST_MONTH, end - _SHORTEST_MONTH
            had[scope, end] = again * bought.month(end, first_use[scope, end])
            had[scope, end] += rollover and rollover * bought.whole("month", *earlier)

    beyond = sum(max(received[each] - had[each], 0) for each in received)
    paid = sum(each.get(feature, 0) for each in papers.credits) + sum(invoiced)
    paid += len(invoiced) * max(map(_room_in_a_line, offers))
    soft = any(isinstance(each, dict) and each.get("soft") for each in offers)
    if beyond > paid + given and not soft:
        months = [f"{received[each]} where its time bought {had[each]:.0f}" for each in received]
        about = f"{account} had, of {feature}, {months}. It paid for {paid} more, and was given {given}."
        raise Broken("promise 3", "the books show units that nobody paid for", about)
    if sum(invoiced) > asked:
        about = f"{account} asked for {asked} {feature}, and was invoiced for {sum(invoiced)}."
        raise Broken("promise 2", "the books show units that nobody had", about)


def _room_in_a_line(offer):
    """A started package, or a tier at a flat fee, pays for more units than its line names."""
    rate = str(offer.get("overage")) if isinstance(offer, dict) else ""
    sizes = re.findall(r"'(?:per|up_to)': (\d+)", rate) if re.search("round_up|flat", rate) else ()
    return max(map(int, sizes), default=0)


class _Bought:
    """The allowance of the plan and of each add-on, added up."""

    def __init__(self, catalog, feature, billed, gifts):
        self._catalog, self._feature, self._billed, self._gifts = catalog, feature, billed, gifts
        self._free = Goods(next(iter(catalog["plans"])))
        self._wares = [None, *catalog.get("addons", ())]

    def _units(self, goods, every="month"):
        return included(self._catalog, goods, self._feature, every)

    def whole(self, every, start, end):
        held = [
            each.goods for each in (*self._billed, *self._gifts) if each.start < end and each.end >= start
        ]
        return sum(
            max((self._units(each, every) for each in (self._free, *held) if each.addon == ware), default=0)
            for ware in self._wares
        )

    def month(self, refill, first_use):
        if self._catalog.get("upgrade_allowance") == "whole":
            return self.whole("month", refill - _LONGEST_MONTH, refill)
        return sum(self._share(ware, refill, first_use) for ware in self._wares)

    def _share(self, ware, refill, first_use):
        """A month's price buys a month's units, and a part of it buys that part. A gift brings them whole.

        The stated rounding: a month counts as 28 days, paid time starts a day early, and one unit.
        """
        opens = refill - _LONGEST_MONTH
        spans = [
            (max(each.start - DAY, opens), min(each.end, refill), self._units(each.goods))
            for each in self._billed
            if each.goods.addon == ware
        ]
        spans = [(opens, refill, 0 if ware else self._units(self._free)), *(s for s in spans if s[0] < s[1])]
        marks = sorted({at for each in spans for at in each[:2]})
        gifts = [each.goods for each in self._gifts if each.start < refill and each.end >= first_use]
        whole = max((self._units(each) for each in gifts if each.addon == ware), default=0)

        def on_top_of(given):
            earned = sum(
                max(0, *(n - given for start, end, n in spans if start <= a < end))
                * (b - a)
                / _SHORTEST_MONTH
                for a, b in pairwise(marks)
            )
            return max(given, min(given + earned + 1, max(n for _, _, n in spans)))

        return max(on_top_of(0), on_top_of(whole))
