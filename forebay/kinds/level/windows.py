"""The chance of passing a limit at any lead of an issue time. A *window* is the forecasts of one issue time.

Errors persist from one lead to the next, so the leads' chances cannot be combined as if they were independent. Each
lead keeps its own distribution, and the outcomes' normal scores, Phi^-1(F(outcome)), are jointly normal: a Gaussian
copula.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from scipy.special import boxcox, ndtri

from forebay.core import curves
from forebay.kinds.level.cases import nearest_lead
from forebay.kinds.level.questions import LONGEST_LEAD

# Paths are tabulated at the trained leads, at this many evenly between the first and the last of them, and at this many
# in geometric steps over all that may be asked. A forecast takes the nearest.
_WITHIN, _OVERALL = 97, 64
# This many Sobol paths give a chance to about 0.01.
_PATHS = 1024
# The most that forecasts times thresholds times paths may come to. A large request gets fewer paths, down to the least.
_BUDGET, _FEWEST_PATHS = 52_000_000, 32
# Limits times paths in one pass, which bounds the memory.
_AT_ONCE = 500_000
# Stands in for an infinite normal score.
_SURE = 40.0


class LeadCorrelation(NamedTuple):
    """The correlation between the normal scores of two leads of one issue time.

        r = share * exp(-fast * d^k) + (1 - share) * exp(-slow * d^k),    d = |t(lead 1) - t(lead 2)|

    The clock t is the Box-Cox transform of (1 + lead) / (1 + longest), with the exponent `power`: a logarithm at 0, and
    a straight line at 1. The `smoothness` k is 1 for errors that move as an autoregression does, and nearer 2 for those
    that move evenly.

    The defaults give r = sqrt((1 + earlier lead) / (1 + later lead)), as for a random walk. They serve where a version
    has learned nothing.
    """

    power: float = 0.0
    share: float = 0.5
    smoothness: float = 1.0
    fast: float = 0.5
    slow: float = 0.5
    longest: float = 1.0

    def correlations(self, hours: np.ndarray) -> np.ndarray:
        """The matrix (n, n) of r between the leads `hours` (n,)."""
        clock = boxcox((1 + hours) / (1 + self.longest), self.power)
        apart = np.abs(clock[:, None] - clock) ** self.smoothness
        return np.asarray(self.share * np.exp(-self.fast * apart) + (1 - self.share) * np.exp(-self.slow * apart))


class Windows:
    """Integrates the Gaussian copula, by quasi-Monte Carlo with one dimension done exactly.

    Each lead's normal score is split into a part that all leads share, and an independent rest:

        score[i] = loading[i] * common + rest[i]

    Here `common` is the standardised sum of the trained leads' scores. Given a path of the rest,

        P(any score[i] > limit[i]) = Phi(-min over i of (limit[i] - rest[i]) / loading[i])

    That is averaged over fixed Sobol paths of the rest, so an answer needs no seed.
    """

    def __init__(self, persistence: LeadCorrelation, leads: np.ndarray, device: torch.device) -> None:
        others = np.append(np.linspace(leads[0], leads[-1], _WITHIN), np.geomspace(1, 1 + LONGEST_LEAD, _OVERALL) - 1)
        # The first of Sobol's dimensions are the most even, so the trained leads take those.
        hours = np.append(leads, np.setdiff1d(others, leads))
        correlations = persistence.correlations(hours)
        loading = correlations[:, : len(leads)].sum(1) / np.sqrt(correlations[: len(leads), : len(leads)].sum())
        root = np.linalg.cholesky(correlations - np.outer(loading, loading) + 1e-8 * np.eye(len(hours)))
        engine = torch.quasirandom.SobolEngine(len(hours), scramble=True, seed=0)
        rest = root @ ndtri(engine.draw(_PATHS, dtype=torch.float64).cpu().numpy().clip(1e-9, 1 - 1e-9)).T
        order = np.argsort(hours)
        self._hours = hours[order]
        self._rest, self._loading = (
            torch.tensor(values[order], dtype=torch.float32, device=device)
            for values in (rest, np.maximum(loading, 1e-3)[:, None])
        )

    def any_above(self, limits: np.ndarray, hours: np.ndarray, sizes: np.ndarray, paths: int) -> np.ndarray:
        """The chance (windows,) that any lead's normal score is above its limit.

        `limits`, which are normal scores, and `hours` are (cases,). The first `sizes[0]` cases are the first window,
        and so on.
        """
        device, window = self._rest.device, np.arange(len(sizes)).repeat(sizes)
        columns = limits.clip(-_SURE, _SURE).astype("f4"), nearest_lead(self._hours, hours), window
        found, ends, first = [], sizes.cumsum(), 0
        while first < len(sizes):
            start = ends[first] - sizes[first]
            last = max(int(np.searchsorted(ends, start + _AT_ONCE // paths, side="right")), first + 1)
            limit, place, own = (torch.from_numpy(column[start : ends[last - 1]]).to(device) for column in columns)
            found.append(self.chances(limit, place, own - first, last - first, paths))
            first = last
        return torch.cat(found).cpu().numpy().astype(float)

    def chances(
        self, limit: torch.Tensor, place: torch.Tensor, window: torch.Tensor, windows: int, paths: int
    ) -> torch.Tensor:
        """The class's formula, (windows,). `limit`, `place` among the tabulated leads and `window` are (cases,)."""
        needed = (limit[:, None] - self._rest[:, :paths][place]) / self._loading[place]
        least = needed.new_full((windows, paths), torch.inf)
        least.scatter_reduce_(0, window[:, None].expand_as(needed), needed, "amin")
        return torch.special.ndtr(-least).mean(1)


def window_chances(
    windows: Windows,
    found: np.ndarray,
    hours: np.ndarray,
    window: np.ndarray,
    thresholds: Sequence[float],
    *,
    bounds: tuple[float, float],
    least_chance: float = 0.0,
    paths: int = _PATHS,
) -> np.ndarray:
    """The chances (2, windows, thresholds) of being above at any lead, and of being below.

    `found` holds the curves (cases, knots), `hours` (cases,) their leads, and `window` (cases,) numbers their windows
    from 0. A chance stays `least_chance` away from 0 and 1, unless one of the `bounds` makes it certain.
    """
    order, sizes = np.argsort(window, kind="stable"), np.bincount(window)
    if not thresholds:
        return np.empty((2, len(sizes), 0))
    starts, values = sizes.cumsum() - sizes, np.array(thresholds, dtype=float)[:, None]
    above = curves.exceedance(found[order], thresholds).T
    # A quantity that rests on a bound is neither above nor below it. Falling below is passing the mirrored limit.
    sure = np.array([values < bounds[0], values > bounds[1]])
    bounded = sure | np.array([values >= bounds[1], values <= bounds[0]])
    chances = np.where(bounded, sure, np.array([above, 1 - above]))
    # A window's chance is at least its likeliest lead's, and at most the sum over its leads. Often that settles it.
    least, most = (
        np.where(bounded, sure, reduce.reduceat(chances, starts, 2).clip(least_chance, 1 - least_chance))
        for reduce in (np.maximum, np.add)
    )
    if (unsettled := most - least > 1e-4 * least + 1e-9).any():
        kept = unsettled.repeat(sizes, 2)
        leads, lengths = hours[order][kept.nonzero()[2]], sizes[unsettled.nonzero()[2]]
        joint = windows.any_above(-ndtri(chances[kept]), leads, lengths, paths)
        least[unsettled] = joint.clip(least[unsettled], most[unsettled])
    return np.asarray(least.swapaxes(1, 2))


def affordable_paths(forecasts: int, thresholds: int) -> int:
    """The number of paths for a request of this size: a power of two, since Sobol's points are even in such runs."""
    affordable = max(_BUDGET // max(forecasts * thresholds, 1), _FEWEST_PATHS)
    return min(1 << (affordable.bit_length() - 1), _PATHS)
