"""The 22 statistics by which Ochoa-Rivera, Garcia-Bartual and Andreu (2002) judge synthetic streamflow.

The paper names them without defining them, so the definitions are ours. There are four of the calendar months, seven of
monthly and seven of annual droughts, and two each of monthly and annual storage.

Flows have shape (..., years, 12): whole calendar years, with NaN for a missing month. A gap ends a drought.
"""

from __future__ import annotations

import numpy as np

# A drought is a run of flows below each of these shares of the record's mean: severe, moderate and any shortfall.
THRESHOLDS = (0.7, 0.85, 1.0)
# Of the correlogram, in months.
_LAGS = range(1, 13)
_OF_DROUGHTS = (
    "frequency",
    "mean length",
    "mean intensity",
    "mean magnitude",
    "greatest length",
    "greatest intensity",
    "greatest magnitude",
)


def statistics(flows: np.ndarray, record: np.ndarray) -> dict[str, np.ndarray]:
    """The 22 statistics by name, each (..., values): one for each calendar month, lag or threshold, or a single one.

    The thresholds of droughts are shares of the mean of `record`, which broadcasts against `flows`: its calendar
    month's mean for monthly droughts, and its mean annual total for annual ones.
    """
    found = _monthly_moments(flows)
    periods = {
        "monthly": (_in_a_row(flows), np.tile(_mean(record, -2), flows.shape[-2])),
        "annual": (flows.sum(-1), _mean(record.sum(-1), -1)[..., None]),
    }
    for period, (series, normal) in periods.items():
        runs = np.stack([droughts(series, share * normal) for share in THRESHOLDS], -1)
        found |= {f"{period} droughts: {name}": values for name, values in zip(_OF_DROUGHTS, runs, strict=True)}
    for period, (series, _) in periods.items():
        capacity, hurst = storage(series)
        found |= {f"{period} reservoir capacity": capacity[..., None], f"{period} Hurst coefficient": hurst[..., None]}
    return found


def droughts(series: np.ndarray, threshold: np.ndarray | float) -> np.ndarray:
    """Statistics of the runs below `threshold`, along the last axis of `series`. Returns (7, ...).

    A run's length is in time steps, its magnitude is the sum of (threshold - flow), and its intensity is magnitude /
    length. The rows are the runs per known time step, then the mean length, intensity and magnitude, and then the
    greatest of each. All are zero for a series without a drought.
    """
    steps = series.shape[-1]
    # A wet step after each series keeps runs apart when all are laid end to end.
    deficit = np.zeros((*series.shape[:-1], steps + 1))
    np.fmax(threshold - series, 0, out=deficit[..., :-1])
    edges = np.flatnonzero(np.diff(deficit.ravel() > 0, prepend=False))
    starts, lengths = edges[::2], edges[1::2] - edges[::2]
    found = np.zeros((7, deficit.size // (steps + 1)))
    if len(starts):
        magnitudes = np.add.reduceat(deficit.ravel(), starts)
        owners, firsts, counts = np.unique(starts // (steps + 1), return_index=True, return_counts=True)
        sizes = np.stack([lengths, magnitudes / lengths, magnitudes])
        found[0, owners] = counts / np.isfinite(series).sum(-1).ravel()[owners]
        found[1:4, owners] = np.add.reduceat(sizes, firsts, axis=1) / counts
        found[4:, owners] = np.maximum.reduceat(sizes, firsts, axis=1)
    return found.reshape(7, *series.shape[:-1])


def storage(series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The reservoir capacity R and Hurst's coefficient K of series along the last axis. Each is (...,).

    R is the range of the cumulative departures from the mean: the storage that could release the mean flow throughout,
    without spilling or running dry. With s the standard deviation of the n values:

        K = ln(R / s) / ln(n / 2)

    K is about 0.5 for independent values, and higher where wet and dry spells persist. It is NaN for fewer than three
    values, or for equal ones.
    """
    mean = _mean(series, -1)
    departures = series - mean[..., None]
    capacity = np.ptp(np.nancumsum(departures, -1), axis=-1)
    count = np.isfinite(series).sum(-1)
    with np.errstate(divide="ignore", invalid="ignore"):
        spread = np.sqrt(np.nansum(departures**2, -1) / (count - 1))
        varies = spread > 1e-9 * np.abs(mean)
        hurst = np.where(varies & (count > 2), np.log(capacity / spread) / np.log(count / 2), np.nan)
    return np.where(varies, capacity, 0.0), hurst


def rrmse(recorded: dict[str, np.ndarray], generated: dict[str, np.ndarray]) -> dict[str, float]:
    """The relative root mean square error of each statistic, averaged over sites.

        RRMSE = |mean over traces - record| / |record|

    The norms are Euclidean, over the statistic's months, lags or thresholds. `recorded` holds (sites, values) and
    `generated` (traces, sites, values). A site where the record's statistic is zero or undefined has no relative error
    and is left out; NaN means that none was left.
    """
    errors = {}
    for name, truth in recorded.items():
        size = np.linalg.norm(truth, axis=-1)
        miss = np.linalg.norm(_mean(generated[name], 0) - truth, axis=-1)
        errors[name] = float(_mean(miss / np.where(size > 0, size, np.nan), 0))
    return errors


def mean_rrmse(record: np.ndarray, traces: np.ndarray) -> float:
    """The mean of the 22 errors of `rrmse`. Shapes: (sites, years, 12) and (traces, sites, years, 12)."""
    return float(np.nanmean(list(rrmse(statistics(record, record), statistics(traces, record)).values())))


def _monthly_moments(flows: np.ndarray) -> dict[str, np.ndarray]:
    """The mean, sample standard deviation and skew of each calendar month, and the correlogram. Each is (..., 12)."""
    mean = _mean(flows, -2)
    departures = flows - mean[..., None, :]
    variance = _mean(departures**2, -2)
    # A month that never varies has neither skew nor correlation, whatever rounding leaves of its variance.
    scale = np.where(variance > (1e-9 * mean) ** 2, np.sqrt(variance), np.inf)
    standard = departures / scale[..., None, :]
    count = np.isfinite(flows).sum(-2)
    return {
        "mean": mean,
        "standard deviation": np.sqrt(variance * count / np.maximum(count - 1, 1)),
        "skew": _mean(standard * standard * standard, -2),
        "correlogram": _correlogram(_in_a_row(standard)),
    }


def _correlogram(standard: np.ndarray) -> np.ndarray:
    """The autocorrelation at each lag of standardised flows (..., months), over the pairs that are known."""
    known, values = np.isfinite(standard), np.nan_to_num(standard)
    power = _mean(standard**2, -1)
    lags = []
    for lag in _LAGS:
        pairs = np.count_nonzero(known[..., lag:] & known[..., :-lag], axis=-1)
        products = np.einsum("...t,...t->...", values[..., lag:], values[..., :-lag])
        lags.append(products / np.maximum(pairs, 1) / np.where(power > 0, power, 1))
    return np.stack(lags, -1)


def _in_a_row(flows: np.ndarray) -> np.ndarray:
    """(..., years, 12) -> (..., months)."""
    return flows.reshape(*flows.shape[:-2], -1)


def _mean(values: np.ndarray, axis: int) -> np.ndarray:
    """Of the values that are there; NaN, without a warning, if none is."""
    known = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.where(known, values, 0).sum(axis) / known.sum(axis))
