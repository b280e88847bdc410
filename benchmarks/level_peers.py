"""The post-processors that a capable data scientist would write in a day. Each learns one lead's errors."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from benchmarks.quality_peers import linear, trees

Peer = Callable[[np.ndarray, np.ndarray, np.ndarray, Sequence[float]], np.ndarray]


def forecasts(past: pd.DataFrame, later: pd.DataFrame, levels: Sequence[float]) -> dict[str, np.ndarray]:
    """Each peer's quantiles (later pairs, levels)."""
    forecast, new = past[["forecast"]].to_numpy(), later[["forecast"]].to_numpy()
    # The peers' regression expects outcomes of order one.
    size = float((past["observed"] - past["forecast"]).abs().mean())
    errors = size * linear(forecast, (past["observed"] - past["forecast"]).to_numpy() / size, new, levels)
    return {
        "raw": np.tile(new, len(levels)),
        "linear": np.maximum(new + errors, 0),
        "log linear": _on_log_scale(linear, past, later, levels),
        "trees": _on_log_scale(trees, past, later, levels, seasons=True),
    }


def with_members(past: pd.DataFrame, later: pd.DataFrame, levels: Sequence[float]) -> np.ndarray:
    return _on_log_scale(linear, past, later, levels, members=True)


def _on_log_scale(
    peer: Peer,
    past: pd.DataFrame,
    later: pd.DataFrame,
    levels: Sequence[float],
    *,
    seasons: bool = False,
    members: bool = False,
) -> np.ndarray:
    """The error of asinh(value / half its median), from the forecast and its change from `initial` on that scale."""
    scale = float(past["observed"].median()) / 2

    def inputs(table: pd.DataFrame) -> np.ndarray:
        forecast, initial = (np.arcsinh(table[name].to_numpy() / scale) for name in ("forecast", "initial"))
        columns = [forecast, np.nan_to_num(forecast - initial)]
        if seasons:
            angle = 2 * np.pi * table["issue_time"].dt.day_of_year.to_numpy() / 365.25
            columns += [np.sin(angle), np.cos(angle)]
        if members:
            ensemble = np.arcsinh(np.array(table["members"].tolist()) / scale)
            columns += [ensemble.mean(1) - forecast, ensemble.std(1)]
        return np.column_stack(columns)

    known, new = inputs(past), inputs(later)
    errors = np.arcsinh(past["observed"].to_numpy() / scale) - known[:, 0]
    size = np.abs(errors).mean()
    return np.asarray(np.maximum(scale * np.sinh(new[:, :1] + size * peer(known, errors / size, new, levels)), 0))
