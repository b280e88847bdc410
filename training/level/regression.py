"""Fit the two simple components: the dressed forecast, and linear quantile regression.

Both model the *step* g(observed) - g(forecast), where g(x) = asinh((x - origin) / width).
`forebay.kinds.level.regression` evaluates them, and lists the arrays.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy.linalg import block_diag

from forebay.core.curves import interpolation_matrix
from forebay.core.devices import HOST
from forebay.core.models import Arrays, State
from forebay.kinds.level.network import LEVELS
from forebay.kinds.level.regression import CHANGE, MEMBERS, Terms
from forebay.scores import pinball

from .linear import quantile_regression
from .pooling import FEWEST, Pool, rows_of

SIMPLE = ["dressed forecast", "transformed regression"]
# The probabilities that are fitted, 0.05 to 0.95. The tails beyond them are extrapolated.
_INNER = LEVELS[1:-1]
# From this power of the forecast up, errors are taken to be in proportion to it.
_PROPORTIONAL = 0.5
# A width of this many times the record's range makes g a straight line.
_STRAIGHT = 1e3
# The dressing is the median of those of at most this many stretches of the record, each of at least so many pairs.
_STRETCHES, _FEWEST_IN_STRETCH = 5, 30
# Past this many pairs a lead's few coefficients gain little.
_MOST_PAIRS, _MOST_PAIRS_QUICKLY = 2500, 700
# The range of (q(0.01) - q(0.05)) / (q(0.05) - q(0.5)): from a normal distribution's to that of a very heavy tail.
_TAILS = (0.41, 3.0)
# The change from `initial`, which is what undoes a wild forecast, and the members' quantiles are followed to this
# multiple of the largest seen.
_REACH = 3.0
# Seven quantiles of the members say much the same, so the regression takes two sums of them: their mean and their
# spread (the first two L-moments), with each quantile counting for the probabilities nearest to it.
_SHARES = np.diff([0, *(_INNER[1:] + _INNER[:-1]) / 2, 1])
_MEAN_AND_SPREAD = np.column_stack([_SHARES, _SHARES * (2 * _INNER - 1)])
# What is tried for a dressed ensemble: multiples of its own quantiles, and of the single forecast's dressing.
_INFLATIONS, _DRESSINGS = (0.0, 0.5, 0.75, 1.0, 1.25, 1.5, 2.0, 3.0), (0.02, 0.05, 0.1, 0.2, 0.4, 0.7, 1.0)


def scale_of(forecast: np.ndarray, observed: np.ndarray, size_power: float) -> tuple[float, float]:
    """The origin and the width of g(x) = asinh((x - origin) / width), such that g depends on no datum or unit.

    The origin is the least value. If errors do not grow with the forecast, by `size_power`, g is a straight line.
    Otherwise the width is half the median height above the origin. Then g is a logarithm for high flows alone, so that
    the large ratios of low flows, which cost little, steer no fit.
    """
    origin = float(min(forecast.min(), observed.min()))
    heights = np.append(forecast, observed) - origin
    if size_power < _PROPORTIONAL or not heights.any():
        return origin, _STRAIGHT * float(heights.max() or 1.0)
    return origin, float(np.median(heights[heights > 0])) / 2


def fit_regressions(pools: Sequence[Pool], size_power: float, *, quick: bool) -> State:
    """The state that `Regressions` reads. The pairs of each pool are in order of time."""
    scales = []
    for pool in pools:
        forecast = pool.cases.forecast
        scales.append([*scale_of(forecast, forecast + pool.error, size_power), forecast.min(), forecast.max()])
    settings = {"of_ensembles": bool(pools[0].cases.has_members().all())}
    state = State(settings, {"scale": np.array(scales), "to_knots": np.ascontiguousarray(interpolation_matrix(LEVELS))})
    terms = Terms(state, HOST)(rows_of(pools, HOST)).numpy()
    ends = np.cumsum([len(pool.error) for pool in pools])[:-1]
    most = _MOST_PAIRS_QUICKLY if quick else _MOST_PAIRS
    leads = [_one_lead(*given, most) for given in zip(pools, np.split(terms, ends), scales, strict=True)]
    arrays = {name: np.stack([lead[name] for lead in leads]) for name in leads[0]}
    return State(
        settings, state.arrays | arrays | {"coefficients": np.ascontiguousarray(arrays["coefficients"].swapaxes(0, 1))}
    )


def _one_lead(pool: Pool, terms: np.ndarray, scale: Sequence[float], most: int) -> Arrays:
    """One lead's rows of the arrays, from its predictors `terms` (pairs, terms). A fit uses at most `most` pairs."""
    origin, width, *_ = scale
    transformed, given = terms[:, 1], pool.cases.given()
    step = np.arcsinh((pool.cases.forecast + pool.error - origin) / width) - transformed
    # An error on the scale g costs cosh(g) times as much in the quantity's unit. The root lets floods count for more,
    # without letting one of them decide.
    sample_weight = np.sqrt(np.cosh(transformed))
    coefficients = _coefficients(terms, step, given, sample_weight, most)
    fitted = np.sort(np.einsum("ct,ctl->cl", terms, coefficients[given]))
    tails = _tails(np.sinh(transformed[:, None] + fitted), np.sinh(transformed + step))
    found = {"coefficients": coefficients, "ranges": _ranges(terms), "dressing": _dressing(step), "tails": tails}
    if (members := terms[:, MEMBERS]).size:
        some = slice(None, None, 1 + len(step) // most)
        found |= _dressed_ensemble(members[some], found["dressing"], step[some], sample_weight[some])
    return found


def _coefficients(
    terms: np.ndarray, step: np.ndarray, given: np.ndarray, sample_weight: np.ndarray, most: int
) -> np.ndarray:
    """Quantile regressions of `step` on `terms`, (2, terms, levels): without `initial`, and with it.

    The first is fitted to all pairs. The second is fitted to those that are `given` it, or is a copy if they are few.
    """
    coefficients = np.zeros((2, terms.shape[1], len(_INNER)))
    basis = block_diag(np.eye(MEMBERS.start), _MEAN_AND_SPREAD) if terms[:, MEMBERS].size else np.eye(MEMBERS.start)
    for with_initial in (0, 1):
        rows = np.flatnonzero(given >= with_initial)
        if with_initial and len(rows) < min(FEWEST, len(step)):
            coefficients[1] = coefficients[0]
            continue
        rows = rows[:: 1 + len(rows) // most]
        design = terms[rows]
        design[:, CHANGE] *= with_initial
        coefficients[with_initial] = basis @ quantile_regression(
            design @ basis, step[rows], _INNER, sample_weight[rows]
        )
    return coefficients


def _ranges(terms: np.ndarray) -> np.ndarray:
    """The limits (2, terms) within which a request's terms are held: those of training, or `_REACH` times them."""
    ranges = np.array([terms.min(0), terms.max(0)])
    ranges[:, CHANGE] = _REACH * np.abs(ranges[:, CHANGE]).max() * np.array([-1, 1])
    ranges[:, MEMBERS] = _REACH * np.array([ranges[0, MEMBERS].clip(max=0), ranges[1, MEMBERS].clip(min=0)])
    return ranges


def _dressed_ensemble(members: np.ndarray, dressing: np.ndarray, step: np.ndarray, sample_weight: np.ndarray) -> Arrays:
    """The multiples of the members' quantiles (pairs, levels) and of the dressing whose sum has the least loss."""

    def loss(multiples: tuple[float, float]) -> float:
        quantiles = multiples[0] * members + multiples[1] * dressing
        return float(sample_weight @ pinball(step, quantiles, _INNER.tolist()).mean(1))

    inflation, share = min(product(_INFLATIONS, _DRESSINGS), key=loss)
    return {"inflation": np.array(inflation), "dressing": share * dressing}


def _dressing(step: np.ndarray) -> np.ndarray:
    """The quantiles (levels,) of `step` in the record's typical stretch, shifted to a median of zero.

    Each is the median over the stretches, so one bad season cannot set it.
    """
    stretches = np.array_split(step, int(np.clip(len(step) // _FEWEST_IN_STRETCH, 1, _STRETCHES)))
    typical = np.median([np.quantile(own, _INNER) for own in stretches], axis=0)
    return np.asarray(typical - typical[len(_INNER) // 2])


def _tails(fitted: np.ndarray, outcome: np.ndarray) -> np.ndarray:
    """How far the 1% and 99% quantiles lie beyond the `fitted` (pairs, levels) 5% and 95% ones, (2,).

    Each is a multiple of that end's distance from the median, which one `outcome` in a hundred passes. Too few pairs
    lie out there for lines of their own, so one multiple serves all forecasts.
    """
    ends, median = fitted[:, [0, -1]].T, fitted[:, len(_INNER) // 2]
    beyond = np.divide(outcome - ends, ends - median, out=np.zeros(ends.shape), where=ends != median)
    return np.asarray(np.clip(np.quantile(beyond, LEVELS[-1], axis=1), *_TAILS))
