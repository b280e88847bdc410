"""The published method: independent weeks from one distribution, a two-part regression and a logistic error.

Equation numbers are those of the study of Little Nerang Dam. Q is a week's inflow, and G(Q) the lake's gain from it.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from scipy.special import boxcox

from forebay.kinds.storage.catchment import Catchment, Inflows, Scenario
from forebay.kinds.storage.draws import CELL_LEVELS, Draws, tilted


@dataclass(frozen=True)
class Regression:
    """G(Q) = exp(low_slope ln Q + low_intercept) up to the threshold, and a quadratic above it (Equation 2)."""

    threshold: float
    low_slope: float
    low_intercept: float
    high_quadratic: float
    high_linear: float
    high_constant: float

    def __call__(self, inflow: np.ndarray) -> np.ndarray:
        inflow = np.maximum(inflow, 0.0)
        low = np.exp(self.low_intercept) * inflow**self.low_slope
        high = (self.high_quadratic * inflow + self.high_linear) * inflow + self.high_constant
        return np.where(inflow <= self.threshold, low, high)


@dataclass(frozen=True)
class Distribution:
    """Of a week's inflow: `exponential`, `pareto` (generalised) or `gev`. A positive shape is a heavy tail."""

    family: str
    location: float
    scale: float
    shape: float

    def quantile(self, levels: np.ndarray) -> np.ndarray:
        """location + scale (y^-shape - 1) / shape, where y is -ln(level) for `gev` and 1 - level for the others.

        At shape 0 the exponential's is Equation 3.
        """
        reduced = -np.log(levels) if self.family == "gev" else 1 - levels
        return np.asarray(np.maximum(self.location - self.scale * boxcox(reduced, -self.shape), 0.0))


class ThresholdCatchment(Catchment):
    """Settings: `regression`, `distribution`, and `error` (the logistic's location and scale)."""

    def __init__(self, settings: dict[str, Any], device: torch.device) -> None:
        self.device = device
        self.regression = Regression(**settings["regression"])
        self.distribution = Distribution(**settings["distribution"])
        self._error: dict[str, float] = settings["error"]
        inflow = self.distribution.quantile(CELL_LEVELS)
        self._inflow, self._gain = self.tensor(inflow), self.tensor(self.regression(inflow))

    def gain(self, inflow: np.ndarray, week_starts: np.ndarray) -> np.ndarray:
        return self.regression(inflow)

    def inflows(self, scenario: Scenario) -> Inflows:
        odds, weeks = scenario.odds if scenario.traces is None else None, scenario.span
        inflow, gain = (tilted(table, odds) for table in (self._inflow, self._gain))
        return Inflows([inflow] * weeks, [gain] * weeks, lambda draws, paths, _: draws.rows("cell", weeks, paths))

    def add_error(self, gains: torch.Tensor, draws: Draws) -> None:
        for gain, error in zip(gains, draws.rows("logistic", *gains.shape), strict=True):
            gain.add_(error, alpha=self._error["scale"]).add_(self._error["location"])
