"""Score out-of-sample forecasts beside their baselines, and apply the acceptance checks that all forecasts share."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import date
from math import inf
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from forebay.core.evidence import Check, Coverage, Evidence
from forebay.core.wording import show_number
from forebay.scores import mean_pinball

# The levels that a kind is scored at, unless its own field has others.
SCORED_LEVELS = [0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95]

# Too narrow an interval misleads, and too wide a one is only less useful, so the limits differ.
_MAY_FALL_SHORT, _MAY_EXCEED = 0.07, 0.10
_MOST_EXCUSED = 0.15
_CHANCE = 0.05


def assess(
    observed: np.ndarray,
    quantiles: np.ndarray,
    levels: Sequence[float],
    *,
    baselines: Mapping[str, np.ndarray],
    rivals: Mapping[str, np.ndarray] = {},
    blocks: np.ndarray,
    validation: str,
    period: tuple[date, date] | None = None,
) -> Evidence:
    """Evidence from quantiles of shape (cases, levels).

    `baselines` are the simple forecasts from the same inputs, which the model must beat. `rivals` are only shown.
    `blocks` labels the cases that share their errors (a year, say); it sets how far coverage can stray by chance.
    """
    score = mean_pinball(observed, quantiles, levels)
    scores = {name: mean_pinball(observed, forecast, levels) for name, forecast in {**baselines, **rivals}.items()}
    low, high = quantiles[:, np.argmin(levels)], quantiles[:, np.argmax(levels)]
    inside = (observed >= low) & (observed <= high)
    coverage = Coverage(promised=round(max(levels) - min(levels), 9), observed=float(inside.mean()))
    first = next(iter(scores))
    beats = Check(
        name=f"better than {first}",
        passed=score < scores[first],
        detail=f"its loss out of sample is {show_number(score)}, against {show_number(scores[first])}",
    )
    on_an_end = float(((observed == low) | (observed == high)).mean())
    return Evidence(
        validation=validation,
        score=score,
        baselines=scores,
        coverage=coverage,
        cases=len(observed),
        period=period,
        checks=[beats, _coverage_check(coverage, standard_error(inside, blocks), on_an_end)],
    )


def allowed_loss(own: np.ndarray, rival: np.ndarray, blocks: np.ndarray, tolerated: float) -> float:
    """The highest mean loss that is not clearly worse than the rival's, from each case's losses.

    Clearly worse is worse by more than the share `tolerated`, and by more than two standard errors.
    """
    return float(rival.mean() + max(tolerated * rival.mean(), 2 * standard_error(own - rival, blocks)))


def period_of(times: Any) -> tuple[date, date]:
    days = pd.DatetimeIndex(times)
    return days.min().date(), days.max().date()


def _coverage_check(coverage: Coverage, error: float, on_an_end: float) -> Check:
    least = coverage.promised - min(max(_MAY_FALL_SHORT, 2 * error), _MOST_EXCUSED)
    # Outcomes that pile up on a bound, such as a full lake, are inside every interval that reaches it.
    most = min(coverage.promised + max(_MAY_EXCEED, 2 * error) + on_an_end, 1.0)
    return Check(
        name="coverage near its promise",
        passed=least <= coverage.observed <= most,
        detail=f"the {coverage.promised:.0%} interval held {coverage.observed:.1%} of outcomes; "
        f"{least:.0%} to {most:.0%} passes",
    )


def standard_error(values: np.ndarray, blocks: np.ndarray) -> float:
    """Of the mean of `values` (cases,), with the `blocks` (cases,) as independent units. Infinite for a single block.

    With n cases in k blocks, and s_b the sum of (value - mean) over block b, it is sqrt(k / (k - 1) * sum(s_b^2)) / n:
    the cluster-robust standard error.
    """
    totals = np.bincount(np.unique(blocks, return_inverse=True)[1], values - values.mean())
    return float(np.sqrt((totals**2).sum() * len(totals) / (len(totals) - 1)) / len(values)) if len(totals) > 1 else inf


def margin_of_error(values: np.ndarray, blocks: np.ndarray, *, sides: int = 1) -> float:
    """How far chance moves the mean of `values` 19 times in 20: its standard error times Student's t on k - 1."""
    count = len(np.unique(blocks))
    return float(stdtrit(count - 1, 1 - _CHANCE / sides) * standard_error(values, blocks)) if count > 1 else inf
