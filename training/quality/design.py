"""How `auto` transforms its target and its inputs."""

from __future__ import annotations

import numpy as np
import pandas as pd

from forebay.kinds.quality.features import LAST_READING, READING_AGE, SEASON
from forebay.kinds.quality.horizon import DISTANCE, FADED, LEAD
from forebay.kinds.quality.spec import QualitySpec

from .cases import TrainingDays

# How far past the training range a regressor may go, in standard deviations. Beyond it, the forecast stops moving.
_REACH = 1.0
_HIGH = 0.99
# The season has two regressors among dozens, so the kernels and the networks would otherwise all but overlook it.
# The same goes for the lead.
_SEASON_WEIGHT = 2.0
# A regressor that varies mostly between years has as few independent values as there are years, so it counts less.
_SLOW_WEIGHT = 0.6
# Zeros are a mass of their own once they are this share of the readings.
_PILE = 0.02


def transform_scale(values: np.ndarray) -> float:
    """The c of asinh(value / c): small for a skewed quantity, and so large for any other that nothing is bent."""
    sizes = np.abs(values[values != 0])
    if not len(sizes):
        return 1.0
    low, middle, high = np.quantile(values, [0.02, 0.5, 0.98])
    skewed = high - middle > 1.5 * (middle - low) and low > -0.2 * high
    return float(0.1 * np.median(sizes) if skewed else 10 * sizes.max())


def design_arrays(cases: TrainingDays, spec: QualitySpec) -> dict[str, np.ndarray]:
    """What `forebay.kinds.quality.auto.design` needs."""
    names, target_scale = cases.names, transform_scale(cases.observed)
    lowest_year = pd.Series(cases.observed).groupby(cases.years).median().min()
    if 0 < lowest_year < 3 * target_scale < np.median(cases.observed):
        # A new sensor is a step in the logarithm, so the transform must be one in the lowest year too.
        target_scale = float(lowest_year / 3)
    if (cases.observed == 0).mean() >= _PILE and cases.observed.any():
        # A logarithm would put a gulf between the zeros and the smallest readings.
        target_scale = max(target_scale, float(np.median(np.abs(cases.observed[cases.observed != 0]))))
    scales = []
    for one, values in zip(cases.described, cases.inputs.T, strict=True):
        if one.source == DISTANCE:
            scales.append(1.0)
        elif one.source == FADED:
            scales.append(100.0)
        elif one.source == spec.target:
            scales.append(target_scale if one.same_unit else 1.0 if one.name == READING_AGE else 0.02)
        elif one.source == spec.precipitation:
            scales.append(float(np.abs(values).mean()) or 1.0)
        elif one.source == spec.flow:
            # Flow acts by its ratios even where its record is not skewed.
            usual = float(np.abs(cases.column(one.source)).mean()) or 1.0
            scales.append(usual * (0.3 if "_pulse_" in one.name else 0.05))
        else:
            scales.append(transform_scale(cases.column(one.source) if one.source in names else values))
    unit = dict(zip(names, np.eye(len(names)), strict=True))
    pairs = [(one.name, other) for one in cases.described for other in one.against if other in unit]
    # A short average differs little from the value beside it. Its difference from that value says the same, better.
    implied = {name for name, _ in pairs if name not in spec.drivers and "_lag_" not in name}
    implied -= {f"{name}_ahead" for name in spec.drivers}
    implied |= {other for name, other in pairs if name in spec.predictors or "_lag_" in other}
    mix = np.array([unit[name] for name in names if name not in implied] + [unit[a] - unit[b] for a, b in pairs]).T
    regressors = np.arcsinh(cases.inputs / scales) @ mix
    # A column that hardly ever moves, such as the age of daily readings, must not become huge when it does.
    mean, sd = regressors.mean(0), np.maximum(regressors.std(0), np.ptp(regressors, axis=0) / 20)
    sd = np.where(sd > 1e-9, sd, np.inf)
    standard = (regressors - mean) / sd
    between_years = pd.DataFrame(standard).groupby(cases.years).transform("mean").to_numpy().var(0)
    weights = 1 - (1 - _SLOW_WEIGHT) * np.minimum(2 * between_years, 1)
    weights[mix[np.isin(names, [*SEASON, LEAD])].any(0)] = _SEASON_WEIGHT
    return {
        "input_scale": np.array(scales),
        "target_scale": np.array(target_scale),
        "target_high": np.arcsinh(np.quantile(cases.observed, _HIGH) / target_scale),
        "design": weights * mix / sd,
        "design_shift": weights * -mean / sd,
        "design_low": weights * (standard.min(0) - _REACH),
        "design_high": weights * (standard.max(0) + _REACH),
        "base": unit.get(LAST_READING, np.zeros(len(names))),
    }


def basic_regressors(names: list[str], design: np.ndarray, spec: QualitySpec) -> np.ndarray:
    """The mask (p,) of the rating curve's regressors: the season, the day's drivers, whether the river is rising, and
    how the last reading stands to the readings and the flow before it.
    """
    flow = str(spec.flow)
    basic = [{name} for name in (*SEASON, *spec.drivers, READING_AGE, LEAD, *(f"{one}_ahead" for one in spec.drivers))]
    basic += [{f"{flow}_ahead", other} for other in (flow, f"{flow}_ahead_mean")]
    basic += [{flow, f"{flow}_{other}"} for other in ("mean_2d", "mean_20d", "at_reading")]
    basic += [{LAST_READING, f"reading_mean_{count}"} for count in (2, 25)]
    basic += [{name} for name in names if name.endswith("_fading")]
    mask = np.array([{names[place] for place in np.flatnonzero(column)} in basic for column in design.T])
    return mask if mask.any() else ~mask


def distance_regressors(cases: TrainingDays, design: np.ndarray) -> np.ndarray:
    """The mask (p,) of the regressors that say how far ahead a case lies."""
    return np.asarray(design[[one.source == DISTANCE for one in cases.described]].any(0))


def upper_limits(cases: TrainingDays, spec: QualitySpec) -> tuple[np.ndarray, np.ndarray]:
    """The readings, with the limit in place of each that is only known to be at most that, and the mask of those."""
    on_bound = cases.observed == spec.bounds_for(cases.observed.min())[0]
    censored = cases.censored | (on_bound & (on_bound.mean() >= _PILE))
    return np.where(cases.censored, cases.limits, cases.observed), censored
