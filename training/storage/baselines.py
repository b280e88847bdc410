"""The simple outlooks that a model must beat. Each routes past gains through the lake under the same planned outflows.

`past` holds the gain of the week that starts on each day of the training record. `known` (cases, VERIFIED_WEEKS) is
each week's planned change of storage, with the starting storage in the first. Results are (cases, weeks, levels).
"""

from __future__ import annotations

import numpy as np
import pandas as pd
import torch

from forebay.core.questions import USUAL_LEVELS
from forebay.kinds.storage.balance import route
from forebay.kinds.storage.questions import VERIFIED_WEEKS

from .seasons import knee_of
from .years import ahead

_MOST_MEMBERS = 300


def past_gains(weeks: pd.DataFrame) -> pd.Series:
    """The gains that the baselines replay. Gaps are filled from the inflow, or else from the days around them."""
    both = weeks[["gain", "inflow"]].dropna().sum()
    filled = weeks["gain"].fillna(weeks["inflow"] * (both["gain"] / both["inflow"] if both["inflow"] else 1.0))
    near = filled.ffill(limit=7).notna() & filled.bfill(limit=7).notna()
    return filled.interpolate().where(near)


def same_weeks(past: pd.Series, days: np.ndarray, known: np.ndarray, capacity: float) -> np.ndarray:
    """Quantiles over the gains that followed the same date in each other year, or failing those, on any date."""
    gains, first = past.to_numpy(dtype=float), np.datetime64(past.index[0], "D")
    runs = ahead(gains, np.arange(len(gains)), np.arange(VERIFIED_WEEKS))
    whole = np.isfinite(runs).all(1)
    anytime = runs[whole][::7] if whole.any() else np.full((1, VERIFIED_WEEKS), np.nanmean(gains))
    found = []
    for day, changes in zip(days, known, strict=True):
        places = np.round(np.arange((day - first).astype(int) % 365.25, len(gains) - 1, 365.25)).astype(int)
        members = runs[places[whole[places]]] if whole[places].any() else anytime
        found.append(_routed(members + changes, capacity))
    return np.array(found)


def persistence(past: pd.Series, last: np.ndarray, known: np.ndarray, capacity: float) -> np.ndarray:
    """The `last` week's gain (cases,) goes on, with the errors that this made in the past, on the scale of asinh.

    Where it is NaN, the record's median stands for it.
    """
    gains = past.to_numpy(dtype=float)
    knee = knee_of(gains[np.isfinite(gains)])
    runs = ahead(np.arcsinh(gains / knee), np.arange(len(gains)), np.arange(-1, VERIFIED_WEEKS))
    runs = runs[np.isfinite(runs).all(1)]
    runs = runs[:: len(runs) // _MOST_MEMBERS + 1] if len(runs) else np.zeros((1, VERIFIED_WEEKS + 1))
    starts = np.arcsinh(np.where(np.isnan(last), np.nanmedian(gains), last) / knee)
    members = knee * np.sinh(starts[:, None, None] + runs[:, 1:] - runs[:, :1])
    return _routed(members + known[:, None], capacity)


def _routed(changes: np.ndarray, capacity: float) -> np.ndarray:
    """Quantiles of storage: (..., members, weeks) to (..., weeks, levels). `changes` is overwritten."""
    storage = route(torch.from_numpy(changes).movedim(-1, 0), [0.0] * VERIFIED_WEEKS, 0.0, capacity).storage
    return np.moveaxis(np.quantile(storage.numpy(), USUAL_LEVELS, axis=-1), (0, 1), (-1, -2))
