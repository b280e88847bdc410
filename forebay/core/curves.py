"""Quantile curves: the one form in which forecasts hold a distribution.

In this module a *level* is a non-exceedance probability p, never a water level, and its *normal score* is z =
Phi^-1(p), where Phi is the standard normal distribution function.

A *curve* is a row of 37 quantiles, at the levels `KNOTS`, in the quantity's own unit. Between two knots, and beyond the
outer ones, the quantile is a straight line in z:

    q(z) = q[k] + (z - z[k]) / (z[k + 1] - z[k]) * (q[k + 1] - q[k])

So a normal distribution is held exactly, and the tails are normal ones. One forward pass serves callers who ask for
different levels, and quantiles and exceedance are exact inverses of each other.

Functions take curves of shape (cases, knots), which must not fall along the last axis.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Protocol

import numpy as np
from scipy.special import ndtr, ndtri

from forebay.core.memory import ANSWER_VALUE, reserve
from forebay.core.specs import UNBOUNDED

# The knots below the median, in ten-thousandths. They are closer in the tails, where people set their limits.
_LOWER = np.array([1, 10, 25, 50, 100, 175, 250, 350, 500, 750, 1000, 1500, 2000, 2500, 3000, 3500, 4000, 4500])
# Stored versions hold arrays along these knots, so they are part of the store's format.
KNOTS = np.concatenate([_LOWER, [5000], 10_000 - _LOWER[::-1]]) / 10_000
# The knots' normal scores, and the index of the median among the knots.
SCORES = ndtri(KNOTS)
MEDIAN = len(_LOWER)
# One case's inputs, curve and place in the answer.
_CASE_BYTES = 2000


def at_scores(curves: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """The quantiles (cases, m) at normal `scores`: (m,) for the same scores in every case, or (cases, m)."""
    left, share = _bracket(scores)
    if scores.ndim == 1:
        low, high = curves[:, left], curves[:, left + 1]
    else:
        low, high = np.take_along_axis(curves, left, 1), np.take_along_axis(curves, left + 1, 1)
    return np.asarray(low + share * (high - low))


def at_levels(curves: np.ndarray, levels: Sequence[float], bounds: tuple[float, float] = UNBOUNDED) -> np.ndarray:
    """The quantiles (cases, levels) at the probabilities `levels`, in their order, and held within `bounds`."""
    left, share = _bracket_levels(tuple(levels))
    low = curves[:, left]
    return np.minimum(np.maximum(low + share * (curves[:, left + 1] - low), bounds[0]), bounds[1])


def interpolation_matrix(levels: Sequence[float] | np.ndarray, scores: np.ndarray = SCORES) -> np.ndarray:
    """The matrix M (levels, scores) that fills in a curve from a few quantiles: `quantiles @ M`.

    The quantiles are at the rising probabilities `levels`. They are interpolated, and extrapolated, linearly in the
    normal score. The result is a curve at the default `scores`, and a recalibrated curve at recalibrated ones.
    """
    left, share = _bracket(scores, ndtri(levels))
    identity = np.eye(len(levels))
    return np.asarray(identity[:, left] * (1 - share) + identity[:, left + 1] * share)


def scores_of(curves: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The inverse of `at_scores`: Phi^-1(P(X <= value)) for `values` (cases, m). Returns (cases, m).

    A value beyond a flat end of its curve has an infinite score.
    """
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
    """The chances P(X > threshold), (cases, thresholds), for a quantity X that is held within `bounds`.

    A chance stays `least_chance` away from 0 and 1, unless a bound makes it certain.
    """
    if not len(thresholds):
        return np.empty((len(curves), 0))
    values = np.asarray(thresholds, dtype=float)
    chance = ndtr(-scores_of(curves, np.broadcast_to(values, (len(curves), len(values)))))
    chance = np.minimum(np.maximum(chance, least_chance), 1 - least_chance)
    return np.where(values < bounds[0], 1.0, np.where(values >= bounds[1], 0.0, chance))


def mean(curves: np.ndarray, bounds: tuple[float, float] = UNBOUNDED) -> np.ndarray:
    """The mean of each case's distribution, (cases,): the integral of q(z) phi(z) dz, with phi the normal density.

    The knots' quantiles are first held within `bounds`.
    """
    return np.asarray(np.clip(curves, *bounds) @ _mean_weights())


class CurveQuestion(Protocol):
    """Any question that asks for quantiles and for chances of exceedance."""

    levels: list[float]
    thresholds: list[float]


def check_size(cases: int, question: CurveQuestion) -> None:
    """Reserves the memory of an answer, before any work."""
    values = len(question.levels) + len(question.thresholds)
    reserve("answer", cases * (_CASE_BYTES + ANSWER_VALUE * values), "levels", "ask for fewer, or for fewer cases")


def read_out(
    curves: np.ndarray,
    sizes: Sequence[int],
    questions: Sequence[CurveQuestion],
    bounds: tuple[float, float],
    least_chance: float = 0.0,
) -> Iterator[tuple[list[list[float]], list[list[float]]]]:
    """Each caller's quantiles (cases, levels) and chances of exceedance (cases, thresholds), as lists.

    `curves` is a whole batch. Its first `sizes[0]` rows belong to the first of `questions`, and so on.
    """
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


def _bracket(scores: np.ndarray, known: np.ndarray = SCORES) -> tuple[np.ndarray, np.ndarray]:
    """For each score, the index of the `known` score on its left, and its share of the way to the next.

    Beyond the known scores the share is below 0 or above 1, which extrapolates.
    """
    left = np.clip(np.searchsorted(known, scores, side="right") - 1, 0, len(known) - 2)
    return left, (scores - known[left]) / (known[left + 1] - known[left])


@lru_cache(maxsize=256)
def _bracket_levels(levels: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    return _bracket(ndtri(np.array(levels)))


@lru_cache(maxsize=1)
def _mean_weights() -> np.ndarray:
    """The weights (knots,) that give a curve's mean, since a curve is linear in its knots' quantiles.

    The integral is a sum over scores from -6 to 6, beyond which lies a probability of 2e-9.
    """
    fine = np.linspace(-6, 6, 4801)
    density = np.exp(-(fine**2) / 2)
    return np.asarray(at_scores(np.eye(len(KNOTS)), fine) @ (density / density.sum()))
