"""What the benchmarks share: the real records, training without a store, timing, and Markdown tables."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from forebay.core.devices import HOST
from forebay.core.models import Model
from forebay.core.wording import show_number
from forebay.kinds import find_kind
from model_store import Draft
from training import pipeline
from training.trainer import Context


def real_records() -> Path:
    folder = Path(os.environ.get("FOREBAY_TEST_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))
    if not folder.is_dir():
        sys.exit(f"no real records at {folder}; FOREBAY_TEST_DATA names their folder")
    return folder.resolve()


def train(**keys: Any) -> tuple[Model[Any], Draft]:
    """Train a spec that is given as its keys."""
    kind = find_kind(keys["kind"])
    draft = pipeline.train(kind.spec.model_validate({"name": "benchmark"} | keys), Context())
    return kind.model(draft.spec, draft.state, HOST), draft


def best_times(*jobs: Callable[[], object], rounds: int = 5) -> list[float]:
    """The least wall time of each job. They take turns, so that a busy machine slows all alike."""
    times = np.zeros((rounds, len(jobs)))
    for turn in range(rounds):
        for place, job in enumerate(jobs):
            start = time.perf_counter()
            job()
            times[turn, place] = time.perf_counter() - start
    return times.min(0).tolist()


def geometric_mean(ratios: Sequence[float]) -> float:
    return float(np.exp(np.mean(np.log(ratios))))


def print_table(title: str, columns: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    print(f"\n{title}\n\n| {' | '.join(columns)} |\n|{'---|' * len(columns)}")
    for row in rows:
        print(f"| {' | '.join(map(show_number, row))} |", flush=True)
