"""Forecasts of days that a model never saw: held-out years, or newer records."""

from __future__ import annotations

from datetime import date

import numpy as np

from forebay.core.models import Arrays
from forebay.core.years import water_year
from forebay.errors import RecordsError
from forebay.kinds.quality.model import QualityModel
from forebay.kinds.quality.spec import QualitySpec
from forebay.records import Source

from ..folds import year_folds, years_to_hold_out
from ..resuming import in_turn, span_of
from ..trainer import Context, Hindcast, Years
from .cases import cases_of, features_of, training_cases
from .methods import fit
from .records import read_history
from .scoring import as_hindcast, forecast

_MOST_FITS = 10


def hindcast(spec: QualitySpec, context: Context, asked: Years | None) -> Hindcast:
    """The whole training is repeated without each block's readings, its choices and calibration included."""
    history, summary, _ = read_history(spec, spec.data, until=spec.until)
    years = np.array(years_to_hold_out(training_cases(features_of(spec, history), history)[0].years, asked))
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
        return forecast(model, cases[np.isin(cases.years, held)])

    found = in_turn(spec, [summary], [(span_of(run), run) for run in runs], without, context)
    what = "Each water year" if len(runs) == len(years) else f"Each of {len(runs)} blocks of water years"
    return as_hindcast(found, f"{what} was predicted by a model trained without it.")


def verify(model: QualityModel, files: list[Source], after: date | None, until: date | None = None) -> Hindcast:
    history, _, screened = read_history(model.spec, files, until=until)
    cases = cases_of(model.features, history).keeping(model.names)
    if after:
        cases = cases[cases.days > np.datetime64(after)]
    if not len(cases):
        raise RecordsError(
            f"no reading of {model.spec.target!r} after {after}, when training ended, has the history that its inputs "
            "need; give records that run past that day and start a year or two before it"
        )
    found = as_hindcast(forecast(model, cases), f"The stored version predicted the days after {after}.")
    found.evidence.notes += screened.notes
    return found
