"""A study's file, and the risk request that each of its options makes."""

from __future__ import annotations

import json
from datetime import date
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from forebay.core.questions import Amount, Month, Seed
from forebay.core.routes import parse_json
from forebay.core.specs import DataFiles, TomlTable
from forebay.kinds.system.model import SystemModel
from forebay.kinds.system.questions import (
    MOST_MONTHS,
    MOST_TRACES,
    Chance,
    Changes,
    Factor,
    Factors,
    Growths,
    RiskQuestion,
)
from forebay.kinds.system.records import ask_flows
from forebay.kinds.system.requests import check_demands

BASELINE = "As it stands"
# The level of the worst shortfall that the page shows: one future in twenty is worse.
BAD_LUCK = 0.95
# With the baseline, as many as a chart has colours that can be told apart.
_MOST_OPTIONS = 6
_Axis = Annotated[list[Factor], Field(min_length=1, max_length=9)]


class _Conditions(TomlTable):
    """What the study sets for all, and an option for itself."""

    description: str = Field("", max_length=2000, description="For the page.")
    storage: dict[str, Amount] = Field(
        {},
        description="The starting storage, by reservoir. By default full; room that an option adds starts empty. An "
        "option's replaces the study's, name by name.",
    )
    inflow_factor: Factor = Field(1.0, description="Multiplies every inflow. An option's multiplies the study's.")
    demand_factor: Factors = Field(
        1.0, description="Multiplies every demand, or each by name. An option's multiplies the study's."
    )
    demand_growth: Growths = Field(
        {}, description="A share a year, for all demands or by name. An option's replaces the study's, name by name."
    )


class Option(_Conditions):
    """One thing that could be done, such as a higher dam or less leakage."""

    name: str = Field(min_length=1, max_length=60, description="What the page calls it.")
    changes: Changes = Field(
        {}, description="New values by their path in the system's spec, such as `reservoirs.dam.capacity`."
    )


class Stress(TomlTable):
    """The axes of the stress map."""

    inflow: _Axis = Field([0.7, 0.8, 0.9, 1.0, 1.1], description="Up to nine factors on every inflow.")
    demand: _Axis = Field([0.9, 1.0, 1.1, 1.2], description="Up to nine factors on every demand.")


class Plan(_Conditions):
    """A study's file: the system, the standard of reliability, the flows, and the options."""

    model: str = Field(description="A system in the store: NAME, NAME@ALIAS or NAME:VERSION.")
    title: str = Field("", max_length=200, description="Of the page.")
    max_annual_failure: Chance = Field(
        0.05, description="The standard: each of `demands` may fail in at most this share of years."
    )
    demands: Annotated[list[str], Field(min_length=1)] | None = Field(
        None, description="Those that are held to the standard. By default, all."
    )
    start: Month | None = Field(None, description="The first month, YYYY-MM. By default, the month after the record.")
    years: int = Field(20, ge=1, le=MOST_MONTHS // 12, description="The length of each trace.")
    traces: int = Field(
        300, ge=2, le=MOST_TRACES, description="How many synthetic traces. They start from no particular recent flows."
    )
    seed: Seed = Field(1, description="Of the synthetic traces, which every option shares.")
    flows: DataFiles | None = Field(
        None, description="Files of given flows, such as a climate scenario, in place of synthetic traces."
    )
    record: DataFiles | None = Field(
        None,
        description="Files of flows to find the worst drought in. By default, the record that the version keeps; an "
        "early version keeps none.",
    )
    stress: Stress = Field(Stress(), description="The factors of the stress map.")
    option: list[Option] = Field(
        [], max_length=_MOST_OPTIONS, description="Up to six. The system as it stands is always run too."
    )

    @property
    def options(self) -> list[Option]:
        """The system as it stands, and then the file's options."""
        return [Option(name=BASELINE), *self.option]

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        names = [option.name for option in self.options]
        if twice := [name for name in names if names.count(name) > 1]:
            hint = ", which is the system without changes" if twice[0] == BASELINE else ""
            raise ValueError(f"two options are called {twice[0]!r}{hint}; give each its own name")
        return self

    def question(self, model: SystemModel, option: Option) -> RiskQuestion:
        """An option's factors multiply the study's. Its storage and growth replace the study's, name by name."""
        changed = model.changed(option.changes)
        body = {"model": model.spec.name, "seed": self.seed, "levels": [BAD_LUCK], **self._horizon(changed)}
        shared, own = (
            parse_json(RiskQuestion, json.dumps(body | part.model_dump(include={"demand_factor", "demand_growth"})))
            for part in (self, option)
        )
        check_demands(model, shared)
        check_demands(changed, own)
        demands = changed.spec.demands
        growth = option.demand_growth if isinstance(option.demand_growth, dict) else own.growths(demands)
        factors = shared.factors(demands), own.factors(demands)
        return own.model_copy(
            update={
                "changes": option.changes,
                "storage": self._storage(model, changed, own.first_month) | option.storage,
                "inflow_factor": self.inflow_factor * option.inflow_factor,
                "demand_factor": {name: factors[0][name] * factors[1][name] for name in demands},
                "demand_growth": shared.growths(demands) | growth,
            }
        )

    def _horizon(self, model: SystemModel) -> dict[str, Any]:
        months = {"months": 12 * self.years}
        if self.flows is None:
            return {"start": self.start or model.examples()[0].body["start"], "traces": self.traces} | months
        start = date.fromisoformat(f"{self.start}-01") if self.start else None
        return ask_flows(model, self.flows, start) | (months if "years" in self.model_fields_set else {})

    def _storage(self, model: SystemModel, changed: SystemModel, month: int) -> dict[str, float]:
        """Today's reservoirs start full unless the study says otherwise. No option is given water to start with."""
        today = {name: lake.capacity[month] for name, lake in model.spec.reservoirs.items()}
        storage = today | self.storage
        for name, lake in changed.spec.reservoirs.items():
            if name not in today:
                storage.setdefault(name, lake.dead_storage[month])
            elif lake.capacity[month] < today[name]:
                storage[name] = min(storage[name], lake.capacity[month])
        return {name: held for name, held in storage.items() if name in changed.spec.reservoirs or name not in today}
