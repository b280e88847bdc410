"""Fit the published method to a reservoir's own weeks."""

from __future__ import annotations

import math
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar, nnls
from scipy.stats import logistic

from forebay.kinds.extremes.distributions import fit
from forebay.kinds.storage.threshold import Distribution, Regression

REGRESSION_PARAMETERS = 6
# The quantiles of inflow that are tried as the threshold. Each leaves some weeks on both sides.
_THRESHOLD_LEVELS = np.linspace(0.3, 0.98, 35)
# A fitted distribution is tabulated at these, for its distance from the record.
_FINE_LEVELS = (np.arange(4000) + 0.5) / 4000


def fit_threshold(weeks: pd.DataFrame) -> dict[str, Any]:
    """The settings of a `ThresholdCatchment`, from the table of `weekly_balance`.

    They are the gain's regression, the logistic distribution of its residuals by maximum likelihood, and the
    distribution of inflow.
    """
    inflow, gain = weeks[["inflow", "gain"]].dropna().to_numpy().T
    regression = fit_regression(np.maximum(inflow, 0), gain)
    error = gain - regression(inflow)
    # The solver's tolerances are absolute, so it works on errors of about unit size.
    size = float(np.abs(error).mean())
    location, scale = logistic.fit(error / size) if error.std() > 1e-9 * np.abs(gain).mean() else (0.0, 0.0)
    distribution, distances = choose_distribution(np.maximum(weeks["inflow"].dropna().to_numpy(), 0))
    return {
        "regression": asdict(regression),
        "distribution": asdict(distribution),
        "distances": distances,
        "error": {"location": size * float(location), "scale": size * float(scale)},
    }


def fit_regression(inflow: np.ndarray, gain: np.ndarray) -> Regression:
    """The threshold with the least squared error, among those that leave enough weeks on each side."""
    thresholds = np.unique(np.quantile(inflow[inflow > 0], _THRESHOLD_LEVELS))
    fits = [_fit_at(float(threshold), inflow, gain) for threshold in thresholds]
    return min(fits, key=lambda found: float(((gain - found(inflow)) ** 2).sum()))


def _fit_at(threshold: float, inflow: np.ndarray, gain: np.ndarray) -> Regression:
    """A power law up to the threshold, then a step, a slope and a curvature of which none is negative."""
    low = inflow <= threshold
    share, low_gain = inflow[low] / threshold, gain[low]

    def height_and_loss(power: float) -> tuple[float, float]:
        # Least squares on the gain itself, not its logarithm: many weeks lose water.
        shape = share**power
        height = max(float(shape @ low_gain / (shape @ shape or 1.0)), 1e-9 * threshold)
        return height, float(((low_gain - height * shape) ** 2).sum())

    power = float(minimize_scalar(lambda p: height_and_loss(p)[1], bounds=(0.05, 3), options={"xatol": 1e-3}).x)
    height = height_and_loss(power)[0]
    step, slope, curvature = 0.0, power * height, 0.0
    if not low.all():
        beyond = inflow[~low] / threshold - 1
        step, slope, curvature = nnls(beyond[:, None] ** np.arange(3), gain[~low] - height)[0].tolist()
    # So that rounding in the expanded quadratic cannot open a drop at the threshold.
    step += 1e-9 * (height + slope + curvature)
    return Regression(
        threshold=threshold,
        low_slope=power,
        low_intercept=math.log(height) - power * math.log(threshold),
        high_quadratic=curvature / threshold**2,
        high_linear=(slope - 2 * curvature) / threshold,
        high_constant=height + step - slope + curvature,
    )


def choose_distribution(inflow: np.ndarray) -> tuple[Distribution, dict[str, float]]:
    """The distribution of weekly inflow, and each candidate's Kolmogorov-Smirnov distance, max |F_record - F_fitted|.

    The exponential wins if its distance is under 1 / sqrt(n), and else the nearest does. The others are fitted by
    L-moments. `inflow` has a week for each day, so n is a seventh of its length.
    """
    candidates = [Distribution("exponential", 0.0, float(inflow.mean()), 0.0)]
    for family, name in (("pareto", "gpa"), ("gev", "gev")):
        if inflow.std() > 1e-9 * inflow.mean() and (found := fit(name, inflow)):
            candidates.append(Distribution(family, float(found.location), float(found.scale), -float(found.shape)))
    ordered = np.sort(inflow)
    distances = {}
    for candidate in candidates:
        fitted = candidate.quantile(_FINE_LEVELS)
        recorded, modelled = (values.searchsorted(ordered, "right") / len(values) for values in (ordered, fitted))
        distances[candidate.family] = float(np.abs(recorded - modelled).max())
    if distances["exponential"] < 1 / math.sqrt(len(inflow) / 7):
        return candidates[0], distances
    return min(candidates, key=lambda candidate: distances[candidate.family]), distances
