"""Daily values that were sent as weekly totals.

They are a seventh of the size, but so is a drought. They also change less from one value to the next, and span weeks
instead of seasons. A likelihood ratio weighs all three. Under either reading of the values, with h = asinh(value /
scale), the standard score z = (h - mean) / deviation for the time of year follows z[t] = memory z[t - 1] + shock,
and shocks have Student's distribution with four degrees of freedom.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from forebay.checks.habits import part_of_year

# The ratio's threshold is learned for runs of so many values. A run is judged on its last 4, 8, 16 or 26.
_RUNS = (4, 8, 16, 26)
_PARTS, _FEWEST_IN_A_PART = 24, 20
# The threshold is passed by this share of the record's own runs of weeks, and is never below odds of 20 to 1.
_FALSE_ALARMS, _LEAST_LOG_RATIO = 0.01, 3.0
_STEPS = np.array([1, 7])


class TimeStep:
    """`learned` holds `scale`, `thresholds`, and a row for days and one for weeks of `mean`, `deviation`, `memory`
    and `shock`.
    """

    def __init__(self, learned: Mapping[str, Any]) -> None:
        self._scale, self._thresholds = learned["scale"], learned["thresholds"]
        self._mean, self._deviation = np.array(learned["mean"]), np.array(learned["deviation"])
        self._memory, self._shock = (np.array(learned[name])[:, None, None] for name in ("memory", "shock"))

    def looks_daily(self, values: np.ndarray, last_day: np.datetime64) -> bool:
        """Whether `values`, which end on `last_day` and may have gaps, are far likelier to be days than weeks."""
        place = sum(run <= len(values) for run in _RUNS) - 1
        if place < 0:
            return False
        return bool(self.log_ratios(values[None, -_RUNS[place] :], np.array([last_day]))[0] > self._thresholds[place])

    def log_ratios(self, runs: np.ndarray, last_days: np.ndarray) -> np.ndarray:
        """ln(likelihood as days / likelihood as weeks) for `runs` of shape (runs, values)."""
        days = last_days[:, None] - _STEPS[:, None, None] * np.arange(runs.shape[1])[::-1]
        cell = part_of_year(days, _PARTS) + np.array([0, _PARTS])[:, None, None]
        deviation = self._deviation.take(cell)
        scores = (np.arcsinh(runs / self._scale) - self._mean.take(cell)) / deviation
        shocks = (scores[..., 1:] - self._memory * scores[..., :-1]) / self._shock
        costs = 2.5 * np.log1p(shocks**2 / 4) + np.log(self._shock * deviation[..., 1:])
        first = scores[..., :1] ** 2 / 2 + np.log(deviation[..., :1])
        as_days, as_weeks = np.nansum(np.concatenate([first, costs], axis=-1), axis=-1)
        return np.asarray(as_weeks - as_days)


def learn_time_step(daily: np.ndarray, weekly: np.ndarray, days: np.ndarray) -> dict[str, Any] | None:
    """From each day's value and the total of the week that ends on it; None if some season has too few of them."""
    part, sizes = part_of_year(days, _PARTS), np.abs(daily[np.abs(daily) > 0])
    if not len(sizes):
        return None
    learned: dict[str, Any] = {"scale": float(np.quantile(sizes, 0.1)), "thresholds": []}
    for values, step in zip((daily, weekly), _STEPS, strict=True):
        heights, known = np.arcsinh(values / learned["scale"]), np.isfinite(values)
        counts = np.bincount(part[known], minlength=_PARTS)
        if counts.min() < _FEWEST_IN_A_PART:
            return None
        mean = np.bincount(part[known], heights[known]) / counts
        # The floors keep a season that is always dry, or a flow that never changes, from having no spread.
        deviation = np.sqrt(np.bincount(part[known], (heights - mean[part])[known] ** 2) / counts).clip(min=0.05)
        scores = (heights - mean[part]) / deviation[part]
        pairs = np.isfinite(scores[step:] + scores[:-step])
        now, before = scores[step:][pairs], scores[:-step][pairs]
        memory = now @ before / max(before @ before, 1.0)
        shock = max(np.abs(now - memory * before).sum() / max(len(now), 1), 0.01)
        for name, found in (("mean", mean), ("deviation", deviation), ("memory", memory), ("shock", shock)):
            learned.setdefault(name, []).append(np.round(found, 4).tolist())
    for run in _RUNS:
        ends = np.arange(7 * run, len(days))
        ratios = TimeStep(learned).log_ratios(weekly[ends[:, None] - 7 * np.arange(run)[::-1]], days[ends])
        learned["thresholds"].append(max(float(np.quantile(ratios, 1 - _FALSE_ALARMS)), _LEAST_LOG_RATIO))
    return learned
