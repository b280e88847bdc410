"""Notes on readings that are missing just when they matter. The scores cannot show it: they cover only days read."""

from __future__ import annotations

import calendar

import numpy as np

from forebay.core.wording import listing
from forebay.core.years import month_places
from forebay.kinds.quality.history import History
from forebay.kinds.quality.spec import QualitySpec

_SEASON_MONTHS = 3
# Days are thinly read when their share with a reading is under this much of the other days' share.
_THIN = 0.5
# Floods are the flows above their quantile at this probability.
_FLOOD_PROBABILITY = 0.95
# With fewer readings expected than this, half of them can be absent by chance.
_FEWEST_EXPECTED = 15


def gap_notes(spec: QualitySpec, history: History) -> list[str]:
    """A note if readings are scarce in some months, in the three months of highest readings or flow, or in floods."""
    first, last = np.flatnonzero(np.isfinite(history.columns[spec.target]))[[0, -1]]
    days, readings = history.days[first : last + 1], history.columns[spec.target][first : last + 1]
    flow = history.columns[spec.flow][first : last + 1] if spec.flow else np.full(len(days), np.nan)
    read, months = np.isfinite(readings), month_places(days)
    thin: dict[str, np.ndarray] = {}
    if len(unread := np.setdiff1d(months, months[read])):
        thin[f"in {listing([calendar.month_name[month + 1] for month in unread])}"] = np.isin(months, unread)
    for what, values in (("readings are", readings), ("flow is", flow)):
        if np.isfinite(values).any():
            season = _highest_season(months, values)
            span = f"{calendar.month_name[season[0] + 1]} to {calendar.month_name[season[-1] + 1]}"
            thin[f"from {span}, when the {what} highest"] = np.isin(months, season)
    if np.isfinite(flow).any():
        thin[f"in the highest {1 - _FLOOD_PROBABILITY:.0%} of flows"] = flow > np.nanquantile(flow, _FLOOD_PROBABILITY)
    found = [
        f"on {read[own].mean():.0%} of the days {when}, against {read[~own].mean():.0%} of the others"
        for when, own in thin.items()
        if read[~own].mean() * own.sum() >= _FEWEST_EXPECTED and read[own].mean() < _THIN * read[~own].mean()
    ]
    advice = "The model has learned little about those days, and its scores say little about them."
    return [f"{spec.target} has gaps when it matters: it was read {'; '.join(found)}. {advice}"] if found else []


def _highest_season(months: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The places (from 0 for January) of the consecutive months whose known `values` have the highest mean."""
    known = np.isfinite(values)
    seasons = (np.arange(12)[:, None] + np.arange(_SEASON_MONTHS)) % 12
    totals, counts = (np.bincount(months[known], weights, 12)[seasons].sum(1) for weights in (values[known], None))
    return np.asarray(seasons[np.where(counts > 0, totals / np.maximum(counts, 1), -np.inf).argmax()])
