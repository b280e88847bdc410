"""Map the chance of failure over changed inflows and demands."""

from __future__ import annotations

import json
from itertools import product
from typing import Any

import pandas as pd

from forebay.core.wording import counted
from forebay.errors import InputError
from forebay.kinds.offline import read_request
from forebay.kinds.system import KIND
from forebay.kinds.system.answers import risk
from forebay.kinds.system.model import SystemModel
from forebay.kinds.system.questions import LARGEST_FACTOR, LONG_MONTHS, RiskQuestion

from ..stress import Scenarios, Surface
from ..trainer import Context

_FLOW_FACTORS = [0.6, 0.7, 0.8, 0.9, 1.0, 1.1, 1.2]
_DEMAND_FACTORS = [0.8, 0.9, 1.0, 1.1, 1.2]
_MOST_FACTORS = 50


def stress(model: SystemModel, scenarios: Scenarios, context: Context) -> Surface:
    """Every cell meets the same traces, so that cells differ by their factors and not by chance."""
    for option, given in (
        ("--temperature", scenarios.temperature),
        ("--temperature-column", scenarios.temperature_columns or None),
        ("--threshold", scenarios.threshold),
    ):
        if given is not None:
            raise InputError("it is for quality models; a system takes --flow and --demand", option)
    if not model.spec.demands:
        raise InputError(f"{model.spec.name} has no demand that could fail")
    flows = _factors(scenarios.flow or _FLOW_FACTORS, "--flow")
    demands = _factors(scenarios.demand or _DEMAND_FACTORS, "--demand")
    question = _question(model, scenarios)
    rows: list[dict[str, Any]] = []
    for flow, demand in product(flows, demands):
        context.progress("running the system", len(rows) / (len(flows) * len(demands)))
        factors = {"inflow_factor": question.inflow_factor * flow, "demand_factor": _times(model, question, demand)}
        answer = risk(model, question.model_copy(update=factors))
        row = {"flow_factor": flow, "demand_factor": demand, "failure_probability": answer.any_failure_probability}
        row["mean_shortfall"] = sum(sum(use.mean_shortfall) for use in answer.demands.values())
        row |= {f"{name}.failure_probability": use.any_failure_probability for name, use in answer.demands.items()}
        row["annual_failure_probability"] = answer.annual_failure_probability
        rows.append(row)
    warnings = answer.warnings
    if scenarios.file is None:
        warnings = [
            "this starts from the model's example, a dry state; give a risk request to start from today's",
            *warnings,
        ]
    value, period = "failure_probability", f"{counted(len(answer.months), 'month')} of {question.start}"
    title = f"{model.spec.name}: chance that a demand fails within {period}"
    if len(answer.months) >= LONG_MONTHS:
        value, title = f"annual_{value}", f"{model.spec.name}: share of years in which a demand fails, within {period}"
    return Surface(title, pd.DataFrame(rows), "flow_factor", "demand_factor", value, warnings)


def _times(model: SystemModel, question: RiskQuestion, multiple: float) -> dict[str, float]:
    """A name that the network lacks is kept, for the request's own check to refuse."""
    named = question.demand_factor if isinstance(question.demand_factor, dict) else {}
    factors = named | question.factors(model.changed(question.changes).spec.demands)
    return {name: factor * multiple for name, factor in factors.items()}


def _factors(given: list[float], option: str) -> list[float]:
    if len(given) > _MOST_FACTORS or not all(0 <= factor <= LARGEST_FACTOR for factor in given):
        raise InputError(f"give up to {_MOST_FACTORS} factors from 0 to {LARGEST_FACTOR}, such as 0.8,1,1.2", option)
    return sorted(set(given))


def _question(model: SystemModel, scenarios: Scenarios) -> RiskQuestion:
    body = model.examples()[0].body if scenarios.file is None else read_request(scenarios.file)
    if body is None:
        raise InputError(f"{scenarios.file} is not a JSON risk request; give one, or no file to use the example")
    question = KIND.routes[0].parse(json.dumps(body | {"model": model.spec.name}))
    assert isinstance(question, RiskQuestion)
    return question.model_copy(update={"seed": question.seed or 0})
