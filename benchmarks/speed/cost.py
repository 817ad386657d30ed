"""What requests would cost on AWS, from what the built functions did and what the template sets."""

import re
from dataclasses import dataclass

from benchmarks.speed.instances import Invocation
from benchmarks.speed.report import Report
from dues_tools.sandbox.template import Template

# Dollars in us-east-1 on arm64, with no free tier. docs/performance.md says where they are from.
_API_REQUEST, _API_DISCOUNT, _DISCOUNTED_FROM = 1.00e-6, 0.10e-6, 300e6
_INVOCATION, _GB_SECOND = 0.20e-6, 0.0000133334
_READ_UNIT, _WRITE_UNIT = 0.125e-6, 0.625e-6
_LOGGED_BYTE, _TRACE = 0.50 / 2**30, 5e-6

# What cannot be measured away from AWS.
_BILLED_SECONDS = 0.020
_BYTES_ADDED_TO_A_LINE = 26
_LAMBDAS_OWN_LINES = [190, 290]  # the start and the report of a run
_GATEWAY_VALUES = {
    "requestId": "Kx3fQjA1IAMEa9w=",
    "identity.sourceIp": "203.113.100.200",
    "routeKey": "GET /api/billing/access",
    "status": "200",
    "responseLatency": "25",
}

_MONTH = 30 * 86_400
_MOST_FOR_A_MILLION = 1.60
_SHARE_THAT_COUNTS = 0.2
# Accounts, requests a second, and an estimate of the dollars that do not follow the requests.
_SIZES = [(1_000, 1, 9), (50_000, 100, 11), (1_000_000, 10_000, 100)]


@dataclass(frozen=True)
class Costs:
    template: Template
    check: Invocation
    count: Invocation
    authorization: Invocation

    def report_a_million_checks(self, report: Report) -> None:
        dollars = self._a_second(checks=1, counts=0)
        logged = sum(self.check.logged) + self._access_log_bytes()
        report.row(
            "A million access checks through the API, on paper",
            "$" + report.held(sum(dollars.values()) * 1e6, _MOST_FOR_A_MILLION),
            f"${_MOST_FOR_A_MILLION:.2f} or less",
            f"{self.check.units:g} read unit and {logged} bytes of logs each",
        )

    def report_months(self, report: Report) -> None:
        months = []
        for _, rate, standing in _SIZES:
            a_second = self._a_second(rate * (1 - _SHARE_THAT_COUNTS), rate * _SHARE_THAT_COUNTS)
            month = {name: dollars * _MONTH for name, dollars in a_second.items()}
            month["API Gateway"] -= max(rate * _MONTH - _DISCOUNTED_FROM, 0) * _API_DISCOUNT
            month["Alarms, metrics, dashboard, secret, jobs and storage, roughly"] = standing
            months.append(month | {"**Total**": sum(month.values())})
        report.table(
            "A month", *(f"{accounts:,} accounts, {rate:,} a second" for accounts, rate, _ in _SIZES)
        )
        for name in months[0]:
            amounts = [each[name] for each in months]
            if any(amounts):
                report.row(name, *(f"${each:,.{2 if each < 100 else 0}f}" for each in amounts))

    def _a_second(self, checks: float, counts: float) -> dict[str, float]:
        """At that steady rate, from one server key."""
        [(_, api)] = self.template.resources("AWS::Serverless::HttpApi")
        remembered = api["Auth"]["Authorizers"]["Caller"]["Identity"]["ReauthorizeEvery"]
        runs = [
            self._runs("AccessFunction", self.check, checks),
            self._runs("UsageFunction", self.count, counts),
            self._runs("AuthorizerFunction", self.authorization, 1 / remembered),
        ]
        dollars = {"API Gateway": (checks + counts) * _API_REQUEST}
        dollars |= {name: sum(each[name] for each in runs) for name in runs[0]}
        dollars["Logs"] += (checks + counts) * _price_of_lines([self._access_log_bytes()])
        return dollars

    def _runs(self, function: str, run: Invocation, rate: float) -> dict[str, float]:
        own = dict(self.template.resources("AWS::Serverless::Function"))[function]
        settings = self.template.globals("Function") | own
        is_quiet = settings["LoggingConfig"].get("SystemLogLevel") == "WARN"
        # DynamoDB Local reports too few units for a transaction. AWS charges two for each item under 1 KB.
        written = sum(len(params.get("TransactItems", ())) for _, _, params in run.calls)
        read = self.check.units if written else run.units  # a count makes the same query as a check
        traced = min(rate, 1) + 0.05 * max(rate - 1, 0) if settings.get("Tracing") == "Active" else 0
        return {
            "DynamoDB requests": rate * (read * _READ_UNIT + 2 * written * _WRITE_UNIT),
            "Lambda": rate * (_INVOCATION + settings["MemorySize"] / 1024 * _BILLED_SECONDS * _GB_SECOND),
            "Logs": rate * _price_of_lines(run.logged + ([] if is_quiet else _LAMBDAS_OWN_LINES)),
            "Tracing": traced * _TRACE,
        }

    def _access_log_bytes(self) -> int:
        [(_, api)] = self.template.resources("AWS::Serverless::HttpApi")
        line = api["AccessLogSettings"]["Format"]
        return len(re.sub(r"\$context\.([\w.]+)", lambda found: _GATEWAY_VALUES.get(found[1], "-"), line))


def _price_of_lines(sizes: list[int]) -> float:
    return sum(size + _BYTES_ADDED_TO_A_LINE for size in sizes) * _LOGGED_BYTE
