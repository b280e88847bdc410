"""The default method: inflow that follows the season and persists, and an error that grows with the flow."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache

import numpy as np
import torch
from scipy.special import ndtri

from forebay.core.models import State
from forebay.kinds.storage.blend import BlendedInflow
from forebay.kinds.storage.catchment import Catchment, Inflows, Scenario
from forebay.kinds.storage.draws import CELL_LEVELS, Draws, tilted
from forebay.kinds.storage.inflow import harmonics

# Each week's inflow is tabulated at this many normal scores, evenly spaced.
_STEPS, _REACH = 1024, 6.0
_SCORES = ((np.arange(_STEPS) + 0.5) / _STEPS * 2 - 1) * _REACH
_PER_SCORE = _STEPS / (2 * _REACH)


def gain_terms(inflow: np.ndarray, week_starts: np.ndarray, bends: np.ndarray) -> list[np.ndarray]:
    """The part of the inflow below, between and above two `bends`; then a constant and the season."""
    low, high = bends
    pieces = [np.minimum(inflow, low), np.clip(inflow - low, 0, high - low), np.maximum(inflow - high, 0)]
    return [*pieces, *np.moveaxis(harmonics(week_starts, 1), -1, 0)]


class SeasonalCatchment(Catchment):
    """Holds the part `inflow`; the arrays `bends` and `weights` of `gain_terms`; and the setting `error`.

    A week's error is (`base` + `growth` x gain) times a logistic draw, of whose variance the share `shared` is common
    to all the weeks of a path.
    """

    def __init__(self, state: State, device: torch.device) -> None:
        self.device = device
        self.inflow = BlendedInflow(state.part("inflow"))
        self._bends, self._weights = state.arrays["bends"], state.arrays["weights"]
        self._error: dict[str, float] = state.settings["error"]

    def gain(self, inflow: np.ndarray, week_starts: np.ndarray) -> np.ndarray:
        terms = gain_terms(inflow, week_starts, self._bends)
        return np.asarray(sum(weight * term for weight, term in zip(self._weights, terms, strict=True)))

    def inflows(self, scenario: Scenario) -> Inflows:
        starts, weeks = scenario.week_starts(), scenario.weeks
        forecast = self.inflow.forecast(scenario.start, weeks, scenario.recent)
        mean, factor, table = forecast.mean, forecast.factor, forecast.at_scores(_SCORES)
        wetness = None
        if scenario.odds:
            factor = _wetness_first(factor, np.diff(forecast.at_scores(mean[:, None] + [-1, 1]))[:, 0])
            wetness = tilted(_cell_scores(self.device), scenario.odds)
        # Scaled so that the product is already a place in the table.
        mixing, centres = self.tensor(factor * _PER_SCORE), ((mean + _REACH) * _PER_SCORE).tolist()

        def pick(draws: Draws, paths: int) -> Iterator[torch.Tensor]:
            shocks = draws.rows("normal", weeks, paths)
            if wetness is not None:
                shocks[0] = wetness.index_select(0, draws.rows("cell", 1, paths)[0])
            places = torch.empty(paths, dtype=torch.int64, device=self.device)
            for scores, centre in zip(mixing @ torch.stack(shocks), centres, strict=True):
                yield places.copy_(scores.add_(centre).clamp_(0, _STEPS - 1))

        return Inflows(self.tensor(table).unbind(), self.tensor(self.gain(table, starts[:, None])).unbind(), pick)

    def add_error(self, gains: torch.Tensor, draws: Draws) -> None:
        weeks, paths = gains.shape
        shared, *rows = draws.rows("logistic", weeks + 1, paths)
        own = (1 - self._error["shared"]) ** 0.5
        scale, error = torch.empty_like(shared), torch.empty_like(shared)
        for gain, row in zip(gains, rows, strict=True):
            torch.clamp(gain, min=0, out=scale).mul_(self._error["growth"]).add_(self._error["base"])
            torch.add(row, shared, alpha=self._error["shared"] ** 0.5 / own, out=error)
            gain.addcmul_(scale, error, value=own)


def _wetness_first(factor: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """A factor of the same covariance whose first shock alone sets the outlook's total inflow, to first order.

    Odds then tilt that one shock. `slopes` is how much each week's inflow rises with its score.
    """
    direction = (slopes if slopes.any() else np.ones_like(slopes)) @ factor
    direction /= np.linalg.norm(direction)
    # A Householder reflection between the first axis and the direction, on the side where no digits cancel.
    side = 1.0 if direction[0] >= 0 else -1.0
    direction[0] += side
    return np.asarray(side * (np.outer(factor @ direction, direction) / abs(direction[0]) - factor))


@cache
def _cell_scores(device: torch.device) -> torch.Tensor:
    return torch.tensor(ndtri(CELL_LEVELS).astype(np.float32), device=device)
