"""Counts of paths, gathered chunk by chunk. Quantiles come from fine histograms, which need no sort."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np
import torch

from forebay.kinds.storage.balance import Paths, scale_of
from forebay.kinds.storage.limits import Limits

# Bins of each week's histogram, which puts a quantile within about 0.05% of the paths' range; and bars in an answer's.
_BINS, _BARS = 4000, 40
# If this share of the paths ends exactly full or empty, that is the most likely outcome.
_MOST_LIKELY_MASS = 0.25

# (a comparison such as torch.lt, values, a limit) -> how many values pass it, left on the device.
_Count = Callable[[Callable[..., torch.Tensor], torch.Tensor, float], torch.Tensor]


class Tally:
    """The outcomes of all paths so far, in memory that does not grow with their number. Chances are shares of paths.

    With `floors`, a path is depleted if it ends a week below that week's, the lowest of which is `limits.unusable`.
    """

    def __init__(
        self, limits: Limits, weeks: int, thresholds: Sequence[float] = (), floors: Sequence[float] = ()
    ) -> None:
        self.limits, self._thresholds, self._floors = limits, thresholds, floors
        self.paths = 0
        # Paths that were depleted, ended low, ended high, spilled, and spilled much; sums of final storage and spill.
        self._sums = np.zeros(7)
        # For each threshold, the paths that ended some week above it, and below it.
        self._passed = np.zeros((len(thresholds), 2))
        self._counts = np.zeros((weeks, _BINS), dtype=np.int64)
        self._origin, self._width = np.zeros(weeks), np.ones(weeks)
        self._empty, self._full = np.zeros(weeks), np.zeros(weeks)
        self._least, self._most = np.full(weeks, np.inf), np.zeros(weeks)

    def add(self, paths: Paths) -> None:
        """Counts a chunk, and overwrites its storage.

        On a GPU each read of a tensor is a stall, so the host waits four times a chunk, however many weeks it has.
        """
        storage, marks = paths.storage, torch.empty_like(paths.spill)

        def count(test: Callable[..., torch.Tensor], values: torch.Tensor, limit: float) -> torch.Tensor:
            # Summing floats is five times as fast as summing booleans, and exact at a chunk's size.
            return test(values, limit, out=marks).sum()

        ends = np.array(torch.stack([end for week in storage for end in torch.aminmax(week)]).tolist()).reshape(-1, 2)
        self._least, self._most = np.minimum(self._least, ends[:, 0]), np.maximum(self._most, ends[:, 1])
        if not self.paths:
            self._lay_out_bins()
        # A histogram blurs the paths that are exactly empty or full, so they are counted apart.
        none, capacity = marks.new_zeros(()), self.limits.capacity
        empty, full = ends[:, 0] <= 0, ends[:, 1] >= np.float32(capacity)
        groups = [
            (self._sums, self._outcomes(paths, count)),
            (self._passed.reshape(-1), self._passings(paths, count, none)),
            (self._empty, [count(torch.le, week, 0.0) if empty[at] else none for at, week in enumerate(storage)]),
            (self._full, [count(torch.ge, week, capacity) if full[at] else none for at, week in enumerate(storage)]),
        ]
        found = iter(torch.stack([value for _, values in groups for value in values]).tolist())
        for totals, _ in groups:
            totals += np.fromiter(found, float, len(totals))
        self._counts += self._bin_counts(storage).cpu().numpy()
        self.paths += len(marks)

    def _outcomes(self, paths: Paths, count: _Count) -> list[torch.Tensor]:
        """What a chunk adds to `_sums`."""
        final, lowest, limits = paths.storage[-1], paths.lowest, self.limits
        for volume, floor in zip(paths.storage, self._floors, strict=False):
            lowest = lowest.masked_fill(volume < floor, -1.0)
        return [
            count(torch.lt, lowest, limits.unusable),
            count(torch.lt, final, limits.volume[0]),
            count(torch.ge, final, limits.volume[1]),
            count(torch.gt, paths.spill, limits.spill[0]),
            count(torch.gt, paths.spill, limits.spill[1]),
            final.sum(),
            paths.spill.sum(),
        ]

    def _passings(self, paths: Paths, count: _Count, none: torch.Tensor) -> list[torch.Tensor]:
        """For each threshold in turn, the paths that end some week above it, and those that end one below it."""
        if not self._thresholds:
            return []
        highest, found = paths.storage.amax(0), []
        for volume in self._thresholds:
            found += [count(torch.gt, highest, volume), count(torch.lt, paths.lowest, volume) if volume >= 0 else none]
        return found

    def _bin_counts(self, storage: torch.Tensor) -> torch.Tensor:
        """The paths in each week's bins, (weeks, bins), from float32 `storage`, (weeks, paths)."""
        # Each volume is overwritten by the number of its bin, which is faster than filling a new tensor.
        bins = storage.view(torch.int32)
        for week, (volume, row) in enumerate(zip(storage, bins, strict=True)):
            if origin := self._origin[week]:
                volume.sub_(origin)
            row.copy_(volume.mul_(1 / self._width[week]).clamp_(0, _BINS - 1)).add_(week * _BINS)
        return torch.bincount(bins.view(-1), minlength=self._counts.size).view(-1, _BINS)

    def _lay_out_bins(self) -> None:
        """Each week's bins span the first chunk, with room for the rarer paths of later ones."""
        capacity = self.limits.capacity
        room = np.maximum(0.5 * (self._most - self._least), 1e-4 * scale_of(float(self._most.max()), capacity))
        self._origin = np.maximum(self._least - room, 0.0)
        self._width = (np.minimum(self._most + room, capacity) - self._origin) / _BINS

    def quantiles(self, levels: Sequence[float]) -> np.ndarray:
        """Storage, (weeks, levels), at these non-exceedance probabilities, interpolated linearly within a bin."""
        ranks = np.asarray(levels) * self.paths
        passed = self._counts.cumsum(1)
        bins = np.array([week.searchsorted(ranks) for week in passed])
        weeks = np.arange(len(passed))[:, None]
        place = bins + 1 - (passed[weeks, bins] - ranks) / self._counts[weeks, bins]
        values = np.clip(self._origin[weeks] + place * self._width[weeks], self._least[weeks], self._most[weeks])
        values[ranks <= self._empty[weeks]] = 0.0
        values[ranks > self.paths - self._full[weeks]] = np.inf
        return np.asarray(np.minimum(values, self.limits.capacity))

    def histogram(self) -> tuple[np.ndarray, np.ndarray]:
        """The edges and shares of bars of one width, across the final storage of all paths."""
        used = np.flatnonzero(self._counts[-1])
        span = used[-1] + 1 - used[0]
        step = math.ceil(span / _BARS)
        bars = math.ceil(span / step)
        edges = min(used[0], _BINS - bars * step) + step * np.arange(bars + 1)
        shares = np.add.reduceat(self._counts[-1, : edges[-1]], edges[:-1]) / self.paths
        return np.minimum(self._origin[-1] + edges * self._width[-1], self.limits.capacity), shares

    def most_likely(self, edges: np.ndarray, shares: np.ndarray) -> float:
        """The mode of final storage: capacity or zero if many paths end there, or else the tallest bar's middle."""
        empty = self._empty[-1] / self.paths
        if max(empty, self.full) >= _MOST_LIKELY_MASS:
            return self.limits.capacity if self.full >= empty else 0.0
        bell = shares.copy()
        bell[0] -= empty
        bell[-1] -= self.full
        top = int(bell.argmax())
        return float(np.clip(edges[top : top + 2].mean(), self._least[-1], self._most[-1]))

    @property
    def full(self) -> float:
        """The chance of ending the last week at capacity."""
        return float(self._full[-1] / self.paths)

    @property
    def depletion_risk(self) -> float:
        """The chance of ending any week below unusable storage, or below that week's floor."""
        return float(self._sums[0] / self.paths)

    @property
    def any_exceedance(self) -> list[float]:
        """For each threshold, the chance of ending any week above it."""
        return [above / self.paths for above, _ in self._passed.tolist()]

    @property
    def any_below(self) -> list[float]:
        """For each threshold, the chance of ending any week below it."""
        return [below / self.paths for _, below in self._passed.tolist()]

    @property
    def storage_odds(self) -> dict[str, float]:
        """The chances of the three classes of final storage."""
        low, high = self._sums[1:3].tolist()
        return {"low": low / self.paths, "medium": (self.paths - low - high) / self.paths, "high": high / self.paths}

    @property
    def spill_odds(self) -> dict[str, float]:
        """The chances of the three classes of total spill."""
        some, high = self._sums[3:5].tolist()
        paths = self.paths
        return {"none": (paths - some) / paths, "medium": (some - high) / paths, "high": high / paths}

    @property
    def mean(self) -> float:
        """Of the storage after the last week."""
        return float(min(self._sums[5] / self.paths, self.limits.capacity))

    @property
    def expected_spill(self) -> float:
        """The mean of the paths' total spill."""
        return float(self._sums[6] / self.paths)
