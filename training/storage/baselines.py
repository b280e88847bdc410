"""The simple outlooks that a model must beat. Each routes past gains through the lake under the same planned outflows.

`past` holds the gain of the week that starts on each day of the training record. `known` (cases, weeks) is
each week's planned change of storage, with the starting storage in the first. Results are (cases, weeks, levels).
"""

from __future__ import annotations

import numpy as np
import pandas as pd
import torch

from forebay.core.questions import USUAL_LEVELS
from forebay.kinds.storage.balance import route
from forebay.kinds.storage.questions import SHORT_WEEKS

from .seasons import asinh_scale
from .years import ahead

# Enough for five quantiles, and it bounds the time on a long record.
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
    coming = np.arange(known.shape[1])
    first_places = (days - first).astype(int)[:, None] % 365.25
    places = np.round(first_places + np.arange(0, len(gains), 365.25)).astype(int)
    members = ahead(gains, places.ravel(), coming).reshape(*places.shape, -1)
    found = _routed(members + known[:, None], capacity)
    if (lacking := np.isnan(found).any((1, 2))).any():
        anytime = _runs(gains, coming, np.nanmean(gains))
        found[lacking] = np.where(
            np.isnan(found[lacking]), _routed(anytime + known[lacking, None], capacity), found[lacking]
        )
    return found


def persistence(past: pd.Series, last: np.ndarray, known: np.ndarray, capacity: float) -> np.ndarray:
    """The `last` week's gain (cases,) goes on, with the errors that this made in the past, on the scale of asinh.

    Where it is NaN, the record's median stands for it.
    """
    gains = past.to_numpy(dtype=float)
    scale = asinh_scale(gains[np.isfinite(gains)])
    runs = _runs(np.arcsinh(gains / scale), np.arange(-1, known.shape[1]), 0.0)
    starts = np.arcsinh(np.where(np.isnan(last), np.nanmedian(gains), last) / scale)
    members = scale * np.sinh(starts[:, None, None] + runs[:, 1:] - runs[:, :1])
    return _routed(members + known[:, None], capacity)


def _runs(values: np.ndarray, weeks: np.ndarray, otherwise: float) -> np.ndarray:
    """Some runs of `weeks` from any date, (members, weeks). Past the first few weeks, a gap repeats the week before."""
    runs = ahead(values, np.arange(len(values)), weeks)
    runs = runs[np.isfinite(runs[:, weeks < SHORT_WEEKS]).all(1)]
    if not len(runs):
        return np.full((1, len(weeks)), otherwise)
    return np.asarray(pd.DataFrame(runs[:: len(runs) // _MOST_MEMBERS + 1]).ffill(axis=1).to_numpy())


def _routed(changes: np.ndarray, capacity: float) -> np.ndarray:
    """Quantiles of storage: (cases, members, weeks) to (cases, weeks, levels). A member counts until its first NaN."""
    by_week = torch.from_numpy(np.moveaxis(changes, -1, 0).copy())
    ordered = np.sort(route(by_week, [0.0] * len(by_week), 0.0, capacity).storage.numpy(), axis=-1)
    last = np.maximum(np.isfinite(ordered).sum(-1, keepdims=True) - 1, 0)
    below, share = np.divmod(last * np.array(USUAL_LEVELS), 1)
    low, high = (np.take_along_axis(ordered, np.minimum(below.astype(int) + up, last), -1) for up in (0, 1))
    return np.asarray((low + share * (high - low)).swapaxes(0, 1))
