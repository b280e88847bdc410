"""The requests and answers of the storage routes. Volumes are in the version's unit, and rates in that unit per day."""

from __future__ import annotations

import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from forebay.core.questions import (
    USUAL_LEVELS,
    WHOLE,
    Amount,
    Answer,
    Day,
    Levels,
    Number,
    Part,
    Question,
    Seed,
    Thresholds,
)
from forebay.core.wording import counted
from forebay.kinds.storage.limits import Limits, Pair

# Training verifies outlooks of a season where the record allows, and else of so few weeks.
SEASON_WEEKS, SHORT_WEEKS = 26, 8
MOST_WEEKS = 52
# These bound the time that one request can take to a few seconds.
MOST_PATHS = 10_000_000
MOST_PATH_WEEKS = 130_000_000


def _sum_to_one(odds: list[float]) -> list[float]:
    # Three times 0.333 passes.
    if abs(sum(odds) - 1) > 0.002:
        hint = " (write 65% as 0.65)" if sum(odds) > 90 else ""
        raise ValueError(f"the odds must sum to 1, and these sum to {sum(odds):g}{hint}")
    return odds


Odds = Annotated[list[Amount], Field(min_length=3, max_length=3), AfterValidator(_sum_to_one)]
Weekly = Annotated[list[Amount], Field(min_length=1, max_length=MOST_WEEKS)]


class CatchmentOdds(Part):
    odds: Odds
    weight: float = Field(1, ge=1e-9, le=1e9, description="Relative to the other catchments' weights.")


class ReleaseRule(Part):
    rate: Amount = Field(description="Released per day, in weeks whose mean daily inflow is above `inflow_above`.")
    inflow_above: Number
    otherwise: Amount = Field(0, description="Released per day in the other weeks.")


class SeasonalVolume(Part):
    """An outside forecast of a season's total inflow: an agency's, or a supply model's."""

    start: Day
    end: Day = Field(description="The season's last day, which is included.")
    levels: Levels
    quantiles: list[Number] = Field(max_length=999, description="The total at each of `levels`.")
    unit: str | None = Field(None, max_length=200, description="Of `quantiles`, if it is not the version's own.")

    @model_validator(mode="after")
    def _is_a_forecast(self) -> Self:
        if self.end < self.start:
            raise ValueError(f"it ends on {self.end}, before it starts on {self.start}")
        if len(self.levels) != len(self.quantiles):
            raise ValueError(
                f"it has {counted(len(self.quantiles), 'quantile')} for {counted(len(self.levels), 'level')}"
            )
        if len(self.levels) < 2:
            raise ValueError("one quantile says nothing of the forecast's error; give two or more")
        ordered = [total for _, total in sorted(zip(self.levels, self.quantiles, strict=True))]
        if ordered != sorted(ordered):
            raise ValueError(
                "the quantiles must rise with their levels, which are chances of less: a volume that is exceeded in "
                "90% of years has the level 0.1"
            )
        return self


def _some_weight(pattern: list[float]) -> list[float]:
    if not any(pattern):
        raise ValueError("some week needs a weight above zero")
    return pattern


def _absent(value: Any) -> bool:
    return value is None


def _form(value: Any) -> str:
    """Picks one member of a union, so that a fault is reported once and not for each member."""
    if isinstance(value, list):
        return "<list>"
    return "<rule>" if isinstance(value, dict | ReleaseRule) else "<number>"


def _odds_form(value: Any) -> str:
    several = isinstance(value, list) and value and isinstance(value[0], dict | CatchmentOdds)
    return "<catchments>" if several else "<odds>"


_NUMBER_OR_LIST = Discriminator(lambda value: "<list>" if isinstance(value, list) else "<number>")
ByWeek = Annotated[Annotated[Amount, Tag("<number>")] | Annotated[Weekly, Tag("<list>")], _NUMBER_OR_LIST]
LevelByWeek = Annotated[
    Annotated[Number, Tag("<number>")]
    | Annotated[list[Number], Field(min_length=1, max_length=MOST_WEEKS), Tag("<list>")],
    _NUMBER_OR_LIST,
]
Release = Annotated[
    Annotated[Amount, Tag("<number>")] | Annotated[Weekly, Tag("<list>")] | Annotated[ReleaseRule, Tag("<rule>")],
    Discriminator(_form),
]
InflowOdds = Annotated[
    Annotated[Odds, Tag("<odds>")]
    | Annotated[list[CatchmentOdds], Field(min_length=1, max_length=100), Tag("<catchments>")],
    Discriminator(_odds_form),
]
Trace = Annotated[list[Number], Field(min_length=1, max_length=520)]
DailyTrace = Annotated[list[Number], Field(min_length=1, max_length=3660)]


class Situation(Question):
    """What both routes are told."""

    storage: Amount | None = Field(
        None, description="At the start of `date`; this or `water_level` is required. It may be above capacity."
    )
    water_level: Number | None = Field(None, description="In place of `storage`, for a version with a level table.")
    release: Release = Field(description="Per day: a number, one for each week, or a rule.")
    date: Day | None = Field(None, description="The first day of the outlook. By default today, in UTC.")
    as_of: Day | None = Field(None, description="The day of asking. If `date` is long before it, the storage is stale.")
    recent_storage: list[Number | None] = Field(
        [], max_length=400, description="Daily, oldest first, ending the day before `date`. It only checks `storage`."
    )
    weeks: Annotated[int, Field(ge=1, le=MOST_WEEKS), WHOLE] = 6
    inflow_odds: InflowOdds | None = Field(
        None, description="Chances of inflow below, near and above the median; or those of several catchments."
    )
    recent_inflow: list[Number | None] = Field(
        [], max_length=20_000, description="Weekly totals, oldest first, ending the day before `date`. Null is missing."
    )
    recent_daily_inflow: list[Number | None] = Field(
        [], max_length=140_000, description="In place of `recent_inflow`: the same, day by day."
    )
    inflow_traces: Annotated[list[Trace], Field(min_length=1, max_length=10_000)] | None = Field(
        None,
        description="An outside ensemble of weekly totals, [trace][week]. The model's inflow goes on from its end.",
    )
    daily_inflow_traces: Annotated[list[DailyTrace], Field(min_length=1, max_length=10_000)] | None = Field(
        None, description="In place of `inflow_traces`: the same, day by day from `date`."
    )
    seasonal_volume: SeasonalVolume | None = Field(
        None, description="The paths' totals follow it. Any part of the season that is past comes from recent inflow."
    )
    simulations: Annotated[int, Field(ge=1, le=MOST_PATHS), WHOLE] = 100_000
    model_error: bool = Field(True, description="Whether to add the error of the weekly water balance.")
    unusable: Amount | None = Field(None, description="Ending any week below this is depletion.")
    floor: ByWeek | None = Field(
        None, description="The storage to stay at or above: a number, or one for each week. By default, `unusable`."
    )
    floor_level: LevelByWeek | None = Field(None, description="In place of `floor`, for a version with a level table.")
    volume_limits: Pair | None = Field(None, description="Divide final storage into low, medium and high.")
    spill_limits: Pair | None = Field(None, description="Divide total spill into none, medium and high.")
    levels: Levels = Field(USUAL_LEVELS)
    thresholds: Thresholds = Field([])
    seed: Seed | None = None


class OutlookQuestion(Situation):
    withdrawal: ByWeek = Field(description="Per day: a number, or one for each week.")
    unplanned: list[Literal["withdrawal", "release"]] = Field(
        [],
        max_length=2,
        description="The outflows that have no plan. Each is given as last week's rate, and goes on as it was run in "
        "the record: by season, storage and inflow, with the record's scatter.",
    )


class SafeWithdrawalQuestion(Situation):
    pattern: Annotated[Weekly, AfterValidator(_some_weight)] | None = Field(
        None, description="A weight for each week, which its withdrawal is in proportion to. By default, all alike."
    )
    max_risk: float = Field(0.05, ge=0, lt=1, description="The accepted chance of ending any week below `floor`.")


class Week(Part):
    date: datetime.date
    quantiles: list[float]
    water_level_quantiles: list[float] | None = Field(
        None, exclude_if=_absent, description="The same as levels, if the version has a level table."
    )


class Histogram(Part):
    edges: list[float] = Field(description="One more than `shares`.")
    shares: list[float] = Field(description="Of all paths. Those that end full are in the last bar.")


class Final(Part):
    """Storage at the end of the last week."""

    mean: float
    most_likely: float = Field(description="The top of the bell; capacity or zero if a quarter of paths end there.")
    full: float = Field(description="The chance of ending at capacity.")
    histogram: Histogram


class StorageOdds(Part):
    low: float
    medium: float
    high: float


class SpillOdds(Part):
    none: float
    medium: float
    high: float


class SamplingError(Part):
    """Standard errors that come from the number of paths and of `inflow_traces`, and not from the model's own error."""

    depletion_risk: float
    storage_odds: StorageOdds
    spill_odds: SpillOdds


class Outlook(Answer):
    date: datetime.date
    levels: list[float]
    weeks: list[Week]
    final: Final
    storage_odds: StorageOdds
    spill_odds: SpillOdds
    expected_spill: float = Field(description="The mean of the total over all weeks.")
    depletion_risk: float = Field(description="The chance of ending any week below `floor`, or else `limits.unusable`.")
    thresholds: list[float]
    any_exceedance: list[float] = Field(description="For each threshold, the chance of ending any week above it.")
    any_below: list[float] = Field(description="Likewise below it. At zero, the chance of running dry.")
    sampling_error: SamplingError
    limits: Limits
    simulations: int
    seed: int
    extrapolated: bool = Field(
        description="Whether an input is outside what training saw. If by much, a warning says which."
    )


class TradeoffPoint(Part):
    withdrawal: float
    depletion_risk: float = Field(description="The chance of ending any week below `floor`.")
    expected_spill: float


class SafeWithdrawal(Answer):
    withdrawal: float = Field(description="The most per day, on average, that keeps within `max_risk`; 0 if none does.")
    withdrawal_by_week: list[float] = Field(description="Each week's rate per day. Their mean is `withdrawal`.")
    feasible: bool = Field(description="False when the risk is above `max_risk` even with no withdrawal.")
    floor: float | list[float]
    floor_level: float | list[float] | None = Field(
        None, exclude_if=_absent, description="`floor` as a level, if the version has a level table."
    )
    max_risk: float
    risk: float = Field(description="The chance of ending any week below `floor`, at `withdrawal`.")
    risk_sampling_error: float
    outlook: Outlook = Field(
        description="At `withdrawal`. Its `depletion_risk` is of `floor`, unless `unusable` was given. Of a floor for "
        "each week, `limits` holds the lowest."
    )
    tradeoff: list[TradeoffPoint] = Field(description="By rising withdrawal, from zero; `withdrawal` is among them.")
    levels: list[float]
    seed: int
    extrapolated: bool
