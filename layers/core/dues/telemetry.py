"""Structured logs and the metrics that alarms watch."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

from aws_lambda_powertools import Logger
from aws_lambda_powertools.metrics import EphemeralMetrics, MetricUnit

from dues.settings import IN_LAMBDA

Metric = Literal[
    "Drift",
    "DuplicateSubscription",
    "InvoiceStuck",
    "MissingCustomer",
    "PaidAfterEnd",
    "ReconcileCompleted",
    "RecordFailing",
    "StripeRefused",
    "UnknownPrice",
    "UnknownStatus",
    "UnplacedPayer",
    "UnreportedUsageAge",
    "UsageSetAside",
]

logger = Logger()

if IN_LAMBDA:
    # Lambda sets the root logger to INFO, at which stripe logs each call, and errors that quote a key.
    logging.getLogger().setLevel(logging.WARNING)


def measure(metric: Metric, value: int) -> None:
    metrics = EphemeralMetrics(namespace="Dues")
    unit = MetricUnit.Seconds if metric.endswith("Age") else MetricUnit.Count
    metrics.add_metric(metric, unit, value)
    metrics.flush_metrics()


def alarm(metric: Metric, value: int = 1, **about: object) -> None:
    logger.error(metric, extra={"alarm": metric, "value": value, **about})
    measure(metric, value)


@contextmanager
def log_keys(**keys: object) -> Iterator[None]:
    logger.thread_safe_append_keys(**keys)
    try:
        yield
    finally:
        logger.thread_safe_remove_keys(keys)
