"""Cross-validate the members, blend them, and fit them again to the whole record."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import torch

from forebay.level.blend import Blend
from forebay.level.model import LevelModel
from forebay.level.spec import LevelSpec
from forebay.level.tables import as_forecasts
from forebay.models import State
from training.level.crossing import Crossed, cross
from training.level.members import fit_members, member_names, parts_of
from training.level.pairs import training_pairs
from training.level.pooling import pools
from training.level.report import sections
from training.level.scoring import Scored, threshold_of
from training.trainer import Context, Trained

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
    validation = f"Forecasts of {crossed.held_out} at a time, by models fitted to the rest."
    if spec.method == "auto":
        validation += " The blend's weights and calibration came from the rest too."
    evidence = scored.evidence(validation, pairs.table)
    evidence.notes = [*pairs.notes, *model.experience.notes(), *_notes(model, pairs.table)]
    evidence.details |= {"weights": weights, "fits": state.settings.get("copula", {}).get("fits", [])}
    return Trained(state, evidence, pairs.summaries, sections(scored, evidence, threshold))


def fit(
    spec: LevelSpec, table: pd.DataFrame, crossed: Crossed | None, device: torch.device, *, served: bool = False
) -> tuple[State, dict[str, float]]:
    """The state, and each member's weight. `auto` needs `crossed`; a part that earns no weight is left out."""
    parts = parts_of(spec)
    if spec.method == "copula" or crossed is None:
        return fit_members(spec, table, parts, device, served=served), {"copula": 1.0}
    blend = crossed.blend(np.array([pool.lead for pool in pools(table, spec.season_start_months)[0]]))
    weights = dict(zip(member_names(parts), blend.weights.T, strict=True))
    parts = [part for part in parts if any(weights[name].any() for name in member_names([part]))]
    kept = Blend(np.column_stack([weights[name] for name in member_names(parts)]), blend.scores)
    state = fit_members(spec, table, parts, device).with_part("blend", State({}, kept._asdict()))
    return state, {name: round(float(weight[1]), 4) for name, weight in weights.items()}


def _example(table: pd.DataFrame, state: State, threshold: float) -> dict[str, Any]:
    """All the leads of one issue time: of those with the most, the one that rises to nearest below the threshold."""
    issues = table.groupby("issue_time")["forecast"].agg(["size", "first", "last"])
    issues = issues[issues["size"] == issues["size"].max()]
    recent = issues.tail(max(len(issues) // 4, 1))
    appeal = (recent["last"] - recent["first"]) - 4 * (recent["last"] - threshold).abs()
    rows = table[table["issue_time"] == appeal.idxmax()].head(_MOST_EXAMPLE_ROWS)
    forecasts = as_forecasts(rows if state.settings["uses_initial"] else rows.assign(initial=np.nan))
    return {"forecasts": forecasts, "levels": [0.05, 0.25, 0.5, 0.75, 0.95], "thresholds": [threshold]}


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
