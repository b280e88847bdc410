"""Fit the default method: the inflow, what the lake gains from it, and the error of that."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
from scipy.optimize import lsq_linear, nnls

from forebay.core.models import State
from forebay.core.years import as_days
from forebay.kinds.storage.auto import gain_terms

from .inflow import HORIZON, fit_inflow
from .years import ahead

# The mean absolute value and the standard deviation of the standard logistic distribution.
_LOGISTIC_MEAN_SIZE, _LOGISTIC_DEVIATION = 2 * math.log(2), math.pi / math.sqrt(3)
# Each week keeps some error of its own, however much a record's balance drifts.
_MOST_SHARED = 0.8
# The gain's regression bends at these quantiles of inflow: between low and ordinary flows, and where floods begin.
_BEND_LEVELS = [0.4, 0.85]


def fit_seasonal(weeks: pd.DataFrame, rng: np.random.Generator) -> State:
    """The state of a `SeasonalCatchment`, from the table of `weekly_balance`. `rng` serves the inflow's calibration."""
    days = as_days(weeks.index)
    inflow, gain = weeks["inflow"].to_numpy(), weeks["gain"].to_numpy()
    known = np.isfinite(inflow) & np.isfinite(gain)
    bends = np.quantile(inflow[known], _BEND_LEVELS)
    terms = np.column_stack(gain_terms(inflow, days, bends))
    weights = _regress(terms[known], gain[known], inflow[known])
    expected = terms @ weights
    state = State({"error": _error(gain - expected, expected)}, {"bends": bends, "weights": weights})
    return state.with_part("inflow", fit_inflow(days, inflow, rng))


def _regress(terms: np.ndarray, gain: np.ndarray, inflow: np.ndarray) -> np.ndarray:
    """The weights (6,) of `gain_terms` (rows, 6), by least squares with slopes on inflow that are not negative.

    Each row is divided by |inflow| + mean |inflow|, as the errors of floods are larger.
    """
    weight = 1 / (np.abs(inflow) + (np.abs(inflow).mean() or 1.0))
    terms, gain = terms * weight[:, None], gain * weight
    sizes = np.linalg.norm(terms, axis=0)
    sizes[sizes == 0] = 1.0
    lowest = [0.0] * 3 + [-np.inf] * (terms.shape[1] - 3)
    weights = lsq_linear(terms / sizes, gain, bounds=(lowest, np.inf), method="bvls").x / sizes
    # A piece that the record never reaches, as with a river that is mostly dry, takes the slope of the next.
    for piece in (1, 0):
        if not terms[:, piece].any():
            weights[piece] = weights[piece + 1]
    return np.asarray(weights)


def _error(residual: np.ndarray, expected: np.ndarray) -> dict[str, float]:
    """The balance's error: a logistic of scale `base` + `growth` x gain, with the share `shared` common to all weeks.

    The scale comes from a regression of the residuals' absolute sizes, which one bad reading cannot sway. The variance
    of a sum of n standardised residuals is n (1 + (n - 1) shared), and that is solved at n = 6 weeks.
    """
    known = np.isfinite(residual)
    size = np.maximum(expected, 0)
    typical = size[known].mean() or 1.0
    weight = 1 / (size[known] + typical)
    terms = np.column_stack([typical * weight, size[known] * weight])
    base, growth = nnls(terms, np.abs(residual[known]) * weight)[0] * [typical, 1] / _LOGISTIC_MEAN_SIZE
    standard = residual / (base + growth * size + 1e-9 * typical)
    sums = ahead(standard, np.arange(len(standard)), np.arange(HORIZON)).sum(1)
    sums = sums[np.isfinite(sums)]
    shared = 0.0
    if len(sums):
        variance = math.pi / 2 * np.abs(sums).mean() ** 2 / _LOGISTIC_DEVIATION**2
        shared = float(np.clip((variance / HORIZON - 1) / (HORIZON - 1), 0, _MOST_SHARED))
    return {"base": float(base), "growth": float(growth), "shared": shared}
