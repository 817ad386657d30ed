"""The size and time of a block, which is a reservation that an app counts from in its own process."""

from bisect import bisect_left

from dues.rules.usage.buckets import Draw
from dues.rules.usage.quota import Quota
from dues.rules.usage.state import Usage

SHARES = 8


def size(quota: Quota, needed: int, up_to: int) -> int:
    """The units that are needed now, and only a share of the rest, which other processes may want."""
    most = max(up_to - needed, 0) * SHARES
    # Free units are shared out first, or one process would hold them while another ran up overage.
    if (free := (quota.remaining or 0) - needed) > 0:
        most = min(most, free)
    if not quota.has_room(needed + most):
        most = bisect_left(range(most), True, key=lambda spare: not quota.has_room(needed + spare + 1))
    return needed + most // SHARES


def seconds(usage: Usage, quota: Quota, draw: Draw, reserved_for: int) -> int:
    """Until the first of the things that gave these units is known to end."""
    access = usage.access
    ends = [
        *(window.end for window in draw.windows),
        *(bucket.expires_at for bucket in quota.buckets if bucket.tally in draw.units),
        access.until,
        access.paying.period_end if access.paying else None,
        access.override.until if access.override else None,
    ]
    return min([reserved_for, *(end - usage.now for end in ends if end and end > usage.now)])
