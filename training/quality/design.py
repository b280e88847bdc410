"""How `auto` turns its inputs (n, d) into regressors (n, p), and how it transforms its target.

    regressors = asinh(inputs / input_scale) @ design + design_shift

asinh(x / c) is close to log(2 x / c) well above c, and to x / c well below it. So a small c makes a logarithm that
allows zero, and a large one leaves the quantity as it is. The matrix `design` takes differences between related inputs,
which are then log ratios, and standardises and weights the result.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from forebay.kinds.quality.features import LAST_READING, READING_AGE, SEASON
from forebay.kinds.quality.horizon import DISTANCE, FADED, LEAD
from forebay.kinds.quality.spec import QualitySpec

from .cases import TrainingDays

# How far past the training range a regressor may go, in standard deviations. Beyond it, the forecast stops moving.
_REACH = 1.0
# The probability of the quantile above which errors may add instead of multiplying; see `auto.restore`.
_HIGH = 0.99
# The season has two regressors among dozens, so the kernels and the networks would otherwise all but overlook it.
# The same goes for the lead.
_SEASON_WEIGHT = 2.0
# A regressor that varies mostly between years has as few independent values as there are years, so it counts less.
_SLOW_WEIGHT = 0.6
# Zeros are a mass of their own once they are this share of the readings.
_PILE = 0.02
# A quantity is skewed if its 98% quantile is this many times as far from its median as its 2% quantile is, and the 2%
# quantile is not below zero by more than this share of the 98% one.
_SKEW, _NEGATIVE_SHARE = 1.5, 0.2
# The c of asinh(x / c): this share of the median for a logarithm, and this multiple of the largest for a straight line.
_LOGARITHMIC, _STRAIGHT = 0.1, 10
# The c of a flow and of a flood pulse, which is often zero, as shares of the mean flow.
_FLOW_SCALE, _PULSE_SCALE = 0.05, 0.3
# The c of a relative change between readings, and that of an input which is a log ratio already.
_CHANGE_SCALE, _FADED_SCALE = 0.02, 100.0
# A column that hardly ever moves, such as the age of daily readings, must not become huge when it does. So its range
# counts as at most this many standard deviations.
_WIDEST_RANGE = 20


def transform_scale(values: np.ndarray) -> float:
    """The c of asinh(value / c): small for a skewed quantity, and so large for any other that nothing is bent."""
    sizes = np.abs(values[values != 0])
    if not len(sizes):
        return 1.0
    low, middle, high = np.quantile(values, [0.02, 0.5, 0.98])
    skewed = high - middle > _SKEW * (middle - low) and low > -_NEGATIVE_SHARE * high
    return float(_LOGARITHMIC * np.median(sizes) if skewed else _STRAIGHT * sizes.max())


def design_arrays(cases: TrainingDays, spec: QualitySpec) -> dict[str, np.ndarray]:
    """The arrays of the module's formula, which `forebay.kinds.quality.auto.design` applies.

    Besides those, `design_low` and `design_high` (p,) limit the regressors, `target_scale` is the target's c,
    `target_high` is its transformed 99th percentile, and `base` (d,) picks out the last reading, if there is one.
    """
    names, target_scale = cases.names, _target_scale(cases)
    scales, contrasts = _input_scales(cases, spec, target_scale), _contrasts(cases, spec)
    regressors = np.arcsinh(cases.inputs / scales) @ contrasts
    mean, sd = regressors.mean(0), np.maximum(regressors.std(0), np.ptp(regressors, axis=0) / _WIDEST_RANGE)
    sd = np.where(sd > 1e-9, sd, np.inf)
    standard = (regressors - mean) / sd
    weights = _regressor_weights(cases, standard, contrasts)
    return {
        "input_scale": scales,
        "target_scale": np.array(target_scale),
        "target_high": np.arcsinh(np.quantile(cases.observed, _HIGH) / target_scale),
        "design": weights * contrasts / sd,
        "design_shift": weights * -mean / sd,
        "design_low": weights * (standard.min(0) - _REACH),
        "design_high": weights * (standard.max(0) + _REACH),
        "base": np.array([name == LAST_READING for name in names], dtype=float),
    }


def _target_scale(cases: TrainingDays) -> float:
    """The target's c, in its own unit."""
    scale = transform_scale(cases.observed)
    lowest_year = pd.Series(cases.observed).groupby(cases.years).median().min()
    if 0 < lowest_year < 3 * scale < np.median(cases.observed):
        # A new sensor is a step in the logarithm, so the transform must be one in the lowest year too. From 3 c up,
        # asinh is within 0.03 of a logarithm.
        scale = float(lowest_year / 3)
    if (cases.observed == 0).mean() >= _PILE and cases.observed.any():
        # A logarithm would put a gulf between the zeros and the smallest readings.
        scale = max(scale, float(np.median(np.abs(cases.observed[cases.observed != 0]))))
    return scale


def _input_scales(cases: TrainingDays, spec: QualitySpec, target_scale: float) -> np.ndarray:
    """Each input's c, (d,). Inputs that are to be subtracted from one another share theirs."""
    scales = []
    for one, values in zip(cases.described, cases.inputs.T, strict=True):
        if one.source == DISTANCE:
            scales.append(1.0)
        elif one.source == FADED:
            scales.append(_FADED_SCALE)
        elif one.source == spec.target:
            scales.append(target_scale if one.same_unit else 1.0 if one.name == READING_AGE else _CHANGE_SCALE)
        elif one.source == spec.precipitation:
            scales.append(float(np.abs(values).mean()) or 1.0)
        elif one.source == spec.flow:
            # Flow acts by its ratios even where its record is not skewed.
            usual = float(np.abs(cases.column(one.source)).mean()) or 1.0
            scales.append(usual * (_PULSE_SCALE if "_pulse_" in one.name else _FLOW_SCALE))
        else:
            scales.append(transform_scale(cases.column(one.source) if one.source in cases.names else values))
    return np.array(scales)


def _contrasts(cases: TrainingDays, spec: QualitySpec) -> np.ndarray:
    """The matrix (d, p) of 1, -1 and 0 that makes each regressor an input, or the difference of two."""
    names = cases.names
    unit = dict(zip(names, np.eye(len(names)), strict=True))
    pairs = [(one.name, other) for one in cases.described for other in one.against if other in unit]
    # A short average differs little from the value beside it. Its difference from that value says the same, better.
    implied = {name for name, _ in pairs if name not in spec.drivers and "_lag_" not in name}
    implied -= {f"{name}_ahead" for name in spec.drivers}
    implied |= {other for name, other in pairs if name in spec.predictors or "_lag_" in other}
    return np.array([unit[name] for name in names if name not in implied] + [unit[a] - unit[b] for a, b in pairs]).T


def _regressor_weights(cases: TrainingDays, standard: np.ndarray, contrasts: np.ndarray) -> np.ndarray:
    """The factors (p,) of the `standard` regressors (n, p). A larger one means more say in a kernel, and less penalty.

    A factor falls from 1 to `_SLOW_WEIGHT` as the regressor's variance between years rises from none to a half.
    """
    between_years = pd.DataFrame(standard).groupby(cases.years).transform("mean").to_numpy().var(0)
    weights = 1 - (1 - _SLOW_WEIGHT) * np.minimum(2 * between_years, 1)
    weights[contrasts[np.isin(cases.names, [*SEASON, LEAD])].any(0)] = _SEASON_WEIGHT
    return np.asarray(weights)


def basic_regressors(names: list[str], design: np.ndarray, spec: QualitySpec) -> np.ndarray:
    """The mask (p,) of the rating curve's regressors, among the columns of `design` (d, p).

    They are the season, the day's drivers, whether the river is rising, and how the last reading stands to the readings
    and the flow before it. For the days ahead they also include the lead, and the drivers to come.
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
    """The readings (n,), with its limit in place of each censored one, and the mask of those.

    A reading is censored if it is below a detection limit, or on a lower bound where readings pile up.
    """
    on_bound = cases.observed == spec.bounds_for(cases.observed.min())[0]
    censored = cases.censored | (on_bound & (on_bound.mean() >= _PILE))
    return np.where(cases.censored, cases.limits, cases.observed), censored
