"""Fit the operating rules of `forebay.kinds.storage.operation`: how withdrawal and release were run in the record."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from forebay.core.models import State
from forebay.core.years import as_days, water_year
from forebay.kinds.storage.inflow import day_of_year
from forebay.kinds.storage.operation import OPERATED
from forebay.kinds.storage.regression import on_day

from .baselines import past_gains
from .regression import season_weights

# The standard deviation, in days of the year, of the kernel that weights the record's weeks.
_BANDWIDTH = 15.0
# The weight of every week beside its kernel's, so that a season with no records borrows from the others.
_ALL_YEAR = 1e-4
# Residuals are those of rules that were fitted without their year, since a short record fits itself too well.
_FOLDS = 4
# Rows are days, so this is half a year of weeks.
_FEWEST_ROWS = 182


def fit_operation(weeks: pd.DataFrame) -> State | None:
    """The state of `OperatingRules` from the table of `weekly_balance`, or None if too few weeks are whole."""
    days, outflows = as_days(weeks.index), weeks[list(OPERATED)]
    others = [weeks["storage"], past_gains(weeks)]
    # (days, OPERATED, 4)
    terms = np.stack([np.column_stack([np.ones(len(days)), outflows[name].shift(7), *others]) for name in OPERATED], 1)
    targets, season = outflows.to_numpy(), day_of_year(days)
    whole = np.isfinite(terms).all((1, 2)) & np.isfinite(targets).all(1)
    if whole.sum() < _FEWEST_ROWS:
        return None
    coefficients = _rules(terms[whole], targets[whole], season[whole])
    residuals, folds = np.full(targets.shape, np.nan), water_year(days, 1) % _FOLDS
    for fold in np.unique(folds[whole]):
        own, rest = whole & (folds == fold), whole & (folds != fold)
        rules = _rules(terms[rest], targets[rest], season[rest]) if rest.sum() >= _FEWEST_ROWS else coefficients
        residuals[own] = targets[own] - (on_day(rules, season[own]) * terms[own]).sum(-1)
    arrays = {"coefficients": coefficients, "residuals": _without_gaps(residuals, season).astype(np.float32)}
    return State({"first_day": str(days[0])}, arrays)


def _rules(terms: np.ndarray, targets: np.ndarray, season: np.ndarray) -> np.ndarray:
    """Weighted least squares for each season and outflow: (SEASONS, OPERATED, 4).

    No slope is negative, and that on last week's outflow is at most 1, so that a simulated outflow cannot run away.
    """
    found = []
    for weights in season_weights(season, _BANDWIDTH) + _ALL_YEAR:
        root = np.sqrt(weights)
        rules = []
        for predictors, target in zip(terms[..., 1:].swapaxes(0, 1), targets.T, strict=True):
            means, mean = np.average(predictors, 0, weights), np.average(target, weights=weights)
            centred = (predictors - means) * root[:, None]
            # A predictor that never varies is rounding noise once it is centred.
            sizes = np.linalg.norm(centred, axis=0) + 1e-9 * np.abs(means) + 1e-300
            slopes = nnls(centred / sizes, (target - mean) * root)[0] / sizes
            slopes[0] = min(slopes[0], 1.0)
            rules.append([mean - means @ slopes, *slopes])
        found.append(rules)
    return np.array(found)


def _without_gaps(residuals: np.ndarray, season: np.ndarray) -> np.ndarray:
    """A gap takes the residuals of the nearest day of the year that has some, from each such year in turn."""
    known = np.flatnonzero(np.isfinite(residuals).all(1))
    gaps, filled = np.setdiff1d(np.arange(len(residuals)), known), residuals.copy()
    for day in np.unique(season[gaps]):
        apart = np.abs(season[known] - day)
        own = gaps[season[gaps] == day]
        filled[own] = residuals[np.resize(known[apart == apart.min()], len(own))]
    return filled
