"""How a generator's traces compare with the record: the 22 statistics, and signs of a mere replay."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from forebay.core.columns import joined
from forebay.kinds.streamflow.generator import Generator, Outset
from forebay.scores import droughts

from .records import Record

# Flows generated in one piece, which bounds the memory.
_VALUES_AT_ONCE = 1_000_000
# Traces that are kept for the report's chart and for the distances between years.
_TRACES_KEPT = 20
# A judgement: a year enters the distances if it has this share of the fullest year's flows.
_WELL_GAUGED = 0.75


@dataclass(frozen=True)
class TraceDiagnostics:
    """What `compare` finds. `errors` is the RRMSE of each of the 22 statistics of `forebay.scores.droughts`."""

    errors: dict[str, float]
    # The statistics of the record, (sites, values), and of the traces, (traces, sites, values).
    recorded: dict[str, np.ndarray]
    generated: dict[str, np.ndarray]
    # The first few traces, (traces, sites, years, 12), with the record's gaps.
    traces: np.ndarray
    # From generated years, and from recorded years, to the nearest (other) recorded year.
    distances: tuple[np.ndarray, np.ndarray]

    @property
    def mean_error(self) -> float:
        """The mean RRMSE of the statistics that are defined."""
        return float(np.nanmean(list(self.errors.values())))

    @property
    def novelty(self) -> float | None:
        """The median distance from a generated year to the nearest recorded one, over the same of a recorded year.

        It is near 1 if generated years are as new as a real one would be, and near 0 for a replay of the record.
        """
        generated, recorded = (float(np.median(found)) if len(found) else 0.0 for found in self.distances)
        return generated / recorded if recorded > 0 else None

    @property
    def spread(self) -> float:
        """The standard deviation between traces of their mean flow, as a share of it, averaged over sites."""
        means = self.generated["mean"].mean(-1)
        return float(np.mean(means.std(0) / np.maximum(np.abs(means.mean(0)), 1e-300)))

    @property
    def record_inside(self) -> float:
        """The share of the record's statistics that lie within the middle 90% of the traces'."""
        shares = []
        for name, truth in self.recorded.items():
            low, high = np.quantile(self.generated[name], [0.05, 0.95], axis=0)
            if (defined := np.isfinite(truth + low)).any():
                shares.append(((low <= truth) & (truth <= high))[defined].mean())
        return float(np.mean(shares))


def compare(generator: Generator, record: Record, traces: int, seed: int) -> TraceDiagnostics:
    """Generate `traces` traces from the long-run climate, and hold their statistics against the record's.

    Traces get the record's length and its gaps, since most of the statistics depend on both.
    """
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
    generated = joined(parts)
    return TraceDiagnostics(droughts.rrmse(recorded, generated), recorded, generated, kept, nearest_years(flows, kept))


def nearest_years(record: np.ndarray, traces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Root mean square distances to the nearest recorded year, in standard deviations of each month and site.

    `record` is (sites, years, 12), and `traces` (traces, sites, years, 12). A gap counts as the month's mean. The first
    array has a value for each year of the traces, and the second for each recorded year, without itself.
    """
    mean, spread = np.nanmean(record, 1, keepdims=True), np.nanstd(record, 1, keepdims=True)
    known = np.isfinite(record).mean((0, 2))
    well_gauged = known >= _WELL_GAUGED * known.max()

    def years(flows: np.ndarray) -> np.ndarray:
        standard = np.nan_to_num((flows - mean) / np.where(spread > 1e-9 * np.abs(mean), spread, np.inf))
        return np.moveaxis(standard[..., well_gauged, :], -2, -3).reshape(-1, 12 * len(record)) / np.sqrt(
            12 * len(record)
        )

    recorded = years(record)
    between = cdist(recorded, recorded) + np.diag(np.full(len(recorded), np.inf))
    return cdist(years(traces), recorded).min(1), between.min(1) if len(recorded) > 1 else np.empty(0)
