"""Find a trend or steps in a forecast's bias. The components then learn from forecasts that are corrected for it.

1. Each lead's errors are put on one scale, less what the forecast and the season explain (`_residuals`).
2. They are reduced to a median for each block of two months (`_block_medians`).
3. A straight line and a set of steps are each tested against a constant, by a likelihood ratio (`_course`).
4. Each lead gets its own multiple of the winner (`_multiple`).
5. A step that came with unusually dry or wet years is not followed (`_in_unusual_years`).
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np
import pandas as pd

from forebay.core.wording import listing
from forebay.core.years import as_days, season_angle
from forebay.kinds.level.cases import nearest_lead
from forebay.kinds.level.drift import Drift

from .network import error_sizes
from .pooling import pools
from .regression import scale_of

# Errors are summed up by their median in blocks of days. A new bias must hold for three blocks, so that one strange
# season is not taken for the future; and under two years, a season cannot be told from a drift at all.
_BLOCK_DAYS, _FEWEST_IN_BLOCK, _FEWEST_BLOCKS, _FEWEST_DAYS = 61, 5, 3, 730
# Twice the gain in log likelihood that a line or a step must bring: about 3.5 standard errors, and more for a step,
# whose date is searched for.
_LINE_GAIN, _STEP_GAIN = 12.0, 18.0
# A drift under this share of the usual error costs too little to be worth the risk of following it.
_LEAST_SIZE = 0.5
# A trend is carried on past the record for this share of the time over which it was seen.
_CARRIED_ON = 1 / 3
# The scales that are tried, from the regression's own: how far the origin is lowered, and the width, in its widths.
_SCALES = ((0.0, 1.0), (0.2, 0.1), (0.6, 0.1))
# A stretch is unusually dry when, in most months, under a share of earlier years' values is below its median. Longer
# stretches vary less by chance, so these are two lengths in days, and the share for each.
_UNUSUAL = ((365, 730), (0.1, 0.25))
# Floods would decide a least-squares fit, so errors are first drawn in to their quantiles at these probabilities.
_WINSORISED = (0.02, 0.98)
# The cap on the blocks' autocorrelation, which leaves them worth at least a nineteenth of their number.
_MOST_AUTOCORRELATION = 0.9


def step_dates(drift: Drift) -> np.ndarray:
    """The first day of each new bias. A trend has none."""
    return np.asarray(drift.dates[1:][np.diff(drift.dates) < 1])


def find_drift(table: pd.DataFrame) -> Drift | None:
    """The change of bias that is to be followed, if there is one."""
    drift = _change(table)
    return None if drift is None or _in_unusual_years(table, drift) else drift


def drift_notes(table: pd.DataFrame) -> list[str]:
    """For the version's evidence: a sentence on any change of bias, whether or not it is followed."""
    if (drift := _change(table)) is None:
        return []
    if not (steps := [str(np.datetime64(int(day), "D")) for day in step_dates(drift)]):
        until = np.datetime64(int(drift.dates[-1]), "D")
        return [f"The forecast's bias has a trend. The model carries it on until {until}, and holds it from then."]
    if _in_unusual_years(table, drift):
        return [
            f"The forecast's bias changed around {steps[-1]}, as unusually dry or wet years began, and is taken to be "
            "theirs. If the forecasting model or the gauge was changed then, train on the later pairs alone."
        ]
    return [f"The forecast's bias stepped around {listing(steps)}. Later forecasts are given the latest bias."]


def _change(table: pd.DataFrame) -> Drift | None:
    """The trend or the steps in the bias, or None if there is none that is both clear and large enough to matter."""
    days = _days(table)
    if np.ptp(days) < _FEWEST_DAYS:
        return None
    found = pools(table, [1])[0]
    leads, power = np.array([pool.lead for pool in found]), error_sizes(found).power
    lead = nearest_lead(leads, table["lead_hours"].to_numpy())
    scales, residual = np.zeros((len(leads), 3)), np.zeros(len(table))
    for place in range(len(leads)):
        scales[place], residual[lead == place] = _residuals(table[lead == place], power)
    if (best := _course(days, residual)) is None:
        return None
    dates, shape = best
    course = np.interp(days, dates, shape)
    if np.ptp(shape) < _LEAST_SIZE * np.abs(residual - course).mean():
        return None
    for place in range(len(leads)):
        scales[place, 0] *= _multiple(course[lead == place], residual[lead == place], days[lead == place])
    return Drift(dates, shape - np.interp(days.max(), dates, shape), leads, scales)


def _block_medians(days: np.ndarray, residual: np.ndarray) -> np.ndarray:
    """The median day and the median residual of each block, (2, blocks). Blocks are counted back from the last day."""
    blocks = pd.DataFrame({"day": days, "residual": residual}).groupby((days - days.max() - 1) // _BLOCK_DAYS)
    return np.asarray(blocks.median()[blocks["day"].nunique() >= _FEWEST_IN_BLOCK].to_numpy().T)


def _course(days: np.ndarray, residual: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """The corners (dates, bias) of a straight line or of steps, whichever explains the blocks' medians better.

    Each must gain more on a constant bias than its threshold. If neither does, the result is None.
    """
    at, bias = _block_medians(days, residual)
    if len(bias) < 3 * _FEWEST_BLOCKS:
        return None
    starts = _steps(bias)
    plateaus = [np.median(part) for part in np.split(bias, starts)]
    stepped = np.repeat(plateaus, np.diff([0, *starts, len(bias)]))
    line, flat = np.polynomial.Polynomial.fit(at, bias, 1), bias - np.median(bias)
    by_line = _gain(flat, bias - line(at)) - _LINE_GAIN
    by_steps = _gain(flat, bias - stepped) - _STEP_GAIN * max(len(starts), 1)
    if max(by_line, by_steps) <= 0:
        return None
    if by_line >= by_steps:
        ends = np.array([days.min(), days.max() + _CARRIED_ON * np.ptp(days)])
        return ends, line(ends)
    around = [(at[start - 1], at[start]) for start in starts]
    steps = [_step_day(days, residual, *given) for given in zip(around, pairwise(plateaus), strict=True)]
    return np.add.outer(steps, [-0.5, 0]).ravel(), np.repeat(plateaus, 2)[1:-1]


def _in_unusual_years(table: pd.DataFrame, drift: Drift) -> bool:
    """Whether the forecasts and the outcomes since the last step are both very low, or very high, for their months.

    Then the new bias is more likely a drought's than a new gauge's, and will end with it. The components learn it from
    the forecast's height.
    """
    if not len(steps := step_dates(drift)):
        return False
    # One lead is enough, and an inflow's leads are not on one scale.
    pairs = table[nearest_lead(drift.leads, table["lead_hours"].to_numpy()) == len(drift.leads) - 1]
    first_day, ranks = steps[-1], []
    for _, month in pairs.groupby(pairs["issue_time"].dt.month):
        values, late = month[["forecast", "observed"]].to_numpy(), _days(month) >= first_day
        if late.any() and not late.all():
            ranks.append((values[~late] < np.median(values[late], axis=0)).mean(0))
    usual = np.median(ranks, axis=0) if ranks else np.full(2, 0.5)
    limit = np.interp(_days(pairs).max() - first_day, *_UNUSUAL)
    return bool((usual < limit).all() or (usual > 1 - limit).all())


def _days(table: pd.DataFrame) -> np.ndarray:
    return np.asarray(as_days(table["issue_time"]).astype(np.int64))


def _evenest_scale(forecast: np.ndarray, observed: np.ndarray, size_power: float) -> tuple[float, float]:
    """The origin and width of g(x) = asinh((x - origin) / width) on which errors are most nearly of one size.

    On that scale a bias is one number. The cost is the observations' negative log likelihood for Laplace errors in g,
    with the Jacobian 1 / (width * cosh(g)).
    """

    def cost(scale: tuple[float, float]) -> float:
        before, after = (np.arcsinh((values - scale[0]) / scale[1]) for values in (forecast, observed))
        spread = np.abs(after - before - np.median(after - before)).mean()
        return float(np.log(scale[1] * (spread + 1e-12)) + np.log(np.cosh(after)).mean())

    origin, width = scale_of(forecast, observed, size_power)
    return min(((origin - below * width, share * width) for below, share in _SCALES), key=cost)


def _residuals(pairs: pd.DataFrame, size_power: float) -> tuple[list[float], np.ndarray]:
    """One lead's [usual error, origin, width], and its residuals (pairs,) in units of that usual error.

    The step g(observed) - g(forecast) is regressed on the season and on the pair's magnitude, which is the mean of the
    two on the scale g. The usual error is the mean absolute residual.
    """
    forecast, observed = pairs["forecast"].to_numpy(), pairs["observed"].to_numpy()
    origin, width = _evenest_scale(forecast, observed, size_power)
    transformed = np.arcsinh((forecast - origin) / width)
    step = np.arcsinh((observed - origin) / width) - transformed
    magnitude = transformed + step / 2
    magnitude = (magnitude - magnitude.mean()) / (magnitude.std() or 1.0)
    angle = season_angle(pd.DatetimeIndex(pairs["issue_time"]))
    terms = np.column_stack([np.ones(len(step)), magnitude, np.abs(magnitude), np.sin(angle), np.cos(angle)])
    residual = step - terms @ np.linalg.lstsq(terms, np.clip(step, *np.quantile(step, _WINSORISED)))[0]
    usual = float(np.abs(residual).mean()) + 1e-9 * float(np.abs(step).mean() or 1.0)
    return [usual, origin, width], residual / usual


def _gain(before: np.ndarray, after: np.ndarray) -> float:
    """Twice the gain in Laplace log likelihood, from the blocks' residuals `before` a change of model to `after`.

        gain = 2 n' log(mean |before| / mean |after|),    n' = n (1 - r) / (1 + r)

    n' is the effective number of the n blocks. Their lag-one autocorrelation r is taken from signs alone, as sin(pi / 2
    * the mean product of neighbours' signs), so that one flood cannot set it.
    """
    signs = np.sign(after)
    autocorrelation = float(np.clip(np.sin(np.pi / 2 * (signs[1:] * signs[:-1]).mean()), 0, _MOST_AUTOCORRELATION))
    independent = len(after) * (1 - autocorrelation) / (1 + autocorrelation)
    return float(2 * independent * np.log((np.abs(before).mean() + 1e-3) / (np.abs(after).mean() + 1e-3)))


def _steps(bias: np.ndarray) -> list[int]:
    """The index of the first block after each step, by binary segmentation.

    The step that most lowers the absolute residuals is added, again and again, while it gains `_STEP_GAIN`.
    """

    def left(starts: list[int]) -> np.ndarray:
        return np.concatenate([part - np.median(part) for part in np.split(bias, starts)])

    starts: list[int] = []
    while True:
        free = [
            at for at in range(len(bias)) if min(abs(at - end) for end in (0, *starts, len(bias))) >= _FEWEST_BLOCKS
        ]
        best = min((sorted([*starts, at]) for at in free), key=lambda own: np.abs(left(own)).sum(), default=None)
        if best is None or _gain(left(starts), left(best)) < _STEP_GAIN:
            return starts
        starts = best


def _step_day(days: np.ndarray, residual: np.ndarray, around: tuple[float, float], biases: tuple[float, float]) -> int:
    """The first day of the new bias: the split between the days `around` that leaves the least absolute error.

    `biases` are those before and after the step.
    """
    near = (days >= around[0]) & (days <= around[1])
    old, new = (np.abs(residual[near] - bias) for bias in biases)
    return int(days[near][np.argmin(np.cumsum(old - new) - (old - new))])


def _multiple(course: np.ndarray, residual: np.ndarray, days: np.ndarray) -> float:
    """How much of the common course one lead has: the slope of its blocks' medians on it."""
    course, residual = pd.DataFrame({"c": course, "r": residual}).groupby(days // _BLOCK_DAYS).median().to_numpy().T
    course = course - course.mean()
    return float(course @ residual / (course @ course)) if course.any() else 1.0
