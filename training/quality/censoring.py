"""Readings that say only "at most this": those below a detection limit, and those that pile up on zero.

Both are taken as a hidden quantity that lay somewhere below the limit (Tobin 1958). For a zero, that quantity is
negative, and the forecast's lower bound turns the chance of it into a mass at zero.
"""

from __future__ import annotations

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_ndtr, ndtri_exp

# On standardised columns, as a number of cases' worth of belief in a slope of zero.
_PENALTY = 3.0


def imputed(basis: np.ndarray, values: np.ndarray, censored: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """`values` (n,), where each `censored` one, which is a limit, becomes a draw from below that limit.

    The draws come from a normal regression on `basis` (n, p), by maximum likelihood: a measured value counts by its
    density, and a censored one by Phi((limit - mean) / sd). In Olsen's (1978) parameters, mean / sd and 1 / sd, the
    likelihood has one maximum.
    """
    if not censored.any() or censored.all():
        return values
    centre, size = values.mean(), values.std() + 1e-12
    columns = (basis - basis.mean(0)) / (basis.std(0) + 1e-9)
    table = np.column_stack([-columns, -np.ones(len(values)), (values - centre) / size])
    # The slight penalty on the last two keeps them finite when the inputs separate the censored cases exactly.
    penalties, measured = np.append(np.full(basis.shape[1], _PENALTY), [1e-3, 1e-3]), (~censored).sum()

    def loss(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        z = table @ parameters
        below = log_ndtr(z)
        slopes = np.where(censored, -np.exp(-(z**2) / 2 - below) / np.sqrt(2 * np.pi), z)
        gradient = slopes @ table + penalties * parameters
        gradient[-1] -= measured / parameters[-1]
        total = np.where(censored, -below, z**2 / 2).sum() - measured * np.log(parameters[-1])
        return (total + penalties @ parameters**2 / 2) / len(z), gradient / len(z)

    start, bounds = np.eye(table.shape[1])[-1], [(None, None)] * (table.shape[1] - 1) + [(1e-3, None)]
    found = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxiter": 100}).x
    z = table @ found
    drawn = ndtri_exp(log_ndtr(z) + np.log(rng.uniform(1e-9, 1, len(z))))
    return np.where(censored, values + (drawn - z) * size / found[-1], values)


def limits_in_force(readings: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """The detection limit (days,) that each day's reading would have been reported under; -inf where none is known.

    `limits` is NaN but for readings below one. A measured reading takes the limit that is nearest in time, unless that
    limit's neighbours include a lower measured value, which shows that it held for its own sample alone.
    """
    stated = np.flatnonzero(np.isfinite(limits))
    if not len(stated):
        return np.full(len(readings), -np.inf)
    nearest = np.searchsorted((stated[1:] + stated[:-1]) / 2, np.arange(len(readings)))
    borrowed = limits[stated][nearest]
    contradicted = np.isin(nearest, nearest[np.isnan(limits) & (readings < borrowed)])
    return np.where(contradicted & np.isnan(limits), -np.inf, borrowed)
