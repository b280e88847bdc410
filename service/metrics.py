"""Prometheus metrics. No label takes a value that a caller chose: routes are ours, and models are loaded ones."""

from __future__ import annotations

from functools import cache
from typing import Any

from prometheus_client import Counter, Gauge, Histogram, values

# Count in memory, although BentoML asks for files. `pooling` says why, and adds the workers up.
values.ValueClass = values.MutexValue

_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60)

REQUESTS = Counter("forebay_requests", "Requests answered.", ["route", "model", "status"])
LATENCY = Histogram("forebay_request_seconds", "Time to answer.", ["route", "model"], buckets=_SECONDS)
BATCH_SIZE = Histogram("forebay_batch_size", "Requests in a forward pass.", buckets=(1, 2, 4, 8, 16, 32, 64, 128, 256))
QUEUE_WAIT = Histogram("forebay_queue_wait_seconds", "Time in a queue.", ["queue"], buckets=_SECONDS)
STOPPED = Counter("forebay_work_stopped", "Work abandoned before its end.", ["reason"])
CASES = Counter("forebay_cases", "Cases answered.", ["model"])
EXTRAPOLATED = Counter("forebay_extrapolated_cases", "Cases outside the training range.", ["model"])
DATA_ISSUES = Counter("forebay_data_issues", "Answers with a data issue, by its code.", ["model", "code"])
RELOAD_FAILURES = Counter("forebay_reload_failures", "Times that a version could not be loaded.", ["model"])
LOADED = Gauge("forebay_versions_loaded", "Versions in a worker's memory.")
MEMORY = Gauge("forebay_memory_bytes", "Resident memory of the workers.")
RESERVED = Gauge("forebay_reserved_bytes", "Memory that requests hold.")
STORE_UP = Gauge("forebay_store_up", "Whether the store answered when last asked.")
VERSION = Gauge("forebay_model_version", "The version served as production.", ["model"])
VERSION_AGE = Gauge("forebay_model_version_age_seconds", "Time since that version was trained.", ["model"])


@cache
def labelled(metric: Any, *labels: str | int) -> Any:
    """`metric.labels(...)`, without its cost on every request."""
    return metric.labels(*labels)
