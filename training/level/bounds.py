"""Find outcomes that rest on a bound, and fit the chance of that."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import expit

from forebay.core.models import State
from forebay.kinds.level.bounds import SIDES, mass_terms
from forebay.kinds.level.cases import RawForecasts
from forebay.kinds.level.spec import LevelSpec

from .pooling import FEWEST

# Fewer outcomes on a bound than these are left to the ordinary quantiles, as is a record with too few others.
_LEAST_SHARE, _FEWEST_ON_IT, _FEWEST_OFF_IT = 0.01, 5, 15
# The precision (1 / variance) of a weak normal prior on each slope, which keeps it finite where a forecast never misses
# a dry day; and that of a still weaker one on the intercept.
_SLOPE_PRECISION, _INTERCEPT_PRECISION = 0.25, 0.01
_NEWTON_STEPS = 25
# This quantile of the other outcomes' distances from the bound stands for the least that the gauge can show.
_NEAREST_LEVEL = 0.02


def fit_masses(spec: LevelSpec, table: pd.DataFrame) -> dict[str, State]:
    """A logistic regression for each bound that outcomes rest on, as `chances_at_bounds` reads it.

    The upper bound is fitted first, and the lower to the pairs that are left. Each has `coefficients` (2, 11) on
    `mass_terms`: without `initial`, and with it.
    """
    masses = {}
    bounds = spec.bounds_for(table["observed"].min())
    for (side, sign), bound in reversed(list(zip(SIDES.items(), bounds, strict=True))):
        distance = sign * (table["observed"].to_numpy() - bound)
        on_it = distance == 0
        if on_it.sum() < max(_FEWEST_ON_IT, _LEAST_SHARE * len(table)) or (~on_it).sum() < _FEWEST_OFF_IT:
            continue
        cases = RawForecasts.of(table)
        settings = {
            "sign": sign,
            "bound": bound,
            "nearest": float(np.quantile(distance[~on_it], _NEAREST_LEVEL)),
            "farthest": float(distance.max()),
            "shortest": float(cases.lead.min()),
            "longest": float(cases.lead.max()),
            "usual_lead": float(np.log1p(cases.lead).mean()),
            # Laplace's rule of succession: no run of dry days makes the next one certain.
            "likeliest": float((on_it.sum() + 1) / (on_it.sum() + 2)),
        }
        coefficients = [_logistic(mass_terms(cases.with_only(0), settings), on_it)]
        known = cases.given() == 1
        enough = known.sum() >= min(FEWEST, len(table))
        coefficients.append(
            _logistic(mass_terms(cases.take(known), settings), on_it[known]) if enough else coefficients[0]
        )
        masses[side] = State(settings, {"coefficients": np.array(coefficients)})
        table = table[~on_it]
    return masses


def off_bounds(observed: pd.Series, masses: dict[str, State]) -> np.ndarray:
    """The mask of the outcomes that rest on none of the bounds in `masses`. The components learn from these alone."""
    return np.asarray(~observed.isin([mass.settings["bound"] for mass in masses.values()]))


def _logistic(terms: np.ndarray, event: np.ndarray) -> np.ndarray:
    """The posterior mode of w in P(event) = 1 / (1 + exp(-terms @ w)), by Newton's method. `terms` is (pairs, 11)."""
    precision = np.diag([_INTERCEPT_PRECISION] + [_SLOPE_PRECISION] * (terms.shape[1] - 1))
    weights = np.zeros(terms.shape[1])
    for _ in range(_NEWTON_STEPS):
        chance = expit(terms @ weights)
        curvature = (terms.T * (chance * (1 - chance))) @ terms + precision
        step = np.linalg.solve(curvature, terms.T @ (event - chance) - precision @ weights)
        # Far from the answer a whole step can overshoot.
        weights += step / max(np.abs(step).max(), 1.0)
    return weights
