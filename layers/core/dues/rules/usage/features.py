"""Each feature as callers see it."""

import math

from msgspec import UNSET, UnsetType

from dues.rules.catalog.model import Every
from dues.rules.record import Record
from dues.rules.usage.limit import Limit
from dues.rules.usage.quota import Quota
from dues.rules.usage.state import Usage


class FlagState(Record):
    allowed: bool


class WindowState(Record):
    every: Every
    limit: int | None
    used: int
    resets_at: int


class Expiry(Record):
    units: int
    expires_at: int


class FeatureState(FlagState):
    limit: int | None
    used: int
    credits: int = 0
    remaining: int | None
    resets_at: int | None = None
    exceeded: int
    overage_amount: int
    rollover: int = 0
    expiring: list[Expiry] = []  # of the credits and what has rolled over, soonest first
    allowances: list[WindowState] = []  # where there are several
    ceilings: list[WindowState] = []


class MeteredState(FeatureState):
    overage: int
    overage_cap: int | None


class Block(Record):
    units: int  # in the pool's units, if the feature draws on one
    seconds: int  # for how long they may be spent
    weight: str  # the units that one of the feature costs


class ReservedState(FeatureState):
    reservation: str
    block: Block | UnsetType = UNSET  # only for a request with `upTo`


class ReservedMeteredState(MeteredState):
    reservation: str
    block: Block | UnsetType = UNSET


def describe(counted: Quota | Limit, wanted: int = 1) -> FeatureState:
    state = _of_quota(counted, wanted) if isinstance(counted, Quota) else _of_limit(counted)
    tabs = counted.tabs
    if tabs.terms is None or (isinstance(counted, Limit) and not counted.can_grow):
        return state
    return MeteredState(**state.fields(), overage=tabs.units, overage_cap=tabs.terms.cap)


def _of_limit(counted: Limit) -> FeatureState:
    limit, held = counted.limit, counted.held
    return FeatureState(
        allowed=counted.has_room(),
        limit=limit,
        used=held,
        remaining=None if limit is None else max(limit - held, 0),
        exceeded=counted.exceeded,
        overage_amount=counted.tabs.amount,
    )


def _of_quota(quota: Quota, wanted: int) -> FeatureState:
    def window(every: Every, limit: int | None, tally: str) -> WindowState:
        span = quota.windows[every]
        return WindowState(every=every, limit=limit, used=quota.count(tally, span), resets_at=span.end)

    held = [(each.lot, each.left) for each in quota.buckets if each.lot and each.left]
    several = quota.sizes if len(quota.sizes) > 1 else {}
    return FeatureState(
        allowed=quota.has_room(wanted),
        limit=quota.limit,
        used=quota.count("used"),
        credits=sum(left for lot, left in held if not lot.rollover_of),
        remaining=quota.remaining,
        resets_at=quota.window.end,
        exceeded=quota.count("exceeded"),
        overage_amount=quota.tabs.amount,
        rollover=sum(left for lot, left in held if lot.rollover_of),
        expiring=[Expiry(units=left, expires_at=lot.expires_at) for lot, left in held if lot.expires_at],
        allowances=[window(every, size, "allowance") for every, size in several.items()],
        ceilings=[window(every, most, "used") for every, most in quota.conditions.at_most.items()],
    )


def describe_features(usage: Usage) -> dict[str, MeteredState | FeatureState | FlagState]:
    """A feature that draws on a pool shows the pool's figures."""
    catalog = usage.access.catalog
    states: dict[str, MeteredState | FeatureState | FlagState] = {}
    for feature, kind in catalog.features.items():
        if pool := catalog.pools.get(feature):
            states[feature] = describe(Quota(usage, pool.draws), math.ceil(pool.weight))
        elif kind == "flag":
            states[feature] = FlagState(allowed=usage.entitlement(feature).total != 0)
        else:
            states[feature] = describe(Quota(usage, feature) if kind == "quota" else Limit(usage, feature))
    return states
