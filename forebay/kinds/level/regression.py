"""The two simple members of `auto`. Both work on a transformed scale, on which errors are of about one size."""

from __future__ import annotations

import torch

from forebay.core.models import State
from forebay.kinds.level.cases import Rows


class Terms:
    """What the regression is given.

    The scale is g(x) = asinh((x - origin) / width): a logarithm for an inflow, and a straight line for a lake, whose
    `width` is made very large. `scale` (leads, 4) holds each lead's origin, width, and least and greatest forecast.
    """

    def __init__(self, state: State, device: torch.device) -> None:
        self._scale = torch.tensor(state.arrays["scale"], device=device)

    def __call__(self, rows: Rows) -> torch.Tensor:
        """(cases, 3): one, g(forecast), and its change from g(initial), which is zero without `initial`."""
        origin, width, _, _ = self._scale[rows.lead].unbind(1)
        level, start = (((values - origin) / width).asinh() for values in (rows.forecast, rows.initial))
        change = (level - start).nan_to_num(0.0)
        return torch.stack([torch.ones_like(level), level, change], 1)

    def errors(self, rows: Rows, steps: torch.Tensor) -> torch.Tensor:
        """Errors in the quantity's own unit, from rising quantiles (..., cases, levels) of g(observed) - g(forecast).

        Above the record the median keeps its ratio to the forecast. The spread stays the edge's, as every member's
        does, and `Members.curves` widens it.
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
    multiple of those neighbours' from the median; and `to_knots`.
    """

    def __init__(self, state: State, device: torch.device) -> None:
        self._terms = Terms(state, device)
        self._arrays = state.tensors(device)

    def __call__(self, rows: Rows) -> torch.Tensor:
        """Curves of the error, (2, cases, knots)."""
        arrays = self._arrays
        terms = self._terms(rows).clamp(*arrays["ranges"][rows.lead].unbind(1))
        fitted = (terms[:, :, None] * arrays["coefficients"][rows.given(), rows.lead]).sum(1).sort().values
        inner = self._terms.errors(rows, torch.stack([arrays["dressing"][rows.lead], fitted]))
        ends = inner[..., :: inner.shape[-1] - 1]
        outer = ends + arrays["tails"][rows.lead] * (ends - inner[..., inner.shape[-1] // 2, None])
        return (torch.cat([outer[..., :1], inner, outer[..., 1:]], -1) @ arrays["to_knots"]).float()
