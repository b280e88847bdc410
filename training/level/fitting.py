"""Cross-validate the components, blend them, and fit them again to the whole record."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from forebay.checks.steps import step_notes
from forebay.core.models import State
from forebay.core.questions import USUAL_LEVELS
from forebay.kinds.level.bounds import masses_in
from forebay.kinds.level.checks import with_learned_habits
from forebay.kinds.level.model import LevelModel
from forebay.kinds.level.records import as_forecasts
from forebay.kinds.level.spec import LevelSpec

from ..crossvalidation import CASE
from ..trainer import Context, Trained
from .baselines import fit_baselines
from .correlation import fit_lead_correlation
from .drift import drift_notes
from .methods import Fitting, component_weights, with_single
from .records import scored_pairs, training_pairs
from .report import sections
from .scoring import Scored, threshold_of

_MOST_EXAMPLE_ROWS = 32


def train(spec: LevelSpec, context: Context) -> Trained:
    """A model of all the pairs, with the scores of forecasts that were made without each fold, and its report."""
    pairs = training_pairs(spec)
    table = scored_pairs(spec, pairs.table)
    fitting = Fitting(spec, table, context.stage(0, 0.7))
    held_out = fitting.out_of_sample()
    rows = held_out[CASE]
    context.progress("fitting the whole record", 0.7)
    whole = fitting.whole()
    state = with_single(spec, pairs.table, whole, context.stage(0.75, 0.95))
    threshold = threshold_of(spec, pairs.table)
    correlation = fit_lead_correlation(table.iloc[rows], held_out["curves"], whole.arrays["leads"])
    settings = {"example": _example(table, state, threshold), "persistence": correlation._asdict()}
    state = State(state.settings | settings, state.arrays).with_part("baselines", fit_baselines(spec, pairs.table))
    model = LevelModel(spec, state, context.device)

    context.progress("verifying", 0.95)
    scored = Scored(model, table.iloc[rows], held_out["curves"], fitting.others(), fitting.folds.labels[rows])
    validation = f"Forecasts of {fitting.fold_description} in turn, by models fitted to the rest."
    if spec.method == "auto":
        validation += " The blend's weights and calibration came from folds within that rest."
    evidence = scored.evidence(validation, pairs.table)
    evidence.notes += [*pairs.notes, *model.single.training_range.notes(), *_notes(model, pairs.table)]
    evidence.details |= {"weights": component_weights(whole), "fits": state.settings.get("copula", {}).get("fits", [])}
    state = with_learned_habits(state, pairs.table)
    return Trained(state, evidence, pairs.summaries, sections(scored, evidence, threshold))


def _example(table: pd.DataFrame, state: State, threshold: float) -> dict[str, Any]:
    """All the leads of one issue time: of those with the most, the one that rises to nearest below the threshold."""
    issues = table.get("ensemble_median", table["forecast"]).groupby(table["issue_time"]).agg(["size", "first", "last"])
    issues = issues[issues["size"] == issues["size"].max()]
    recent = issues.tail(max(len(issues) // 4, 1))
    appeal = (recent["last"] - recent["first"]) - 4 * (recent["last"] - threshold).abs()
    rows = table[table["issue_time"] == appeal.idxmax()].head(_MOST_EXAMPLE_ROWS)
    forecasts = as_forecasts(rows if state.settings["uses_initial"] else rows.assign(initial=np.nan))
    return {"forecasts": forecasts, "levels": USUAL_LEVELS, "thresholds": [threshold]}


def _notes(model: LevelModel, table: pd.DataFrame) -> list[str]:
    shortest = table[table["lead_hours"] == table["lead_hours"].min()].set_index("issue_time")
    notes = step_notes(shortest[["forecast", "observed", "initial"]].items())
    if (distinct := table["lead_hours"].nunique()) > len(model.leads):
        notes.append(f"The record's {distinct:,} leads were pooled into {len(model.leads)}, and are interpolated.")
    if model.spec.method == "auto" and table["initial"].count() and not model.state.settings["uses_initial"]:
        notes.append("Too few pairs have `initial`, so it is not used.")
    if (days := (table["issue_time"].max() - table["issue_time"].min()).days + 1) < 3 * 365:
        notes.append(f"The record spans {days:,} days, and may hold no large flood: the outer quantiles are uncertain.")
    if model.spec.method == "auto":
        notes += drift_notes(table)
    for mass in masses_in(model.state).values():
        share = (table["observed"] == mass.settings["bound"]).mean()
        notes.append(f"{share:.0%} of outcomes are exactly {mass.settings['bound']:g}. That chance is modelled apart.")
    return notes
