"""Reservations: units taken for work whose size is known only afterwards."""

import math
from decimal import Decimal

from dues.billing.usage import counting
from dues.billing.usage.counting import Answer, Count, Decision
from dues.billing.usage.reading import read
from dues.billing.usage.writing import changes_to
from dues.errors import Refusal, conflict
from dues.rules.usage import blocks
from dues.rules.usage.features import Block
from dues.rules.usage.quota import Quota
from dues.rules.usage.state import Usage
from dues.table import reservations
from dues.table.reservations import Reservation
from dues.table.transactions import attempts


def reserve(count: Count, seconds: int, up_to: int | None = None) -> Answer:
    """With `up_to` it is a block, which has units to spare and is settled in those of the feature's pool."""
    counted = counting.counted_in(count, "take reservations")

    def decide(before: Usage) -> Decision:
        usage = before.copy()
        quota = counting.quota_of(usage, counted.feature)
        needed = counted.units(count.quantity)
        units = blocks.size(quota, needed, up_to) if up_to else needed
        draw = quota.reserve(units) if units else None
        if draw is None:
            return counting.refusal(before, counted, count.quantity)
        reservation_id = reservations.new_id()
        reservation = Reservation(
            account_id=count.account_id,
            feature=counted.feature,
            weight=Decimal(1) if up_to else counted.weight,
            scope=count.scope,
            draw=draw,
            created=usage.now,
            expires_at=usage.now + seconds,
        )
        answer, changes = counting.decision(usage, quota, allowed=True)
        changes.writes.append(
            reservations.save(reservations.key_of(count.account_id, reservation_id), reservation)
        )
        if up_to:
            lasts = blocks.seconds(usage, quota, draw, seconds)
            answer["block"] = Block(units=units, seconds=lasts, weight=f"{counted.weight:f}").to_dict()
        return answer | {"reservation": reservation_id}, changes

    return counting.once(count, decide)


def settle(account_id: str, reservation_id: str, quantity: int) -> Answer:
    key = reservations.key_of(account_id, reservation_id)
    for _ in attempts():
        held, usage = _load(key)
        if held is None or usage is None:
            raise Refusal(404, "not_found", "reservation: this account has no such reservation.")
        if held.stage == "settled":
            if held.settled_quantity != quantity:
                raise conflict("already_settled", f"It has been settled for {held.settled_quantity} units.")
            return held.answer
        units = math.ceil(quantity * held.weight)
        in_time = held.stage == "held" and usage.now < held.expires_at
        if held.stage == "held" and not in_time:  # its turn to be given back has not come yet
            _quota(usage, held).settle(held.draw, 0)
        quota = _quota(usage, held)
        answer, changes = counting.decision(
            usage, quota, quota.settle(held.draw, units) if in_time else quota.record_spent(units)
        )
        settled = held.replace(stage="settled", settled_quantity=quantity, answer=answer)
        changes.writes.append(reservations.save(key, settled, held))
        if changes.commit():
            break
    return answer


def lapse(key: tuple[str, str]) -> None:
    """Gives back the units of a reservation that has run out."""
    for _ in attempts():
        held, usage = _load(key)
        if held is None or usage is None or held.stage != "held":
            return
        _quota(usage, held).settle(held.draw, 0)
        changes = changes_to(usage, [])
        changes.writes.append(reservations.save(key, held.replace(stage="lapsed"), held))
        if changes.commit():
            return


def _quota(usage: Usage, held: Reservation) -> Quota:
    """In the counter that the units came from, even if the plan has become scoped or unscoped since."""
    return Quota(usage, held.feature, scoped=held.draw.scoped)


def _load(key: tuple[str, str]) -> tuple[Reservation | None, Usage | None]:
    held = reservations.load(key)
    usage = read(held.account_id, held.scope) if held else None
    # Erasing a large account takes a while, and its reservations must not bring its credits back.
    if held and usage and held.created < (usage.access.account.deleted_at or 0):
        return None, None
    return held, usage
