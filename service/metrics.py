"""Prometheus metrics. No label takes a value that a caller chose: routes are ours, and models are loaded ones."""

from __future__ import annotations

import os
from functools import cache
from pathlib import Path
from typing import Any

from prometheus_client import REGISTRY, CollectorRegistry, Counter, Gauge, Histogram, generate_latest, multiprocess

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
LOADED = Gauge("forebay_versions_loaded", "Versions in a worker's memory.", multiprocess_mode="livemax")
MEMORY = Gauge("forebay_memory_bytes", "Resident memory of the workers.", multiprocess_mode="livesum")
STORE_UP = Gauge("forebay_store_up", "Whether the store answered when last asked.", multiprocess_mode="livemin")
VERSION = Gauge("forebay_model_version", "The version served as production.", ["model"], multiprocess_mode="livemax")
VERSION_AGE = Gauge(
    "forebay_model_version_age_seconds", "Time since that version was trained.", ["model"], multiprocess_mode="livemax"
)


@cache
def labelled(metric: Any, *labels: str | int) -> Any:
    """`metric.labels(...)`, without its cost on every request."""
    return metric.labels(*labels)


def exposition() -> bytes:
    """The metrics of all workers."""
    if "PROMETHEUS_MULTIPROC_DIR" not in os.environ:
        return generate_latest(REGISTRY)
    registry = CollectorRegistry()
    multiprocess.MultiProcessCollector(registry)
    return generate_latest(registry)


def forget_dead_workers() -> None:
    """A worker that replaces a dead one removes its gauges."""
    folder = os.environ.get("PROMETHEUS_MULTIPROC_DIR")
    for path in Path(folder).glob("gauge_live*.db") if folder and os.name == "posix" else []:
        try:
            os.kill(int(path.stem.rsplit("_", 1)[1]), 0)
        except ProcessLookupError:
            path.unlink(missing_ok=True)
