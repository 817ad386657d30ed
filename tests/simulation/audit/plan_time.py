"""The list value of the plan time that an account was served, against its money and its gifts."""

import math
from itertools import pairwise
from typing import NamedTuple

from tests.simulation.audit.prices import LENGTHS, Goods
from tests.simulation.oracle.verdict import Broken

# The stated rounding: minor units for each invoice line, and seconds for each change of service.
_PER_LINE, _PER_CHANGE = 3, 900


class Service(NamedTuple):
    """What a look at access showed. It holds until the next look."""

    start: float
    goods: Goods | None  # None on the free plan
    subscription: str | None  # whose periods say how long a month or a year is
    behind: bool  # Dues had not been told everything yet
    addons: tuple[Goods, ...] = ()

    @property
    def all_goods(self):
        return (self.goods, *self.addons) if self.goods else ()


def balance(account, services, papers, promised_until):
    """The last service is taken to last as long as it is promised, so that time paid ahead counts too."""
    last = max([services[-1].start, *(each.end for each in papers.entries)])
    services = [*services, Service(min(promised_until, last), None, None, False)]
    marks = {each.start for each in services}
    marks |= {at for each in papers.entries for at in (each.start, each.end, *each.kept, *each.owed)}
    marks |= {at for each in (*papers.gifts, *papers.discounted) for at in (each.start, each.end)}
    gaps = []
    for start, end in pairwise(sorted(at for at in marks if services[0].start <= at <= last)):
        service = next(each for each in reversed(services) if each.start <= start)
        if not service.behind:
            gaps.append((_gap_per_second(service, papers, start) * (end - start), service.goods, start, end))
    gap = sum(each[0] for each in gaps)
    rates = [
        sum(goods.worth()[1] if goods.price else papers.least_worth(goods.plan) for goods in each.all_goods)
        for each in services
    ]
    rounding = _PER_LINE * len(papers.entries) + _PER_CHANGE * sum(abs(a - b) for a, b in pairwise(rates))
    rounding += _uneven_months(papers.entries)
    if abs(gap) > rounding:
        _, goods, start, end = max(gaps, key=lambda each: each[0] * gap)
        raise Broken(
            f"promise {3 if gap > 0 else 4}",
            f"the books show {'time that nobody paid for' if gap > 0 else 'money that bought nothing'}",
            f"{account} gains {gap:,.0f}, beyond a rounding of {rounding:,.0f}. "
            f"Most is from {(end - start) / 86_400:.2f} days of {goods or 'no plan'}, "
            f"from second {start - services[0].start:.0f}.",
        )


def _uneven_months(entries):
    """A charge on top of a paid month takes it for a twelfth of a year, however long it is."""
    twelfth, on_top = LENGTHS["year"][0] / 12, [each for each in entries if each.on_top]
    months = [each for each in entries if LENGTHS["month"][0] <= each.end - each.start <= LENGTHS["month"][1]]
    return sum(
        abs(each.amount * (1 - (each.end - each.start) / twelfth))
        for each in months
        if not each.on_top and any(other.start < each.end and each.start < other.end for other in on_top)
    )


def _gap_per_second(service, papers, at):
    """Above zero if the account gets more than was paid or given, and below if less than it is owed."""
    entries = [each for each in papers.entries if each.start <= at < each.end]
    kept = [each for each in entries if each.kept[0] <= at < each.kept[1]]
    if not service.goods:  # What was traded in is worth something only as service.
        kept = [each for each in kept if not each.traded_in]
    owed = sum(each.per_second for each in entries if each.owed[0] <= at < each.owed[1])
    gifts = [each.goods for each in (*papers.gifts, *papers.discounted) if each.start <= at < each.end]
    served = {goods.addon: goods for goods in service.all_goods}
    worth = {name: _worth(goods, service, papers, at) for name, goods in served.items()}
    covered = 0
    # The plan and each add-on are either paid for or given, so that neither counts twice.
    for name in {None, *served, *(each.addon for each in (*kept, *gifts))}:
        money = [each for each in kept if each.addon == name]
        on_top = sum(each.per_second for each in money if each.on_top)
        least = worth.get(name, (0, 0))[0]
        given = [_covers(each, served.get(name), least) for each in gifts if each.addon == name]
        covered += max([sum(each.per_second for each in money), *(each + on_top for each in given)])
    on_trial = served and Goods(None) in gifts
    gain = 0 if on_trial else sum(least for least, _ in worth.values()) - covered
    return max(gain, 0) + min(sum(most for _, most in worth.values()) - owed, 0)


def _worth(goods, service, papers, at):
    if goods.price is None:
        return papers.least_worth(goods.plan), math.inf
    mine = (service.subscription, goods.interval)
    return goods.worth(
        [end - start for *whose, start, end in papers.periods if tuple(whose) == mine and start <= at < end]
    )


def _covers(gift, goods, least):
    """How much of each second's worth a gift stands for."""
    whole = goods and gift.plan == goods.plan and gift.seats >= goods.seats
    return max(least if whole else 0, gift.worth()[1] if gift.price else 0)
