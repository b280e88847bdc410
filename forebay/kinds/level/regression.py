"""The two simple components of `auto`: the dressed forecast, and linear quantile regression.

Both give quantiles of the *step* g(observed) - g(forecast), on a scale where errors are of about one size:

    g(x) = asinh((x - origin) / width)

For an inflow this is a logarithm at high values. For a lake, `width` is made so large that it is a straight line.
"""

from __future__ import annotations

import torch

from forebay.core.models import State
from forebay.kinds.level.cases import Rows

# The columns of `Terms` that hold the change from `initial`, and the members' quantiles.
CHANGE, MEMBERS = 2, slice(3, None)


class Terms:
    """The regression's predictors, and the way back from the scale g.

    The array `scale` (leads, 4) holds each lead's origin, width, and least and greatest forecast of training.
    """

    def __init__(self, state: State, device: torch.device) -> None:
        self._scale = torch.tensor(state.arrays["scale"], device=device)
        self._of_ensembles: bool = state.settings.get("of_ensembles", False)

    def __call__(self, rows: Rows) -> torch.Tensor:
        """The predictors (cases, 3): one, g(forecast), and g(forecast) - g(initial), which is zero without `initial`.

        Ensembles have seven more: g of the members' quantiles, less g of their median, which is their forecast.
        """
        origin, width, _, _ = self._scale[rows.lead].unbind(1)
        transformed, start = (((values - origin) / width).asinh() for values in (rows.forecast, rows.initial))
        terms = torch.stack([torch.ones_like(transformed), transformed, (transformed - start).nan_to_num(0.0)], 1)
        if not self._of_ensembles:
            return terms
        quantiles = (rows.shape + (rows.forecast - origin)[:, None]) / width[:, None]
        return torch.cat([terms, quantiles.asinh() - transformed[:, None]], 1)

    def errors(self, rows: Rows, steps: torch.Tensor) -> torch.Tensor:
        """Errors in the quantity's own unit, from the rising quantiles `steps` (..., cases, levels). The shape is kept.

            error = g^-1(g(forecast) + step) - forecast

        Above the highest forecast of training only the median follows this. The spread about it stays that of the
        highest, as every component's does, and `Components.curves` widens it. Below the lowest, the errors are those of
        the lowest.
        """
        origin, width, least, greatest = self._scale[rows.lead, :, None].unbind(1)
        forecast = torch.maximum(rows.forecast[:, None], least)

        def moved(start: torch.Tensor, by: torch.Tensor) -> torch.Tensor:
            transformed = ((start - origin) / width).asinh()
            return width * ((transformed + by).sinh() - transformed.sinh())

        middle = slice(steps.shape[-1] // 2, steps.shape[-1] // 2 + 1)
        at_edge = moved(torch.minimum(forecast, greatest), steps)
        return at_edge - at_edge[..., middle] + moved(forecast, steps[..., middle])


class Regressions:
    """Two components. *Dressing* adds the same past steps to every forecast, and the regression is linear in `Terms`.

    Both give the seven inner quantiles of the networks' `LEVELS`. The outer two are extrapolated from those.

    Arrays:
        dressing: The quantiles of the step, (leads, 7).
        inflation: Only for ensembles. The multiple of the members' quantiles that is added to those, (leads,).
        coefficients: (2, leads, terms, 7), without and with `initial`.
        ranges: The limits within which the terms are held, (leads, 2, terms).
        tails: (leads, 2). The lower is (q(0.01) - q(0.05)) / (q(0.05) - q(0.5)), and the upper its mirror image.
        to_knots: The matrix that interpolates the nine quantiles to a curve.
    """

    def __init__(self, state: State, device: torch.device) -> None:
        self._terms = Terms(state, device)
        self._arrays = state.tensors(device)

    def __call__(self, rows: Rows) -> torch.Tensor:
        """Curves of the error, (2, cases, knots)."""
        arrays = self._arrays
        terms = self._terms(rows).clamp(*arrays["ranges"][rows.lead].unbind(1))
        fitted = (terms[:, :, None] * arrays["coefficients"][rows.given(), rows.lead]).sum(1).sort().values
        dressed = arrays["dressing"][rows.lead]
        if "inflation" in arrays:
            dressed = dressed + arrays["inflation"][rows.lead, None] * terms[:, MEMBERS]
        inner = self._terms.errors(rows, torch.stack([dressed, fitted]))
        ends = inner[..., :: inner.shape[-1] - 1]
        outer = ends + arrays["tails"][rows.lead] * (ends - inner[..., inner.shape[-1] // 2, None])
        return (torch.cat([outer[..., :1], inner, outer[..., 1:]], -1) @ arrays["to_knots"]).float()
