"""Outlooks of weeks that a model never saw: held-out years, or newer records."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import date

import numpy as np
import pandas as pd

from forebay.core.models import Arrays
from forebay.core.years import water_year
from forebay.errors import InputError, RecordsError
from forebay.kinds.storage.catchment import Catchment
from forebay.kinds.storage.model import StorageModel, catchment_of
from forebay.kinds.storage.questions import VERIFIED_WEEKS
from forebay.kinds.storage.records import read_daily, weekly_balance
from forebay.kinds.storage.spec import StorageSpec
from forebay.records import Source

from ..assessment import period_of
from ..crossvalidation import CASE, CrossValidation
from ..folds import years_to_hold_out
from ..trainer import Context, Hindcast, Years
from .closure import check_capacity
from .coefficients import limits_of
from .forecasts import Forecasts, case_places, forecast, past_gains
from .methods import fit
from .records import Record, can_fit, read_record
from .scoring import as_hindcast
from .years import outlook_folds, weeks_within

# A fold's model, and the gains that its baselines replay.
_Fit = tuple[Catchment, pd.Series]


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
    """Each group of calendar years is forecast by a model that is fitted to the others.

    A fit calibrates itself on folds of the years that it is given, so the calibration is nested.
    """
    years, places = water_year(weeks.index, 1), case_places(weeks)
    labels = np.full(len(weeks), -1)
    for fold, group in enumerate(groups):
        labels[(years >= group[0]) & (years <= group[-1])] = fold

    def fit_each(masks: list[np.ndarray]) -> Iterator[_Fit | None]:
        for done, (mask, group) in enumerate(zip(masks, groups, strict=True)):
            span = f"{group[0]} to {group[-1]}" if group[1:] else f"{group[0]}"
            context.progress(f"holding out {span}", done / len(groups))
            rest = weeks.copy()
            rest[~weeks_within(mask, VERIFIED_WEEKS)] = np.nan
            yield (catchment_of(fit(spec, rest), context.device), past_gains(rest)) if can_fit(rest) else None

    def outlooks(fitted: _Fit, days: np.ndarray) -> Arrays:
        own = np.intersect1d(days, places)
        found = forecast(fitted[0], limits_of(spec), fitted[1], weeks, own, _paths(spec), spec.seed)
        return {CASE: own} | vars(Forecasts.join(found))

    found = CrossValidation(outlook_folds(labels, VERIFIED_WEEKS), fit_each, outlooks).held_out(range(len(groups)))
    if not found:
        raise RecordsError("the record is too short: too little is left to fit once a year is held out")
    return Forecasts(**{name: values for name, values in found.items() if name != CASE})


def cross_validated(spec: StorageSpec, record: Record, found: Forecasts, unit: str) -> Hindcast:
    validation = f"Weekly outlooks of each {unit} in turn, with the model and the baseline made from the other years."
    scored = as_hindcast(spec, found, validation, period_of(record.weeks.index))
    scored.evidence.checks.extend(record.checks)
    scored.evidence.notes.extend(record.notes)
    return scored


def _paths(spec: StorageSpec) -> int:
    return 500 if spec.quick else 2000
