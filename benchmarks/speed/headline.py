"""Access and usage, warm and cold, each beside bare boto3 making the same calls to the table."""

from collections.abc import Callable
from statistics import median, quantiles

from benchmarks.speed.instances import Builds, Invocation
from benchmarks.speed.invocations import Event, afresh, count_usage, read_access
from benchmarks.speed.report import Report

_WARM_UP, _REQUESTS = 1000, 1000
_COLD_STARTS, _COLD_TARGET = 21, 1.05


def measure(builds: Builds, account: str, report: Report) -> tuple[Invocation, Invocation]:
    """Returns a typical warm check and count."""
    count = _warm(builds, "usage", lambda: count_usage(account), report, "`POST /usage`", 1.25)
    check = _warm(builds, "access", lambda: read_access(account), report, "`GET /access`", 1.2)
    _cold(builds, "access", lambda: read_access(account), report)
    _cold(builds, "usage", lambda: count_usage(account), report)
    return check, count


def _warm(
    builds: Builds, function: str, event: Callable[[], Event], report: Report, route: str, most: float
) -> Invocation:
    ours, bare = [], []
    with builds.start(function) as instance, builds.start("floor") as floor:
        instance.invoke(event())  # the first count of a month also opens it, which cannot be repeated
        for _ in range(_WARM_UP + _REQUESTS):
            ours.append(instance.invoke(event()))
            bare.append(floor.invoke(afresh(ours[-1].calls)))
    times = [[each.seconds * 1000 for each in side[_WARM_UP:]] for side in (ours, bare)]
    middle, tail = [median(each) for each in times], [quantiles(each, n=100)[98] for each in times]
    report.row(
        f"Warm {route}, against the same calls in bare boto3",
        report.ratio(middle[0] / middle[1], most),
        f"{most}× or less",
        f"{middle[0]:.2f} ms against {middle[1]:.2f}; p99 {tail[0]:.1f} against {tail[1]:.1f}",
    )
    return sorted(ours[_WARM_UP:], key=lambda each: each.seconds)[_REQUESTS // 2]


def _cold(builds: Builds, function: str, event: Callable[[], Event], report: Report) -> None:
    pairs = []
    for _ in range(_COLD_STARTS):
        started = builds.cold(function, event())
        pairs.append((started.since_start, builds.cold("floor", afresh(started.calls)).since_start))
    ms, floor_ms = (median(side) * 1000 for side in zip(*pairs, strict=True))
    report.row(
        f"Cold start of {function}, against the floor",
        report.ratio(median(ours / floor for ours, floor in pairs), _COLD_TARGET),
        f"{_COLD_TARGET}× or less",
        f"{ms:.0f} ms against {floor_ms:.0f}; {started.peak / 1e6:.0f} MB",
    )
