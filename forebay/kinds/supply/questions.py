"""The request and answer of `POST /v1/supply/predict`."""

from __future__ import annotations

from datetime import date
from typing import Annotated

from pydantic import ConfigDict, Field

from forebay.core.questions import Answer, Day, Levels, Month, Number, Part, Question, Thresholds

LEVELS = [0.1, 0.5, 0.9]
MOST_FORECASTS = 20_000
Name = Annotated[str, Field(max_length=200)]


class _Row(Part):
    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Number | None] = Field(init=False)


class MonthRow(_Row):
    """A month, and its value in any of the model's monthly columns. `null` is missing."""

    month: Month


class StationRow(_Row):
    """A station, and its latest readings at the issue date. `null` is missing."""

    station: Name


class SupplyForecast(Part):
    site: Name
    issue_date: Day
    monthly: list[MonthRow] = Field(default=[], max_length=2400, description="Of the issue date's water year.")
    stations: list[StationRow] = Field([], max_length=5000)


class SupplyQuestion(Question):
    forecasts: list[SupplyForecast] = Field(min_length=1, max_length=MOST_FORECASTS)
    levels: Levels = Field(LEVELS)
    thresholds: Thresholds = Field([])
    explain: bool = Field(False, description="Whether to say which inputs each prediction rests on.")


class Importance(Part):
    """One input: a column in a month, or a column at a station."""

    column: str
    month: str | None
    station: str | None
    share: float = Field(description="Of the prediction's effects, whatever their sign. Shares add up to 1.")
    effect: float = Field(description="About how far this input's departure from its normal moves the median.")


class SupplyPrediction(Part):
    site: str
    issue_date: Day
    water_year: int
    season_start: date = Field(description="The first day of the season whose volume is forecast.")
    season_end: date = Field(description="Its last day.")
    quantiles: list[float] = Field(description="Of the whole season's volume.")
    exceedance: list[float]
    site_median: float = Field(description="Of the seasonal volumes in the training records.")
    percent_of_median: list[float] | None = Field(description="Of each quantile; null unless the median is positive.")
    volume_so_far: float = Field(description="The request's flow in the season's finished months.")
    extrapolated: bool = Field(description="Whether an input lies well outside the site's training range.")
    importance: list[Importance] | None = Field(description="With `explain`: the inputs, the most important first.")


class SupplyAnswer(Answer):
    levels: list[float]
    thresholds: list[float]
    predictions: list[SupplyPrediction]
