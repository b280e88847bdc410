"""Fit either method to a table of pairs."""

from __future__ import annotations

import numpy as np
import pandas as pd
import torch

from forebay.core.models import State
from forebay.kinds.level.auto import Blend
from forebay.kinds.level.spec import LevelSpec

from .auto import Crossed
from .members import fit_members, member_names, parts_of
from .pooling import pools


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
