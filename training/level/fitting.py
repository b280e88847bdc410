"""Cross-validate the members, blend them, and fit them again to the whole record."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from forebay.core.models import State
from forebay.core.questions import USUAL_LEVELS
from forebay.kinds.level.checks import with_learned_habits
from forebay.kinds.level.model import LevelModel
from forebay.kinds.level.records import as_forecasts
from forebay.kinds.level.spec import LevelSpec

from ..trainer import Context, Trained
from .auto import cross
from .members import member_names, parts_of
from .methods import fit
from .records import training_pairs
from .report import sections
from .scoring import Scored, threshold_of

_MOST_EXAMPLE_ROWS = 32


def train(spec: LevelSpec, context: Context) -> Trained:
    pairs = training_pairs(spec)
    parts = list(dict.fromkeys([*parts_of(spec), "linear"]))
    crossed = cross(spec, pairs.table, parts, 4 if spec.quick and spec.method == "auto" else 8, context.stage(0, 0.8))
    context.progress("fitting the whole record", 0.8)
    state, weights = fit(spec, pairs.table, crossed, context.device, served=True)
    threshold = threshold_of(spec, pairs.table)
    state = State(state.settings | {"example": _example(pairs.table, state, threshold)}, state.arrays)
    model = LevelModel(spec, state, context.device)

    context.progress("verifying", 0.95)
    forecast = crossed.table["forecast"].to_numpy()[:, None]
    members = dict(zip(member_names(parts), crossed.errors[1], strict=True))
    errors = members.pop("copula") if spec.method == "copula" else crossed.blended(model.members.leads)
    rivals = {name: forecast + found for name, found in members.items() if not name.endswith("network")}
    scored = Scored(model, crossed.table, forecast + errors, rivals, crossed.folds)
    validation = f"Forecasts of {crossed.held_out} in turn, by models fitted to the rest."
    if spec.method == "auto":
        validation += " The blend's weights and calibration came from the rest too."
    evidence = scored.evidence(validation, pairs.table)
    evidence.notes = [*pairs.notes, *model.experience.notes(), *_notes(model, pairs.table)]
    evidence.details |= {"weights": weights, "fits": state.settings.get("copula", {}).get("fits", [])}
    return Trained(
        with_learned_habits(state, pairs.table), evidence, pairs.summaries, sections(scored, evidence, threshold)
    )


def _example(table: pd.DataFrame, state: State, threshold: float) -> dict[str, Any]:
    """All the leads of one issue time: of those with the most, the one that rises to nearest below the threshold."""
    issues = table.groupby("issue_time")["forecast"].agg(["size", "first", "last"])
    issues = issues[issues["size"] == issues["size"].max()]
    recent = issues.tail(max(len(issues) // 4, 1))
    appeal = (recent["last"] - recent["first"]) - 4 * (recent["last"] - threshold).abs()
    rows = table[table["issue_time"] == appeal.idxmax()].head(_MOST_EXAMPLE_ROWS)
    forecasts = as_forecasts(rows if state.settings["uses_initial"] else rows.assign(initial=np.nan))
    return {"forecasts": forecasts, "levels": USUAL_LEVELS, "thresholds": [threshold]}


def _notes(model: LevelModel, table: pd.DataFrame) -> list[str]:
    notes = []
    if (distinct := table["lead_hours"].nunique()) > len(model.members.leads):
        notes.append(
            f"The record's {distinct:,} leads were pooled into {len(model.members.leads)}, and are interpolated."
        )
    if model.spec.method == "auto" and table["initial"].count() and not model.state.settings["uses_initial"]:
        notes.append("Too few pairs have `initial`, so it is not used.")
    if (days := (table["issue_time"].max() - table["issue_time"].min()).days + 1) < 3 * 365:
        notes.append(f"The record spans {days:,} days, and may hold no large flood: the outer quantiles are uncertain.")
    return notes
