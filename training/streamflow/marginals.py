"""Fit the marginal distributions: tables (12, sites, len(GRID)) of the flow at each normal score.

Flows have shape (years, 12, sites), with NaN for gaps. No paper gives the constants here: they are judgements.
"""

from __future__ import annotations

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import ndtri

from forebay.kinds.streamflow.marginals import GRID

from ..calibration import empirical_curve

# The normal probability of each point of the grid, so that `table @ _NORMAL_WEIGHTS` is the mean flow.
_NORMAL_WEIGHTS = np.exp(-(GRID**2) / 2) / np.exp(-(GRID**2) / 2).sum()
# The kinks between neighbouring values are chance. A Gaussian kernel smooths them, whose standard deviation in normal
# scores is this over the root of the number of years.
_BANDWIDTH = 1.5
# A handful of years is usually narrower than the next one. The standard deviation is widened by this over years^2,
# which is 8% at 10 years and 1% at 28.
_SHORT_RECORD_WIDENING = 8
# The power that matches the record's variation is found in so many damped steps, each within this range before damping.
_POWER_STEPS, _POWER_RANGE, _POWER_DAMPING = 6, (0.8, 1.25), 0.6


def logarithmic(flows: np.ndarray) -> np.ndarray:
    """For `ann` and `ar`: in each calendar month, log(flow + shift) is normal, with the record's moments.

    The shift is a tenth of the site's mean, so that dry months have a logarithm. At a site with negative flows, flows
    and their mean count from the lowest one.
    """
    floor = np.minimum(np.nanmin(flows, (0, 1)), 0)
    shift = np.nanmean(flows - floor, (0, 1)) / 10 - floor
    logs = np.log(np.maximum(flows + shift, np.finfo(float).tiny))
    tables = np.exp(np.nanmean(logs, 0)[..., None] + np.nanstd(logs, 0, ddof=1)[..., None] * GRID) - shift[:, None]
    least, most = np.nanmin(flows, 0)[..., None], np.nanmax(flows, 0)[..., None]
    return np.where(least == most, least, tables)


def empirical(flows: np.ndarray, bounds: tuple[float, float], ceilings: np.ndarray) -> np.ndarray:
    """For `auto`: each month's own quantiles, smoothed, with a tail beyond either end. `ceilings` is (12, sites)."""
    tables = np.empty((12, flows.shape[2], len(GRID)))
    for month, site in np.ndindex(tables.shape[:2]):
        values = flows[:, month, site]
        ceiling = min(bounds[1], float(ceilings[month, site]))
        tables[month, site] = _table(np.sort(values[np.isfinite(values)]), bounds[0], ceiling)
    return np.clip(np.maximum.accumulate(tables, -1), *bounds)


def climatology(flows: np.ndarray, bounds: tuple[float, float]) -> np.ndarray:
    """The baseline forecast: the quantile curve of each calendar month and site, (12, sites, knots)."""
    found = [[empirical_curve(values[np.isfinite(values)]) for values in month] for month in flows.transpose(1, 2, 0)]
    return np.clip(found, *bounds)


def rescaled(tables: np.ndarray, deviations: np.ndarray) -> np.ndarray:
    """Tables that give the same flows from scores whose standard deviations are `deviations` (12, sites), and not 1."""
    found = np.empty_like(tables)
    for place in np.ndindex(deviations.shape):
        found[place] = np.interp(GRID / deviations[place], GRID, tables[place])
    return found


def _table(values: np.ndarray, floor: float, ceiling: float) -> np.ndarray:
    """The table of one month and site, from its rising `values`. `floor` and `ceiling` may be infinite."""
    if values[0] == values[-1]:
        return np.full(len(GRID), values[0])
    table = _quantiles_with_tails(values, floor)
    width = _BANDWIDTH / np.sqrt(len(values)) / (GRID[1] - GRID[0])
    smooth = np.where(table > floor, gaussian_filter1d(table, width, mode="nearest"), floor)
    if table[len(GRID) * 3 // 4] >= ceiling:
        # The ceiling is met within three deviations, so there is no upper tail whose water must be taken back.
        return np.where(table < ceiling, smooth, ceiling)
    return _with_moments(smooth, values, floor)


def _quantiles_with_tails(values: np.ndarray, floor: float) -> np.ndarray:
    """The rising `values` at the normal scores of their Weibull positions, i / (n + 1), joined and extended over GRID.

    Each tail goes on at the slope of the record's outer part, from a third of the last score to the last. Above a
    finite floor the lower tail does so in ratios, so that it nears the floor and never passes it. Values on the floor
    are a point mass, and then there is no lower tail.
    """
    count = len(values)
    scores = ndtri(np.arange(1, count + 1) / (count + 1))
    at, through = scores, values
    if dry := int((values <= floor).sum()):
        # The point mass ends where its share of the record does.
        at, through = np.append(ndtri(dry / count), scores[dry:]), values[dry - 1 :]
    table = np.interp(GRID, at, through)
    edge = scores[-1]
    inner_low, inner_high = np.interp([-edge / 3, edge / 3], scores, values)
    above, below = np.maximum(GRID - edge, 0) / (edge * 2 / 3), np.maximum(-GRID - edge, 0) / (edge * 2 / 3)
    table += (values[-1] - inner_high) * above
    if not np.isfinite(floor):
        table -= (inner_low - values[0]) * below
    elif not dry:
        table -= (values[0] - floor) * (1 - ((values[0] - floor) / (inner_low - floor)) ** below)
    return np.asarray(table)


def _with_moments(table: np.ndarray, values: np.ndarray, floor: float) -> np.ndarray:
    """The table with the mean and standard deviation of `values`, since its tails have added water and variance.

    With no floor it is shifted and scaled. Otherwise it becomes floor + a (table - floor)^p, which keeps the floor
    where it is: p brings the coefficient of variation close to the record's, and a then gives the mean.
    """
    spread = values.std(ddof=1) * (1 + _SHORT_RECORD_WIDENING / len(values) ** 2)
    if not np.isfinite(floor):
        centred = table - table @ _NORMAL_WEIGHTS
        return np.asarray(values.mean() + centred * spread / np.sqrt(centred**2 @ _NORMAL_WEIGHTS))
    mean = values.mean() - floor
    wanted, shape = spread / mean, np.maximum(table - floor, 0) / mean
    for _ in range(_POWER_STEPS):
        shape /= shape @ _NORMAL_WEIGHTS
        shape **= np.clip(wanted / np.sqrt((shape - 1) ** 2 @ _NORMAL_WEIGHTS), *_POWER_RANGE) ** _POWER_DAMPING
    return np.asarray(floor + mean * shape / (shape @ _NORMAL_WEIGHTS))
