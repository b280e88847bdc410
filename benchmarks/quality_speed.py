"""What a quality model costs. Each training is a process of its own, so that its peak memory is its own."""

from __future__ import annotations

import json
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
from forebay.kinds.quality.history import History, as_lists
from forebay.kinds.quality.predictor import Predictor
from forebay.kinds.quality.questions import LEVELS
from forebay.scores import mean_pinball
from model_store import ModelStore
from tests.support import Server
from training import pipeline
from training.quality.cases import cases_of, features_of
from training.quality.cqrnn import fit_ensembles
from training.quality.published import BAGS, STARTS, STEPS
from training.simulated import river
from training.trainer import Context

_COLUMNS = {
    "target": "turbidity_ntu",
    "flow": "flow_m3_s",
    "precipitation": "precip_mm",
    "predictors": ["air_temp_degc"],
}
_REQUESTS, _JSON = 200, {"content-type": "application/json"}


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


def freeport(how: str = "", **keys: Any) -> str:
    pipeline.train(site_spec("freeport", **keys), Context())
    return f"`auto` on Freeport{how}, evidence included"


def simulated(years: int) -> str:
    with tempfile.TemporaryDirectory() as folder:
        river(0, 2026 - years, 2025).to_csv(path := Path(folder) / "river.csv")
        train(kind="quality", data=path, **_COLUMNS)
    return f"`auto` on {years} simulated years"


def _cost(job: Callable[[], str]) -> list[Any]:
    started = time.process_time()
    what = job()
    return [
        what,
        round(time.process_time() - started),
        round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024),
    ]


def forecast_times() -> list[list[Any]]:
    """One caller, one request at a time, to a full model of a simulated river."""
    frame, rng = river(0, 2017, 2025).drop(columns="snow_mm"), np.random.default_rng(0)
    past, coming = frame[-737:-7], frame[-7:].drop(columns="turbidity_ntu")
    members = [as_lists(History.from_frame(coming * rng.lognormal(0, 0.2, 3))) for _ in range(50)]
    body = {"model": "benchmark:1", "history": as_lists(History.from_frame(past)), "thresholds": [10]}
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        frame.to_csv(path := Path(folder) / "river.csv")
        draft = train(kind="quality", data=path, use_last_reading=True, horizon_days=7, **_COLUMNS)[1]
        ModelStore(f"{folder}/store").register(draft)
        with Server(f"{folder}/store", folder) as server:
            for name, drivers in (("None", None), ("One set", members[0]), ("50 members", members)):
                content, times = json.dumps(body | {"drivers": drivers}), []
                for _ in range(_REQUESTS):
                    started = time.perf_counter()
                    server.client.post("/v1/quality/forecast", content=content, headers=_JSON).raise_for_status()
                    times.append(1000 * (time.perf_counter() - started))
                rows.append([name, *np.quantile(times, [0.5, 0.95]).round(1).tolist()])
    return rows


def main() -> None:
    jobs = [
        networks,
        freeport,
        partial(freeport, ", with the last reading", use_last_reading=True),
        partial(freeport, ", with the last reading and seven days ahead", use_last_reading=True, horizon_days=7),
        partial(simulated, 9),
        partial(simulated, 90),
    ]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        print_table("Cost of training", ["Job", "CPU seconds", "Peak memory, MB"], list(pool.map(_cost, jobs)))
    title = "A seven-day forecast from two years of history, over HTTP"
    print_table(title, ["Drivers", "Median, ms", "95th percentile, ms"], forecast_times())


if __name__ == "__main__":
    main()
