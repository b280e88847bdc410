"""What a capable data scientist would write in a day. None of it shares code or inputs with the product.

Each peer learns from inputs `x` (cases, inputs) and transformed outcomes `y` (cases,), and gives the quantiles
(new cases, levels) of the rows of `new`.
"""

from __future__ import annotations

from collections.abc import Sequence

import lightgbm
import numpy as np
import pandas as pd
from quantile_forest import RandomForestQuantileRegressor
from scipy.special import ndtri


def transformed(values: pd.Series, until: pd.Timestamp) -> tuple[pd.Series, float]:
    """asinh(value / scale), and the scale: half the median size up to `until`, or half the mean where that is zero."""
    sizes = values[:until].abs()
    scale = float(sizes.median() or sizes.mean()) / 2
    return pd.Series(np.arcsinh(values / scale)), scale


def driver_inputs(drivers: pd.DataFrame, until: pd.Timestamp) -> pd.DataFrame:
    """The season, and each driver with its change and its averages. A driver over a week old is missing."""
    angle = 2 * np.pi * pd.DatetimeIndex(drivers.index).dayofyear / 365.25
    columns = {"sin": np.sin(angle), "cos": np.cos(angle)}
    for name in drivers:
        values = transformed(drivers[name], until)[0].ffill(limit=7)
        columns |= {name: values, f"{name} change": values.diff().fillna(0)}
        columns |= {f"{name} {days}": values.ewm(halflife=days).mean() for days in (2, 7, 30, 120)}
    return pd.DataFrame(columns, drivers.index)


def reading_inputs(readings: pd.Series) -> pd.DataFrame:
    """The latest of the transformed `readings` up to each day, its age, and its recent movement."""
    taken = readings.dropna()
    columns = {
        "last": taken,
        "move": taken.diff().fillna(0),
        "unrest": taken.diff().abs().fillna(0).ewm(halflife=5).mean(),
    }
    columns |= {f"above {count}": taken - taken.ewm(halflife=count).mean() for count in (3, 15)}
    table = pd.DataFrame(columns | {"day": taken.index}).reindex(readings.index).ffill()
    return table.assign(age=np.log1p((table.index - table.pop("day")).dt.days))


def unconditional(x: np.ndarray, y: np.ndarray, new: np.ndarray, levels: Sequence[float]) -> np.ndarray:
    """Climatology; or persistence, where the outcomes are changes from the last reading."""
    return np.tile(np.quantile(y, levels), (len(new), 1))


def linear(x: np.ndarray, y: np.ndarray, new: np.ndarray, levels: Sequence[float]) -> np.ndarray:
    """Linear quantile regression, by iteratively reweighted least squares."""
    mean, sd = x.mean(0), x.std(0) + 1e-9
    x, new = (np.column_stack([np.ones(len(rows)), (rows - mean) / sd]) for rows in (x, new))
    lines = []
    for level in levels:
        weights = np.ones(len(y))
        for _ in range(60):
            slopes = np.linalg.solve((x.T * weights) @ x + 1e-3 * np.eye(x.shape[1]), x.T @ (weights * y))
            misses = y - x @ slopes
            weights = np.where(misses > 0, level, 1 - level) / np.maximum(np.abs(misses), 1e-4)
        lines.append(new @ slopes)
    return np.sort(np.transpose(lines), 1)


def trees(x: np.ndarray, y: np.ndarray, new: np.ndarray, levels: Sequence[float]) -> np.ndarray:
    """LightGBM for the centre, a second for the size of its out-of-fold errors, and quantiles of the scaled errors."""

    def boosted(rows: np.ndarray, target: np.ndarray, rounds: int, leaf: int) -> lightgbm.Booster:
        settings = {"learning_rate": 0.05, "num_leaves": 15, "min_data_in_leaf": leaf, "feature_fraction": 0.6}
        settings |= {"max_bin": 63, "verbose": -1, "num_threads": 1}
        return lightgbm.train(settings, lightgbm.Dataset(rows, target), rounds)

    folds, errors = np.arange(len(y)) * 4 // len(y), y.copy()
    for own in (folds == fold for fold in range(4)):
        errors[own] -= boosted(x[~own], y[~own], 150, 20).predict(x[own])
    sizer, least = boosted(x, np.abs(errors), 40, 50), 0.2 * np.abs(errors).mean()
    size, new_size = (np.maximum(np.asarray(sizer.predict(rows)), least) for rows in (x, new))
    centre = np.asarray(boosted(x, y, 150, 20).predict(new))
    return np.asarray(centre[:, None] + new_size[:, None] * np.quantile(errors / size, levels))


def forest(x: np.ndarray, y: np.ndarray, new: np.ndarray, levels: Sequence[float]) -> np.ndarray:
    grown = RandomForestQuantileRegressor(100, min_samples_leaf=5, max_features=0.4, random_state=0).fit(x, y)
    return np.asarray(grown.predict(new, quantiles=list(levels)))


def wrtds(x: np.ndarray, y: np.ndarray, new: np.ndarray, levels: Sequence[float]) -> np.ndarray:
    """Weighted regressions on time, discharge and season (Hirsch et al. 2010), with time held at the record's end.

    The inputs are the time in years, the transformed flow, and the season's sine and cosine. The tricube weights reach
    7 years, 2 units of flow and half a year, and widen until they hold 100 cases.
    """
    found = []
    for row in np.column_stack([np.minimum(new[:, 0], x[:, 0].max()), new[:, 1:]]):
        season = np.arccos(np.clip(x[:, 2:] @ row[2:], -1, 1)) / np.pi
        distances = np.column_stack([np.abs(x[:, :2] - row[:2]) / [7, 2], season])
        reach = max(1.0, 1.01 * np.sort(distances.max(1))[min(100, len(y) - 1)])
        weights = (np.maximum(1 - (distances / reach) ** 3, 0) ** 3).prod(1)
        design = np.column_stack([np.ones(len(y)), x - row])
        slopes = np.linalg.solve((design.T * weights) @ design + 1e-9 * np.eye(5), design.T @ (weights * y))
        found.append(slopes[0] + ndtri(levels) * np.sqrt(np.average((y - design @ slopes) ** 2, weights=weights)))
    return np.array(found)
