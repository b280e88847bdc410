"""The default method: inflow that follows the season and persists, and an error that grows with the flow.

A path is drawn in three steps. Correlated normal scores z = mean + factor @ shocks give each week's inflow, through
that week's quantile curve (`blend`). A piecewise linear regression turns inflow into the lake's gain. A logistic error
is added to that.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache

import numpy as np
import torch
from scipy.linalg import solve_triangular

from forebay.core.models import State
from forebay.kinds.storage.blend import BlendedInflow, InflowForecast
from forebay.kinds.storage.catchment import Catchment, Inflows, Scenario
from forebay.kinds.storage.draws import Draws, cell_scores, tilted
from forebay.kinds.storage.inflow import harmonics, middle_scores
from forebay.kinds.storage.volume import Season

# Each week's inflow is tabulated at this many normal scores, evenly spaced between -6 and 6, so that a draw is a
# look-up. A step is about 0.01 of a standard deviation.
_STEPS, _MAX_SCORE = 1024, 6.0
_SCORES = ((np.arange(_STEPS) + 0.5) / _STEPS * 2 - 1) * _MAX_SCORE
_PER_SCORE = _STEPS / (2 * _MAX_SCORE)
# The first shocks that a season's volume may call for. Beyond them, scaling does the rest.
_FIRST_SHOCKS = np.linspace(-3.5, 3.5, 57)
# A trace's week counts as no rarer than this normal score, in what follows from it.
_MAX_TRACE_SCORE = 5.0


def gain_terms(inflow: np.ndarray, week_starts: np.ndarray, bends: np.ndarray) -> list[np.ndarray]:
    """The six predictors of a week's gain, each in the shape of `inflow` or of `week_starts`.

    The first three are the parts of the inflow below, between and above the two `bends`, so the gain is continuous and
    linear in each piece. The others are 1 and the cosine and sine of the season, which take up evaporation and seepage.
    """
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

    def gains_from(self, inflow: torch.Tensor, week_starts: np.ndarray) -> torch.Tensor:
        slopes, gains = self._weights[:3].tolist(), torch.empty_like(inflow)
        steps, above = np.diff(slopes).tolist(), torch.empty_like(inflow[0])
        seasonal = (harmonics(week_starts, 1) @ self._weights[3:]).tolist()
        for gain, week, constant in zip(gains, inflow, seasonal, strict=True):
            torch.mul(week, slopes[0], out=gain).add_(constant)
            for bend, step in zip(self._bends.tolist(), steps, strict=True):
                gain.add_(torch.sub(week, bend, out=above).clamp_(min=0), alpha=step)
        return gains

    def inflows(self, scenario: Scenario) -> Inflows:
        """Tables of each week's inflow and gain by normal score, and a way to draw correlated places in them.

        Odds and a season's volume act through the first shock, once the factor is rotated so that this shock alone sets
        the total. A trace fixes the shocks of the weeks that it gives.
        """
        starts, weeks = scenario.week_starts(), scenario.span
        forecast = self.inflow.forecast(scenario.start, weeks, scenario.recent)
        mean, factor, table = forecast.mean, forecast.factor, forecast.at_scores(_SCORES)
        first_shocks = None
        if scenario.traces is not None:
            implied, open_share = map(self.tensor, _shocks_of(forecast, scenario.traces, scenario.given))
        elif scenario.season:
            factor, by_cell = _toward_volume(forecast, scenario.season)
            first_shocks = self.tensor(by_cell)
        elif scenario.odds:
            factor = _total_first(factor, _slopes(forecast))
            first_shocks = tilted(_cell_scores(self.device), scenario.odds)
        # Scaled so that the product is already a place in the table.
        mixing, centres = self.tensor(factor * _PER_SCORE), ((mean + _MAX_SCORE) * _PER_SCORE).tolist()

        def pick(draws: Draws, paths: int, followed: torch.Tensor | None) -> Iterator[torch.Tensor]:
            shocks = draws.rows("normal", weeks, paths)
            if first_shocks is not None:
                shocks[0] = first_shocks.index_select(0, draws.rows("cell", 1, paths)[0])
            if followed is not None:
                shocks = list(implied[:, followed].addcmul_(torch.stack(shocks), open_share[:, followed]))
            places = torch.empty(paths, dtype=torch.int64, device=self.device)
            for scores, centre in zip(mixing @ torch.stack(shocks), centres, strict=True):
                yield places.copy_(scores.add_(centre).clamp_(0, _STEPS - 1))

        return Inflows(self.tensor(table).unbind(), self.tensor(self.gain(table, starts[:, None])).unbind(), pick)

    def add_error(self, gains: torch.Tensor, draws: Draws) -> None:
        """gain += (base + growth max(gain, 0)) (sqrt(shared) e + sqrt(1 - shared) e[week]); each e is standard
        logistic.
        """
        weeks, paths = gains.shape
        shared, *rows = draws.rows("logistic", weeks + 1, paths)
        own = (1 - self._error["shared"]) ** 0.5
        scale, error = torch.empty_like(shared), torch.empty_like(shared)
        for gain, row in zip(gains, rows, strict=True):
            torch.clamp(gain, min=0, out=scale).mul_(self._error["growth"]).add_(self._error["base"])
            torch.add(row, shared, alpha=self._error["shared"] ** 0.5 / own, out=error)
            gain.addcmul_(scale, error, value=own)


def _slopes(forecast: InflowForecast) -> np.ndarray:
    """How much each week's inflow rises from a normal score of 1 below its mean to 1 above: (weeks,)."""
    return np.asarray(np.diff(forecast.at_scores(forecast.mean[:, None] + [-1, 1]))[:, 0])


def _shocks_of(forecast: InflowForecast, traces: np.ndarray, given: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """The shocks that would have made each trace, and the factor on fresh shocks beside them: both (weeks, traces).

    The forecast's factor is triangular, so the later weeks follow from these as a Gaussian process does from its past.
    A week of which the share g is given keeps g of its shock, and draws the rest of its variance afresh.
    """
    assert given is not None
    scores = middle_scores(forecast.curves, traces.T).clip(-_MAX_TRACE_SCORE, _MAX_TRACE_SCORE)
    shocks = solve_triangular(forecast.factor, scores - forecast.mean[:, None], lower=True)
    return shocks * given.T, np.sqrt(1 - given.T**2)


def _toward_volume(forecast: InflowForecast, season: Season) -> tuple[np.ndarray, np.ndarray]:
    """A factor whose first shock sets the season's total, and that shock, (CELLS,), for each of `season.to_come`.

    The expected total at each of some first shocks is found by averaging the other shocks at plus and minus one
    standard deviation, and that rising curve is inverted. So a dry season gets the shape of a dry one, and the weeks
    before and after it are dry too.
    """
    slopes = _slopes(forecast) * season.shares
    factor = _total_first(forecast.factor, slopes if slopes.any() else season.shares)
    middle = forecast.mean[:, None] + factor[:, :1] * _FIRST_SHOCKS
    others = np.linalg.norm(factor[:, 1:], axis=1, keepdims=True)
    totals = season.shares @ (forecast.at_scores(middle - others) + forecast.at_scores(middle + others)) / 2
    return factor, np.interp(season.to_come, np.maximum.accumulate(totals), _FIRST_SHOCKS)


def _total_first(factor: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """A factor of the same covariance whose first shock alone sets the total inflow, to first order.

    With F the `factor`, (weeks, weeks), and s the `slopes` of inflow on score, the total changes by s'F @ shocks. The
    result is F Q, where Q is orthogonal and its first column is the unit vector along s'F.
    """
    direction = (slopes if slopes.any() else np.ones_like(slopes)) @ factor
    direction /= np.linalg.norm(direction)
    # A Householder reflection between the first axis and the direction, on the side where no digits cancel.
    side = 1.0 if direction[0] >= 0 else -1.0
    direction[0] += side
    return np.asarray(side * (np.outer(factor @ direction, direction) / abs(direction[0]) - factor))


@cache
def _cell_scores(device: torch.device) -> torch.Tensor:
    return torch.tensor(cell_scores().astype(np.float32), device=device)
