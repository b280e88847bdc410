"""Calibration: whether outcomes happen as often as forecasts say that they will."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from forebay.core import curves as quantile_curves
from forebay.core.specs import UNBOUNDED

# Bootstrap samples behind a reliability diagram's intervals. The number is a judgement.
_RESAMPLES = 500


def coverage(observed: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> float:
    """The share of observations inside their interval, ends included. All arrays are (cases,)."""
    return float(((observed >= lower) & (observed <= upper)).mean())


def pit(
    observed: np.ndarray, curves: np.ndarray, rng: np.random.Generator, bounds: tuple[float, float] = UNBOUNDED
) -> np.ndarray:
    """The probability integral transform F(y) of each observation, which is uniform for calibrated forecasts.

    Where the forecast has a point mass at y, as at a bound, the result is drawn evenly from within the mass:

        F(y-) + U * (F(y) - F(y-)),  U uniform on 0 to 1

    Shapes: (cases,), (cases, knots) -> (cases,).
    """
    values = np.stack([np.nextafter(observed, -np.inf), observed], axis=1)
    below, through = ndtr(quantile_curves.scores_of(curves, values)).T
    below = np.where(observed <= bounds[0], 0.0, below)
    through = np.where(observed >= bounds[1], 1.0, through)
    return np.asarray(below + rng.random(len(observed)) * (through - below))


@dataclass(frozen=True)
class Reliability:
    """The points of a reliability diagram. Each array has a value for each bin that holds a case.

    `forecast` is the bin's mean forecast probability, `observed` the frequency of the event in it, `lower` and `upper`
    a 95% interval for that frequency, and `count` its cases. `brier` is the Brier score of all cases, the mean of
    (probability - outcome)^2.
    """

    forecast: np.ndarray
    observed: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    count: np.ndarray
    brier: float


def reliability(
    happened: np.ndarray, chance: np.ndarray, blocks: np.ndarray, rng: np.random.Generator, *, bins: int = 10
) -> Reliability:
    """How often an event happened, in equal bins of the probability that it was given.

    `happened` (true or false), `chance` (0 to 1) and `blocks` (a label, such as the year) are (cases,). Neighbouring
    days share their errors, so the interval comes from a block bootstrap, which resamples whole blocks.
    """
    bin_of = np.minimum((chance * bins).astype(int), bins - 1)
    block_of = np.unique(blocks, return_inverse=True)[1]
    cases, events = np.zeros((2, block_of.max() + 1, bins))
    np.add.at(cases, (block_of, bin_of), 1)
    np.add.at(events, (block_of, bin_of), happened)
    used = cases.sum(0) > 0
    draws = rng.multinomial(len(cases), np.full(len(cases), 1 / len(cases)), size=_RESAMPLES)
    with np.errstate(invalid="ignore"):
        lower, upper = np.nanquantile((draws @ events[:, used]) / (draws @ cases[:, used]), [0.025, 0.975], axis=0)
    count = cases.sum(0)[used]
    forecast = np.bincount(bin_of, chance, bins)[used] / count
    brier = float(((chance - happened) ** 2).mean())
    return Reliability(forecast, events.sum(0)[used] / count, lower, upper, count.astype(int), brier)
