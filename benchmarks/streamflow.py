"""The three streamflow methods beside SynHydro's Kirsch generator: drought statistics, forecasts and speed."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from synhydro import KirschGenerator

from benchmarks.common import print_table, real_records
from forebay.core.devices import HOST
from forebay.kinds.streamflow.answers import generate
from forebay.kinds.streamflow.generator import Generator, Outset
from forebay.kinds.streamflow.model import StreamflowModel
from forebay.kinds.streamflow.questions import GenerateQuestion
from forebay.kinds.streamflow.spec import StreamflowSpec
from forebay.scores import coverage, droughts, mean_pinball
from training.assessment import SCORED_LEVELS
from training.folds import year_folds
from training.streamflow.diagnostics import nearest_years
from training.streamflow.methods import METHODS, fit
from training.streamflow.records import Record, read_record
from training.streamflow.verification import cross_validate
from training.trainer import Context

_BASINS = ("colorado_upper", "colorado_desert")
_FIRST_YEAR, _YEARS, _TRACES = 1968, 53, 200
_SEEDS = range(3)
# Rivers among the other kinds' records, most of them fed by rain: their files, and the column of daily flows.
_OTHER_RIVERS = {
    "Shasta": (["storage/shasta"], "gauged_inflow_ML_d"),
    "Catskills": (["storage/neversink", "storage/cannonsville", "storage/pepacton"], "gauged_inflow_ML_d"),
    "Hills Creek": (["storage/hills_creek"], "gauged_inflow_ML_d"),
    "Unity": (["storage/unity"], "gauged_inflow_ML_d"),
    "Tenkiller": (["storage/tenkiller"], "gauged_inflow_ML_d"),
    "Birkenes": (["quality/birkenes"], "flow_m3_s"),
}


def main() -> None:
    logging.getLogger("synhydro").setLevel(logging.ERROR)
    likeness, forecasts, years, speeds = [], [], [], []
    for basin in _BASINS:
        spec = StreamflowSpec(name=basin, kind="streamflow", data=[real_records() / "streamflow" / f"{basin}.csv"])
        whole = read_record(spec)[0]
        record = Record(whole.sites, _FIRST_YEAR, whole.flows[whole.years >= _FIRST_YEAR][:_YEARS])
        models = {name: StreamflowModel(spec, fit(name, record, spec, HOST).generator.state, HOST) for name in METHODS}
        kirsch = _kirsch(record)

        makers = {name: partial(_ours, model.generator, _YEARS) for name, model in models.items()}
        for name, make in (makers | {"Kirsch": partial(_theirs, kirsch, record)}).items():
            likeness.append([basin, name, *_likeness(record, make)])
        found = cross_validate(METHODS, record, spec, Context())
        for name in found.curves:
            quantiles = found.quantiles(name)
            held = coverage(found.observed, quantiles[:, 0], quantiles[:, -1])
            forecasts.append([basin, name, mean_pinball(found.observed, quantiles, SCORED_LEVELS), f"{held:.1%}"])
        years += [[basin, name, *_year_ahead(name, record, spec)] for name in METHODS]
        question = GenerateQuestion(model=basin, start="2021-01", months=12 * _YEARS, traces=_TRACES, seed=0)
        theirs, ours, answer = _least_seconds(
            partial(kirsch.generate, n_realizations=_TRACES, n_years=_YEARS, seed=0),
            partial(makers["auto"], 0),
            partial(generate, models["auto"], question),
        )
        speeds.append([basin, round(theirs, 3), round(ours, 3), round(theirs / ours, 1), round(answer, 3)])

    columns = ["Mean RRMSE", "Range over seeds", "Distance to nearest year", "Error in annual cross-correlation"]
    print_table(f"{_TRACES} traces of {_YEARS} years (all run here)", ["Basin", "Generator", *columns], likeness)
    print_table("A month ahead, out of sample", ["Basin", "Forecast", "Pinball loss", "90% interval held"], forecasts)
    print_table("A year's total, out of sample", ["Basin", "Method", "Below the 90% interval", "Above it"], years)
    other_rivers()
    print_table("CPU seconds", ["Basin", "Kirsch", "auto", "Times as fast", "auto, as an answer's lists"], speeds)


def other_rivers() -> None:
    folder, rows = real_records(), []
    spec = StreamflowSpec(name="river", kind="streamflow", data=[folder])
    for name, (files, column) in _OTHER_RIVERS.items():
        daily = {file: pd.read_csv(folder / f"{file}.csv", index_col=0, parse_dates=True)[column] for file in files}
        # Kirsch's generator takes only whole years.
        monthly = pd.DataFrame(daily).resample("MS").mean().interpolate()
        whole = monthly.groupby(pd.DatetimeIndex(monthly.index).year).filter(lambda year: len(year) == 12)
        record = Record.of(whole, spec.bounds)
        generator = fit("auto", record, spec, HOST).generator
        makers = partial(_ours, generator, len(record.years)), partial(_theirs, _kirsch(record), record)
        ours, theirs = (np.mean(_errors(record, make)[0]) for make in makers)
        rows.append([name, len(record.years), f"{ours:.3f}", f"{theirs:.3f}", f"{ours / theirs:.2f}"])
    print_table("Mean RRMSE on other rivers", ["River", "Years", "auto", "Kirsch", "Ratio"], rows)


def _kirsch(record: Record) -> KirschGenerator:
    kirsch = KirschGenerator()
    kirsch.fit(pd.DataFrame(record.series, pd.DatetimeIndex(record.months.astype("M8[ns]")), record.sites))
    return kirsch


def _ours(generator: Generator, years: int, seed: int) -> np.ndarray:
    return generator.traces(Outset(0, np.empty((0, len(generator.sites)))), 12 * years, _TRACES, seed).numpy()


def _theirs(kirsch: KirschGenerator, record: Record, seed: int) -> np.ndarray:
    ensemble = kirsch.generate(n_realizations=_TRACES, n_years=len(record.years), seed=seed)
    return np.array([trace[record.sites].to_numpy() for trace in ensemble.data_by_realization.values()])


def _errors(record: Record, make: Callable[[int], np.ndarray]) -> tuple[list[float], np.ndarray]:
    """The mean RRMSE of each seed, and the last seed's traces."""
    flows, errors = record.flows.transpose(2, 0, 1), []
    for seed in _SEEDS:
        traces = make(seed).transpose(0, 2, 1).reshape(_TRACES, *flows.shape)
        errors.append(droughts.mean_rrmse(flows, traces))
    return errors, traces


def _likeness(record: Record, make: Callable[[int], np.ndarray]) -> list[str]:
    flows, (errors, traces) = record.flows.transpose(2, 0, 1), _errors(record, make)
    made, recorded = map(np.median, nearest_years(flows, traces[:20]))
    apart = np.mean([np.corrcoef(trace.sum(-1)) for trace in traces], 0) - np.corrcoef(flows.sum(-1))
    bias = apart[np.triu_indices(len(flows), 1)].mean()
    return [
        f"{np.mean(errors):.3f}",
        f"{min(errors):.3f} to {max(errors):.3f}",
        f"{made / recorded:.2f}",
        f"{bias:+.2f}",
    ]


def _year_ahead(method: str, record: Record, spec: StreamflowSpec) -> list[str]:
    """Where the basin's next twelve months fell among traces that start each quarter, from fits without those years."""
    ranks, folds = [], year_folds(record.years, 10)
    for fold in np.unique(folds):
        generator = fit(method, record.without(record.years[folds == fold]), spec, HOST).generator
        months = np.flatnonzero(np.repeat(folds == fold, 12))
        for first in months[:-11:3].tolist():
            totals = generator.traces(Outset(first % 12, record.series[:first]), 12, 500, first).sum((1, 2)).numpy()
            ranks.append((totals < record.series[first : first + 12].sum()).mean())
    return [f"{np.mean(np.array(ranks) < 0.05):.1%}", f"{np.mean(np.array(ranks) > 0.95):.1%}"]


def _least_seconds(*jobs: Callable[[], object]) -> list[float]:
    seconds = np.zeros((5, len(jobs)))
    for turn, place in np.ndindex(seconds.shape):
        start = time.process_time()
        jobs[place]()
        seconds[turn, place] = time.process_time() - start
    return seconds.min(0).tolist()


if __name__ == "__main__":
    main()
