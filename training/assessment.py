"""Score out-of-sample forecasts beside their baselines, and apply the acceptance checks that all forecasts share."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from forebay.core.evidence import Coverage, Evidence
from forebay.scores import mean_pinball, pinball
from forebay.scores.chance import standard_error

from .acceptance import coverage_check, skill_check

# The levels that a kind is scored at, unless its own field has others.
SCORED_LEVELS = [0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95]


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
    """A version's evidence: the mean pinball loss and coverage of out-of-sample forecasts, and the two checks.

    `observed` and `blocks` are (cases,). `quantiles`, and each of `baselines` and `rivals`, are (cases, levels).
    `baselines` are the simple forecasts from the same inputs. Skill is stated against the best of them, which the model
    must beat by more than chance. `rivals` are only shown. `blocks` labels the cases that share their errors: a year,
    say. `validation` tells the reader how the cases were held out, and `period` is their first and last day.
    """
    scores = {name: mean_pinball(observed, forecast, levels) for name, forecast in {**baselines, **rivals}.items()}
    best = min(baselines, key=scores.__getitem__)
    losses, best_losses = (pinball(observed, forecast, levels).mean(1) for forecast in (quantiles, baselines[best]))
    inside = (observed >= quantiles[:, np.argmin(levels)]) & (observed <= quantiles[:, np.argmax(levels)])
    coverage = Coverage(promised=round(max(levels) - min(levels), 9), observed=float(inside.mean()))
    years = (period[1] - period[0]).days / 365 if period else 0.0
    return Evidence(
        validation=validation,
        score=mean_pinball(observed, quantiles, levels),
        baselines={best: scores[best]} | scores,
        coverage=coverage,
        cases=len(observed),
        period=period,
        checks=[
            skill_check(best, losses, best_losses, blocks, years),
            coverage_check(coverage, observed, quantiles, blocks),
        ],
    )


def allowed_loss(own: np.ndarray, rival: np.ndarray, blocks: np.ndarray, tolerated: float) -> float:
    """The highest mean loss that is not clearly worse than the rival's, from each case's losses (cases,).

        mean(rival) + clip(2 * standard error of (own - rival), tolerated * mean(rival), mean(rival))

    So clearly worse is worse both by more than the share `tolerated` and by more than two standard errors. Twice the
    rival's loss is clearly worse on any record.
    """
    return float(
        rival.mean() + np.clip(2 * standard_error(own - rival, blocks), tolerated * rival.mean(), rival.mean())
    )


def period_of(times: Any) -> tuple[date, date]:
    """The first and last day of `times`."""
    days = pd.DatetimeIndex(times)
    return days.min().date(), days.max().date()
