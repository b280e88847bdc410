"""Distributions that could have given the record: an implicit parametric bootstrap.

Refitting samples drawn from the fit repeats the fit's own bias towards a light tail, and its intervals miss rare
levels far too often. Here each replicate draws the levels of its years, then solves for the parameters under which
those levels would show the record's L-moments.
"""

from __future__ import annotations

import numpy as np

from forebay.kinds.extremes.distributions import AT_SHAPE_ZERO, FAMILIES, FAMILY_OF, fit, gamma_shape, l_moments, solve


def replicates(
    method: str, maxima: np.ndarray, count: int, rng: np.random.Generator, weights: np.ndarray | None = None
) -> dict[str, np.ndarray]:
    """Location, scale and shape of `count` replicates, by family: {family: (3, n)}.

    For `auto` the family is uncertain too. All six are drawn, and the half nearest the record's L-kurtosis is kept.
    """
    weights = np.ones(len(maxima)) if weights is None else weights
    if method != "auto":
        return {FAMILY_OF[method]: _draw(method, maxima, weights, count, rng)[0]}
    drawn = {name: _draw(name, maxima, weights, count // 3, rng) for name in FAMILIES}
    limit = np.nanmedian([misfit for _, misfit in drawn.values()])
    return {name: found[:, misfit <= limit] for name, (found, misfit) in drawn.items() if (misfit <= limit).any()}


def _levels(weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """The rising levels of a record's maxima in `count` replicates. Returns (count, maxima).

    With historic floods, the largest maxima are the largest of all the years spanned, and the rest lie below them.
    """
    smaller = int((weights != 1).sum())
    if not smaller:
        return np.sort(rng.uniform(1e-9, 1 - 1e-9, (count, len(weights))), axis=1)
    # The greatest of m even draws is one draw to the power 1 / m, and the others are even below it.
    years_left = weights.sum() - np.arange(len(weights) - smaller)
    largest = np.cumprod(rng.uniform(1e-9, 1 - 1e-9, (count, len(years_left))) ** (1 / years_left), axis=1)
    return np.sort(np.hstack([largest, largest[:, -1:] * rng.uniform(1e-9, 1, (count, smaller))]), axis=1)


def _draw(
    name: str, maxima: np.ndarray, weights: np.ndarray, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    family = FAMILIES[FAMILY_OF[name]]
    mean, spread, skewness, kurtosis = l_moments(np.sort(maxima), weights)
    levels = _levels(weights, count, rng)

    def shown(shapes: np.ndarray) -> tuple[np.ndarray, ...]:
        return l_moments(family.quantile(levels, shapes[:, None]), weights)

    def variation(skews: np.ndarray) -> np.ndarray:
        first, second, *_ = shown(skews)
        return np.asarray(second / (first + 2 / skews))

    if name in AT_SHAPE_ZERO and (fitted := fit(name, maxima, weights)):
        shapes = np.full(count, fitted.shape)
    elif name == "gam":
        shapes = gamma_shape(variation, np.full(count, spread / mean))
    else:
        shapes = solve(lambda shapes: shown(shapes)[2], np.full(count, skewness), family.shapes, steps=14)
    first, second, third, fourth = shown(shapes)
    scale = spread / np.maximum(second, 1e-12)
    misfit = np.hypot(third - skewness, fourth - kurtosis)
    return np.stack([mean - scale * first, scale, shapes]), misfit
