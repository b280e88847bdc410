"""How `auto` transforms its target and its inputs."""

from __future__ import annotations

import numpy as np

from forebay.kinds.quality.features import LAST_READING, READING_AGE
from forebay.kinds.quality.spec import QualitySpec

from .cases import Cases

# How far past the training range a regressor may go, in standard deviations. Beyond it, the forecast stops moving.
_REACH = 3.0
_HIGH = 0.99


def transform_scale(values: np.ndarray) -> float:
    """The c of asinh(value / c): small for a skewed quantity, and so large for any other that nothing is bent."""
    sizes = np.abs(values[values != 0])
    if not len(sizes):
        return 1.0
    low, middle, high = np.quantile(values, [0.02, 0.5, 0.98])
    skewed = high - middle > 1.5 * (middle - low) and low > -0.2 * high
    return float(0.1 * np.median(sizes) if skewed else 10 * sizes.max())


def design_arrays(cases: Cases, spec: QualitySpec) -> dict[str, np.ndarray]:
    """What `forebay.kinds.quality.auto.design` needs."""
    names, target_scale = cases.names, transform_scale(cases.observed)
    scales = []
    for one, values in zip(cases.described, cases.inputs.T, strict=True):
        if one.source == spec.target:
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
    implied |= {other for name, other in pairs if name in spec.predictors or "_lag_" in other}
    mix = np.array([unit[name] for name in names if name not in implied] + [unit[a] - unit[b] for a, b in pairs]).T
    regressors = np.arcsinh(cases.inputs / scales) @ mix
    # A column that hardly ever moves, such as the age of daily readings, must not become huge when it does.
    mean, sd = regressors.mean(0), np.maximum(regressors.std(0), np.ptp(regressors, axis=0) / 20)
    sd = np.where(sd > 1e-9, sd, np.inf)
    return {
        "input_scale": np.array(scales),
        "target_scale": np.array(target_scale),
        "target_high": np.arcsinh(np.quantile(cases.observed, _HIGH) / target_scale),
        "design": mix / sd,
        "design_shift": -mean / sd,
        "design_low": (regressors.min(0) - mean) / sd - _REACH,
        "design_high": (regressors.max(0) - mean) / sd + _REACH,
        "base": unit.get(LAST_READING, np.zeros(len(names))),
    }
