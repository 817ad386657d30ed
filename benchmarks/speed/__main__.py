import argparse
import time
from pathlib import Path

from benchmarks.clients import counting
from benchmarks.speed import cold, growth, headline
from benchmarks.speed.cost import Costs
from benchmarks.speed.instances import Builds
from benchmarks.speed.invocations import authorize
from benchmarks.speed.report import Report
from dues_tools.project import find_project
from dues_tools.sandbox import Sandbox
from dues_tools.sandbox.template import Template
from tests.support.customer import DAY
from tests.support.dynamodb_local import running_dynamodb_local

_MOST_LAYER_MEGABYTES = 70


def _sizes(folder: Path) -> dict[Path, int]:
    return {path: path.stat().st_size for path in folder.rglob("*") if path.is_file()}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed")
    parser.add_argument("python", help="python3.13")
    parser.add_argument("builds", type=Path, help="the folder that holds built/, floor/ and usual/")
    parser.add_argument("dynamodb_local", type=Path)
    parser.add_argument("--headline", action="store_true", help="only the first table, and the monthly bill")
    parser.add_argument("--rounds", type=int, default=5, help="cold starts of each of the other functions")
    given, report = parser.parse_args(), Report()
    before, years = _sizes(given.builds / "built"), (1,) if given.headline else (1, 10)
    report.table("What", "Result", "Target", "Measured")
    counting.measure(given.dynamodb_local, report)
    begins = int(time.time()) - years[-1] * 366 * DAY
    with (
        running_dynamodb_local(given.dynamodb_local) as table,
        Sandbox(dynamodb_endpoint=table, frozen_at=begins) as box,
    ):
        builds = Builds(given.python, given.builds, {**box.environment, "AWS_ENDPOINT_URL_DYNAMODB": table})
        young, *older = growth.age_subscribers(box, *years)
        box.hold_webhooks()
        check, count = headline.measure(builds, young.account, report)
        with builds.start("authorizer") as authorizer:
            _, authorization = (authorizer.invoke(authorize(box.server_key)) for _ in range(2))
        costs = Costs(Template(find_project().template), check, count, authorization)
        costs.report_a_million_checks(report)
        costs.report_months(report)
        for old in older:
            growth.measure(box, builds, young, old, report)
            growth.measure_burst(box, builds, young, report)
            cold.measure(box, builds, given.rounds, report)
    layer = sum(size for path, size in before.items() if path.is_relative_to(builds.layer)) / 1e6
    print(f"\nThe layer is {report.held(layer, _MOST_LAYER_MEGABYTES, 0)} MB, unzipped and with bytecode.")
    if _sizes(given.builds / "built") != before:
        raise SystemExit("A function wrote to its build, which it cannot do on Lambda.")
    print(f"Targets missed: {report.missed}")
    return min(report.missed, 1)


if __name__ == "__main__":
    raise SystemExit(main())
