"""Antecedent conditions: lags, moving averages, dry spells and totals of the days before. Nothing here looks ahead.

A request holds two years and asks about its last day. So a function with `since` takes a whole series (days,), and
returns only the days from that index on, (days - since,).
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.linalg.blas import dtbsv

from forebay.core.years import water_year, water_year_start

# A smaller weight changes no sum, and the processor is slow at numbers that are nearly zero.
_LEAST_WEIGHT = 1e-100
# The matrices for fewer days than this are kept: 80 kB each at most.
_SHORT = 1000


def latest(present: np.ndarray) -> np.ndarray:
    """For each day, the index of the latest day up to it on which `present` holds; -1 before the first."""
    return np.maximum.accumulate(np.where(present, np.arange(len(present)), -1))


def lagged(values: np.ndarray, days: int, first: float = np.nan, since: int = 0) -> np.ndarray:
    """For each day, the value so many `days` earlier, or `first` if that is before the series."""
    if since >= days:
        return values[since - days : len(values) - days]
    return np.concatenate([np.full(days, first), values])[since : len(values)]


def smoothed(values: np.ndarray, half_lives: tuple[float, ...], start: float, since: int = 0) -> np.ndarray:
    """Exponentially weighted averages, one for each half-life in steps. Returns (half-lives, days - since).

    y[t] = k y[t - 1] + (1 - k) x[t], where k = 0.5^(1 / half-life) and y[-1] = `start`. The days before `since` are
    passed over in one sum: y[s - 1] = k^s start + (1 - k) sum_j k^j x[s - 1 - j].
    """
    days = len(values) - since
    gain, powers = _decay(half_lives, 1 << since.bit_length())
    terms = np.empty((len(half_lives), days + 1))
    terms[:, 0] = start * powers[:, -since - 1] + gain * powers[:, -since:].dot(values[:since]) if since else start
    np.multiply.outer(gain, values[since:], out=terms[:, 1:])
    # y[t] - k y[t - 1] = (1 - k) x[t] is a banded system, and all half-lives are solved as one, laid end to end.
    # scipy.signal's filter would slow every worker's start.
    band = (_short_band if days < _SHORT else _band)(half_lives, days)
    solved: np.ndarray = dtbsv(1, band, terms.ravel(), lower=1, diag=1, overwrite_x=1)
    return solved.reshape(terms.shape)[:, 1:]


def _keep(half_lives: Sequence[float]) -> np.ndarray:
    return np.array([0.5 ** (1 / half_life) for half_life in half_lives])


@lru_cache(maxsize=256)
def _decay(half_lives: Sequence[float], length: int) -> tuple[np.ndarray, np.ndarray]:
    """Each half-life's 1 - k (half-lives,), and k's powers from k^(length - 1) down to 1, (half-lives, length)."""
    keep = _keep(half_lives)
    powers = keep[:, None] ** np.arange(length)[::-1]
    return 1 - keep, np.where(powers < _LEAST_WEIGHT, 0, powers)


def _band(half_lives: Sequence[float], days: int) -> np.ndarray:
    """The system's matrix as BLAS stores a band: -k below the diagonal, but for the end of each half-life's part."""
    band = np.zeros((len(half_lives), days + 1, 2))
    band[:, :-1, 1] = -_keep(half_lives)[:, None]
    return band.reshape(-1, 2).T


_short_band = lru_cache(maxsize=256)(_band)


def dry_spell(dry: np.ndarray) -> np.ndarray:
    """Days since the last wet one: 0 on a wet day."""
    return (np.arange(len(dry)) - latest(~dry)).astype(float)


def water_year_totals(
    values: np.ndarray, days: np.ndarray, start_month: int, since: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """The total of this water year through each day, and of the whole one before. NaN where the series is too short."""
    years = water_year(days[since:], start_month)
    this, last = ((water_year_start(years - back, start_month) - days[0]).astype(int) for back in (0, 1))
    before = np.append(0, np.cumsum(values))
    at_this, at_last = (np.where(start >= 0, before[np.maximum(start, 0)], np.nan) for start in (this, last))
    return before[since + 1 :] - at_this, at_this - at_last
