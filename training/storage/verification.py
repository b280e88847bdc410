"""Outlooks of weeks that a model never saw: held-out years, or newer records."""

from __future__ import annotations

from datetime import date

import numpy as np
import pandas as pd

from forebay.core.years import water_year
from forebay.errors import InputError, RecordsError
from forebay.kinds.storage.model import StorageModel, catchment_of
from forebay.kinds.storage.questions import VERIFIED_WEEKS
from forebay.kinds.storage.records import read_daily, weekly_balance
from forebay.kinds.storage.spec import StorageSpec
from forebay.records import Source

from ..assessment import period_of
from ..folds import years_to_hold_out
from ..trainer import Context, Hindcast, Years
from .closure import check_capacity
from .coefficients import limits_of
from .forecasts import Forecasts, case_places, forecast, past_gains
from .inflow import touching
from .methods import fit
from .records import Record, can_fit, read_record
from .scoring import as_hindcast


def hindcast(spec: StorageSpec, context: Context, years: Years | None) -> Hindcast:
    if spec.coefficients:
        raise InputError("a spec with [coefficients] has no records to hindcast; give data instead")
    record = read_record(spec)
    groups = [[year] for year in years_to_hold_out(case_years(record.weeks), years)]
    return cross_validated(spec, record, cross_validate(spec, record.weeks, groups, context), "year")


def verify(model: StorageModel, files: list[Source], last: date | None, until: date | None = None) -> Hindcast:
    spec = model.spec
    weeks = weekly_balance(spec, read_daily(spec, files, until).frame)
    check_capacity(spec, weeks["storage"])
    places = case_places(weeks)
    places = places[weeks.index[places] > pd.Timestamp(last or date.min)]
    if not len(places):
        raise RecordsError(f"the records hold no six weeks after {last} with storage, withdrawal and release")
    gains = model.state.arrays["past_gains"]
    past = pd.Series(gains, pd.date_range(model.state.settings["first_day"], periods=len(gains)))
    found = Forecasts.join(forecast(model.catchment, model.limits, past, weeks, places, _paths(spec), spec.seed))
    return as_hindcast(
        spec, found, f"Weekly outlooks after {last}, which this version never saw.", period_of(found.days)
    )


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
            catchment = catchment_of(fit(spec, rest), context.device)
            own = places[held_out[places]]
            parts += forecast(catchment, limits_of(spec), past_gains(rest), weeks, own, _paths(spec), spec.seed)
    if not parts:
        raise RecordsError("the record is too short: too little is left to fit once a year is held out")
    return Forecasts.join(parts)


def cross_validated(spec: StorageSpec, record: Record, found: Forecasts, unit: str) -> Hindcast:
    validation = f"Weekly outlooks of each {unit} in turn, with the model and the baseline made from the other years."
    scored = as_hindcast(spec, found, validation, period_of(record.weeks.index))
    scored.evidence.checks.extend(record.checks)
    scored.evidence.notes.extend(record.notes)
    return scored


def _paths(spec: StorageSpec) -> int:
    return 500 if spec.quick else 2000
