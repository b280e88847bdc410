"""The risk of a system: its answer, that answer in a sentence, and as a table."""

from __future__ import annotations

from typing import Any

import pandas as pd

from forebay.core.memory import reserve
from forebay.core.tables import in_last_row, quantile_columns, threshold_columns
from forebay.core.wording import counted
from forebay.kinds.streamflow.requests import month_labels
from forebay.kinds.system.model import SystemModel
from forebay.kinds.system.questions import LONG_MONTHS, Risk, RiskQuestion
from forebay.kinds.system.runs import Run, prepare
from forebay.kinds.system.tally import Tally

_LEAST_CHANCE = 0.001
_MONTHLY = ("failure_probability", "restriction_probability", "mean_shortfall", "mean_delivery")
# Memory for each cell of the table, most of which are empty.
_CELL_BYTES = 24


def risk(model: SystemModel, question: RiskQuestion) -> Risk:
    """Runs the request's traces through the network. Every chance in the answer is a share of traces, or of years."""
    run = prepare(model, question)
    return risk_of(run, run.tally())


def risk_of(run: Run, tally: Tally) -> Risk:
    """The answer to `run`, from the `tally` of all its months."""
    model, question = run.model, run.question
    uses, count = tally.uses(), len(model.spec.demands)
    lakes = tally.reservoirs([question.thresholds.get(name, []) for name in model.spec.reservoirs])
    return Risk(
        **model.heading(run.warnings, run.issues),
        annual_failure_probability=tally.failed_years.shares()[-1],
        seed=run.seed,
        traces=question.traces,
        levels=question.levels,
        months=month_labels(question.start, question.months),
        demands=dict(zip(model.spec.demands, uses[:count], strict=True)),
        minimum_flows=dict(zip(model.spec.minimum_flows, uses[count:], strict=True)),
        reservoirs=dict(zip(model.spec.reservoirs, lakes, strict=True)),
        any_failure_probability=tally.any_failure(count),
        extrapolated=run.extrapolated,
    )


def summary(answer: Risk) -> str:
    """The answer in a sentence. A long horizon leads with the annual chance."""
    period = f"{counted(len(answer.months), 'month')} from {answer.months[0]}"
    if not answer.any_failure_probability:
        return f"No demand fails in the {counted(answer.traces, 'trace')} of {period}. A rarer drought can still come."
    if len(answer.months) < LONG_MONTHS:
        return f"The chance that some demand fails within the {period} is {as_percent(answer.any_failure_probability)}."
    return f"Some demand fails in {as_percent(answer.annual_failure_probability)} of years, over the {period}."


def as_percent(chance: float) -> str:
    """A chance from simulation. Traces cannot show that there is none, so the least is "<0.1%"."""
    return "<0.1%" if chance < _LEAST_CHANCE else f"{chance:.1%}"


def as_table(answer: Risk) -> pd.DataFrame:
    """A row for each node and month. A cell is empty where its column is for another type of node.

    Figures of the whole horizon are in a node's last row.
    """
    rows = len(answer.months) * (len(answer.demands) + len(answer.minimum_flows) + len(answer.reservoirs))
    columns = 10 + 2 * len(answer.levels) + sum(len(lake.thresholds) for lake in answer.reservoirs.values())
    reserve("table", rows * columns * _CELL_BYTES, "levels", "ask for fewer, or for the answer without a table")
    last: dict[str, float] = {}
    tables: list[dict[str, Any]] = []
    for kind, uses in (("demand", answer.demands), ("minimum_flow", answer.minimum_flows)):
        for name, use in uses.items():
            monthly = {key: getattr(use, key) for key in _MONTHLY}
            worst = quantile_columns(answer.levels, use.worst_shortfall)
            last = {"annual_failure_probability": use.annual_failure_probability}
            last |= {f"worst_shortfall_{level}": float(share[0]) for level, share in worst.items()}
            monthly |= in_last_row(last, len(answer.months))
            tables.append({"month": answer.months, "node": name, "type": kind} | monthly)
    for name, lake in answer.reservoirs.items():
        monthly = {"mean_storage": lake.mean, "dead_storage_probability": lake.dead_storage_probability}
        quantiles = quantile_columns(answer.levels, lake.quantiles)
        below = in_last_row(threshold_columns("any_below", lake.thresholds, lake.any_below), len(answer.months))
        tables.append({"month": answer.months, "node": name, "type": "reservoir", **monthly, **quantiles} | below)
    table = pd.concat(map(pd.DataFrame, tables or [{"month": answer.months}]), ignore_index=True)
    return table[[*table.columns.drop(list(last)), *last]]
