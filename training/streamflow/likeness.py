"""How a generator's traces compare with the record: the 22 statistics, and signs of a mere replay."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from forebay.core.columns import joined
from forebay.kinds.streamflow.generator import Generator, Outset
from forebay.scores import droughts

from .records import Record

_VALUES_AT_ONCE = 1_000_000
_TRACES_KEPT = 20


@dataclass(frozen=True)
class Likeness:
    errors: dict[str, float]
    # The statistics of the record, (sites, values), and of the traces, (traces, sites, values).
    recorded: dict[str, np.ndarray]
    made: dict[str, np.ndarray]
    # The first few traces, (traces, sites, years, 12), with the record's gaps.
    traces: np.ndarray
    # From made years, and from recorded years, to the nearest (other) recorded year.
    distances: tuple[np.ndarray, np.ndarray]

    @property
    def mean_error(self) -> float:
        return float(np.nanmean(list(self.errors.values())))

    @property
    def novelty(self) -> float | None:
        """Near 1 if made years are as new as a real one would be, and near 0 for a replay."""
        made, recorded = (float(np.median(found)) if len(found) else 0.0 for found in self.distances)
        return made / recorded if recorded > 0 else None

    @property
    def spread(self) -> float:
        """The standard deviation between traces of their mean flow, as a share of it, averaged over sites."""
        means = self.made["mean"].mean(-1)
        return float(np.mean(means.std(0) / np.maximum(np.abs(means.mean(0)), 1e-300)))

    @property
    def record_inside(self) -> float:
        """The share of the record's statistics that lie within the middle 90% of the traces'."""
        shares = []
        for name, truth in self.recorded.items():
            low, high = np.quantile(self.made[name], [0.05, 0.95], axis=0)
            if (defined := np.isfinite(truth + low)).any():
                shares.append(((low <= truth) & (truth <= high))[defined].mean())
        return float(np.mean(shares))


def compare(generator: Generator, record: Record, traces: int, seed: int) -> Likeness:
    """Traces get the record's length and its gaps, since most of the statistics depend on both."""
    flows = record.flows.transpose(2, 0, 1)
    outset = Outset(0, np.empty((0, len(record.sites))))
    at_once = max(_VALUES_AT_ONCE // flows.size, 1)
    parts = []
    for done in range(0, traces, at_once):
        some = generator.traces(outset, len(record.series), min(at_once, traces - done), seed + done).cpu().numpy()
        some = np.where(np.isnan(flows), np.nan, some.transpose(0, 2, 1).reshape(-1, *flows.shape))
        parts.append(droughts.statistics(some, flows))
        if not done:
            kept = some[:_TRACES_KEPT].copy()
    recorded = droughts.statistics(flows, flows)
    made = joined(parts)
    return Likeness(droughts.rrmse(recorded, made), recorded, made, kept, nearest_years(flows, kept))


def nearest_years(record: np.ndarray, traces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Root mean square distances to the nearest recorded year, in standard deviations of each month and site.

    The first array is for the years of `traces`, and the second for the recorded years, each without itself.
    """
    mean, spread = np.nanmean(record, 1, keepdims=True), np.nanstd(record, 1, keepdims=True)
    known = np.isfinite(record).mean((0, 2))
    whole = known >= 0.75 * known.max()

    def years(flows: np.ndarray) -> np.ndarray:
        standard = np.nan_to_num((flows - mean) / np.where(spread > 1e-9 * np.abs(mean), spread, np.inf))
        return np.moveaxis(standard[..., whole, :], -2, -3).reshape(-1, 12 * len(record)) / np.sqrt(12 * len(record))

    recorded = years(record)
    between = cdist(recorded, recorded) + np.diag(np.full(len(recorded), np.inf))
    return cdist(years(traces), recorded).min(1), between.min(1) if len(recorded) > 1 else np.empty(0)
