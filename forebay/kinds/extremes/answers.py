"""The answer to `POST /v1/extremes/estimate`."""

from __future__ import annotations

import numpy as np
import pandas as pd

from forebay.checks import Review
from forebay.checks.bounds import cut_off
from forebay.kinds.extremes.checks import checked_values
from forebay.kinds.extremes.model import ExtremesModel
from forebay.kinds.extremes.questions import LONGEST_PERIOD, Estimate, EstimateQuestion

# A rule of thumb: a record supports return periods of up to twice its length.
_RECORD_LENGTHS = 2


def estimate(model: ExtremesModel, question: EstimateQuestion) -> Estimate:
    """The return period of each value, and the return level of each period, with intervals and warnings."""
    review = Review(question.accept)
    values = checked_values(model, review, question)
    periods, period_intervals = model.return_periods(np.array(values), question.confidence)
    levels, level_intervals = model.return_levels(np.array(question.return_periods), question.confidence)
    years = len(model.maxima)
    supported = _RECORD_LENGTHS * years
    longest = max([*periods.tolist(), *question.return_periods])
    warnings = cut_off(model.spec, model.maxima.min(), levels[:, None].tolist())
    if longest > supported:
        warnings.append(f"the record has {years} years, and periods past {supported} rest on the fitted tail alone")
    if (periods >= LONGEST_PERIOD * (1 - 1e-9)).any():
        warnings.append("a return period of a million years stands for that or more; read its interval")
    return Estimate(
        **model.heading(warnings, review.issues),
        distribution=model.distribution,
        years=years,
        confidence=question.confidence,
        values=values,
        return_periods=periods.tolist(),
        return_period_intervals=period_intervals.tolist(),
        asked_return_periods=question.return_periods,
        return_levels=levels.tolist(),
        return_level_intervals=level_intervals.tolist(),
        extrapolated=longest > supported,
    )


def as_table(answer: Estimate) -> pd.DataFrame:
    """A row for each value and each period that was asked."""
    rows = [
        {"asked": "value", "value": value, "return_period": period, "period_low": low, "period_high": high}
        for value, period, (low, high) in zip(
            answer.values, answer.return_periods, answer.return_period_intervals, strict=True
        )
    ]
    rows += [
        {"asked": "return_period", "value": value, "return_period": period, "value_low": low, "value_high": high}
        for value, period, (low, high) in zip(
            answer.return_levels, answer.asked_return_periods, answer.return_level_intervals, strict=True
        )
    ]
    return pd.DataFrame(rows)
