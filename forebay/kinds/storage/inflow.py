"""Weekly inflow as a Gaussian process: each week has its season's distribution, and normal scores that persist.

A week's normal score is z = ndtri(F(inflow)), where F is the distribution of weeks that start on that day of the year.
The scores follow a periodic autoregression:

    z[t] = sum over lags j of persistence[week of t, j] z[t - j]  +  shock[week of t] e[t]

with e standard normal. A forecast is the Gaussian distribution of the coming scores, given those that are known.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack
from scipy.special import ndtr, ndtri

from forebay.core import curves
from forebay.core.models import State
from forebay.kinds.storage.questions import MOST_WEEKS

# Stored arrays have these lengths: weeks of memory, and the days and weeks of a year.
MEMORY, DAYS, WEEKS = 26, 365, 52
# A week counts as no rarer than about one in 4,000, so that one beyond the record cannot rule the forecast.
_MAX_SCORE = 3.5
# Weeks in which the autoregression forgets that it started from zero.
_SPIN_UP = 2 * WEEKS


def day_of_year(days: np.ndarray | np.datetime64) -> np.ndarray:
    """From 0 to 364; a leap year's last two days share a number."""
    return np.asarray(np.minimum((days - days.astype("datetime64[Y]")).astype(int), DAYS - 1))


def harmonics(days: np.ndarray, count: int) -> np.ndarray:
    """A constant, then the cosines and the sines of 1 to `count` cycles a year. Returns (..., 1 + 2 count)."""
    angles = (2 * np.pi / DAYS) * day_of_year(days)[..., None] * np.arange(1, count + 1)
    return np.concatenate([np.ones((*days.shape, 1)), np.cos(angles), np.sin(angles)], axis=-1)


def middle_scores(of: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Normal scores of values (cases, m) in curves (cases, knots). Ties, such as dry weeks, stand in their middle."""
    with np.errstate(over="ignore"):
        below, up_to = (ndtr(curves.scores_of(of, side)) for side in (np.nextafter(values, -np.inf), values))
    return np.asarray(ndtri((below + up_to) / 2))


def normal_scores(by_day: np.ndarray, inflow: np.ndarray, week_starts: np.ndarray) -> np.ndarray:
    """The normal score of each weekly total in `inflow`, (weeks,), in its season's curve. NaN stays NaN.

    `by_day` is (DAYS, knots): the quantile curve of the week that starts on each day of the year.
    """
    known = np.isfinite(inflow)
    scores = np.full(len(inflow), np.nan)
    scores[known] = middle_scores(by_day[day_of_year(week_starts[known])], inflow[known, None])[:, 0]
    return scores.clip(-_MAX_SCORE, _MAX_SCORE)


class SeasonalInflow:
    """Arrays: `curves` (DAYS, knots), the total of the week that starts on each day; `persistence` (WEEKS, MEMORY),
    the weights of earlier weeks' scores, latest first; and `shock` (WEEKS,), the deviation of what they leave open.

    Settings: `spread`, a factor on forecast deviations, and `may_be_negative`.
    """

    def __init__(self, state: State) -> None:
        self.curves = state.arrays["curves"]
        self.spread: float = state.settings["spread"]
        self.lowest = -np.inf if state.settings["may_be_negative"] else 0.0
        self._correlation = _correlation(state.arrays["persistence"], state.arrays["shock"])

    def curves_of(self, week_starts: np.ndarray) -> np.ndarray:
        """The quantile curves, (weeks, knots), of the weeks that start on these days."""
        return np.asarray(self.curves[day_of_year(week_starts)])

    def recent_scores(self, recent: np.ndarray, start: np.datetime64) -> np.ndarray:
        """The normal scores of the last MEMORY weekly totals before `start`, oldest first."""
        recent = recent[-MEMORY:]
        return normal_scores(self.curves, recent, start - 7 * np.arange(len(recent), 0, -1)) if len(recent) else recent

    def forecast(self, start: np.datetime64, weeks: int, past: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The `mean` (weeks,) and `factor` (weeks, weeks) of the coming scores, given `past` scores, oldest first.

        The scores are mean + factor @ independent normals. With [[A, 0], [B, C]] the Cholesky factor of the correlation
        of the known and the coming weeks, mean = B A^-1 past and factor = spread C. Weeks that are NaN or not given are
        left out of the conditioning, which is exact for a Gaussian process.
        """
        now = _SPIN_UP + round(int(day_of_year(start)) * WEEKS / DAYS) % WEEKS
        known = np.flatnonzero(np.isfinite(past))
        places = np.concatenate([now - len(past) + known, now + np.arange(weeks)])
        root = np.linalg.cholesky(self._correlation[places[:, None], places])
        given = len(known)
        shocks = lapack.dtrtrs(root[:given, :given], past[known], lower=True)[0] if given else np.empty(0)
        return root[given:, :given] @ shocks, self.spread * root[given:, given:]


def _correlation(persistence: np.ndarray, shock: np.ndarray) -> np.ndarray:
    """The correlation of scores between all weeks of a run that starts on 1 January and is long enough for any outlook.

    Each score is a sum of past shocks, z = R e. The recursion builds R, and the correlation is R R' with unit rows.
    """
    length = _SPIN_UP + WEEKS + MOST_WEEKS
    response = np.zeros((MEMORY + length, length))
    for week in range(length):
        response[MEMORY + week] = persistence[week % WEEKS, ::-1] @ response[week : MEMORY + week]
        response[MEMORY + week, week] = shock[week % WEEKS]
    unit = response[MEMORY:] / np.linalg.norm(response[MEMORY:], axis=1, keepdims=True)
    # The small ridge keeps the Cholesky factor real for a river that hardly changes.
    return np.asarray(unit @ unit.T + 1e-6 * np.eye(length))
