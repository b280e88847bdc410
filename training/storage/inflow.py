"""Fit the seasonal, persistent inflow, and calibrate its spread on years that it has not seen.

`inflow` holds the total of the week that starts on each of `days`, which are consecutive; NaN is unknown.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from forebay.core.models import Arrays, State
from forebay.core.years import water_year
from forebay.kinds.storage.blend import BlendedInflow, InflowForecast
from forebay.kinds.storage.inflow import DAYS, MEMORY, WEEKS, day_of_year, harmonics, normal_scores
from forebay.kinds.storage.questions import SEASON_WEEKS

from ..crossvalidation import CASE, CrossValidation
from ..folds import year_folds
from .regression import fit_regression
from .seasons import YEAR, CurveFit, choose_curves, ridge, seasonal_mean
from .years import ahead, held_out_weeks, outlook_folds, weeks_within

# The weeks ahead at which outlooks are calibrated and judged, as in the published study.
HORIZON = 6
# In weeks. The slow average of past scores stands for the catchment's wetness, which lasts about a season.
_SLOW_HALF_LIFE = 8
# Ridge penalties on a weight's seasonal cycle and on its mean. They are counted in days of record, so they fade as a
# record grows.
_STEADY_PERSISTENCE, _WEAK_PERSISTENCE = 100.0, 5.0
# A missing week's score is taken as this share of the next one's: about the correlation of neighbouring weeks.
_FADING = 0.7
# No season's shock has under this share of the year's variance, so that a fitted cycle cannot reach zero.
_LEAST_VARIANCE = 0.2
_FOLDS, _CALIBRATION_PATHS = 5, 200
# The least and most widening. A few held-out years can flatter a fit, or hold one freak.
_SPREADS = (0.9, 2.0)
# Years to come stray further from the record than years held out of its middle do.
_WIDENING_MARGIN = 1.03
# The least that a fold's model is fitted to: most of a year.
_FEWEST_DAYS = 250
# From ten years on, a forecast every third week measures the spread as well as one every week.
_LONG_RECORD_DAYS = 3650
# For a record too short to hold a year out. Fits to a few years are overconfident, so it is generous.
_UNCALIBRATED_SPREAD = 1.3
# The least and most deviation of the year's shock, and the one for a record with too few seasons to tell.
_YEAR_DEVIATIONS, _USUAL_YEAR = np.array([0.25, 0.65]), 0.45
# A record holds few seasons, and the lake's balance has slow errors of its own. On years held out at twelve reservoirs,
# the 90% interval of storage after 26 weeks held 86% when the totals of inflow were calibrated exactly.
_SEASON_MARGIN = 1.14


def fit_inflow(days: np.ndarray, inflow: np.ndarray, rng: np.random.Generator) -> State:
    """The state of a `BlendedInflow`, with its spread calibrated on years held out."""
    known = np.isfinite(inflow)
    curves = choose_curves(days[known], inflow[known])
    state = _fit(days, inflow, curves)
    return replace(state, settings=state.settings | _calibration(days, inflow, curves, rng))


def _fit(days: np.ndarray, inflow: np.ndarray, fit_curves: CurveFit) -> State:
    """The state of a `BlendedInflow` before calibration."""
    known = np.isfinite(inflow)
    curves = fit_curves(days[known], inflow[known])
    persistence, shock = _persistence(days, normal_scores(curves, inflow, days))
    settings = {"spread": 1.0, "widening": 1.0, "may_be_negative": bool(inflow[known].min() < 0)}
    state = State(settings, {"curves": curves, "persistence": persistence, "shock": shock})
    regression = fit_regression(days, inflow)
    return state.with_part("regression", regression) if regression else state


def _persistence(days: np.ndarray, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The periodic autoregression of daily-started weekly `scores`: its weights (WEEKS, MEMORY) and shocks (WEEKS,).

        z[t] = a(season) z[t-1] + b(season) z[t-2] + c (exponential average of the last 26) + shock(season) e

    a and b are each a constant and one cycle a year. The shock's variance is a seasonal mean of the squared residuals.
    """
    rows = np.flatnonzero(np.isfinite(scores))
    past = ahead(scores, rows, -np.arange(1, MEMORY + 1))
    whole = np.isfinite(past[:, 0])
    if whole.sum() < _FEWEST_DAYS / 5:
        return np.zeros((WEEKS, MEMORY)), np.ones(WEEKS)
    rows, past = rows[whole], past[whole]
    # A missing week is taken as a faded copy of the one after it.
    for lag in range(1, MEMORY):
        past[:, lag] = np.where(np.isnan(past[:, lag]), _FADING * past[:, lag - 1], past[:, lag])
    slow = 0.5 ** (np.arange(MEMORY) / _SLOW_HALF_LIFE)
    slow /= slow.sum()
    season = harmonics(YEAR, 1)[day_of_year(days[rows])]
    terms = np.column_stack([season * past[:, :1], season * past[:, 1:2], past @ slow])
    penalty = np.array([_WEAK_PERSISTENCE, _STEADY_PERSISTENCE, _STEADY_PERSISTENCE] * 2 + [_WEAK_PERSISTENCE])
    weights = ridge(terms, scores[rows], penalty)
    if weights[-1] < 0:
        # A dry half-year does not cause a wet week: such a weight is chance, and costly in a drought.
        weights = np.append(ridge(terms[:, :-1], scores[rows], penalty[:-1]), 0.0)
    squares = (scores[rows] - terms @ weights) ** 2
    starts = np.arange(WEEKS) * DAYS // WEEKS
    persistence = np.tile(weights[-1] * slow, (WEEKS, 1))
    persistence[:, :2] += harmonics(YEAR[starts], 1) @ weights[:-1].reshape(2, 3).T
    variance = np.maximum(seasonal_mean(days[rows], squares, 2)[starts], _LEAST_VARIANCE * squares.mean() + 1e-4)
    return persistence, np.sqrt(variance)


def _calibration(
    days: np.ndarray, inflow: np.ndarray, fit_curves: CurveFit, rng: np.random.Generator
) -> dict[str, float]:
    """`widening` from six-week totals in years held out, and then `year_deviation` from the totals of 26 weeks."""
    horizon = held_out_weeks(inflow, HORIZON)
    outcomes = ahead(inflow, np.arange(len(days)), np.arange(horizon))
    found = _held_out(days, inflow, np.isfinite(outcomes[:, :HORIZON]).sum(1) >= HORIZON - 2, horizon, fit_curves)
    if len(found) < WEEKS:
        return {"widening": _UNCALIBRATED_SPREAD, "year_deviation": _USUAL_YEAR}
    spread = _spread([(forecast, outcomes[place, :HORIZON]) for place, forecast in found], rng)
    widening = float(np.clip(_WIDENING_MARGIN * spread, *_SPREADS))
    # Seasons that start within a few weeks of each other are nearly the same one.
    seasons = [(forecast, outcomes[place]) for place, forecast in found[::3]]
    return {"widening": widening, "year_deviation": _year_deviation(seasons, widening, rng)}


def _year_deviation(cases: list[tuple[InflowForecast, np.ndarray]], widening: float, rng: np.random.Generator) -> float:
    """The deviation of the year's shock at which the totals of 26 weeks are calibrated, with a margin.

    Each case is a held-out forecast and the weekly inflow that followed. Up to four of its weeks may be missing.
    """
    cases = [case for case in cases if np.isfinite(case[1]).sum() >= SEASON_WEEKS - 4]
    if len(cases) < WEEKS:
        return _USUAL_YEAR
    spreads = [
        _spread([(forecast.calibrated(widening, deviation), outcome) for forecast, outcome in cases], rng)
        for deviation in _YEAR_DEVIATIONS
    ]
    # The spread falls about linearly between the two.
    falling = np.minimum.accumulate(_SEASON_MARGIN * np.array(spreads))
    return float(np.interp(1, falling[::-1], _YEAR_DEVIATIONS[::-1]))


def _held_out(
    days: np.ndarray, inflow: np.ndarray, usable: np.ndarray, horizon: int, fit_curves: CurveFit
) -> list[tuple[int, InflowForecast]]:
    """Places among the `usable` days, each with its forecast of `horizon` weeks by a fit to other years."""
    usable = usable & (np.arange(len(days)) % (7 if usable.sum() < _LONG_RECORD_DAYS else 21) == 0)
    if not usable.any():
        return []
    years = water_year(days, 1)
    labels = year_folds(years[usable], _FOLDS)[np.searchsorted(years[usable], years).clip(max=usable.sum() - 1)]

    def fit_each(masks: list[np.ndarray]) -> Iterator[BlendedInflow | None]:
        for mask in masks:
            rest = np.where(weeks_within(mask, horizon), inflow, np.nan)
            yield BlendedInflow(_fit(days, rest, fit_curves)) if np.isfinite(rest).sum() >= _FEWEST_DAYS else None

    def forecasts(model: BlendedInflow, own: np.ndarray) -> Arrays:
        own = own[usable[own]]
        recent = ahead(inflow, own, np.arange(-MEMORY, 0))
        made = [model.forecast(day, horizon, weeks) for day, weeks in zip(days[own], recent, strict=True)]
        return {CASE: own} | {name: np.array([getattr(one, name) for one in made]) for name in InflowForecast._fields}

    found = CrossValidation(outlook_folds(labels, horizon), fit_each, forecasts).held_out()
    parts = zip(*(found.get(name, ()) for name in (CASE, *InflowForecast._fields)), strict=True)
    return [(place, InflowForecast(*fields)) for place, *fields in parts]


def _spread(cases: list[tuple[InflowForecast, np.ndarray]], rng: np.random.Generator) -> float:
    """The root mean square of the normal scores that the outcomes' totals took in their forecasts.

    1 is calibrated, and more is too narrow. Each score is ndtri of the total's rank among simulated ones (its
    probability integral transform), with ties broken at random. Weeks that are NaN are left out of both totals.
    """
    levels = []
    for forecast, outcome in cases:
        weeks = len(outcome)
        first = InflowForecast(
            forecast.mean[:weeks], forecast.factor[:weeks, :weeks], forecast.curves[:weeks], forecast.lowest
        )
        drawn = first.at_scores(first.mean[:, None] + first.factor @ rng.standard_normal((weeks, _CALIBRATION_PATHS)))
        excess = np.nansum(drawn - outcome[:, None], axis=0)
        levels.append(((excess < 0).sum() + 0.5 + (excess == 0).sum() * rng.random()) / (_CALIBRATION_PATHS + 1))
    return float(np.sqrt(np.mean(ndtri(levels) ** 2)))
