"""Small networks that give the error's quantiles from the forecast, its change, the season and the lead."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import torch
from torch.nn.functional import silu, softplus

from forebay.core.models import State
from forebay.kinds.level.cases import Rows
from forebay.kinds.level.lookup import Lookup

# The networks' outputs, and the order of their inputs, are part of the store's format.
LEVELS = np.array([0.01, 0.05, 0.125, 0.25, 0.5, 0.75, 0.875, 0.95, 0.99])
SEASON, INITIAL = slice(4, 6), slice(6, 10)
# Beyond these multiples of the usual spread, only the unit of the errors goes on changing.
_SPREAD_RATIOS = (0.02, 10.0)
# In units of the error.
_LONGEST_ARM = 5.0
# A normal distribution's 1% quantile is this much further out than its 5% one.
_OUTERMOST = 1.41


class Features:
    """The networks' inputs, each of order one and held within the range that training saw.

    `places` gives, for a level at a lead: the usual size of its error, its height above the likely spillway, its rank
    at that lead and at all leads, its distance from the mean, and the lead. `change` holds each lead's least, greatest
    and usual change from `initial`.

    For ensembles, `spread` holds each lead's usual ratio of the members' spread to that size, and the share of the unit
    of errors that goes with this ratio. Further inputs are its logarithm, and four of the members' quantiles.
    """

    def __init__(self, state: State, device: torch.device) -> None:
        self._places = Lookup(state.part("places"), device)
        self._change, self._season = (torch.tensor(state.arrays[name], device=device) for name in ("change", "season"))
        self._spread = torch.tensor(state.arrays["spread"], device=device) if "spread" in state.arrays else None

    def start(self, rows: Rows) -> torch.Tensor | float:
        """The error's quantiles (cases, levels) that the networks' own are added to: a share of any members'."""
        if self._spread is None:
            return 0.0
        shape = torch.cat([_OUTERMOST * rows.shape[:, :1], rows.shape, _OUTERMOST * rows.shape[:, -1:]], 1)
        return (self._spread[rows.lead, 1:] * shape).float()

    def __call__(self, rows: Rows) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        """Inputs, (cases, 10 or 15); the unit in which errors are given, (cases, 1); the height, (cases, 1)."""
        place = self._places(rows.lead, rows.forecast)
        known = ~rows.initial.isnan()
        initial = torch.where(known, rows.initial, rows.forecast)
        least, greatest, usual = self._change[rows.lead].unbind(1)
        change = ((rows.forecast - initial).clamp(least, greatest) / usual).float()
        start = [self._places(rows.lead, initial)[:, 2], (2 * change).asinh(), change / 2, torch.ones_like(change)]
        inputs = torch.cat([place[:, 2:], self._season[rows.day], torch.stack(start, 1) * known[:, None]], 1)
        unit = place[:, 0]
        if self._spread is not None:
            usual_ratio, share = self._spread[rows.lead].unbind(1)
            ratio = rows.spread / (unit * usual_ratio)
            unit = (unit * (1 - share + share * ratio)).float()
            shape = (rows.shape[:, ::2] / unit[:, None]).clamp(-_LONGEST_ARM, _LONGEST_ARM)
            inputs = torch.cat([inputs, ratio.clamp(*_SPREAD_RATIOS).log().float()[:, None] / 1.5, shape.float()], 1)
        return inputs, unit[:, None], place[:, 1:2]


def forward(weights: Mapping[str, torch.Tensor], inputs: torch.Tensor) -> torch.Tensor:
    """(networks, cases, inputs) -> quantiles at LEVELS, (networks, cases, levels), ordered by construction.

    The outputs are a shift, a common stretch and a stretch of each gap, applied to the errors' overall quantiles
    (`median` and `gaps`). So a network that has learned nothing gives those.
    """
    hidden = silu(torch.baddbmm(weights["bias1"], inputs, weights["weight1"]))
    hidden = silu(torch.baddbmm(weights["bias2"], hidden, weights["weight2"]))
    shift, common, own = torch.baddbmm(weights["bias3"], hidden, weights["weight3"]).split([1, 1, len(LEVELS) - 1], -1)
    return weights["median"] + shift + softplus(common + own) @ weights["gaps"]


def spill(weights: Mapping[str, torch.Tensor], errors: torch.Tensor, height: torch.Tensor) -> torch.Tensor:
    """The errors of a lake with a spillway, from those of one without: above the crest, only a share of a rise stays.

    `height` is the forecast's, above the crest. Each network learns the share, which is free to come near one. The
    bend is sharper than a smooth network could make it, and since it only rises, quantiles stay quantiles.
    """
    kept = 0.03 + 0.97 * torch.sigmoid(1 + 5 * weights["kept"])
    unspilled = errors + height.relu() * (1 / kept - 1)
    return unspilled - (1 - kept) * (height + unspilled).relu()


class Networks:
    """Groups of networks of equal size. Each group is one component of the blend."""

    def __init__(self, state: State, device: torch.device) -> None:
        self._features = Features(state.part("features"), device)
        self._weights = state.part("weights").tensors(device)
        self._groups: int = state.settings["groups"]
        self._to_knots = torch.tensor(state.arrays["to_knots"], device=device)

    def __call__(self, rows: Rows) -> torch.Tensor:
        """Curves of the error, (groups, cases, knots)."""
        inputs, unit, height = self._features(rows)
        quantiles = forward(self._weights, inputs.expand(len(self._weights["bias1"]), -1, -1))
        errors = spill(self._weights, (quantiles * unit + self._features.start(rows)) @ self._to_knots, height)
        return errors.unflatten(0, (self._groups, -1)).mean(1)
