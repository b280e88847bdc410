"""Count failures as the months go by, so that no trace needs to be kept."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import torch

from forebay.kinds.system.network import Outcome
from forebay.kinds.system.questions import ReservoirOutlook, UseRisk

# A reservoir that stands at its capacity or its dead storage is not below it, however the allocation rounds.
_ROUNDING = 1e-9


class FailedYears:
    """For each row and trace, how many years hold a marked month: `counts`, (rows, traces).

    A year is twelve months from the first, and a last part of a year counts as one.
    """

    def __init__(self, rows: int, traces: int, device: torch.device) -> None:
        self.counts = torch.zeros(rows, traces, dtype=torch.int32, device=device)
        self._this_year = torch.zeros(rows, traces, dtype=torch.bool, device=device)
        self._months = 0
        self._before: list[torch.Tensor] = []

    def add(self, marked: torch.Tensor) -> None:
        """Counts the next month's marks, (rows, traces)."""
        if self._months % 12 == 0:
            self._before.append(self.counts.sum(1))
            self._this_year.zero_()
        self.counts += marked & ~self._this_year
        self._this_year |= marked
        self._months += 1

    def by_year(self) -> np.ndarray:
        """The share of traces, (rows, years)."""
        return np.diff(torch.stack([*self._before, self.counts.sum(1)], 1).cpu().numpy()) / self.counts.shape[1]

    def shares(self) -> list[float]:
        """Of all years of all traces, for each row."""
        return [total / (self.counts.shape[1] * len(self._before)) for total in self.counts.sum(1).tolist()]


class Tally:
    """The measures of reliability, gathered month by month. A use is a demand or a minimum flow, the demands first."""

    def __init__(self, demands: int, outlets: int, traces: int, levels: Sequence[float], device: torch.device) -> None:
        uses, self._demands = demands + outlets, demands
        # A row for each use, and a last one for the failure of any demand.
        self.failed_years = FailedYears(uses + 1, traces, device)
        self._restricted_years = FailedYears(uses, traces, device)
        self._worst = torch.zeros(uses, traces, dtype=torch.float64, device=device)
        self._levels = levels
        # For each use and trace: the months that the present failure has lasted, the longest one, and their number.
        self._running, self._longest, self._failures = torch.zeros(3, uses, traces, device=device)
        self._uses: list[torch.Tensor] = []
        self._reservoirs: list[torch.Tensor] = []
        self._quantiles: list[np.ndarray] = []
        self._lowest = np.array(np.inf)

    def add(self, month: Outcome) -> None:
        """Counts the next month."""
        failed, shortfall = month.failed, month.wanted - month.delivered
        self.failed_years.add(torch.cat([failed, failed[: self._demands].any(0, keepdim=True)]))
        self._restricted_years.add(month.restricted)
        self._worst = self._worst.maximum(torch.where(failed, shortfall / month.wanted, 0))
        self._running = (self._running + 1) * failed
        self._longest = self._longest.maximum(self._running)
        self._failures += self._running == 1
        self._uses.append(_means(failed, month.restricted, shortfall, month.delivered))
        self._reservoirs.append(_means(month.storage, month.at_dead_storage))
        storage = month.storage.cpu().numpy()
        self._lowest = np.minimum(self._lowest, storage)
        self._quantiles.append(_quantiles(storage, self._levels))

    def uses(self) -> list[UseRisk]:
        """Each use's measures over the months so far.

        With f[m] the share of traces that fail in month m, reliability = 1 - mean(f), and the mean length of a failure
        is sum(f) over the mean number of failures in a trace.
        """
        risks = []
        monthly = torch.stack(self._uses, -1).transpose(0, 1).tolist()
        overall = _means(self._failures > 0, self._failures, self._longest).T.tolist()
        annual, by_year, cut = self.failed_years.shares(), self.failed_years.by_year(), self._restricted_years.shares()
        for use, (failed, restricted, shortfall, delivered) in enumerate(monthly):
            ever, failures, longest = overall[use]
            risks.append(
                UseRisk(
                    annual_failure_probability=annual[use],
                    annual_restriction_probability=cut[use],
                    failure_probability_by_year=by_year[use].tolist(),
                    worst_shortfall=np.quantile(self._worst[use].cpu().numpy(), self._levels).tolist(),
                    failure_probability=failed,
                    restriction_probability=restricted,
                    mean_shortfall=shortfall,
                    mean_delivery=delivered,
                    reliability=1 - sum(failed) / len(failed),
                    any_failure_probability=ever,
                    mean_failure_months=sum(failed) / failures if failures else 0.0,
                    longest_failure_months=longest / ever if ever else 0.0,
                )
            )
        return risks

    def reservoirs(self, thresholds: Sequence[list[float]] = ()) -> list[ReservoirOutlook]:
        """Each reservoir's storage at the ends of the months. `thresholds` has a list for each, or is empty."""
        monthly = torch.stack(self._reservoirs, -1).transpose(0, 1).tolist()
        parts = np.stack(self._quantiles, 1).tolist(), monthly, self._lowest, thresholds or [[]] * len(monthly)
        return [
            ReservoirOutlook(
                quantiles=quantiles,
                mean=mean,
                dead_storage_probability=dead,
                thresholds=volumes,
                any_below=[float(np.mean(lowest < volume * (1 - _ROUNDING))) for volume in volumes],
            )
            for quantiles, (mean, dead), lowest, volumes in zip(*parts, strict=True)
        ]

    def any_failure(self, uses: int) -> float:
        """The share of traces in which one of the first `uses` ever fails."""
        return float((self._failures[:uses] > 0).any(0).double().mean())


def _quantiles(values: np.ndarray, levels: Sequence[float]) -> np.ndarray:
    """(rows, traces) to (rows, levels), linear between order statistics: `np.quantile`, with less overhead."""
    ordered = np.sort(values)
    place = np.multiply(levels, ordered.shape[1] - 1)
    low, high = ordered[:, np.floor(place).astype(int)], ordered[:, np.ceil(place).astype(int)]
    return np.asarray(np.minimum(low + place % 1 * (high - low), high))


def _means(*values: torch.Tensor) -> torch.Tensor:
    """The mean over traces of each of `values`, (rows, traces): (values, rows)."""
    return torch.stack([part.mean(-1, dtype=torch.float64) for part in values])
