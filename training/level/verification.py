"""Forecasts of pairs that a model never saw: past years held out in turn, or newer records."""

from __future__ import annotations

from datetime import date

import numpy as np
import pandas as pd

from forebay.core.models import Arrays
from forebay.core.years import water_year
from forebay.errors import RecordsError
from forebay.kinds.level.cases import Cases
from forebay.kinds.level.model import LevelModel
from forebay.kinds.level.spec import LevelSpec
from forebay.records import Source

from ..folds import years_to_hold_out
from ..resuming import in_turn, span_of
from ..trainer import Context, Hindcast, Years
from .auto import cross
from .members import LINEAR, fit_members, parts_of
from .methods import fit
from .records import apart_from, folds_of, read_pairs, training_pairs
from .scoring import Scored, threshold_of

_INNER_FOLDS = 3


def hindcast(spec: LevelSpec, context: Context, years: Years | None) -> Hindcast:
    """The whole of training runs again for each fold, so a held-out year shapes nothing that forecasts it."""
    pairs = training_pairs(spec)
    table = pairs.table
    folds, held_out = folds_of(table, len(table))
    year = water_year(table["issue_time"])
    asked = np.isin(year, years_to_hold_out(year, years))

    def without(rows: np.ndarray, stage: Context) -> Arrays:
        rest = apart_from(table, table[folds == folds[rows[0]]])
        crossed = cross(spec, rest, parts_of(spec), _INNER_FOLDS, stage) if spec.method == "auto" else None
        states = {
            "curves": fit(spec, rest, crossed, context.device)[0],
            LINEAR: fit_members(spec, rest, ["linear"], context.device),
        }
        cases = Cases.of(table.iloc[rows])
        return {name: LevelModel(spec, state, context.device).curves(cases) for name, state in states.items()}

    held = [np.flatnonzero(asked & (folds == fold)) for fold in np.unique(folds[asked])]
    found = in_turn(spec, pairs.summaries, [(span_of(year[rows]), rows) for rows in held], without, context)
    # The last fold's model may lack a lead or a negative value that the record has.
    whole = LevelModel(spec, fit_members(spec, table, [], context.device), context.device)
    scored = Scored(whole, table[asked], found["curves"], {LINEAR: found[LINEAR]}, folds[asked])
    validation = f"Forecasts of {held_out} in turn, by a model that was trained on the rest alone."
    result = scored.hindcast(validation, threshold_of(spec, table))
    result.evidence.notes = [*pairs.notes, *whole.experience.notes()]
    return result


def verify(model: LevelModel, files: list[Source], after: date | None, until: date | None = None) -> Hindcast:
    pairs = read_pairs(model.spec, files, until)
    table = pairs.table
    if after is not None:
        table = table[table["issue_time"] >= pd.Timestamp(after) + pd.Timedelta(days=1)]
    if table.empty:
        since = f" that was issued after {after}, the last day of training" if after else ""
        raise RecordsError(f"the records hold no forecast with an observation{since}; give newer records")
    scored = Scored(model, table, model.curves(Cases.of(table)), {}, water_year(table["issue_time"]))
    threshold = model.state.settings["example"]["thresholds"][0]
    result = scored.hindcast("Forecasts by the stored version, issued after its training.", threshold)
    result.evidence.notes = pairs.notes
    return result
