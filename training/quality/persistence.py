"""How long errors last, for the simulation of runs above a limit.

The errors' normal scores are modelled as a sum of first-order autoregressions, each with a share s of the variance and
a correlation r from one day to the next. Their variogram, one less the correlation at a lag of h days, is

    v(h) = sum over i of s[i] * (1 - r[i] ** h)

The correlations are fixed, so the shares follow from non-negative least squares. `forebay.kinds.quality.paths` draws
from the result. This has nothing to do with persistence, the baseline forecast.
"""

from __future__ import annotations

import numpy as np
from scipy.optimize import nnls
from scipy.special import ndtri, owens_t
from scipy.stats import rankdata

from forebay.core.curves import scores_of

# Daily correlations: none, and then e-folding times of about 1.4, 4.5, 14, 50 and 200 days.
_CORRELATIONS = np.array([0.0, 0.5, 0.8, 0.93, 0.98, 0.995])
# That of doubt about the drift: an e-folding time of 1,000 days.
_LASTING_CORRELATION = 0.999
# A tail is the outer tenth of the errors.
_TAIL_SCORE = float(ndtri(0.9))
# In days. The longer ones are whole weeks, so that weekly samples have pairs at them.
_LAGS = np.array([*range(1, 15), 21, 28, 35, 42, 56, 70, 91, 119, 182])
# A lag counts as observed from this many pairs.
_FEWEST_PAIRS = 30
# Misfits are relative to the variogram, but to no less than this.
_LEAST_VARIOGRAM = 0.05
# The weight of the equation that makes the shares sum to one.
_SUM_WEIGHT = 100.0
# A smaller share is dropped, since each one costs a simulation.
_LEAST_SHARE = 0.005


def persistence(
    days: np.ndarray, observed: np.ndarray, curves: np.ndarray, lasting: float = 0.0, *, tail: int = 0
) -> list[list[float]]:
    """[share of the variance, daily correlation] of each autoregression. The shares sum to one.

    `curves` (n, knots) are out-of-sample forecasts of the readings `observed` on the `days`, both (n,). `lasting` is a
    further share of the variance that their errors do not show: doubt about the drift, which lasts for years.

    With `tail` 1 or -1, the correlations are those of the highest or the lowest errors alone. A storm's error is over
    in days, while a low one lasts, and an event is decided in its own tail.
    """
    ranks = rankdata(scores_of(curves, observed[:, None])[:, 0])
    order = np.argsort(days)
    errors = ndtri(ranks / (len(ranks) + 1))[order]
    shares, correlations = _shares(*_variogram(days[order].astype(int), errors / (errors.std() + 1e-12), tail))
    shares = np.append((1 - lasting) * shares / shares.sum(), lasting)
    correlations = np.append(correlations, _LASTING_CORRELATION)
    return [[float(share), float(r)] for share, r in zip(shares, correlations, strict=True) if share]


def _variogram(days: np.ndarray, errors: np.ndarray, tail: int) -> tuple[np.ndarray, np.ndarray]:
    """The variogram of standard normal `errors` at `_LAGS`, and its number of pairs at each. `days` must rise.

    It is half the mean square difference of the pairs that exist, which gaps do not bias. So weekly samples will do.
    """
    later = np.searchsorted(days, days + _LAGS[:, None]).clip(max=len(days) - 1)
    paired = days[later] == days + _LAGS[:, None]
    pairs = paired.sum(1)
    if not tail:
        return (paired * (errors[later] - errors) ** 2 / 2).sum(1) / np.maximum(pairs, 1), pairs
    extreme = tail * errors > _TAIL_SCORE
    return _tetrachoric_variogram((paired & (extreme[later] != extreme)).sum(1) / np.maximum(pairs, 1)), pairs


def _shares(variogram: np.ndarray, pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The shares that fit the `variogram` best, and their daily correlations."""
    # Runs are made and broken at the shortest lags, so those count most.
    weights = np.sqrt(pairs / max(pairs.max(), 1) / _LAGS) / np.maximum(variogram, _LEAST_VARIOGRAM)
    # Without pairs a few days apart, nothing can tell day-to-day noise from an error that lasts those days.
    shortest = _LAGS[np.argmax(pairs >= _FEWEST_PAIRS)]
    correlations = _CORRELATIONS if shortest == 1 else _CORRELATIONS[1:]
    design = np.vstack(
        [(1 - correlations ** _LAGS[:, None]) * weights[:, None], np.full(len(correlations), _SUM_WEIGHT)]
    )
    shares = nnls(design, np.append(variogram * weights, _SUM_WEIGHT))[0]
    shares[shares < _LEAST_SHARE] = 0
    return shares, correlations


def _tetrachoric_variogram(discordant: np.ndarray) -> np.ndarray:
    """1 - r for normal pairs with correlation r, from the share of pairs in which just one passes `_TAIL_SCORE`.

    That share is 4 T(z, sqrt((1 - r) / (1 + r))), with Owen's (1956) T function.
    """
    gaps = np.linspace(0, 1, 201)
    return np.asarray(np.interp(discordant, 4 * owens_t(_TAIL_SCORE, np.sqrt(gaps / (2 - gaps))), gaps))
