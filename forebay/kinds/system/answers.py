from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import pandas as pd
import torch

from forebay.checks import Review
from forebay.core.questions import seed_or_new
from forebay.core.stopping import checkpoint
from forebay.core.tables import in_last_row, quantile_columns, threshold_columns
from forebay.kinds.streamflow.requests import month_labels, unseen_flows
from forebay.kinds.system.model import SystemModel
from forebay.kinds.system.questions import Risk, RiskQuestion
from forebay.kinds.system.requests import check_size, check_storage, in_own_units
from forebay.kinds.system.tally import Tally


def risk(model: SystemModel, question: RiskQuestion) -> Risk:
    check_size(model, question)
    (question, outset), review = in_own_units(model, question), Review(question.accept)
    outset = model.checks.check(review, outset, question.start)
    extrapolated, warnings = unseen_flows(model.generator, outset, review.issues)
    warnings += check_storage(model, question, outset.month)
    seed = seed_or_new(question.seed)
    stretches = model.generator.stretches(outset, question.months, question.traces, seed)
    tally = tally_of(model, question, (flow for stretch in stretches for flow in stretch))
    uses, count = tally.uses(), len(model.spec.demands)
    lakes = tally.reservoirs([question.thresholds.get(name, []) for name in model.spec.reservoirs])
    return Risk(
        **model.heading(warnings, review.issues),
        seed=seed,
        traces=question.traces,
        levels=question.levels,
        months=month_labels(question.start, question.months),
        demands=dict(zip(model.spec.demands, uses[:count], strict=True)),
        minimum_flows=dict(zip(model.spec.minimum_flows, uses[count:], strict=True)),
        reservoirs=dict(zip(model.spec.reservoirs, lakes, strict=True)),
        any_failure_probability=tally.any_failure(count),
        extrapolated=extrapolated,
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
        below = in_last_row(threshold_columns("any_below", lake.thresholds, lake.any_below), len(answer.months))
        tables.append({"month": answer.months, "node": name, "type": "reservoir", **monthly, **quantiles} | below)
    return pd.concat(map(pd.DataFrame, tables or [{"month": answer.months}]), ignore_index=True)
