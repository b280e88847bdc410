"""Correlations between sites whose records have gaps or cover different periods."""

from __future__ import annotations

import numpy as np

# A judgement: a correlation is measured only on this many shared months, and otherwise inferred.
_FEWEST_SHARED = 12
# Just above zero, so that a repaired matrix has a Cholesky factor.
_LEAST_EIGENVALUE = 1e-6
# A judgement. This ridge keeps sites that nearly coincide from turning their small differences into large ones.
_RIDGE = 0.05


def pairwise(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Correlations of `values` (cases, sites), each over the cases that its pair shares, and the number of those.

    The values are taken to have mean zero: r = sum(x y) / sqrt(sum(x^2) sum(y^2)). Both results are (sites, sites).
    """
    known = np.isfinite(values).astype(float)
    filled = np.nan_to_num(values)
    power = (filled**2).T @ known
    correlations = filled.T @ filled / np.maximum(np.sqrt(power * power.T), 1e-300)
    np.fill_diagonal(correlations, 1)
    return correlations, known.T @ known


def between_sites(values: np.ndarray) -> np.ndarray:
    """The correlations of `pairwise`, with those of gauges that hardly overlap inferred.

    Such a pair gets the strongest product of correlations along any chain of gauges that links them.
    """
    correlations, shared = pairwise(values)
    measured = (shared >= _FEWEST_SHARED) | np.eye(len(shared), dtype=bool)
    linked = np.where(measured, correlations, 0)
    for between in range(len(linked)):
        through = np.outer(linked[between], linked[between])
        linked = np.where(~measured & (np.abs(through) > np.abs(linked)), through, linked)
    return linked


def repair(correlations: np.ndarray) -> tuple[np.ndarray, float]:
    """A positive definite correlation matrix near the given one, and the largest change of any entry.

    Correlations from different periods can contradict each other. Eigenvalues that are too small are raised, and the
    diagonal is scaled back to 1.
    """
    values, vectors = np.linalg.eigh(correlations)
    if values[0] >= _LEAST_EIGENVALUE:
        return correlations, 0.0
    repaired = vectors * np.maximum(values, _LEAST_EIGENVALUE) @ vectors.T
    repaired /= np.sqrt(np.outer(repaired.diagonal(), repaired.diagonal()))
    return repaired, float(np.abs(repaired - correlations).max())


def fill(scores: np.ndarray, correlations: np.ndarray) -> np.ndarray:
    """`scores` (months, sites), with each gap set to its regression on the same month's known sites.

    A month with no known site gets zeros, the mean.
    """
    filled = np.nan_to_num(scores)
    patterns, which = np.unique(np.isfinite(scores), axis=0, return_inverse=True)
    for place, known in enumerate(patterns):
        if known.any() and not known.all():
            given = correlations[np.ix_(known, known)] + _RIDGE * np.eye(known.sum())
            slopes = np.linalg.solve(given, correlations[np.ix_(known, ~known)])
            filled[np.ix_(which == place, ~known)] = scores[np.ix_(which == place, known)] @ slopes
    return np.asarray(filled)
