"""A stored frequency analysis: return levels and return periods, with their bootstrap intervals."""

from __future__ import annotations

import numpy as np
import torch

from forebay.core.models import Example, Input, Model, State
from forebay.kinds.extremes.distributions import FAMILIES, FAMILY_OF, Fit
from forebay.kinds.extremes.questions import LONGEST_PERIOD
from forebay.kinds.extremes.spec import ExtremesSpec


class ExtremesModel(Model[ExtremesSpec]):
    """The chosen fit and its bootstrap replicates. They are a few thousand numbers, so they stay on the host.

    Arrays: `maxima`, rising, and `weights`, the years that each stands for (absent in early versions); `fit`
    (location, scale, shape); `replicates.FAMILY`, of shape (3, replicates).
    """

    def __init__(self, spec: ExtremesSpec, state: State, device: torch.device, version: int = 0) -> None:
        super().__init__(spec, state, device, version)
        self.distribution: str = state.settings["distribution"]
        self.maxima = state.arrays["maxima"]
        self.weights = state.arrays.get("weights", np.ones(len(self.maxima)))
        self._bounds = spec.bounds_for(self.maxima.min())
        self._fit = Fit(FAMILIES[FAMILY_OF[self.distribution]], *state.arrays["fit"])
        self._replicates = [
            Fit(family, *state.arrays[f"replicates.{name}"][:, :, None])
            for name, family in FAMILIES.items()
            if f"replicates.{name}" in state.arrays
        ]

    def return_levels(self, periods: np.ndarray, confidence: float) -> tuple[np.ndarray, np.ndarray]:
        """The return level of each of `periods` (n,), in years, and its interval (n, 2).

        The level of T years is the quantile of the annual maximum at 1 - 1 / T, held within the quantity's bounds.
        """
        best, *others = (
            np.clip(fit.quantile(1 - 1 / periods), *self._bounds) for fit in [self._fit, *self._replicates]
        )
        return best, _interval(best, np.concatenate(others), confidence)

    def return_periods(self, values: np.ndarray, confidence: float) -> tuple[np.ndarray, np.ndarray]:
        """The return period in years of each of `values` (n,), and its interval (n, 2).

        It is 1 / P(a year's maximum passes the value), and at most `LONGEST_PERIOD`.
        """

        def periods(fit: Fit) -> np.ndarray:
            chance = np.where(
                values < self._bounds[0], 1, np.where(values < self._bounds[1], fit.exceedance(values), 0)
            )
            return 1 / np.maximum(chance, 1 / LONGEST_PERIOD)

        best = periods(self._fit)
        return best, _interval(best, np.concatenate([periods(fit) for fit in self._replicates]), confidence)

    def inputs(self) -> list[Input]:
        low, high = float(self.maxima.min()), float(self.maxima.max())
        about = f"Annual maxima of {self.spec.target}"
        return [Input(name="values", unit=self.spec.unit, description=about, low=low, high=high, required=False)]

    def examples(self) -> list[Example]:
        body = {"model": self.spec.name, "values": [float(self.maxima.max())], "return_periods": [2, 10, 50]}
        return [Example(route="/v1/extremes/estimate", body=body)]


def _interval(best: np.ndarray, replicates: np.ndarray, confidence: float) -> np.ndarray:
    """The central interval (n, 2) of `replicates` (replicates, n), widened where needed to hold the estimate `best`."""
    low, high = np.quantile(replicates, [(1 - confidence) / 2, (1 + confidence) / 2], axis=0)
    return np.stack([np.minimum(low, best), np.maximum(high, best)], axis=1)
