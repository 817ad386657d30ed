"""A schedule's phases: reading them, and sending them again whole. No requests are made here."""

import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from dues.rules.subscriptions.subscription import Edits, ScheduledChange, Terms
from dues.stripe_api.fields import METADATA_VALUE_LENGTH, Json, dig, id_of

SCHEDULE_KEY = "duesSchedule"
COUPON_PREFIX = "dues_"

# Stripe unsets whatever a phase had that is not sent again.
_KEPT_AS_IS = (
    "currency",
    "collection_method",
    "description",
    "application_fee_percent",
    "billing_thresholds",
)
_KEPT_BY_ID = ("default_payment_method", "on_behalf_of")


def current_of(schedule: Json) -> Json:
    start = schedule["current_phase"]["start_date"]
    return next(each for each in schedule["phases"] if each["start_date"] == start)


def _coming(schedule: Json | str | None) -> list[Json]:
    """A schedule stays attached through its last phase, so only one that is yet to start is a change."""
    if not isinstance(schedule, Mapping) or not schedule.get("current_phase"):
        return []
    return [
        each for each in schedule["phases"] if each["start_date"] >= schedule["current_phase"]["end_date"]
    ]


def next_of(schedule: Json | str | None) -> Json | None:
    return next(iter(_coming(schedule)), None)


def foreign_at(schedule: Any, terms: Terms, change: ScheduledChange | None, period_end: int) -> int | None:
    """When the schedule next acts, if it holds anything that Dues could not put back after releasing it."""
    coming = _coming(schedule)
    if not coming:
        return None
    now, then = current_of(schedule), coming[0]
    ours = SCHEDULE_KEY in (schedule.get("metadata") or {})
    plain = (
        len(coming) == 1
        and schedule["end_behavior"] == "release"
        and (
            change is None or (change.at == period_end and change.plan is not None and (change.down or ours))
        )
        and not (then.get("trial_end") or then.get("add_invoice_items"))
        and _digest(then, change or terms, now) in (_digest(now, terms, now), _origin(schedule).get("rest"))
    )
    return None if plain else int(then["start_date"])


def marks(current: Json, terms: Terms) -> dict[str, str]:
    """For a schedule of Dues' own: what it was made from, so that later edits in Stripe can be told."""
    origin = {"rest": _digest(current, terms, current), "seats": terms.seats, "addons": terms.addons}
    text = json.dumps(origin, separators=(",", ":"))
    return {SCHEDULE_KEY: text if len(text) <= METADATA_VALUE_LENGTH else "{}"}


def _origin(schedule: Json) -> Json:
    with suppress(ValueError):
        if isinstance(origin := json.loads(dig(schedule, "metadata", SCHEDULE_KEY) or "{}"), dict):
            return origin
    return {}


def edits(schedule: Any, terms: Terms, change: ScheduledChange | None) -> Edits | None:
    """What has been changed since Dues made the schedule, and the scheduled change does not name."""
    origin = _origin(schedule) if _coming(schedule) else {}
    if change is None or origin.keys() != {"rest", "seats", "addons"}:
        return None
    now, before = current_of(schedule), origin["addons"]
    if (_digest(now, terms, now), terms.seats, terms.addons) == (origin["rest"], origin["seats"], before):
        return None
    unnamed = (name for name in before | terms.addons if change.addons.get(name) == before.get(name))
    return Edits(
        seats=terms.seats if change.seats == origin["seats"] != terms.seats else None,
        addons={name: terms.addons.get(name, 0) for name in unnamed},
    )


def _digest(phase: Json, terms: Terms, current: Json) -> str:
    beside = json.dumps(_beside_the_terms(phase, terms, current), sort_keys=True)
    return hashlib.sha256(beside.encode()).hexdigest()[:16]


def _beside_the_terms(phase: Json, terms: Terms, current: Json) -> object:
    kept = settings(phase)
    kept.pop("default_payment_method", None)  # a new card reaches only the current phase
    # Dues puts a coupon of its own in place of one that would stretch over a year.
    shortened = any(each.get("coupon", "").startswith(COUPON_PREFIX) for each in kept.get("discounts", ()))
    if shortened:
        kept["discounts"] = _discounts(current)
    return kept, [
        each for each in items(phase) if each["price"] not in terms.quantities and each.get("quantity") != 0
    ]


def whole(phase: Json) -> dict[str, Any]:
    sent = {**settings(phase), "items": items(phase), "end_date": phase["end_date"]}
    if (phase.get("trial_end") or 0) > phase["start_date"]:
        sent["trial_end"] = phase["trial_end"]
    return sent


def items(phase: Json) -> list[Json]:
    return [_item(each) for each in phase["items"]]


def settings(phase: Json) -> dict[str, Any]:
    kept = {name: phase.get(name) for name in _KEPT_AS_IS} | {
        name: id_of(phase.get(name)) for name in _KEPT_BY_ID
    }
    kept["discounts"] = _discounts(phase)
    kept["default_tax_rates"] = [id_of(rate) for rate in phase.get("default_tax_rates") or []]
    kept["invoice_settings"] = _present(phase.get("invoice_settings") or {})
    if tax := phase.get("automatic_tax"):
        kept["automatic_tax"] = {"enabled": tax["enabled"]}
    return _present(kept)


def _item(item: Json) -> Json:
    tax_rates = [id_of(rate) for rate in item.get("tax_rates") or []]
    kept = {name: item.get(name) for name in ("price", "quantity", "metadata")}
    return _present({**kept, "discounts": _discounts(item), "tax_rates": tax_rates})


def _discounts(holder: Json) -> list[Json]:
    # By the discount's own id where there is one: naming its coupon would start it afresh.
    kinds = ("discount", "promotion_code", "coupon")
    return [
        next({kind: id_of(each[kind])} for kind in kinds if each.get(kind))
        for each in holder.get("discounts") or []
    ]


def _present(fields: Json) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value not in (None, [], {})}
