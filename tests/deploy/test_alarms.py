"""An alarm on a metric that nobody emits stays quiet for ever, so each is held to what is emitted."""

import json
import os
import re
import sys
from fnmatch import fnmatch
from typing import get_args

import pytest

from dues import telemetry
from tests.deploy.toolchain import ROOT, run

METRICS = get_args(telemetry.Metric)


@pytest.fixture
def alarms(template):
    return {name.removesuffix("Alarm"): each for name, each in template.resources("AWS::CloudWatch::Alarm")}


@pytest.fixture
def emitted(stack, monkeypatch, capsys):
    """Namespace, name and dimensions, from the lines that `measure` writes in the template's environment."""
    for name, value in stack.environment.items():
        monkeypatch.setenv(name, value)
    monkeypatch.delenv("POWERTOOLS_METRICS_DISABLED", raising=False)
    for metric in METRICS:
        telemetry.measure(metric, 1)
    return {
        (group["Namespace"], metric["Name"], *(part for name in names for part in (name, line[name])))
        for line in map(json.loads, capsys.readouterr().out.splitlines())
        for group in line["_aws"]["CloudWatchMetrics"]
        for metric in group["Metrics"]
        for names in group["Dimensions"]
    }


def watched(alarm):
    dimensions = (part for each in alarm.get("Dimensions", []) for part in (each["Name"], each["Value"]))
    return (alarm["Namespace"], alarm["MetricName"], *dimensions)


def test_the_alarms_watch_exactly_the_metrics_that_the_functions_emit(alarms, emitted):
    assert len(emitted) == len(METRICS)
    assert {watched(each) for each in alarms.values() if each["Namespace"] == "Dues"} == emitted


def test_each_metric_is_raised_somewhere():
    sources = [each for each in ROOT.glob("layers/**/*.py") if each.name != "telemetry.py"]
    code = "".join(each.read_text() for each in sources)
    assert [metric for metric in METRICS if f'"{metric}"' not in code] == []


def test_every_queue_the_stream_and_the_api_are_watched(alarms, stack):
    read = {source.arn.rpartition(":")[2] for source in stack.queue_sources}
    age, depth = "ApproximateAgeOfOldestMessage", "ApproximateNumberOfMessagesVisible"
    expected = {("AWS/SQS", age if name in read else depth, "QueueName", name) for name in stack.queues}
    for source in stack.stream_sources:
        expected.add(("AWS/Lambda", "IteratorAge", "FunctionName", source.function.arn.rpartition(":")[2]))
    expected.add(("AWS/ApiGateway", "5xx", "ApiId", "sandbox"))
    expected.add(("AWS/Lambda", "Throttles"))
    assert expected <= set(map(watched, alarms.values()))


def test_a_record_that_keeps_failing_stays_in_alarm_between_its_tries(alarms, stack):
    waits = [queue.get("VisibilityTimeout", 0) for queue in stack.queues.values()]
    assert alarms["RecordFailing"]["Period"] > max(waits)


@pytest.mark.parametrize(
    ("line", "counted"),
    [
        ({"level": "ERROR", "errorType": "Runtime.ImportModuleError", "errorMessage": "No module"}, True),
        ({"type": "platform.report", "record": {"status": "timeout"}}, True),
        (
            {"type": "platform.report", "record": {"status": "error", "errorType": "Runtime.OutOfMemory"}},
            True,
        ),
        ({"type": "platform.initReport", "record": {"status": "failure"}}, True),
        ({"type": "platform.report", "record": {"status": "success"}}, False),
        ({"level": "ERROR", "message": "Record failed"}, False),
    ],
)
def test_a_crash_or_timeout_of_any_function_is_counted_for_its_alarm(template, alarms, line, counted):
    [(_, found)] = template.resources("AWS::Logs::MetricFilter")
    [metric] = found["MetricTransformations"]
    assert watched(alarms["FunctionErrors"]) == (metric["MetricNamespace"], metric["MetricName"])
    logging = template.globals("Function")["LoggingConfig"]
    assert (logging["LogGroup"], logging["LogFormat"]) == (found["LogGroupName"], "JSON")
    fields = line | {f"record.{name}": value for name, value in line.get("record", {}).items()}
    terms = re.findall(r'\$\.([\w.]+) = "(.+?)"', found["FilterPattern"])
    assert any(name in fields and fnmatch(fields[name], wanted) for name, wanted in terms) == counted


def test_lambda_lets_metrics_through_and_libraries_stay_quiet(template):
    """Lambda takes a metric's line for INFO, and its runtime sets the root logger to the same level."""
    level = template.globals("Function")["LoggingConfig"]["ApplicationLogLevel"]
    assert level == "INFO"
    code = f"""
import logging, sys
logging.basicConfig(level="{level}", stream=sys.stdout)
from dues.telemetry import logger
logging.getLogger("stripe").info("Invalid API Key provided")
logger.info("Synced")
"""
    printed = run(sys.executable, "-c", code, env={**os.environ, "AWS_LAMBDA_FUNCTION_NAME": "worker"})
    assert [json.loads(line)["message"] for line in printed.splitlines()] == ["Synced"]


def test_drift_must_show_in_two_runs_in_a_row(alarms, stack):
    drift = alarms["Drift"]
    assert (drift["Period"], drift["EvaluationPeriods"]) == (stack.schedules["reconcile"].every, 2)
    assert drift.get("DatapointsToAlarm", 2) == 2


@pytest.mark.parametrize(
    ("alarm", "job"), [("ReconcileIncomplete", "reconcile"), ("UnreportedUsage", "report_usage")]
)
def test_a_job_that_falls_silent_raises_its_alarm(alarms, box, alarm, job):
    box.run(job)
    assert alarms[alarm]["MetricName"] in box.output.metrics, "even an idle run must report"
    assert alarms[alarm]["TreatMissingData"] == "breaching"
    assert (
        alarms[alarm]["Period"] * int(alarms[alarm]["EvaluationPeriods"]) > 2 * box.stack.schedules[job].every
    )


def test_every_alarm_goes_to_the_topic(alarms, stack):
    assert {tuple(each["AlarmActions"]) for each in alarms.values()} == {(stack.outputs["AlarmTopicArn"],)}


def test_an_address_is_subscribed_only_when_one_is_given(template):
    assert list(template.resources("AWS::SNS::Subscription")) == []
    template.set_parameters({"AlarmEmail": "ops@example.com"})
    [(_, subscription)] = template.resources("AWS::SNS::Subscription")
    assert (subscription["Protocol"], subscription["Endpoint"]) == ("email", "ops@example.com")


def test_each_alarm_names_its_runbook_entry_and_each_entry_a_command(alarms):
    entries = dict(
        re.findall(r"^### (\w+)\n(.*?)(?=^#|\Z)", (ROOT / "docs/runbook.md").read_text(), re.M | re.S)
    )
    assert set(entries) == set(alarms)
    for name, alarm in alarms.items():
        assert f"See {name} in" in alarm["AlarmDescription"]
        assert re.search(r"`dues (doctor|account|replay|setup)\b", entries[name]), name


def test_the_dashboard_shows_every_alarm_and_only_metrics_that_exist(template, alarms, emitted):
    [(_, dashboard)] = template.resources("AWS::CloudWatch::Dashboard")
    widgets = [each["properties"] for each in json.loads(dashboard["DashboardBody"])["widgets"]]
    shown = {arn for each in widgets for arn in each.get("alarms", [])}
    assert shown == {template.arn_of(f"{name}Alarm") for name in alarms}
    ours = {tuple(row) for each in widgets for row in each.get("metrics", []) if row[0] == "Dues"}
    assert ours and ours <= emitted
