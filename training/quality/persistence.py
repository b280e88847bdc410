"""How long errors last, for the simulation of runs above a limit."""

from __future__ import annotations

import numpy as np
from scipy.optimize import nnls
from scipy.special import ndtri, owens_t
from scipy.stats import rankdata

from forebay.core.curves import scores_of

_MEMORIES = np.array([0.0, 0.5, 0.8, 0.93, 0.98, 0.995])
_LASTING_MEMORY = 0.999
# A tail is the outer tenth of the errors.
_TAIL_SCORE = float(ndtri(0.9))
_LAGS = np.array([*range(1, 15), 21, 28, 35, 42, 56, 70, 91, 119, 182])


def persistence(
    days: np.ndarray, observed: np.ndarray, curves: np.ndarray, lasting: float = 0.0, *, tail: int = 0
) -> list[list[float]]:
    """(share of variance, daily correlation) of the autoregressions whose sum has the errors' correlations.

    Errors are out of sample, as normal scores. Pairs of readings at each lag are used, so weekly samples will do.
    `lasting` is a further share of the variance that they do not show: doubt about the level, which lasts for years.

    With `tail` 1 or -1, the correlations are those of the highest or the lowest errors alone. A storm's error is over
    in days, while a low one lasts, and an event is decided in its own tail.
    """
    ranks = rankdata(scores_of(curves, observed[:, None])[:, 0])
    order = np.argsort(days)
    days, errors = days[order].astype(int), ndtri(ranks / (len(ranks) + 1))[order]
    errors /= errors.std() + 1e-12
    # One less the correlation is half the mean square difference, which gaps do not bias.
    later = np.searchsorted(days, days + _LAGS[:, None]).clip(max=len(days) - 1)
    paired = days[later] == days + _LAGS[:, None]
    pairs = paired.sum(1)
    variogram = (paired * (errors[later] - errors) ** 2 / 2).sum(1) / np.maximum(pairs, 1)
    if tail:
        extreme = tail * errors > _TAIL_SCORE
        variogram = _tetrachoric_variogram((paired & (extreme[later] != extreme)).sum(1) / np.maximum(pairs, 1))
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


def _tetrachoric_variogram(discordant: np.ndarray) -> np.ndarray:
    """1 - r for normal pairs with correlation r, from the share of pairs in which just one passes `_TAIL_SCORE`.

    That share is 4 T(z, sqrt((1 - r) / (1 + r))), with Owen's (1956) T function.
    """
    gaps = np.linspace(0, 1, 201)
    return np.asarray(np.interp(discordant, 4 * owens_t(_TAIL_SCORE, np.sqrt(gaps / (2 - gaps))), gaps))
