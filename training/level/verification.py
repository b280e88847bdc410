"""Forecasts of pairs that a model never saw: past years held out in turn, or newer records."""

from __future__ import annotations

from datetime import date

import numpy as np

from forebay.core.models import Arrays
from forebay.core.wording import counted
from forebay.core.years import water_year
from forebay.errors import NoCasesError
from forebay.kinds.level.cases import RawForecasts
from forebay.kinds.level.model import LevelModel
from forebay.kinds.level.spec import LevelSpec
from forebay.records import Source

from ..folds import years_to_hold_out
from ..resuming import in_turn, span_of
from ..trainer import Context, Hindcast, Years
from .baselines import baseline_forecasts
from .components import fit_components
from .methods import fit, others_of
from .records import folds_of, read_pairs, scored_pairs, training_pairs
from .scoring import Scored, threshold_of


def hindcast(spec: LevelSpec, context: Context, years: Years | None) -> Hindcast:
    """The whole of training runs again for each fold, so a held-out year shapes nothing that forecasts it."""
    pairs = training_pairs(spec)
    table = scored_pairs(spec, pairs.table)
    folds, held_out = folds_of(table, len(table))
    labels, year = folds.labels, water_year(table["issue_time"])
    asked = np.isin(year, years_to_hold_out(year, years))

    def without(rows: np.ndarray, stage: Context) -> Arrays:
        rest, cases = table[folds.without(labels[rows[0]])], RawForecasts.of(table.iloc[rows])
        model = LevelModel(spec, fit(spec, rest, stage), context.device)
        return {"curves": model.curves(cases)} | others_of(spec, rest, cases)

    held = [np.flatnonzero(asked & (labels == fold)) for fold in np.unique(labels[asked])]
    found = in_turn(spec, pairs.summaries, [(span_of(year[rows]), rows) for rows in held], without, context)
    # The last fold's model may lack a lead or a negative value that the record has.
    whole = LevelModel(spec, fit_components(spec, [table], [], context.device)[0], context.device)
    scored = Scored(whole, table[asked], found.pop("curves"), found, labels[asked])
    validation = f"Forecasts of {held_out} in turn, by a model that was trained on the rest alone."
    result = scored.hindcast(validation, threshold_of(spec, table))
    result.evidence.notes += [*pairs.notes, *whole.single.training_range.notes()]
    return result


def verify(model: LevelModel, files: list[Source], after: date | None, until: date | None = None) -> Hindcast:
    """Scores the forecasts that were issued after the day `after`, and are valid by the day `until`."""
    pairs = read_pairs(model.spec, files, until, after)
    table = pairs.table
    if table.empty:
        span = (f" that was issued after {after}" if after else "") + (f", valid by {until}" if until else "")
        why = "".join(f" {note}" for note in pairs.notes)
        raise NoCasesError(f"the records hold no forecast with an observation{span}.{why} Give newer records")
    cases, state = RawForecasts.of(table), model.state
    others = baseline_forecasts(state.part("baselines"), cases) if "baselines" in state.settings else {}
    scored = Scored(model, table, model.curves(cases), others, water_year(table["issue_time"]))
    issued = table["issue_time"]
    validation = (
        f"The stored version made {counted(len(table), 'forecast')} from {counted(issued.nunique(), 'issue time')}, "
        f"{issued.min():%Y-%m-%d} to {issued.max():%Y-%m-%d}."
    )
    result = scored.hindcast(validation, state.settings["example"]["thresholds"][0])
    result.evidence.notes += pairs.notes
    return result
