from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import pandas as pd
import torch

from forebay.errors import InputError, nearest_names
from forebay.questions import seed_or_new
from forebay.stopping import checkpoint
from forebay.streamflow.starting import month_labels, read_outset
from forebay.system.model import SystemModel
from forebay.system.questions import Risk, RiskQuestion
from forebay.system.tally import Tally
from forebay.tables import quantile_columns

# In values for each trace and part of the network: at one time, which bounds memory, and in all, which bounds work.
_MOST_AT_ONCE, _MOST_IN_ALL = 10_000_000, 1_000_000_000
_MOST_QUANTILES = 2_000_000
# A spilling reservoir stands above its capacity, but not by more than this: beyond it, the unit is wrong.
_MOST_SURCHARGE = 1.25


def risk(model: SystemModel, question: RiskQuestion) -> Risk:
    _check_size(model, question)
    outset, strange_flows = read_outset(model.generator, question.start, question.recent)
    warnings = strange_flows + _check_storage(model, question, outset.month)
    seed = seed_or_new(question.seed)
    stretches = model.generator.stretches(outset, question.months, question.traces, seed)
    tally = tally_of(model, question, (flow for stretch in stretches for flow in stretch))
    uses, count = tally.uses(), len(model.spec.demands)
    return Risk(
        **model.heading(warnings),
        seed=seed,
        traces=question.traces,
        levels=question.levels,
        months=month_labels(question.start, question.months),
        demands=dict(zip(model.spec.demands, uses[:count], strict=True)),
        minimum_flows=dict(zip(model.spec.minimum_flows, uses[count:], strict=True)),
        reservoirs=dict(zip(model.spec.reservoirs, tally.reservoirs(), strict=True)),
        any_failure_probability=tally.any_failure(count),
        extrapolated=bool(strange_flows),
    )


def tally_of(model: SystemModel, question: RiskQuestion, flows: Iterable[torch.Tensor]) -> Tally:
    """`flows` holds (traces, sites) for each month."""
    spec, first_month = model.spec, int(question.start[-2:]) - 1
    tally = Tally(len(spec.demands) + len(spec.minimum_flows), question.traces, question.levels, model.device)
    scaled = (flow * question.inflow_factor for flow in flows)
    with torch.inference_mode():
        for outcome in model.operate(first_month, question.storage, scaled, question.demand_factor):
            checkpoint()
            tally.add(outcome)
    return tally


def as_table(answer: Risk) -> pd.DataFrame:
    """A row for each node and month. A cell is empty where its column is for another type of node."""
    tables: list[dict[str, Any]] = []
    for kind, uses in (("demand", answer.demands), ("minimum_flow", answer.minimum_flows)):
        for name, use in uses.items():
            monthly = {key: values for key, values in use if isinstance(values, list)}
            tables.append({"month": answer.months, "node": name, "type": kind} | monthly)
    for name, lake in answer.reservoirs.items():
        monthly = {"mean_storage": lake.mean, "dead_storage_probability": lake.dead_storage_probability}
        quantiles = quantile_columns(answer.levels, lake.quantiles)
        tables.append({"month": answer.months, "node": name, "type": "reservoir", **monthly, **quantiles})
    return pd.concat(map(pd.DataFrame, tables or [{"month": answer.months}]), ignore_index=True)


def _check_size(model: SystemModel, question: RiskQuestion) -> None:
    spec = model.spec
    parts = len(spec.nodes) + len(spec.links) + len(model.generator.dynamics.memory.carry)
    most = min(_MOST_AT_ONCE // parts, _MOST_IN_ALL // (parts * question.months))
    if question.traces > most:
        raise InputError(f"this network can be run with at most {most:,} traces of {question.months} months", "traces")
    if question.months * len(spec.reservoirs) * len(question.levels) > _MOST_QUANTILES:
        raise InputError(f"the answer would hold over {_MOST_QUANTILES:,} quantiles; ask for fewer", "levels")


def _check_storage(model: SystemModel, question: RiskQuestion, month: int) -> list[str]:
    reservoirs, warnings = model.spec.reservoirs, []
    for name in question.storage:
        if name not in reservoirs:
            raise InputError(f"there is no reservoir {name[:100]!r}.{nearest_names(name[:100], reservoirs)}", "storage")
    for name, reservoir in reservoirs.items():
        if name not in question.storage:
            raise InputError("required, but missing: every reservoir needs its storage", f"storage.{name}")
        storage, capacity = question.storage[name], max(reservoir.capacity)
        if storage > _MOST_SURCHARGE * capacity:
            raise InputError(f"{storage:g} is far above the capacity, {capacity:g}; check the unit", f"storage.{name}")
        if storage > capacity:
            warnings.append(f"{name} starts above its capacity, and releases the excess in the first month")
        if storage < reservoir.dead_storage[month]:
            warnings.append(f"{name} starts below dead storage: it releases none of that, but inflow may pass through")
    return warnings
