"""Correlations between sites whose records have gaps or cover different periods."""

from __future__ import annotations

import numpy as np

_FEWEST_SHARED = 12
_LEAST_EIGENVALUE = 1e-6


def pairwise(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Correlations about zero of `values` (cases, sites), each over the cases that its pair shares, and their count."""
    known = np.isfinite(values).astype(float)
    filled = np.nan_to_num(values)
    power = (filled**2).T @ known
    correlations = filled.T @ filled / np.maximum(np.sqrt(power * power.T), 1e-300)
    np.fill_diagonal(correlations, 1)
    return correlations, known.T @ known


def between_sites(values: np.ndarray) -> np.ndarray:
    """As `pairwise`. Two gauges that hardly overlap are linked through the gauges that overlap with both."""
    correlations, shared = pairwise(values)
    measured = (shared >= _FEWEST_SHARED) | np.eye(len(shared), dtype=bool)
    linked = np.where(measured, correlations, 0)
    for between in range(len(linked)):
        through = np.outer(linked[between], linked[between])
        linked = np.where(~measured & (np.abs(through) > np.abs(linked)), through, linked)
    return linked


def repair(correlations: np.ndarray) -> tuple[np.ndarray, float]:
    """A positive definite correlation matrix near the given one, and the largest change of any entry."""
    values, vectors = np.linalg.eigh(correlations)
    if values[0] >= _LEAST_EIGENVALUE:
        return correlations, 0.0
    mended = vectors * np.maximum(values, _LEAST_EIGENVALUE) @ vectors.T
    mended /= np.sqrt(np.outer(mended.diagonal(), mended.diagonal()))
    return mended, float(np.abs(mended - correlations).max())


def fill(scores: np.ndarray, correlations: np.ndarray) -> np.ndarray:
    """Scores (months, sites) with each gap set to what the same month's other sites suggest; zero if none is known."""
    filled = np.nan_to_num(scores)
    patterns, which = np.unique(np.isfinite(scores), axis=0, return_inverse=True)
    for place, known in enumerate(patterns):
        if known.any() and not known.all():
            # The ridge keeps sites that nearly coincide from turning their small differences into large ones.
            given = correlations[np.ix_(known, known)] + 0.05 * np.eye(known.sum())
            slopes = np.linalg.solve(given, correlations[np.ix_(known, ~known)])
            filled[np.ix_(which == place, ~known)] = scores[np.ix_(which == place, known)] @ slopes
    return np.asarray(filled)
