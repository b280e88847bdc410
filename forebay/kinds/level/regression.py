"""The two simple components of `auto`. Both work on a transformed scale, on which errors are of about one size."""

from __future__ import annotations

import torch

from forebay.core.models import State
from forebay.kinds.level.cases import Rows

# The places among the terms.
CHANGE, MEMBERS = 2, slice(3, None)


class Terms:
    """What the regression is given.

    The scale is g(x) = asinh((x - origin) / width): a logarithm for an inflow, and a straight line for a lake, whose
    `width` is made very large. `scale` (leads, 4) holds each lead's origin, width, and least and greatest forecast.
    """

    def __init__(self, state: State, device: torch.device) -> None:
        self._scale = torch.tensor(state.arrays["scale"], device=device)
        self._of_ensembles: bool = state.settings.get("of_ensembles", False)

    def __call__(self, rows: Rows) -> torch.Tensor:
        """(cases, 3): one, g(forecast), and its change from g(initial), which is zero without `initial`.

        Ensembles have seven more: g of the members' quantiles, less g of their median, which is their forecast.
        """
        origin, width, _, _ = self._scale[rows.lead].unbind(1)
        level, start = (((values - origin) / width).asinh() for values in (rows.forecast, rows.initial))
        terms = torch.stack([torch.ones_like(level), level, (level - start).nan_to_num(0.0)], 1)
        if not self._of_ensembles:
            return terms
        quantiles = (rows.shape + (rows.forecast - origin)[:, None]) / width[:, None]
        return torch.cat([terms, quantiles.asinh() - level[:, None]], 1)

    def errors(self, rows: Rows, steps: torch.Tensor) -> torch.Tensor:
        """Errors in the quantity's own unit, from rising quantiles (..., cases, levels) of g(observed) - g(forecast).

        Above the record the median keeps its ratio to the forecast. The spread stays the edge's, as every component's
        does, and `Components.curves` widens it.
        """
        origin, width, least, greatest = self._scale[rows.lead, :, None].unbind(1)
        forecast = torch.maximum(rows.forecast[:, None], least)

        def moved(start: torch.Tensor, by: torch.Tensor) -> torch.Tensor:
            level = ((start - origin) / width).asinh()
            return width * ((level + by).sinh() - level.sinh())

        middle = slice(steps.shape[-1] // 2, steps.shape[-1] // 2 + 1)
        at_edge = moved(torch.minimum(forecast, greatest), steps)
        return at_edge - at_edge[..., middle] + moved(forecast, steps[..., middle])


class Regressions:
    """The dressed forecast, then linear quantile regression on `Terms`.

    Arrays: `dressing` (leads, levels); `coefficients` (inputs given, leads, terms, levels); `ranges` (leads, 2, terms),
    within which the terms are held; `tails` (leads, 2), the outermost quantiles' distance from their neighbours as a
    multiple of those neighbours' from the median; and `to_knots`. For ensembles, the members' own quantiles are
    added to the dressing, times `inflation` (leads).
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
