"""Quantile curves: the one form in which forecasts hold a distribution.

A curve is a row of quantiles at `KNOTS`. Between knots and beyond the outer ones it is linear in the normal score of
the level. So one forward pass serves callers who ask for different levels, and quantiles and exceedance are exact
inverses of each other. Functions take curves of shape (cases, knots), non-decreasing along the last axis.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Protocol

import numpy as np
from scipy.special import ndtr, ndtri

from forebay.core.specs import UNBOUNDED
from forebay.errors import InputError

_LOWER = np.array([1, 10, 25, 50, 100, 175, 250, 350, 500, 750, 1000, 1500, 2000, 2500, 3000, 3500, 4000, 4500])
# Stored versions hold arrays along these knots, so they are part of the store's format.
KNOTS = np.concatenate([_LOWER, [5000], 10_000 - _LOWER[::-1]]) / 10_000
SCORES = ndtri(KNOTS)
MEDIAN = len(_LOWER)
_MOST_VALUES = 5_000_000


def at_scores(curves: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Values at normal scores: shape (m,) for the same scores in every case, or (cases, m). Returns (cases, m)."""
    left, share = _place(scores)
    if scores.ndim == 1:
        low, high = curves[:, left], curves[:, left + 1]
    else:
        low, high = np.take_along_axis(curves, left, 1), np.take_along_axis(curves, left + 1, 1)
    return np.asarray(low + share * (high - low))


def at_levels(curves: np.ndarray, levels: Sequence[float], bounds: tuple[float, float] = UNBOUNDED) -> np.ndarray:
    """Quantiles in the order of `levels`, held within `bounds`. Returns (cases, levels)."""
    left, share = _place_levels(tuple(levels))
    low = curves[:, left]
    return np.minimum(np.maximum(low + share * (curves[:, left + 1] - low), bounds[0]), bounds[1])


def joining(levels: Sequence[float] | np.ndarray, scores: np.ndarray = SCORES) -> np.ndarray:
    """The matrix that takes quantiles at a few rising `levels` to values at normal `scores`, by default a curve."""
    left, share = _place(scores, ndtri(levels))
    identity = np.eye(len(levels))
    return np.asarray(identity[:, left] * (1 - share) + identity[:, left + 1] * share)


def scores_of(curves: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Normal score of P(X <= value), for values of shape (cases, m). Infinite beyond a flat end of the curve."""
    passed = (curves[:, None, :] <= values[:, :, None]).sum(-1)
    left = np.minimum(np.maximum(passed - 1, 0), len(KNOTS) - 2)
    rows = np.arange(len(curves))[:, None]
    low = curves[rows, left]
    rise = curves[rows, left + 1] - low
    share = np.divide(values - low, rise, out=np.where(passed > 0, np.inf, -np.inf), where=rise > 0)
    return np.asarray(SCORES[left] + share * (SCORES[left + 1] - SCORES[left]))


def exceedance(
    curves: np.ndarray, thresholds: Sequence[float], bounds: tuple[float, float] = UNBOUNDED, least_chance: float = 0.0
) -> np.ndarray:
    """P(X > threshold) for the quantity held within `bounds`. Returns (cases, thresholds).

    Only a bound takes a chance nearer to 0 or 1 than `least_chance`.
    """
    if not len(thresholds):
        return np.empty((len(curves), 0))
    values = np.asarray(thresholds, dtype=float)
    chance = ndtr(-scores_of(curves, np.broadcast_to(values, (len(curves), len(values)))))
    chance = np.minimum(np.maximum(chance, least_chance), 1 - least_chance)
    return np.where(values < bounds[0], 1.0, np.where(values >= bounds[1], 0.0, chance))


def mean(curves: np.ndarray, bounds: tuple[float, float] = UNBOUNDED) -> np.ndarray:
    """The average of each case's quantiles over all levels. Returns (cases,)."""
    return np.asarray(np.clip(curves, *bounds) @ _mean_weights())


class Asking(Protocol):
    levels: list[float]
    thresholds: list[float]


def check_size(cases: int, question: Asking) -> None:
    """Refuses, before any work, an answer too large to build."""
    values = cases * (len(question.levels) + len(question.thresholds))
    if values > _MOST_VALUES:
        raise InputError(f"the answer would hold {values:,} values, and the limit is {_MOST_VALUES:,}", "levels")


def read_out(
    curves: np.ndarray,
    sizes: Sequence[int],
    questions: Sequence[Asking],
    bounds: tuple[float, float],
    least_chance: float = 0.0,
) -> Iterator[tuple[list[list[float]], list[list[float]]]]:
    """Each caller's quantiles and exceedance, from a batch that holds `sizes` cases for each of `questions`."""
    first = questions[0]
    alike = all(other.levels == first.levels and other.thresholds == first.thresholds for other in questions)
    if alike:
        # Pollers all ask the same thing, and NumPy's cost is in the call, not in the rows.
        quantiles = at_levels(curves, first.levels, bounds).tolist()
        chances = exceedance(curves, first.thresholds, bounds, least_chance).tolist()
    start = 0
    for size, question in zip(sizes, questions, strict=True):
        own = slice(start, start + size)
        start += size
        if alike:
            yield quantiles[own], chances[own]
        else:
            yield (
                at_levels(curves[own], question.levels, bounds).tolist(),
                exceedance(curves[own], question.thresholds, bounds, least_chance).tolist(),
            )


def _place(scores: np.ndarray, known: np.ndarray = SCORES) -> tuple[np.ndarray, np.ndarray]:
    left = np.clip(np.searchsorted(known, scores, side="right") - 1, 0, len(known) - 2)
    return left, (scores - known[left]) / (known[left + 1] - known[left])


@lru_cache(maxsize=256)
def _place_levels(levels: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    return _place(ndtri(np.array(levels)))


@lru_cache(maxsize=1)
def _mean_weights() -> np.ndarray:
    fine = np.linspace(-6, 6, 4801)
    density = np.exp(-(fine**2) / 2)
    return np.asarray(at_scores(np.eye(len(KNOTS)), fine) @ (density / density.sum()))
