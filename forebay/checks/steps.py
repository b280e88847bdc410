"""A change of scale within a training record, as when an agency changes its unit or a gauge is replaced."""

from __future__ import annotations

import numpy as np
import pandas as pd

from forebay.core.wording import rounded, show_number

# Feet for metres, at 3.28, is the smallest change of unit that stands out from wet and dry years.
_SMALLEST_STEP = np.log(2.8)
# The step must be so many times the scatter that is left once it and the seasons are taken out.
_CLEARANCE = 2.0
_FEWEST_VALUES, _NEAR = 6, 3
_NORMAL_MAD = 1.4826


def step_notes(series: pd.Series, name: str | None = None) -> list[str]:
    """A note if the series, indexed by time, is multiplied by a constant from some date on.

    With z = ln|value| less its monthly mean, the date is the split into two levels that leaves the least squared
    error. A drought also lowers the level, but not from one value to the next, so the step must show there too.
    """
    given = series[series.notna() & (series != 0)].sort_index()
    count = len(given)
    if count < 2 * _FEWEST_VALUES:
        return []
    sizes, months = np.log(np.abs(given.to_numpy(dtype=float))), pd.DatetimeIndex(given.index).month.to_numpy()
    before = np.arange(1, count)
    step, split = 0.0, 0
    # The step distorts the monthly means, so they are estimated again without it.
    for _ in range(3):
        level = sizes - step * (np.arange(count) >= split)
        in_month = np.bincount(months)
        monthly = np.bincount(months, level - level.mean()) / (in_month + 1) * (in_month >= _FEWEST_VALUES)
        departures = sizes - monthly[months]
        gain = np.cumsum(departures - departures.mean())[:-1] ** 2 / (before * (count - before))
        split = _FEWEST_VALUES + int(gain[_FEWEST_VALUES - 1 : count - _FEWEST_VALUES].argmax())
        step = float(np.median(departures[split:]) - np.median(departures[:split]))
    # A flood just before the step can draw the split to itself; the largest jump nearby is the step.
    reach = max(count // 100, 1)
    nearby = np.arange(max(split - reach, _NEAR), min(split + reach + 1, count - _NEAR))
    jumps = np.abs(departures[nearby] - departures[nearby - 1] - step)
    if jumps[nearby == split].min() > abs(step) / 2:
        split = int(nearby[jumps.argmin()])
    rest = departures - step * (np.arange(count) >= split)
    scatter = _NORMAL_MAD * np.median(np.abs(rest - np.median(rest)))
    at_once = np.median(departures[split : split + _NEAR]) - np.median(departures[split - _NEAR : split])
    lasting = min(split, count - split) >= count / 50
    if not lasting or abs(step) < max(_SMALLEST_STEP, _CLEARANCE * scatter) or at_once / step < 0.6:
        return []
    # In a smooth series the jump itself measures the step better than the years around it do.
    if np.median(np.abs(np.diff(rest))) < scatter / 4:
        step = float(departures[split] - departures[split - 1]) if months[split] == months[split - 1] else at_once
    factor = show_number(rounded(np.exp(abs(step)), 2))
    return [
        f"{name or series.name} steps {'up' if step > 0 else 'down'} by a factor of about {factor} on "
        f"{given.index[split]:%Y-%m-%d}, and stays there. If its unit or its gauge changed, convert the earlier "
        "values or leave them out: the model takes both levels for real."
    ]
