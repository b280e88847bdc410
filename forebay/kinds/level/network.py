"""Small networks that give the error's quantiles from the forecast, its change, the season and the lead."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import torch
from torch.nn.functional import silu, softplus

from forebay.core.models import State
from forebay.kinds.level.cases import Rows
from forebay.kinds.level.lookup import Lookup

# The probabilities of the networks' quantiles, and the places of two groups of inputs. Both are part of the store's
# format, as are the other constants here: stored networks were trained with them.
LEVELS = np.array([0.01, 0.05, 0.125, 0.25, 0.5, 0.75, 0.875, 0.95, 0.99])
SEASON, INITIAL = slice(4, 6), slice(6, 10)
# Beyond these multiples of the usual spread, only the unit of the errors goes on changing.
_SPREAD_RATIOS = (0.02, 10.0)
# The furthest that a member quantile counts as lying from the members' median, in units of the error.
_FURTHEST_MEMBER = 5.0
# Divides the logarithm of the spread's ratio, to make an input of order one.
_LOG_RATIO_SCALE = 1.5
# However the networks are trained, at least this share of a rise above the crest stays in the lake.
_LEAST_KEPT = 0.03
# A normal distribution's 1% quantile is this many times as far from its median as its 5% one: 2.326 / 1.645.
_OUTERMOST = 1.41


class Features:
    """The networks' inputs, each of order one and held within the range that training saw.

    The inputs are, by column:

        0-2    the forecast's rank at its lead, its rank among all leads, and its standardised anomaly
        3      the lead
        4-5    the sine and cosine of the time of year (`SEASON`)
        6-9    the rank of `initial`, the change from it in two forms, and a 1; or zeros without it (`INITIAL`)
        10-14  for ensembles: the logarithm of the members' relative spread, and four of their quantiles

    The state holds:

    - `places`: for each lead, a table over the forecast. It gives the usual size of the error, the forecast's height
      above the likely crest of the spillway, and inputs 0 to 3.
    - `change` (leads, 3): the least, greatest and mean absolute change from `initial` to the forecast.
    - `season` (366, 2): inputs 4 and 5.
    - `spread` (leads, 2), for ensembles: the mean ratio of the members' spread to the error's usual size, and the share
      s of that size which follows the spread.

    The networks give errors in a *unit* of each case's own: the usual size, and for an ensemble that times (1 - s + s *
    relative spread). The relative spread is the case's ratio over the mean ratio.
    """

    def __init__(self, state: State, device: torch.device) -> None:
        self._places = Lookup(state.part("places"), device)
        self._change, self._season = (torch.tensor(state.arrays[name], device=device) for name in ("change", "season"))
        self._spread = torch.tensor(state.arrays["spread"], device=device) if "spread" in state.arrays else None

    def start(self, rows: Rows) -> torch.Tensor | float:
        """What the networks' quantiles (cases, levels) are added to: the share s of the members' own, or else 0."""
        if self._spread is None:
            return 0.0
        shape = torch.cat([_OUTERMOST * rows.shape[:, :1], rows.shape, _OUTERMOST * rows.shape[:, -1:]], 1)
        return (self._spread[rows.lead, 1:] * shape).float()

    def __call__(self, rows: Rows) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        """The inputs (cases, 10 or 15), the unit of errors (cases, 1), and the height above the crest (cases, 1)."""
        place = self._places(rows.lead, rows.forecast)
        known = ~rows.initial.isnan()
        initial = torch.where(known, rows.initial, rows.forecast)
        least, greatest, usual = self._change[rows.lead].unbind(1)
        change = ((rows.forecast - initial).clamp(least, greatest) / usual).float()
        of_initial = [self._places(rows.lead, initial)[:, 2], (2 * change).asinh(), change / 2, torch.ones_like(change)]
        inputs = torch.cat([place[:, 2:], self._season[rows.day], torch.stack(of_initial, 1) * known[:, None]], 1)
        unit = place[:, 0]
        if self._spread is not None:
            usual_ratio, share = self._spread[rows.lead].unbind(1)
            ratio = rows.spread / (unit * usual_ratio)
            unit = (unit * (1 - share + share * ratio)).float()
            shape = (rows.shape[:, ::2] / unit[:, None]).clamp(-_FURTHEST_MEMBER, _FURTHEST_MEMBER)
            inputs = torch.cat(
                [inputs, ratio.clamp(*_SPREAD_RATIOS).log().float()[:, None] / _LOG_RATIO_SCALE, shape.float()], 1
            )
        return inputs, unit[:, None], place[:, 1:2]


def forward(weights: Mapping[str, torch.Tensor], inputs: torch.Tensor) -> torch.Tensor:
    """The error's quantiles (networks, cases, levels), in its unit, from `inputs` (networks, cases, inputs).

    Each network has two hidden layers with the SiLU activation. Its outputs adjust the quantiles of all the training
    errors, which are stored as a `median` and the `gaps` between neighbours:

        median = overall median + shift
        gap k  = overall gap k * softplus(common + own[k]) / log(2)

    Gaps are positive, so quantiles cannot cross. A network whose outputs are zero gives the overall quantiles.
    """
    hidden = silu(torch.baddbmm(weights["bias1"], inputs, weights["weight1"]))
    hidden = silu(torch.baddbmm(weights["bias2"], hidden, weights["weight2"]))
    shift, common, own = torch.baddbmm(weights["bias3"], hidden, weights["weight3"]).split([1, 1, len(LEVELS) - 1], -1)
    return weights["median"] + shift + softplus(common + own) @ weights["gaps"]


def spill(weights: Mapping[str, torch.Tensor], errors: torch.Tensor, height: torch.Tensor) -> torch.Tensor:
    """The errors of a lake with a spillway, from the `errors` (networks, cases, quantiles) of one without.

    Above the crest, only a share k of a rise stays in the lake. With heights counted from the crest, a lake that would
    stand at x without a spillway stands at f(x) = x below the crest, and at f(x) = k x above it. For a forecast
    `height` h (cases, 1), the result is

        f(f^-1(h) + error) - h

    Each network learns its k, which can come near 1 where nothing spills. The bend is sharper than a smooth network
    could make it, and since f only rises, quantiles stay quantiles.
    """
    # The share starts at 0.74. The factor lets it move faster than the other weights.
    kept = _LEAST_KEPT + (1 - _LEAST_KEPT) * torch.sigmoid(1 + 5 * weights["kept"])
    unspilled = errors + height.relu() * (1 / kept - 1)
    return unspilled - (1 - kept) * (height + unspilled).relu()


class Networks:
    """Groups of networks, of equal size. Each group's mean quantiles are one component of the blend."""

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
