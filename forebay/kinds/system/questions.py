"""The requests and answers of the system routes. Volumes are per month, in the unit of the version's flows."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Annotated, Any

from pydantic import AfterValidator, Discriminator, Field, JsonValue, Tag

from forebay.core.questions import (
    USUAL_LEVELS,
    WHOLE,
    Amount,
    Answer,
    Levels,
    Month,
    Number,
    Part,
    Question,
    Seed,
    Thresholds,
)
from forebay.kinds.streamflow.questions import Recent
from forebay.kinds.streamflow.spec import MOST_SITES
from forebay.kinds.system.spec import MOST_NODES

LARGEST_FACTOR = 100
MOST_MONTHS, MOST_TRACES = 2400, 100_000
# From three years on, "some failure" says more about the horizon's length than about the system.
LONG_MONTHS = 36


def _no_percentage(share: float) -> float:
    if abs(share) >= 1:
        raise ValueError(f"{share:g} is too large for a share (for {share:g}%, write {share / 100:g})")
    return share


def _form(given: Any) -> str:
    """Which member of a union is meant, so that a fault is told once."""
    several = isinstance(given, dict) or (isinstance(given, list) and bool(given) and isinstance(given[0], list))
    return "<several>" if several else "<one>"


Factor = Annotated[float, Field(ge=0, le=LARGEST_FACTOR)]
Chance = Annotated[float, Field(ge=0), AfterValidator(_no_percentage)]
_Growth = Annotated[float, AfterValidator(_no_percentage)]
_Trace = Annotated[list[Number], Field(min_length=1, max_length=MOST_MONTHS)]
_ONE, _SEVERAL = Tag("<one>"), Tag("<several>")
Factors = Annotated[Annotated[Factor, _ONE] | Annotated[dict[str, Factor], _SEVERAL], Discriminator(_form)]
Growths = Annotated[Annotated[_Growth, _ONE] | Annotated[dict[str, _Growth], _SEVERAL], Discriminator(_form)]
_Traces = Annotated[
    Annotated[_Trace, _ONE] | Annotated[list[_Trace], Field(max_length=MOST_TRACES), _SEVERAL], Discriminator(_form)
]
Changes = Annotated[dict[Annotated[str, Field(max_length=300)], JsonValue], Field(max_length=MOST_NODES)]


class RiskQuestion(Question):
    start: Month = Field(description="The first month, YYYY-MM.")
    months: Annotated[int, Field(ge=1, le=MOST_MONTHS), WHOLE] = 24
    traces: Annotated[int, Field(ge=1, le=MOST_TRACES), WHOLE] = 2000
    seed: Seed | None = None
    storage: dict[str, Amount] = Field({}, max_length=MOST_NODES, description="Of every reservoir, as `start` begins.")
    recent: Recent = Field({})
    levels: Levels = Field(USUAL_LEVELS)
    thresholds: dict[str, Thresholds] = Field(
        {}, max_length=MOST_NODES, description="By reservoir: volumes whose chance of being fallen below is asked."
    )
    inflow_factor: Factor = Field(1.0, description="Multiplies every inflow to come; `recent` stays as measured.")
    demand_factor: Factors = Field(1.0, description="Multiplies every demand, or each by name, but no minimum flow.")
    demand_growth: Growths = Field(0.0, description="A share a year, compounded from `start`: for all, or by name.")
    flows: Annotated[dict[str, _Traces], Field(max_length=MOST_SITES)] | None = Field(
        None,
        description="By site, monthly flows from `start`: one trace, or a list of traces. They replace the generator's "
        "and set `traces` and, unless it is given, `months`.",
    )
    changes: Changes = Field(
        {}, description="An option: new values by their path in the spec, such as `reservoirs.dam.capacity`."
    )

    @property
    def first_month(self) -> int:
        """0 is January."""
        return int(self.start[-2:]) - 1

    @property
    def years(self) -> int:
        """A last part of a year counts as one."""
        return -(-self.months // 12)

    def factors(self, demands: Iterable[str]) -> dict[str, float]:
        """`demand_factor` for each of `demands`; 1 where it names none."""
        return _by_name(self.demand_factor, demands, 1.0)

    def growths(self, demands: Iterable[str]) -> dict[str, float]:
        """`demand_growth` for each of `demands`; 0 where it names none."""
        return _by_name(self.demand_growth, demands, 0.0)


def _by_name(given: float | dict[str, float], names: Iterable[str], usual: float) -> dict[str, float]:
    return {name: given.get(name, usual) if isinstance(given, dict) else given for name in names}


class YieldQuestion(RiskQuestion):
    max_annual_failure: Chance = Field(description="The share of years in which each of `demands` may fail.")
    demands: Annotated[list[str], Field(min_length=1, max_length=MOST_NODES)] | None = Field(
        None, description="Those that are multiplied and held to the limit. By default, all."
    )


class UseRisk(Part):
    """A demand or a minimum flow. Lists go by month unless they say otherwise; numbers are for the whole horizon."""

    annual_failure_probability: float = Field(description="The share of years, counted from `start`, with a failure.")
    annual_restriction_probability: float = Field(description="The share of those years with a restriction.")
    failure_probability_by_year: list[float] = Field(description="For each of those years, the chance of a failure.")
    worst_shortfall: list[float] = Field(
        description="At each of `levels`, a trace's worst month: its shortfall as a share of the volume wanted."
    )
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
    annual_failure_probability: float = Field(description="The share of years in which some demand fails.")
    seed: int
    traces: int
    levels: list[float]
    months: list[str]
    demands: dict[str, UseRisk]
    minimum_flows: dict[str, UseRisk] = Field(description="Of the outlets that have one.")
    reservoirs: dict[str, ReservoirOutlook]
    any_failure_probability: float = Field(description="That some demand fails in some month.")
    extrapolated: bool = Field(description="Whether a recent flow lies outside the record of its calendar month.")


class Yield(Answer):
    demand_factor: float = Field(description="The largest multiple of `demands`, as asked, that keeps to the limit.")
    max_annual_failure: float
    demands: list[str]
    limiting_demand: str | None = Field(description="The one that passes the limit first; null if none does.")
    yearly_volume: dict[str, float] = Field(description="Of each of `demands` at that multiple, before any growth.")
    seed: int
    levels: list[float]
    risk: Risk = Field(description="At that multiple, on the same traces.")
    extrapolated: bool
