"""Month-ahead forecasts out of sample: the test of a generator that replaying the record cannot win."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from forebay import curves
from forebay.errors import RecordsError
from forebay.evidence import Check, Evidence, Grid
from forebay.records import read_series
from forebay.scores import pinball
from forebay.streamflow.generator import REMEMBERED_MONTHS, Generator
from forebay.streamflow.model import StreamflowModel
from forebay.streamflow.spec import StreamflowSpec
from forebay.tables import quantile_columns
from training.assessment import assess, period_of, standard_error
from training.folds import year_folds, years_to_hold_out
from training.report.parts import scores_by
from training.streamflow.methods import fit
from training.streamflow.record import Record, read_record
from training.trainer import Context, Hindcast, Years

LEVELS = [0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95]
_FEWEST_LEFT = 3
_TOLERATED = 0.03


@dataclass(frozen=True)
class Forecasts:
    """Cases (`time`, `site`, `observed`), and the curves that each method and `climatology` gave them."""

    cases: pd.DataFrame
    curves: dict[str, np.ndarray]

    @property
    def observed(self) -> np.ndarray:
        return self.cases["observed"].to_numpy()

    @property
    def years(self) -> np.ndarray:
        return np.asarray(pd.DatetimeIndex(self.cases["time"]).year)

    def quantiles(self, name: str) -> np.ndarray:
        return curves.at_levels(self.curves[name], LEVELS)


def cross_validate(
    methods: Sequence[str], record: Record, spec: StreamflowSpec, context: Context, years: Years | None = None
) -> Forecasts:
    """Each run of years is forecast by generators that were fitted, from the marginals on, without it."""
    scored = years_to_hold_out(record.years[np.isfinite(record.flows).any((1, 2))], years)
    # A short record cannot spare a quarter of itself, and costs little to fit.
    folds = year_folds(record.years, 4 if spec.quick and len(record.years) >= 30 else 10)
    parts = []
    for fold in np.unique(folds[np.isin(record.years, scored)]):
        context.progress("forecasting held-out years", fold / (folds[-1] + 1))
        held_out = record.years[folds == fold]
        rest = record.without(held_out)
        # A gauge that ran in few other years sits this fold out.
        kept = np.isfinite(rest.flows).sum(0).min(0) >= _FEWEST_LEFT
        if kept.any():
            generators = {method: fit(method, rest.at(kept), spec, context.device).generator for method in methods}
            parts.append(
                _forecast(
                    generators, record.at(kept), np.repeat(np.isin(record.years, np.intersect1d(held_out, scored)), 12)
                )
            )
    if not sum(len(part.cases) for part in parts):
        raise RecordsError("no month can be forecast from the one before it by a fit to other years; add records")
    made = {name: np.concatenate([part.curves[name] for part in parts]) for name in parts[0].curves}
    return Forecasts(pd.concat([part.cases for part in parts], ignore_index=True), made)


def evidence_of(forecasts: Forecasts, method: str, validation: str) -> Evidence:
    quantiles = forecasts.quantiles(method)
    baselines = {name: forecasts.quantiles(name) for name in forecasts.curves if name != method}
    evidence = assess(
        forecasts.observed,
        quantiles,
        LEVELS,
        baselines=baselines,
        blocks=forecasts.years,
        validation=validation,
        period=period_of(forecasts.cases["time"]),
    )
    # A river without memory cannot be forecast, and its traces may still be right.
    own, usual = (pinball(forecasts.observed, q, LEVELS).mean(1) for q in (quantiles, baselines["climatology"]))
    allowed = usual.mean() + max(_TOLERATED * usual.mean(), 2 * standard_error(own - usual, forecasts.years))
    evidence.checks[0] = Check(
        name="no worse than climatology",
        passed=bool(own.mean() <= allowed),
        detail=f"its month-ahead loss is {own.mean():.4g}, against {usual.mean():.4g}; up to {allowed:.4g} passes",
    )
    return evidence


def by_site(forecasts: Forecasts, method: str) -> Grid:
    baselines = {name: forecasts.quantiles(name) for name in forecasts.curves if name != method}
    sites = forecasts.cases["site"].to_numpy(dtype=str)
    return scores_by("site", sites, forecasts.observed, forecasts.quantiles(method), LEVELS, baselines=baselines)


CROSS_VALIDATED = "Each month was forecast from the months before it, by a generator fitted without its run of years."


def hindcast(spec: StreamflowSpec, context: Context, years: Years | None) -> Hindcast:
    forecasts = cross_validate([spec.method], read_record(spec)[0], spec, context, years)
    return _as_hindcast(forecasts, spec.method, CROSS_VALIDATED)


def verify(model: StreamflowModel, files: list[Path], after: date | None) -> Hindcast:
    generator, spec = model.generator, model.spec
    frame = read_series(files, generator.sites, step="month", options=spec.records).frame
    if frame.notna().to_numpy().any():
        record = Record.of(frame, spec.bounds)
        newer = record.months > np.datetime64(after or date.min, "M")
        if newer.any() and len((forecasts := _forecast({spec.method: generator}, record, newer)).cases):
            return _as_hindcast(forecasts, spec.method, "Each newer month was forecast from the months before it.")
    raise RecordsError(f"the records hold no month after {after} that follows a known one; give newer records")


def _forecast(generators: dict[str, Generator], record: Record, wanted: np.ndarray) -> Forecasts:
    """The `wanted` months, at each site that knows both the month and the one before it."""
    known = np.isfinite(record.series)
    scored = known & np.vstack([np.zeros_like(known[:1]), known[:-1]]) & wanted[:, None]
    first, last = np.flatnonzero(wanted)[[0, -1]]
    span = slice(max(first - REMEMBERED_MONTHS, 0), last + 1)
    months, sites = np.nonzero(scored)
    made = {"climatology": next(iter(generators.values())).state.arrays["climatology"][months % 12, sites]}
    for method, generator in generators.items():
        made[method] = generator.month_ahead(record.series[span], span.start % 12)[scored[span]]
    times = record.months[months].astype("datetime64[s]")
    cases = pd.DataFrame({"time": times, "site": np.array(record.sites)[sites], "observed": record.series[scored]})
    return Forecasts(cases, made)


def _as_hindcast(forecasts: Forecasts, method: str, validation: str) -> Hindcast:
    table = forecasts.cases.assign(**quantile_columns(LEVELS, forecasts.quantiles(method)))
    return Hindcast(table, evidence_of(forecasts, method, validation), ("site",), [by_site(forecasts, method)])
