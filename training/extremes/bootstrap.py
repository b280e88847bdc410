"""Distributions that could have given the record: an implicit parametric bootstrap.

Refitting samples drawn from the fit repeats the fit's own bias towards a light tail, and its intervals miss rare return
levels far too often. Here each replicate draws the non-exceedance probability of each year's maximum. It then solves
for the parameters under which the quantiles at those probabilities would have the record's L-moments.
"""

from __future__ import annotations

import numpy as np

from forebay.kinds.extremes.distributions import AT_SHAPE_ZERO, FAMILIES, FAMILY_OF, fit, gamma_shape, l_moments, solve

# Probabilities are drawn this far from 0 and 1, where quantiles are infinite.
_EDGE = 1e-9
# Halvings of the range of shapes. They fix a shape to about a thousandth, far finer than replicates differ.
_BISECTIONS = 14


def replicates(
    method: str, maxima: np.ndarray, count: int, rng: np.random.Generator, weights: np.ndarray | None = None
) -> dict[str, np.ndarray]:
    """Location, scale and shape of about `count` replicates, by family: {family: (3, replicates)}.

    For `auto` the family is uncertain too. Each of the six is drawn count / 3 times, and of them all, the half whose
    L-skewness and L-kurtosis lie nearest to the record's is kept. `maxima` and `weights` are as `fit` takes them.
    """
    weights = np.ones(len(maxima)) if weights is None else weights
    if method != "auto":
        return {FAMILY_OF[method]: _draw(method, maxima, weights, count, rng)[0]}
    drawn = {name: _draw(name, maxima, weights, count // 3, rng) for name in FAMILIES}
    limit = np.nanmedian([misfit for _, misfit in drawn.values()])
    return {name: found[:, misfit <= limit] for name, (found, misfit) in drawn.items() if (misfit <= limit).any()}


def _probabilities(weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """The non-exceedance probabilities of a record's maxima, rising, in `count` replicates. Returns (count, maxima).

    They are sorted uniform draws. With historic floods, the maxima of weight 1 are the largest of all the years
    spanned, and the rest are uniform below them.
    """
    smaller = int((weights != 1).sum())
    if not smaller:
        return np.sort(rng.uniform(_EDGE, 1 - _EDGE, (count, len(weights))), axis=1)
    # The greatest of m uniform draws is one draw to the power 1 / m, and the others are uniform below it.
    years_left = weights.sum() - np.arange(len(weights) - smaller)
    largest = np.cumprod(rng.uniform(_EDGE, 1 - _EDGE, (count, len(years_left))) ** (1 / years_left), axis=1)
    return np.sort(np.hstack([largest, largest[:, -1:] * rng.uniform(_EDGE, 1, (count, smaller))]), axis=1)


def _draw(
    name: str, maxima: np.ndarray, weights: np.ndarray, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Replicates of one distribution (3, count), and each one's distance from the record on the L-moment ratio diagram.

    The shape makes the replicate's sample L-skewness the record's (for the gamma, its L-CV). Scale and location then do
    the same for its L-scale and mean.
    """
    family = FAMILIES[FAMILY_OF[name]]
    mean, l_scale, skewness, kurtosis = l_moments(np.sort(maxima), weights)
    probabilities = _probabilities(weights, count, rng)

    def sample_moments(shapes: np.ndarray) -> tuple[np.ndarray, ...]:
        return l_moments(family.quantile(probabilities, shapes[:, None]), weights)

    def l_cv(skews: np.ndarray) -> np.ndarray:
        # The standard variable starts at -2 / skew, and a gamma variable at zero.
        first, second, *_ = sample_moments(skews)
        return np.asarray(second / (first + 2 / skews))

    if name in AT_SHAPE_ZERO and (fitted := fit(name, maxima, weights)):
        shapes = np.full(count, fitted.shape)
    elif name == "gam":
        shapes = gamma_shape(l_cv, np.full(count, l_scale / mean))
    else:
        shapes = solve(
            lambda shapes: sample_moments(shapes)[2], np.full(count, skewness), family.shapes, steps=_BISECTIONS
        )
    first, second, third, fourth = sample_moments(shapes)
    scale = l_scale / np.maximum(second, 1e-12)
    misfit = np.hypot(third - skewness, fourth - kurtosis)
    return np.stack([mean - scale * first, scale, shapes]), misfit
