"""Outlooks of years that the model never saw, scored our way and the paper's."""

from __future__ import annotations

from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from forebay.errors import InputError, RecordsError
from forebay.evidence import Evidence, Grid
from forebay.scores import coverage, mean_pinball
from forebay.storage.model import StorageModel, catchment_of
from forebay.storage.questions import VERIFIED_WEEKS
from forebay.storage.records import read_daily, weekly_balance
from forebay.storage.spec import StorageSpec
from forebay.tables import quantile_columns
from forebay.years import water_year
from training.assessment import assess, period_of
from training.folds import years_to_hold_out
from training.report.parts import scores_by
from training.storage.cases import LEVELS, REPLAYED, Forecasts, case_places, forecast, past_gains
from training.storage.closure import check_capacity
from training.storage.inflow import HORIZON, touching
from training.storage.methods import Record, can_fit, fit_method, read_record
from training.storage.published import limits_of
from training.trainer import Context, Hindcast, Years

BASELINE = "same weeks of past years"
_GIVEN = (
    "Each was given the true withdrawal and release and the inflow so far, and is scored on storage after six weeks."
)


def hindcast(spec: StorageSpec, context: Context, years: Years | None) -> Hindcast:
    if spec.coefficients:
        raise InputError("a spec with [coefficients] has no records to hindcast; give data instead")
    record = read_record(spec)
    groups = [[year] for year in years_to_hold_out(case_years(record.weeks), years)]
    return cross_validated(spec, record, cross_validate(spec, record.weeks, groups, context), "year")


def verify(model: StorageModel, files: list[Path], last: date | None) -> Hindcast:
    spec = model.spec
    weeks = weekly_balance(spec, read_daily(spec, files, None).frame)
    check_capacity(spec, weeks["storage"])
    places = case_places(weeks)
    places = places[weeks.index[places] > pd.Timestamp(last or date.min)]
    if not len(places):
        raise RecordsError(f"the records hold no six weeks after {last} with storage, withdrawal and release")
    gains = model.state.arrays["past_gains"]
    past = pd.Series(gains, pd.date_range(model.state.settings["first_day"], periods=len(gains)))
    found = Forecasts.joined(forecast(model.catchment, model.limits, past, weeks, places, _paths(spec), spec.seed))
    return _scored(spec, found, f"Weekly outlooks after {last}, which this version never saw.", period_of(found.days))


def case_years(weeks: pd.DataFrame) -> np.ndarray:
    years = water_year(weeks.index[case_places(weeks)], 1)
    if not len(years):
        raise RecordsError(
            "no outlook can be scored: the record has no six weeks with all their withdrawal and release"
        )
    return years


def cross_validate(spec: StorageSpec, weeks: pd.DataFrame, groups: list[list[int]], context: Context) -> Forecasts:
    """Each group of calendar years is forecast by a model, calibration included, that is fitted to the others."""
    years, places = water_year(weeks.index, 1), case_places(weeks)
    parts = []
    for done, group in enumerate(groups):
        context.progress(f"holding out {group[0]}" + (f" to {group[-1]}" if group[1:] else ""), done / len(groups))
        held_out = np.isin(years, group)
        rest = weeks.copy()
        rest[touching(held_out, VERIFIED_WEEKS)] = np.nan
        if can_fit(rest):
            catchment = catchment_of(fit_method(spec, rest), context.device)
            own = places[held_out[places]]
            parts += forecast(catchment, limits_of(spec), past_gains(rest), weeks, own, _paths(spec), spec.seed)
    if not parts:
        raise RecordsError("the record is too short: too little is left to fit once a year is held out")
    return Forecasts.joined(parts)


def cross_validated(spec: StorageSpec, record: Record, found: Forecasts, unit: str) -> Hindcast:
    validation = f"Weekly outlooks of each {unit} in turn, with the model and the baseline made from the other years."
    scored = _scored(spec, found, validation, period_of(record.weeks.index))
    scored.evidence.checks.extend(record.checks)
    scored.evidence.notes.extend(record.notes)
    return scored


def _paths(spec: StorageSpec) -> int:
    return 500 if spec.quick else 2000


def _scored(spec: StorageSpec, found: Forecasts, validation: str, period: tuple[date, date]) -> Hindcast:
    observed, quantiles = found.observed[:, HORIZON - 1], found.quantiles[:, HORIZON - 1]
    baselines, years = {BASELINE: found.baseline[:, HORIZON - 1]}, water_year(found.days, 1)
    evidence = assess(
        observed,
        quantiles,
        LEVELS,
        baselines=baselines,
        blocks=years,
        validation=f"{validation} {_GIVEN}",
        period=period,
    )
    columns = {"time": found.days, "valid_time": found.days + 7 * HORIZON, "initial": found.start, "observed": observed}
    table = pd.DataFrame(columns | quantile_columns(LEVELS, quantiles))
    by_year = scores_by("year", years, observed, quantiles, LEVELS, baselines=baselines)
    return Hindcast(table, evidence, tables=[_by_lead(found), _replay(spec, found, evidence), by_year])


def _by_lead(found: Forecasts) -> Grid:
    rows = []
    for week in range(VERIFIED_WEEKS):
        scored = np.isfinite(found.observed[:, week])
        if scored.any():
            observed, forecasts = (
                found.observed[scored, week],
                (found.quantiles[scored, week], found.baseline[scored, week]),
            )
            losses = [mean_pinball(observed, quantiles, LEVELS) for quantiles in forecasts]
            held = [f"{coverage(observed, quantiles[:, 0], quantiles[:, -1]):.0%}" for quantiles in forecasts]
            rows.append([week + 1, len(observed), *losses, *held])
    columns = ["weeks ahead", "cases", "loss", BASELINE, "90% interval held", "the baseline's held"]
    return Grid(title="Scores by weeks ahead", columns=columns, rows=rows)


def _replay(spec: StorageSpec, found: Forecasts, evidence: Evidence) -> Grid:
    """The paper's Table 4. Its figures also go into the evidence's details."""
    names = ["volume, with error", "spill, with error", "volume, no error", "spill, no error"]
    shares = pd.DataFrame(found.replay.reshape(len(found.days), -1)).mean().to_numpy().reshape(len(REPLAYED), -1)
    table = pd.DataFrame(shares, index=list(REPLAYED), columns=names)
    table = (table if spec.spill else table[names[::2]]).dropna()
    evidence.details["right_class_with_known_inflow"] = {
        f"{weeks} weeks": row.to_dict() for weeks, row in table.iterrows()
    }
    rows = [[weeks, *(f"{share:.0%}" for share in row)] for weeks, row in table.iterrows()]
    title = "Replay with known inflow: share of paths in the right class"
    return Grid(title=title, columns=["weeks ahead", *table.columns], rows=rows)
