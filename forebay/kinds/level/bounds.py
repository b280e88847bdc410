"""The chance that the outcome is exactly at a bound: a river that is dry, or a store that is full.

Such a chance is a point *mass*, which a smooth distribution cannot hold. So this is a hurdle model: a logistic
regression gives the mass, and the components describe only the outcomes between the bounds.
"""

from __future__ import annotations

import numpy as np
from scipy.special import expit, ndtri

from forebay.core import curves
from forebay.core.curves import KNOTS, SCORES
from forebay.core.models import State
from forebay.kinds.level.cases import RawForecasts

# The greatest mass. Two knots must be left off the bound, to carry the rest of the distribution.
_GREATEST_MASS = float(KNOTS[-2] + KNOTS[-3]) / 2
# The sign that turns each bound into a lower one.
SIDES = {"lower": 1.0, "upper": -1.0}


def mass_terms(cases: RawForecasts, settings: dict[str, float]) -> np.ndarray:
    """The predictors of the logistic regression, (cases, 11).

    With d a value's distance from the setting `bound`, held between 0 and `farthest`, the columns are:

    - a constant;
    - for the forecast, whether d is 0, and asinh(d / `nearest`);
    - the same two for `initial`, or zeros without it;
    - log(1 + lead), less its mean in training;
    - that times the forecast's two columns, and times the first of `initial`'s;
    - half the sine and half the cosine of the time of year.
    """
    known = np.isfinite(cases.initial)
    near = []
    for values in (cases.forecast, np.where(known, cases.initial, cases.forecast)):
        distance = np.clip(settings["sign"] * (values - settings["bound"]), 0, settings["farthest"])
        near.append(np.column_stack([distance == 0, np.arcsinh(distance / settings["nearest"])]))
    forecast, initial = near[0], near[1] * known[:, None]
    lead = np.log1p(np.clip(cases.lead, settings["shortest"], settings["longest"]))[:, None] - settings["usual_lead"]
    angle = 2 * np.pi * cases.day / 366
    season = np.column_stack([np.sin(angle), np.cos(angle)]) / 2
    return np.column_stack(
        [np.ones(len(known)), forecast, initial, lead, lead * forecast, lead * initial[:, :1], season]
    )


def chances_at_bounds(masses: dict[str, State], cases: RawForecasts) -> np.ndarray:
    """(cases, 2): the chance of the lower bound given that the upper is not reached, and the chance of the upper."""
    found = np.zeros((len(cases.day), len(SIDES)))
    for column, side in enumerate(SIDES):
        if side in masses:
            weights = masses[side].arrays["coefficients"][cases.given()]
            chance = expit((mass_terms(cases, masses[side].settings) * weights).sum(1))
            found[:, column] = np.minimum(chance, masses[side].settings["likeliest"])
    return np.minimum(found, _GREATEST_MASS)


def masses_in(state: State) -> dict[str, State]:
    """The logistic regression of each bound that has one, under "lower" or "upper"."""
    return {side: state.part(side) for side in SIDES if side in state.settings}


def with_masses(found: np.ndarray, chances: np.ndarray, masses: dict[str, State]) -> np.ndarray:
    """Curves (cases, knots) of all outcomes, from the curves `found` of the outcomes between the bounds.

    `chances` (cases, 2) come from `chances_at_bounds`. With a mass m at the lower bound, the quantile at a probability
    p above m is

        q(p) = q_between((p - m) / (1 - m))

    Below m the curve goes on in a straight line, so that it crosses the bound at exactly m. Whoever reads the curve
    holds it to the bounds. The upper bound is treated as the mirror image.
    """
    for (side, sign), chance in zip(SIDES.items(), chances.T, strict=True):
        if side in masses:
            settings, order = masses[side].settings, slice(None, None, int(sign))
            above = _hurdle(sign * (found[:, order] - settings["bound"]), chance, settings["nearest"] / 2)
            found = (settings["bound"] + sign * above)[:, order]
    return found


def _hurdle(between: np.ndarray, chance: np.ndarray, least: float) -> np.ndarray:
    """`with_masses` for a lower bound of zero with the mass `chance` (cases,). No other outcome is under `least`."""
    chance = np.maximum(chance, 1e-9)[:, None]
    wet = chance < KNOTS
    found = np.maximum(curves.at_scores(between, ndtri(np.where(wet, (KNOTS - chance) / (1 - chance), 0.5))), least)
    first = wet.argmax(1)[:, None]
    crossing = ndtri(chance)
    slope = np.take_along_axis(found, first, 1) / np.maximum(SCORES[first] - crossing, 1e-9)
    return np.asarray(np.where(wet, found, slope * (SCORES - crossing)))
