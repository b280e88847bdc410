"""The request and answer of `POST /v1/extremes/estimate`."""

from __future__ import annotations

from typing import Annotated, Self

from pydantic import Field, model_validator

from forebay.core.questions import Answer, Number, Question

LONGEST_PERIOD = 1e6


class EstimateQuestion(Question):
    values: list[Number] = Field([], max_length=1000, description="Values whose return period is asked.")
    return_periods: list[Annotated[float, Field(gt=1, le=LONGEST_PERIOD)]] = Field(
        [], max_length=1000, description="Periods in years whose value is asked."
    )
    confidence: float = Field(0.9, ge=0.5, le=0.99, description="Of the intervals.")

    @model_validator(mode="after")
    def _asks_something(self) -> Self:
        if not self.values and not self.return_periods:
            raise ValueError("give values, return_periods or both")
        return self


class Estimate(Answer):
    distribution: str
    years: int = Field(description="How many annual maxima the fit rests on.")
    confidence: float
    values: list[float]
    return_periods: list[float] = Field(description="Of `values`, in years. A million means at least a million.")
    return_period_intervals: list[list[float]]
    asked_return_periods: list[float]
    return_levels: list[float] = Field(description="The value that is passed once in each asked period, on average.")
    return_level_intervals: list[list[float]]
    extrapolated: bool = Field(description="Whether a return period is more than twice the length of the record.")
