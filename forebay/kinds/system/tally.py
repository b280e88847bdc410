"""Count failures as the months go by, so that no trace needs to be kept."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import torch

from forebay.kinds.system.network import Outcome
from forebay.kinds.system.questions import ReservoirOutlook, UseRisk

# A use fails in a month when it gets less than this share of what it wants.
ENOUGH = 0.999
# A reservoir that stands at its capacity or its dead storage is not below it, however the allocation rounds.
_ROUNDING = 1e-9


class Tally:
    def __init__(self, uses: int, traces: int, levels: Sequence[float], device: torch.device) -> None:
        self._levels = levels
        # For each use and trace: the months that the present failure has lasted, the longest one, and their number.
        self._running, self._longest, self._failures = torch.zeros(3, uses, traces, device=device)
        self._uses: list[torch.Tensor] = []
        self._reservoirs: list[torch.Tensor] = []
        self._quantiles: list[np.ndarray] = []
        self._lowest = np.array(np.inf)

    def add(self, month: Outcome) -> None:
        failed = month.delivered < ENOUGH * month.wanted
        self._running = (self._running + 1) * failed
        self._longest = self._longest.maximum(self._running)
        self._failures += self._running == 1
        self._uses.append(_means(failed, month.restricted, month.wanted - month.delivered, month.delivered))
        self._reservoirs.append(_means(month.storage, month.at_dead_storage))
        storage = month.storage.cpu().numpy()
        self._lowest = np.minimum(self._lowest, storage)
        ordered = np.sort(storage)
        place = np.multiply(self._levels, ordered.shape[1] - 1)
        low, high = ordered[:, np.floor(place).astype(int)], ordered[:, np.ceil(place).astype(int)]
        self._quantiles.append(np.minimum(low + place % 1 * (high - low), high))

    def uses(self) -> list[UseRisk]:
        risks = []
        monthly = torch.stack(self._uses, -1).transpose(0, 1).tolist()
        overall = _means(self._failures > 0, self._failures, self._longest).T.tolist()
        for (failed, restricted, shortfall, delivered), (ever, failures, longest) in zip(monthly, overall, strict=True):
            risks.append(
                UseRisk(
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
        """`thresholds` has a list for each reservoir, or is empty."""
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


def _means(*values: torch.Tensor) -> torch.Tensor:
    return torch.stack([part.mean(-1, dtype=torch.float64) for part in values])
