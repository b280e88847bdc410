"""How long errors last, for the simulation of runs above a limit."""

from __future__ import annotations

import numpy as np
from scipy.optimize import nnls
from scipy.special import ndtri
from scipy.stats import rankdata

from forebay.core.curves import scores_of

_MEMORIES = np.array([0.0, 0.5, 0.8, 0.93, 0.98, 0.995])
_LASTING_MEMORY = 0.999
_LAGS = np.array([*range(1, 15), 21, 28, 35, 42, 56, 70, 91, 119, 182])


def persistence(days: np.ndarray, observed: np.ndarray, curves: np.ndarray, lasting: float = 0.0) -> list[list[float]]:
    """(share of variance, daily correlation) of the autoregressions whose sum has the errors' correlations.

    Errors are out of sample, as normal scores. Pairs of readings at each lag are used, so weekly samples will do.
    `lasting` is a further share of the variance that they do not show: doubt about the level, which lasts for years.
    """
    ranks = rankdata(scores_of(curves, observed[:, None])[:, 0])
    series = np.full(int(np.ptp(days).astype(int)) + 1, np.nan)
    series[(days - days[0]).astype(int)] = ndtri(ranks / (len(ranks) + 1))
    series /= np.nanstd(series) + 1e-12
    # One less the correlation is half the mean square difference, which gaps do not bias.
    halves = [(series[lag:] - series[:-lag]) ** 2 / 2 for lag in _LAGS]
    pairs = np.array([np.isfinite(half).sum() for half in halves])
    variogram = np.array([np.nansum(half) for half in halves]) / np.maximum(pairs, 1)
    # Runs are made and broken at the shortest lags, so those count most.
    weights = np.sqrt(pairs / max(pairs.max(), 1) / _LAGS) / np.maximum(variogram, 0.05)
    # Without pairs a few days apart, nothing can tell day-to-day noise from an error that lasts those days.
    shortest = _LAGS[np.argmax(pairs >= 30)]
    memories = _MEMORIES if shortest == 1 else _MEMORIES[1:]
    design = np.vstack([(1 - memories ** _LAGS[:, None]) * weights[:, None], np.full(len(memories), 100.0)])
    shares = nnls(design, np.append(variogram * weights, 100.0))[0]
    shares[shares < 0.005] = 0
    shares, memories = np.append((1 - lasting) * shares / shares.sum(), lasting), np.append(memories, _LASTING_MEMORY)
    return [[float(share), float(memory)] for share, memory in zip(shares, memories, strict=True) if share]
