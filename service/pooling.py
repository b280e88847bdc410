"""The metrics of all workers as one. Each counts in its own memory, and leaves a copy in a folder for the others.

prometheus_client's own way counts in files that are mapped into memory. When their volume is full, the next count
kills the worker. Here a full or cleaned folder only makes the other workers' figures late.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Iterator
from contextlib import suppress
from operator import add
from pathlib import Path
from typing import Any

import orjson
import psutil
from prometheus_client import Metric, generate_latest
from prometheus_client.metrics import MetricWrapperBase

from service import logs, metrics

# By a metric's name, its samples: name, labels and value.
_Copy = dict[str, list[tuple[str, dict[str, str], float]]]
_OURS = [one for one in vars(metrics).values() if isinstance(one, MetricWrapperBase)]
# Everything else is summed.
_COMBINED: dict[Any, Any] = {metrics.STORE_UP: min, metrics.LOADED: max, metrics.VERSION: max, metrics.VERSION_AGE: max}


class Pool:
    def __init__(self) -> None:
        # BentoML makes this folder, and empties it at each start.
        folder = os.environ.get("PROMETHEUS_MULTIPROC_DIR")
        self._folder = Path(folder) if folder else None
        # By process id. A dead worker's counts stay, and so does what was read before the folder was cleaned.
        self._copies: dict[int, _Copy] = {}
        self._lock, self._failing = threading.RLock(), False

    def exposition(self) -> bytes:
        with self._lock:
            # Sharing first means that no other worker will report less of this one than it does itself.
            self.share()
            for path in self._folder.glob("*.json") if self._folder else ():
                with suppress(OSError, ValueError):
                    if int(path.stem) != os.getpid():
                        self._copies[int(path.stem)] = orjson.loads(path.read_bytes())
            return generate_latest(self)

    def share(self) -> None:
        with self._lock:
            self._copies[os.getpid()] = own = {
                family.name: [sample[:3] for sample in family.samples if not sample.name.endswith("_created")]
                for metric in _OURS
                for family in metric.collect()
            }
            if self._folder is None:
                return
            try:
                _write(self._folder, orjson.dumps(own))
            except OSError as error:
                if not self._failing:
                    logs.write("warning", "metrics not shared", error=str(error))
                self._failing = True
            else:
                self._failing = False

    def collect(self) -> Iterator[Metric]:
        living = [copy for pid, copy in self._copies.items() if psutil.pid_exists(pid)]
        for metric in _OURS:
            (family,), combine = metric.describe(), _COMBINED.get(metric, add)
            values: dict[Any, float] = {}
            for copy in living if family.type == "gauge" else self._copies.values():
                for name, labels, value in copy.get(family.name, ()):
                    key = name, tuple(labels.items())
                    values[key] = combine(values[key], value) if key in values else value
            for (name, pairs), value in values.items():
                family.add_sample(name, dict(pairs), value)
            yield family


def _write(folder: Path, content: bytes) -> None:
    for level in (folder.parent, folder):
        level.mkdir(0o700, parents=True, exist_ok=True)
        # Once it has been cleaned away, anybody can make a folder of that name.
        if os.name == "posix" and level.stat().st_uid not in (0, os.getuid()):
            raise PermissionError(f"{level} belongs to another user")
    draft = folder / f"{os.getpid()}.draft"
    try:
        draft.write_bytes(content)
        draft.replace(draft.with_suffix(".json"))
    finally:
        draft.unlink(missing_ok=True)
