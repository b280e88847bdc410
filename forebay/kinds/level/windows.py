"""The chance of passing a limit at any lead of an issue time. Errors persist from one lead to the next.

Each lead keeps its own distribution, and the normal scores of the outcomes are jointly normal: a Gaussian copula.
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

# Paths are tabulated at the trained leads, at this many between them, and at this many over all that may be asked.
_WITHIN, _OVERALL = 97, 64
# These even paths give a chance to about 0.01. A request with more limits than the budget of values allows gets fewer.
_PATHS, _FEWEST_PATHS, _BUDGET, _AT_ONCE = 1024, 32, 100_000_000, 500_000
_SURE = 40.0


class Persistence(NamedTuple):
    """The correlation of two leads' normal scores: share exp(-fast d^k) + (1 - share) exp(-slow d^k).

    Here d is their distance on the clock ((1 + lead) / (1 + longest)) ** power / power, a logarithm at a power of 0.
    The `smoothness` k is 1 for errors that move as an autoregression does, and nearer 2 for those that move evenly.
    The defaults are a random walk's, sqrt(earlier lead / later lead), and serve where a version has learned nothing.
    """

    power: float = 0.0
    share: float = 0.5
    smoothness: float = 1.0
    fast: float = 0.5
    slow: float = 0.5
    longest: float = 1.0

    def correlations(self, hours: np.ndarray) -> np.ndarray:
        clock = boxcox((1 + hours) / (1 + self.longest), self.power)
        apart = np.abs(clock[:, None] - clock) ** self.smoothness
        return np.asarray(self.share * np.exp(-self.fast * apart) + (1 - self.share) * np.exp(-self.slow * apart))


class Windows:
    """A lead's score is loading * common + rest, where `common` is the standardised sum of the trained leads' scores.

    Given a path of the rest, some limit is passed just when `common` is above the least of (limit - rest) / loading,
    and that chance is known exactly. It is averaged over fixed Sobol paths, so an answer needs no seed.
    """

    def __init__(self, persistence: Persistence, leads: np.ndarray, device: torch.device) -> None:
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
        """The chance that any score is above its limit, for windows of `sizes` consecutive `limits` at `hours`."""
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
        """`limit`, `place` among the tabulated leads and `window` are (cases,). Returns (windows,)."""
        needed = (limit[:, None] - self._rest[:, :paths][place]) / self._loading[place]
        least = needed.new_full((windows, paths), torch.inf)
        least.scatter_reduce_(0, window[:, None].expand_as(needed), needed, "amin")
        return torch.special.ndtr(-least).mean(1)


class Asked(NamedTuple):
    """One request's curves (cases, knots), with each case's lead and its window, which count from 0."""

    curves: np.ndarray
    hours: np.ndarray
    window: np.ndarray
    thresholds: Sequence[float]


def window_chances(
    windows: Windows, asked: Sequence[Asked], bounds: tuple[float, float], least_chance: float
) -> list[np.ndarray]:
    """For each request, the chances (2, windows, thresholds) of being above at any lead, and of being below."""
    laid = [_laid_out(one, bounds, least_chance) for one in asked]
    found = [own.likeliest for own in laid]
    for paths in {own.paths for own in laid if len(own.sizes)}:
        alike = [own for own in laid if own.paths == paths and len(own.sizes)]
        limits, hours, sizes = (np.concatenate(part) for part in zip(*(own[:3] for own in alike), strict=True))
        joint = windows.any_above(limits, hours, sizes, paths)
        for own, chances in zip(alike, np.split(joint, np.cumsum([len(own.sizes) for own in alike])[:-1]), strict=True):
            own.likeliest[own.unsettled] = np.clip(chances, own.likeliest[own.unsettled], own.most[own.unsettled])
    return [chances.swapaxes(1, 2) for chances in found]


class _LaidOut(NamedTuple):
    """The first three are for `Windows.any_above`, and hold the `unsettled` windows alone.

    The others are (2, thresholds, windows). A window's chance is at least its `likeliest` lead's, and at `most` the sum
    over its leads. Where those are all but equal, that settles it.
    """

    limits: np.ndarray
    hours: np.ndarray
    sizes: np.ndarray
    paths: int
    likeliest: np.ndarray
    most: np.ndarray
    unsettled: np.ndarray


def _laid_out(asked: Asked, bounds: tuple[float, float], least_chance: float) -> _LaidOut:
    order, sizes = np.argsort(asked.window, kind="stable"), np.bincount(asked.window)
    starts, values = sizes.cumsum() - sizes, np.array(asked.thresholds, dtype=float)[:, None]
    above = curves.exceedance(asked.curves[order], asked.thresholds).T
    # A quantity that rests on a bound is neither above nor below it. Falling below is passing the mirrored limit.
    sure = np.array([values < bounds[0], values > bounds[1]])
    never = np.array([values >= bounds[1], values <= bounds[0]])
    chances = np.where(sure | never, sure, np.array([above, 1 - above]))
    likeliest, most = (
        np.where(sure | never, sure, reduce.reduceat(chances, starts, 2).clip(least_chance, 1 - least_chance))
        for reduce in (np.maximum, np.add)
    )
    unsettled = most - likeliest > 1e-4 * likeliest + 1e-9
    kept = unsettled.repeat(sizes, 2)
    affordable = _BUDGET // max(int(kept.sum()), 1)
    # Sobol's points are even in runs of a power of two.
    paths = min(max(1 << max(affordable.bit_length() - 1, 0), _FEWEST_PATHS), _PATHS)
    hours, sizes = np.broadcast_to(asked.hours[order], kept.shape)[kept], np.broadcast_to(sizes, unsettled.shape)
    return _LaidOut(-ndtri(chances[kept]), hours, sizes[unsettled], paths, likeliest, most, unsettled)
