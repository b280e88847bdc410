"""What a day remembers of the days before it. Nothing here looks ahead."""

from __future__ import annotations

import numpy as np
from scipy.linalg.blas import dtbsv

from forebay.core.years import water_year, water_year_start


def latest(present: np.ndarray) -> np.ndarray:
    """For each day, the index of the latest day up to it on which `present` holds; -1 before the first."""
    return np.maximum.accumulate(np.where(present, np.arange(len(present)), -1))


def lagged(values: np.ndarray, days: int, first: float = np.nan) -> np.ndarray:
    return np.concatenate([np.full(days, first), values])[: len(values)]


def smoothed(values: np.ndarray, half_life: float, start: float) -> np.ndarray:
    """An average whose weights halve every `half_life` steps into the past, and which was `start` before the first."""
    keep = 0.5 ** (1 / half_life)
    # y[t] - keep y[t - 1] = (1 - keep) x[t] is a banded system. scipy.signal's filter would slow every worker's start.
    band = np.full((2, len(values) + 1), -keep, order="F")
    return np.asarray(dtbsv(1, band, np.append(start, (1 - keep) * values), lower=1, diag=1)[1:])


def dry_spell(dry: np.ndarray) -> np.ndarray:
    """Days since the last wet one: 0 on a wet day."""
    return (np.arange(len(dry)) - latest(~dry)).astype(float)


def water_year_totals(values: np.ndarray, days: np.ndarray, start_month: int) -> tuple[np.ndarray, np.ndarray]:
    """The total of this water year through each day, and of the whole one before. NaN where the series is too short."""
    years = water_year(days, start_month)
    this, last = ((water_year_start(years - back, start_month) - days[0]).astype(int) for back in (0, 1))
    before = np.append(0, np.cumsum(values))
    at_this, at_last = (np.where(start >= 0, before[np.maximum(start, 0)], np.nan) for start in (this, last))
    return before[1:] - at_this, at_this - at_last
