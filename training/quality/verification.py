"""Forecasts of days that a model never saw: held-out years, or newer records."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import date

import numpy as np

from forebay.core.models import Arrays
from forebay.core.wording import counted
from forebay.core.years import water_year
from forebay.errors import NoCasesError, RecordsError
from forebay.kinds.quality.history import History
from forebay.kinds.quality.model import QualityModel
from forebay.kinds.quality.spec import QualitySpec
from forebay.records import Source

from ..folds import year_folds, years_to_hold_out
from ..resuming import in_turn, span_of
from ..trainer import Context, Hindcast, Years
from .cases import cases_of, days_left_out, features_of, training_cases
from .leads import as_hindcast_ahead, forecast_ahead
from .methods import fit, threshold_of
from .records import read_history
from .scoring import as_hindcast, forecast

_MOST_FITS = 10
# Sets the arrays of the days ahead apart from those of the day itself, in one fold's results.
_AHEAD = "ahead."


def hindcast(spec: QualitySpec, context: Context, asked: Years | None) -> Hindcast:
    """The whole training is repeated without each block's readings, its choices and calibration included."""
    history, summary, _ = read_history(spec, spec.data, until=spec.until)
    every = training_cases(features_of(spec, history), history)[0]
    # All the fits must be scored on one limit.
    spec = spec.model_copy(update={"threshold": threshold_of(spec, every)})
    years = np.array(years_to_hold_out(every.years, asked))
    blocks = year_folds(years, _MOST_FITS)
    runs = [years[blocks == block] for block in np.unique(blocks)]

    def without(held: np.ndarray, stage: Context) -> Arrays:
        hidden = np.isin(water_year(history.days, spec.water_year_start_month), held)
        rest = history.replace(spec.target, np.where(hidden, np.nan, history.columns[spec.target]))
        try:
            model = fit(spec, rest, stage, as_of=history.days[hidden][0]).model
        except RecordsError as error:
            raise RecordsError(f"without water year {held[0]}, {error}") from None
        cases = cases_of(model.features, history).keeping(model.names)
        cases = cases[np.isin(cases.years, held)]
        ahead = forecast_ahead(model, history, cases.days) if model.horizon else {}
        return forecast(model, cases) | {_AHEAD + name: values for name, values in ahead.items()}

    found = in_turn(spec, [summary], [(span_of(run), run) for run in runs], without, context)
    what = "Each water year" if len(runs) == len(years) else f"Each of {len(runs)} blocks of water years"
    same_day = as_hindcast(found, f"{what} was predicted by a model trained without it.")
    ahead = {name.removeprefix(_AHEAD): values for name, values in found.items() if name.startswith(_AHEAD)}
    return as_hindcast_ahead(ahead, same_day, spec) if ahead else same_day


def verify(model: QualityModel, files: list[Source], after: date | None, until: date | None = None) -> Hindcast:
    """Scores the days after `after`, up to and including `until`. Earlier records serve as their history."""
    history, _, screened = read_history(model.spec, files, until=until)
    cases = cases_of(model.features, history).keeping(model.names)
    asked = history.days > np.datetime64(after or date.min)
    cases = cases[np.isin(cases.days, history.days[asked])]
    reasons = "; ".join(_left_out(model, history, asked))
    if not len(cases):
        span = (f" after {after}" if after else "") + (f" up to {until}" if until else "")
        raise NoCasesError(
            f"no reading of {model.spec.target!r}{span} can be scored: "
            f"{reasons or f'the records end on {history.days[-1]}'}. "
            "Give records that cover those days and start a year or two before them"
        )
    scored = f"{len(cases):,} of the {counted(asked.sum(), 'day')} from {history.days[asked][0]} to {history.days[-1]}"
    found = as_hindcast(forecast(model, cases), f"The stored version predicted {scored}.")
    if reasons:
        found.evidence.notes.insert(0, f"Not scored: {reasons}.")
    found.evidence.notes += screened.notes
    if not model.horizon:
        return found
    ahead = forecast_ahead(model, history, cases.days)
    if not len(ahead["time"]):
        raise NoCasesError(f"no day before {cases.days[-1]} has the history to forecast from; give earlier records too")
    return as_hindcast_ahead(ahead, found, model.spec)


def _left_out(model: QualityModel, history: History, asked: np.ndarray) -> Iterator[str]:
    for reason, mask in days_left_out(model.features, history).items():
        days = history.days[mask & asked]
        if len(days):
            when = f"{len(days):,} days between {days[0]} and {days[-1]}" if len(days) > 1 else str(days[0])
            yield f"{when} ({reason})"
