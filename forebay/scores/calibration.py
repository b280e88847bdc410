"""Whether forecasts keep their promises."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from forebay.core import curves as quantile_curves
from forebay.core.specs import UNBOUNDED


def coverage(observed: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> float:
    """The share of observations inside their interval, ends included."""
    return float(((observed >= lower) & (observed <= upper)).mean())


def pit(
    observed: np.ndarray, curves: np.ndarray, rng: np.random.Generator, bounds: tuple[float, float] = UNBOUNDED
) -> np.ndarray:
    """Probability integral transform F(y), which is uniform for calibrated forecasts.

    Where the forecast has a point mass at y (at a bound, say), a level within the mass is drawn evenly.
    """
    values = np.stack([np.nextafter(observed, -np.inf), observed], axis=1)
    below, through = ndtr(quantile_curves.scores_of(curves, values)).T
    below = np.where(observed <= bounds[0], 0.0, below)
    through = np.where(observed >= bounds[1], 1.0, through)
    return np.asarray(below + rng.random(len(observed)) * (through - below))


@dataclass(frozen=True)
class Reliability:
    """For each bin that holds a case: its mean forecast chance, the observed frequency and a 95% interval for it."""

    forecast: np.ndarray
    observed: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    count: np.ndarray
    brier: float


def reliability(
    happened: np.ndarray, chance: np.ndarray, blocks: np.ndarray, rng: np.random.Generator, *, bins: int = 10
) -> Reliability:
    """How often an event happened, by the chance that it was given.

    Neighbouring days share their errors, so the interval resamples whole `blocks` (a label for each case).
    """
    bin_of = np.minimum((chance * bins).astype(int), bins - 1)
    block_of = np.unique(blocks, return_inverse=True)[1]
    cases, events = np.zeros((2, block_of.max() + 1, bins))
    np.add.at(cases, (block_of, bin_of), 1)
    np.add.at(events, (block_of, bin_of), happened)
    used = cases.sum(0) > 0
    draws = rng.multinomial(len(cases), np.full(len(cases), 1 / len(cases)), size=500)
    with np.errstate(invalid="ignore"):
        lower, upper = np.nanquantile((draws @ events[:, used]) / (draws @ cases[:, used]), [0.025, 0.975], axis=0)
    count = cases.sum(0)[used]
    forecast = np.bincount(bin_of, chance, bins)[used] / count
    brier = float(((chance - happened) ** 2).mean())
    return Reliability(forecast, events.sum(0)[used] / count, lower, upper, count.astype(int), brier)
