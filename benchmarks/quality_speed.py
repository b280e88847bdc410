"""What training a quality model costs. Each job is a process of its own, so that its peak memory is its own."""

from __future__ import annotations

import multiprocessing
import resource
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import print_table, train
from benchmarks.quality import Split, site_spec
from forebay.core.curves import at_levels
from forebay.core.devices import HOST
from forebay.core.models import State
from forebay.kinds.quality.predictor import Predictor
from forebay.kinds.quality.questions import LEVELS
from forebay.scores import mean_pinball
from training import pipeline
from training.quality.cases import cases_of, features_of
from training.quality.cqrnn import fit_ensembles
from training.quality.published import BAGS, STARTS, STEPS
from training.simulated import river
from training.trainer import Context


def networks() -> str:
    split = Split("freeport", method="cqrnn")
    cases = cases_of(features_of(split.spec, split.past), split.whole)
    later = cases.days > split.past.days[-1]
    x, y = cases.inputs[~later], cases.observed[~later]
    scales = {"input_mean": x.mean(0), "input_sd": x.std(0), "target_mean": y.mean(), "target_sd": y.std()}
    plans = [(np.random.default_rng(0).choice(len(y), (BAGS, len(y))), 3)]
    standard = (x - x.mean(0)) / x.std(0), (y - y.mean()) / y.std()
    (arrays,) = fit_ensembles(*standard, plans, starts=STARTS, steps=STEPS, seed=0, device=HOST)
    curves = Predictor(State({"method": "cqrnn"}, scales | arrays), HOST)(cases.inputs[later])
    loss = mean_pinball(cases.observed[later], at_levels(curves, LEVELS, (0, np.inf)), LEVELS)
    return f"25 networks of 3 neurons on Freeport, to a loss of {loss:.3f}"


def freeport(last_reading: bool) -> str:
    pipeline.train(site_spec("freeport", use_last_reading=last_reading), Context())
    return f"`auto` on Freeport{', with the last reading' if last_reading else ''}, evidence included"


def simulated(years: int) -> str:
    with tempfile.TemporaryDirectory() as folder:
        river(0, 2026 - years, 2025).to_csv(path := Path(folder) / "river.csv")
        columns = {"target": "turbidity_ntu", "flow": "flow_m3_s", "precipitation": "precip_mm"}
        train(kind="quality", data=path, predictors=["air_temp_degc"], **columns)
    return f"`auto` on {years} simulated years"


def _cost(job: Callable[[], str]) -> list[Any]:
    started = time.process_time()
    what = job()
    return [
        what,
        round(time.process_time() - started),
        round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024),
    ]


def main() -> None:
    jobs = [networks, partial(freeport, False), partial(freeport, True), partial(simulated, 9), partial(simulated, 90)]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        print_table("Cost of training", ["Job", "CPU seconds", "Peak memory, MB"], list(pool.map(_cost, jobs)))


if __name__ == "__main__":
    main()
