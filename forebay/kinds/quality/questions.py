from __future__ import annotations

from datetime import date
from typing import Annotated, Self

from pydantic import ConfigDict, Discriminator, Field, Tag, model_validator

from forebay.core.questions import WHOLE, Answer, Day, Levels, Number, Part, Question, Seed, Thresholds

LEVELS = [0.025, 0.25, 0.5, 0.75, 0.975]
MOST_DAYS = 50_000
_MOST_MEMBERS, _MOST_DAYS_TO_COME = 200, 400


class HistoryColumns(Part):
    """`date`, and a list of the same length for each of the spec's columns. `null` is missing."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Annotated[list[Number | None], Field(max_length=MOST_DAYS)]]

    date: list[Day] = Field(min_length=1, max_length=MOST_DAYS)


class QualityQuestion(Question):
    history: HistoryColumns | None = None
    start: Day | None = Field(None, description="The first date to predict; by default, the last one possible.")
    rows: Annotated[list[dict[str, Number]], Field(min_length=1, max_length=MOST_DAYS)] | None = Field(
        None, description="Instead of a history: the version's derived inputs, by name."
    )
    levels: Levels = Field(default_factory=LEVELS.copy)
    thresholds: Thresholds = Field(default_factory=list)

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.history is None) == (self.rows is None):
            raise ValueError("give either history or rows")
        if self.rows and self.start:
            raise ValueError("start goes with history, not with rows")
        return self


class QualityPrediction(Part):
    date: date | None
    quantiles: list[float]
    exceedance: list[float]
    extrapolated: bool = Field(description="An input lies outside the training range, or had to be estimated.")


class QualityAnswer(Answer):
    levels: list[float]
    thresholds: list[float]
    predictions: list[QualityPrediction]


class DriverColumns(Part):
    """`date`, and a list of the same length for any of the drivers. `null` is not given."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Annotated[list[Number | None], Field(max_length=_MOST_DAYS_TO_COME)]]

    date: list[Day] = Field(min_length=1, max_length=_MOST_DAYS_TO_COME)


# The tags keep a refusal to the form that was sent.
Drivers = Annotated[
    Annotated[DriverColumns, Tag("<set>")]
    | Annotated[list[DriverColumns], Field(min_length=1, max_length=_MOST_MEMBERS), Tag("<members>")],
    Discriminator(lambda given: "<members>" if isinstance(given, list) else "<set>"),
]


class ForecastQuestion(Question):
    history: HistoryColumns = Field(description="Day 1 follows its last day.")
    drivers: Drivers | None = Field(
        None, description="A forecast of any drivers for any of the days to come: one set, or a list of members."
    )
    levels: Levels = Field(default_factory=LEVELS.copy)
    thresholds: Thresholds = Field(default_factory=list)
    seed: Seed | None = None


class DayAhead(Part):
    date: date
    lead_days: int
    quantiles: list[float]
    exceedance: list[float]
    extrapolated: bool = Field(description="An input lies outside the training range, or had to be estimated.")


class QualityForecast(Answer):
    seed: int
    levels: list[float]
    thresholds: list[float]
    last_day: date
    predictions: list[DayAhead]
    any_exceedance: list[float] = Field(description="For each threshold, the chance of passing it on at least one day.")
    any_below: list[float] = Field(description="Likewise, of falling below it.")


class ComplianceQuestion(Question):
    history: HistoryColumns
    start: Day = Field(description="The first day that counts. The last is the history's last.")
    threshold: Number
    max_events: Annotated[int, Field(ge=0, le=MOST_DAYS, description="The most runs above it that are allowed."), WHOLE]
    window_days: Annotated[int, Field(ge=1, le=MOST_DAYS), WHOLE] = 365
    measured: HistoryColumns | None = Field(
        None,
        description="`date`, and the target's readings under its name. A day from `start` on that has one is not "
        "simulated, so events that have already happened count.",
    )
    simulations: Annotated[int, Field(ge=1, le=1_000_000), WHOLE] = 2000
    seed: Seed | None = None


class Compliance(Answer):
    seed: int
    simulations: int
    days: int
    threshold: float
    expected_days: float
    expected_events: float
    measured_days: int = Field(0, description="Of `days`, those with a reading in `measured`.")
    measured_events: int = Field(0, description="The runs of those readings above the threshold. They are counted.")
    breach_probability: float = Field(description="That more than `max_events` events start within one window.")
    breach_standard_error: float = Field(description="From the number of simulations alone.")
    extrapolated: bool
