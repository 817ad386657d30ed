"""How many units a window gives: as many as the time in it was paid for, and what earlier ones left."""

from collections.abc import Iterator

from dues.rules.durations import DAY
from dues.rules.subscriptions.subscription import Subscription, Terms
from dues.rules.usage import lots
from dues.rules.usage.counter import Counter, Lot
from dues.rules.usage.entitlements import Entitlement, Holding, entitlement
from dues.rules.usage.state import Usage
from dues.rules.usage.windows import Window, window_at


def enter(usage: Usage, counter: Counter, natural: Window) -> Window:
    """The counter's present window of that kind, which is begun if it has to be."""
    window, paying = counter.window_for(natural, usage.now), usage.access.paying
    if counter.counts(window):
        return window
    left = list(_left_over(usage, counter, window, paying)) if paying and not usage.access.granted else []
    counter.begin(window, usage.now)
    lots.tidy(counter, usage.now)
    for lot, units in left:
        lots.add(counter, lot, units, usage.now)
    if counter.scope is None and (
        used := usage.access.account.used_before_deletion.get(counter.feature, {}).get(window.name)
    ):
        counter.tallies.add(window.tally("allowance"), used)
        counter.tallies.add(window.tally("used"), used)
    return window


def allowance_in(usage: Usage, feature: str, window: Window, units: int) -> int:
    """`units` is what the terms at the window's end, or now, give for a whole one."""
    access = usage.access
    if access.paying is None or access.granted:
        return units
    paying, whole = access.paying, window_at(window.end - 1, access.paying, window.every)
    if access.catalog.upgrade_allowance == "prorated":
        units = _after_upgrades(usage, paying, feature, window, units)
        # A change of anchor leaves a short window. After a trial it is the first that is paid for.
        follows_trial = (paying.trial_end or 0) >= whole.start and not paying.had_free_time
        if window.end == whole.end and not follows_trial:
            units = _share_from(units, window.start, whole)
    return _paid_share(units, window, whole, paying) if window.every == "month" else units


def _given_by(usage: Usage, terms: Terms, feature: str) -> Entitlement:
    return entitlement(usage.access.catalog, Holding(terms.plan, terms.seats, terms.addons), feature)


def _after_upgrades(usage: Usage, paying: Subscription, feature: str, window: Window, last: int) -> int:
    """An upgrade adds the difference for the days that are left, as its price does."""
    earlier = [each for each in paying.earlier_terms if window.start < each.until < window.end]
    given = [_given_by(usage, each, feature).units for each in earlier]
    sizes = [*(last if each is None else min(each.get(window.every, 0), last) for each in given), last]
    units = sizes[0]
    for terms, before, after in zip(earlier, sizes, sizes[1:], strict=False):
        units = (
            units + _share_from(after - before, terms.until, window) if after > before else min(units, after)
        )
    return units


def _left_over(
    usage: Usage, counter: Counter, present: Window, paying: Subscription
) -> Iterator[tuple[Lot, int]]:
    """What rolls over from each paid window since the counter's last. Some may have had no count."""
    feature, last = counter.feature, counter.ledger.windows.get(present.slot)
    given = (plan.features.get(feature) for plan in usage.access.catalog.plans)
    refills = (refill for each in given if each and each.conditions for refill in each.conditions.refills)
    furthest = max((each.rollover for each in refills if each.every == present.every), default=0)
    last = last if last and last.owner == present.owner else None

    window = present
    for _ in range(furthest):
        if last and window.start <= last.start:
            return
        window = (
            last if last and window.start <= last.end else window_at(window.start - 1, paying, present.every)
        )
        if window.end <= _paid_from(paying) or (window != last and window.end <= paying.anchor):
            return
        used = counter.tallies.exactly(window.tally("allowance")) if window == last else 0
        if rolled := _rolling(usage, feature, window, paying):
            lot, size, most = rolled
            if size > used:
                yield lot, min(size - used, most)


def roll_over(usage: Usage, counter: Counter, ended: Window, units: int) -> None:
    """For units that were still reserved when their window ended, and then were not used."""
    paying = usage.access.paying
    if not (units and paying and ended.owner in (None, paying.id) and ended.end > _paid_from(paying)):
        return
    if rolled := _rolling(usage, counter.feature, ended, paying):
        lot, _, most = rolled
        lots.add(counter, lot, max(min(units, most - counter.tallies[lot.tally]), 0), usage.now)


def _paid_from(paying: Subscription) -> int:
    return paying.created if paying.had_free_time else paying.trial_end or paying.created


def _rolling(usage: Usage, feature: str, window: Window, paying: Subscription) -> tuple[Lot, int, int] | None:
    """The lot for an ended window's unused units, that window's size, and how many can roll over."""
    terms = next((each for each in paying.earlier_terms if each.until >= window.end), paying)
    then, (unpaid_from, unpaid_until) = _given_by(usage, terms, feature), paying.uncollected or (0, 0)
    if then.units is None or window.every not in then.rolling or unpaid_from <= window.start < unpaid_until:
        return None
    expires_at = window.end
    for _ in range(then.rollover):
        expires_at = window_at(expires_at, paying, window.every).end
    lot = Lot(id=lots.lot_id(window.end, window.slot), expires_at=expires_at, rollover_of=paying.id)
    size = allowance_in(usage, feature, window, then.units[window.every])
    return (lot, size, then.rolling[window.every]) if expires_at > usage.now else None


def _share_from(units: int, time: int, window: Window) -> int:
    """By whole days, and rounded up."""
    days, days_left = (-(-(window.end - each) // DAY) for each in (window.start, time))
    return -(-units * max(days_left, 0) // days)


def _paid_share(units: int, in_use: Window, whole: Window, paying: Subscription) -> int:
    """A period known in advance to be the last is billed only up to its end, and gets that much quota."""
    if paying.cancel_at is None or not whole.start < paying.cancel_at < in_use.end:
        return units
    planned = (
        paying.cancel_at > paying.period_end
        or (paying.cancel_asked_at or paying.period_start) < paying.period_start
    )
    paid_until = paying.cancel_at if planned else whole.end
    return -(-units * (paid_until - whole.start) // (whole.end - whole.start))  # rounded up
