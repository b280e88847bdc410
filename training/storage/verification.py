"""Outlooks of weeks that a model never saw: held-out years, or newer records."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import date

import numpy as np
import pandas as pd

from forebay.core.models import Arrays
from forebay.core.wording import counted, listing
from forebay.core.years import as_days, water_year
from forebay.errors import InputError, NoCasesError, RecordsError
from forebay.kinds.storage.catchment import Catchment
from forebay.kinds.storage.model import StorageModel, catchment_of
from forebay.kinds.storage.questions import SEASON_WEEKS, SHORT_WEEKS
from forebay.kinds.storage.records import read_daily, weekly_balance
from forebay.kinds.storage.spec import StorageSpec
from forebay.records import Source

from ..assessment import period_of
from ..crossvalidation import CASE, CrossValidation
from ..folds import years_to_hold_out
from ..trainer import Context, Hindcast, Years
from .baselines import past_gains
from .capacity import refuse_another_scale
from .coefficients import limits_of
from .forecasts import PastOutlooks, case_places, forecast, scorable_places
from .inflow import HORIZON
from .methods import fit
from .records import Record, can_fit, read_record
from .scoring import as_hindcast, in_weeks
from .years import held_out_weeks, outlook_folds, weeks_within

# A fold's model, and the gains that its baselines replay.
_Fit = tuple[Catchment, pd.Series]
# With fewer six-week outlooks than this, `verify` scores shorter ones.
_FEWEST_OUTLOOKS = 4


def hindcast(spec: StorageSpec, context: Context, years: Years | None) -> Hindcast:
    """Scores each of `years` with a model that is fitted to the others."""
    if spec.coefficients:
        raise InputError("a spec with [coefficients] has no records to hindcast; give data instead")
    record = read_record(spec)
    groups = [[year] for year in years_to_hold_out(case_years(record.weeks), years)]
    return cross_validated(spec, record, cross_validate(spec, record.weeks, groups, context), "year")


def verify(model: StorageModel, files: list[Source], after: date | None, until: date | None = None) -> Hindcast:
    """Scores the outlooks that start after `after` and end by `until`. Earlier records serve as their history."""
    spec = model.spec
    weeks = weekly_balance(spec, read_daily(spec, files, until).frame)
    refuse_another_scale(spec, weeks, model.ranges["storage"][0])
    days = as_days(weeks.index)
    first = int(days.searchsorted(np.datetime64(after or date.min), "right"))
    places, lead, step = _outlooks_from(weeks, first)
    if not len(places):
        span = (f" after {after}" if after else "") + (f" up to {until}" if until else "")
        raise NoCasesError(
            f"the records, which end on {days[-1]}, hold no week{span} with storage at both ends, and its withdrawal "
            "and release"
        )
    gains = model.state.arrays["past_gains"]
    past = pd.Series(gains, pd.date_range(model.state.settings["first_day"], periods=len(gains)))
    found = PastOutlooks.join(
        forecast(model.catchment, model.limits, past, weeks, places, _paths(spec), spec.seed, SEASON_WEEKS)
    )
    validation = (
        f"The stored version made {counted(len(places), 'daily outlook' if step == 1 else 'weekly outlook')}, which "
        f"start from {found.days[0]} to {found.days[-1]}."
    )
    scored = as_hindcast(spec, found, validation, period_of(found.days), lead)
    scored.evidence.notes[:0] = _left_out(days, first, places, lead, step)
    return scored


def _outlooks_from(weeks: pd.DataFrame, first: int) -> tuple[np.ndarray, int, int]:
    """The places of the outlooks to score, their length in weeks, and the days from one to the next.

    A month or two hold hardly any outlook of six weeks, so there one starts each day and spans half of them.
    """
    places = case_places(weeks)
    if (places >= first).sum() >= _FEWEST_OUTLOOKS:
        return places[places >= first], HORIZON, 7
    for lead in range(min(max((len(weeks) - first) // 14, 1), HORIZON), 0, -1):
        places = scorable_places(weeks, lead)
        if (places >= first).any():
            break
    return places[places >= first], lead, 1


def _left_out(days: np.ndarray, first: int, places: np.ndarray, lead: int, step: int) -> list[str]:
    """Why the other days from `first` on start no outlook."""
    too_late = len(days) - 7 * lead
    notes = [f"Not scored: outlooks from {days[too_late]} on, which end after the records do, on {days[-1]}."]
    due = np.arange(first + (places[0] - first) % step, too_late, step)
    if len(lacking := np.setdiff1d(due, places)):
        notes.append(
            f"Not scored: outlooks from {listing([str(day) for day in days[lacking]])}, which lack storage at an end, "
            "or a week's withdrawal or release."
        )
    if lead < HORIZON:
        notes.append(
            f"The records hold too few outlooks of {HORIZON} weeks, so those of {in_weeks(lead)} were scored. Their "
            "loss is smaller, and cannot be compared with that of training."
        )
    return notes


def case_years(weeks: pd.DataFrame) -> np.ndarray:
    """The calendar year of each outlook that can be scored."""
    years = water_year(weeks.index[case_places(weeks)], 1)
    if not len(years):
        raise RecordsError(
            "no outlook can be scored: the record has no six weeks with all their withdrawal and release"
        )
    return years


def cross_validate(spec: StorageSpec, weeks: pd.DataFrame, groups: list[list[int]], context: Context) -> PastOutlooks:
    """Each group of calendar years is forecast by a model that is fitted to the others.

    A fit calibrates itself on folds of the years that it is given, so the calibration is nested.
    """
    years, places = water_year(weeks.index, 1), case_places(weeks)
    labels, horizon = np.full(len(weeks), -1), held_out_weeks(weeks["inflow"].to_numpy(), SHORT_WEEKS)
    for fold, group in enumerate(groups):
        labels[(years >= group[0]) & (years <= group[-1])] = fold

    def fit_each(masks: list[np.ndarray]) -> Iterator[_Fit | None]:
        for done, (mask, group) in enumerate(zip(masks, groups, strict=True)):
            span = f"{group[0]} to {group[-1]}" if group[1:] else f"{group[0]}"
            context.progress(f"holding out {span}", done / len(groups))
            rest = weeks.copy()
            rest[~weeks_within(mask, horizon)] = np.nan
            yield (catchment_of(fit(spec, rest), context.device), past_gains(rest)) if can_fit(rest) else None

    def outlooks(fitted: _Fit, days: np.ndarray) -> Arrays:
        own = np.intersect1d(days, places)
        found = forecast(fitted[0], limits_of(spec), fitted[1], weeks, own, _paths(spec), spec.seed, horizon)
        return {CASE: own} | vars(PastOutlooks.join(found))

    found = CrossValidation(outlook_folds(labels, horizon), fit_each, outlooks).held_out(range(len(groups)))
    if not found:
        raise RecordsError("the record is too short: too little is left to fit once a year is held out")
    return PastOutlooks(**{name: values for name, values in found.items() if name != CASE})


def cross_validated(spec: StorageSpec, record: Record, found: PastOutlooks, unit: str) -> Hindcast:
    """The scores of `found`, with the record's own checks and notes. `unit` says in words what a fold is."""
    validation = f"Weekly outlooks of each {unit} in turn, with the model and the baselines made from the other years."
    scored = as_hindcast(spec, found, validation, period_of(record.weeks.index))
    scored.evidence.checks.extend(record.checks)
    scored.evidence.notes.extend(record.notes)
    return scored


def _paths(spec: StorageSpec) -> int:
    """Paths in each scored outlook. Their sampling errors average out over hundreds of outlooks."""
    return 500 if spec.quick else 1000
