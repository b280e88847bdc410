from __future__ import annotations

from typing import Annotated

from pydantic import Field

from forebay.core.questions import USUAL_LEVELS, WHOLE, Amount, Answer, Levels, Month, Part, Question, Seed, Thresholds
from forebay.kinds.streamflow.questions import Recent
from forebay.kinds.system.spec import MOST_NODES

LARGEST_FACTOR = 100
Factor = Annotated[float, Field(ge=0, le=LARGEST_FACTOR)]


class RiskQuestion(Question):
    start: Month = Field(description="The first month, YYYY-MM.")
    months: Annotated[int, Field(ge=1, le=2400), WHOLE] = 24
    traces: Annotated[int, Field(ge=1, le=100_000), WHOLE] = 2000
    seed: Seed | None = None
    storage: dict[str, Amount] = Field({}, max_length=MOST_NODES, description="Of every reservoir, as `start` begins.")
    recent: Recent = Field({})
    levels: Levels = Field(USUAL_LEVELS)
    thresholds: dict[str, Thresholds] = Field(
        {}, max_length=MOST_NODES, description="By reservoir: volumes whose chance of being fallen below is asked."
    )
    inflow_factor: Factor = Field(1.0, description="Multiplies every inflow to come; `recent` stays as measured.")
    demand_factor: Factor = Field(1.0, description="Multiplies every demand, but no minimum flow.")


class UseRisk(Part):
    """A demand or a minimum flow. Lists go by month; single numbers are for the whole horizon."""

    failure_probability: list[float] = Field(description="Of getting under 99.9% of the volume after restrictions.")
    restriction_probability: list[float]
    mean_shortfall: list[float] = Field(description="Below the volume after restrictions, averaged over all traces.")
    mean_delivery: list[float]
    reliability: float = Field(description="The share of months without a failure.")
    any_failure_probability: float = Field(description="Of failing in at least one month.")
    mean_failure_months: float = Field(description="The mean length of a run of failed months; 0 if there is none.")
    longest_failure_months: float = Field(description="A trace's longest run, averaged over the traces that fail.")


class ReservoirOutlook(Part):
    """Storage at the end of each month."""

    quantiles: list[list[float]] = Field(description="quantiles[month][level]")
    mean: list[float]
    dead_storage_probability: list[float] = Field(description="Of having no water left above dead storage.")
    thresholds: list[float]
    any_below: list[float] = Field(description="For each threshold, the chance of ending any month below it.")


class Risk(Answer):
    seed: int
    traces: int
    levels: list[float]
    months: list[str]
    demands: dict[str, UseRisk]
    minimum_flows: dict[str, UseRisk] = Field(description="Of the outlets that have one.")
    reservoirs: dict[str, ReservoirOutlook]
    any_failure_probability: float = Field(description="That some demand fails in some month.")
    extrapolated: bool = Field(description="Whether a recent flow lies outside the record of its calendar month.")
