"""Fit the tables that turn normal scores into flows. Flows have shape (years, 12, sites), with NaN for gaps."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import ndtri

from forebay.kinds.streamflow.marginals import GRID

from ..calibration import empirical_curve

_CHANCES = np.exp(-(GRID**2) / 2) / np.exp(-(GRID**2) / 2).sum()


def logarithmic(flows: np.ndarray) -> np.ndarray:
    """For `ann` and `ar`: log(flow + a tenth of the site's mean), standardised by calendar month."""
    floor = np.minimum(np.nanmin(flows, (0, 1)), 0)
    shift = np.nanmean(flows - floor, (0, 1)) / 10 - floor
    logs = np.log(np.maximum(flows + shift, np.finfo(float).tiny))
    tables = np.exp(np.nanmean(logs, 0)[..., None] + np.nanstd(logs, 0, ddof=1)[..., None] * GRID) - shift[:, None]
    least, most = np.nanmin(flows, 0)[..., None], np.nanmax(flows, 0)[..., None]
    return np.where(least == most, least, tables)


def empirical(flows: np.ndarray, bounds: tuple[float, float], ceilings: np.ndarray) -> np.ndarray:
    """For `auto`: each month's own record, with a tail beyond either end. `ceilings` is (12, sites)."""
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


def stretched(tables: np.ndarray, spreads: np.ndarray) -> np.ndarray:
    """Tables that give the same flows from scores whose standard deviations are `spreads`, (12, sites), and not 1."""
    found = np.empty_like(tables)
    for place in np.ndindex(spreads.shape):
        found[place] = np.interp(GRID / spreads[place], GRID, tables[place])
    return found


def _table(values: np.ndarray, floor: float, ceiling: float) -> np.ndarray:
    count = len(values)
    if values[0] == values[-1]:
        return np.full(len(GRID), values[0])
    scores = ndtri(np.arange(1, count + 1) / (count + 1))
    at, through = scores, values
    if dry := int((values <= floor).sum()):
        # The point mass ends where its share of the record does.
        at, through = np.append(ndtri(dry / count), scores[dry:]), values[dry - 1 :]
    table = np.interp(GRID, at, through)
    # Each tail goes on at the slope of the record's outer part; the lower one in ratios, so that it nears the floor.
    edge = scores[-1]
    inner_low, inner_high = np.interp([-edge / 3, edge / 3], scores, values)
    above, below = np.maximum(GRID - edge, 0) / (edge * 2 / 3), np.maximum(-GRID - edge, 0) / (edge * 2 / 3)
    table += (values[-1] - inner_high) * above
    if not np.isfinite(floor):
        table -= (inner_low - values[0]) * below
    elif not dry:
        table -= (values[0] - floor) * (1 - ((values[0] - floor) / (inner_low - floor)) ** below)
    # The kinks between neighbouring values are chance, and the shorter the record the more so.
    width = 1.5 / np.sqrt(count) / (GRID[1] - GRID[0])
    smooth = np.where(table > floor, gaussian_filter1d(table, width, mode="nearest"), floor)
    if table[len(GRID) * 3 // 4] >= ceiling:
        # The ceiling is met within three deviations, so there is no upper tail whose water must be taken back.
        return np.where(table < ceiling, smooth, ceiling)
    return _with_moments(smooth, values, floor)


def _with_moments(table: np.ndarray, values: np.ndarray, floor: float) -> np.ndarray:
    """Tails add water and variance. A power and a factor take them back, and keep the floor where it is."""
    # A handful of years is usually narrower than the next one. This allowance is 8% at 10 years, and 1% at 28.
    spread = values.std(ddof=1) * (1 + 8 / len(values) ** 2)
    if not np.isfinite(floor):
        centred = table - table @ _CHANCES
        return np.asarray(values.mean() + centred * spread / np.sqrt(centred**2 @ _CHANCES))
    mean = values.mean() - floor
    wanted, shape = spread / mean, np.maximum(table - floor, 0) / mean
    for _ in range(6):
        shape /= shape @ _CHANCES
        shape **= np.clip(wanted / np.sqrt((shape - 1) ** 2 @ _CHANCES), 0.8, 1.25) ** 0.6
    return np.asarray(floor + mean * shape / (shape @ _CHANCES))
