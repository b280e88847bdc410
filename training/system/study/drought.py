"""The record, run through each option, and its worst drought."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import torch

from forebay.errors import RecordsError
from forebay.kinds.system.answers import risk_of
from forebay.kinds.system.model import SystemModel
from forebay.kinds.system.questions import Risk
from forebay.kinds.system.records import monthly_flows
from forebay.kinds.system.runs import Run
from forebay.records import Source

# Droughts are compared by their worst two years, and shown with so many months before and after those.
_WORST_MONTHS, _LEAD_IN, _RECOVERY = 24, 24, 12


@dataclass(frozen=True)
class Record:
    """`flows` has a row for each month and a column for each site in use. `filled` months had a gap at some site."""

    flows: pd.DataFrame
    filled: pd.Index


def read_record(models: Sequence[SystemModel], files: list[Source] | None) -> Record | None:
    """The flows of every site that some of `models` uses, from `files` or else the version's own record.

    Gaps are filled. It is None for an early version, which kept no record.
    """
    generator = models[0].generator
    if files:
        flows = pd.concat([monthly_flows(model, files) for model in models], axis=1)
        flows = flows.loc[:, ~flows.columns.duplicated()].to_period("M")
    elif "record" in generator.state.arrays:
        kept = generator.state.arrays["record"]
        months = pd.period_range(end=generator.state.settings["last_month"], periods=len(kept), freq="M")
        flows = pd.DataFrame(kept, months, generator.sites)
        flows = flows[list(dict.fromkeys(site for model in models for site in model.used_sites))]
    else:
        return None
    known = flows.dropna(how="all").index
    flows = flows.loc[known[0] : known[-1]]
    return Record(_without_gaps(flows), flows.index[flows.isna().any(axis=1)])


def _without_gaps(flows: pd.DataFrame) -> pd.DataFrame:
    """A gap is as wet, for its calendar month, as the other sites are on average; without any, it is the median."""
    filled = flows.copy()
    for month, part in flows.groupby(pd.PeriodIndex(flows.index).month):
        wetness = ((part.rank() - 0.5) / part.count()).mean(axis=1).fillna(0.5)
        for site in part.columns[part.isna().any()]:
            if not part[site].count():
                raise RecordsError(f"record: {site!r} has no flow at all for calendar month {month}")
            gaps = part.index[part[site].isna()]
            filled.loc[gaps, site] = np.quantile(part[site].dropna(), wetness[gaps], method="hazen")
    return filled


def replay(run: Run, record: Record) -> Risk:
    """The whole record from full reservoirs, with the demands that the study ends on."""
    model, asked = run.model, run.question
    factors, growths = asked.factors(model.spec.demands), asked.growths(model.spec.demands)
    first = record.flows.index[0]
    fields = {
        "start": f"{first.year:04}-{first.month:02}",
        "months": len(record.flows),
        "traces": 1,
        "storage": {name: lake.capacity[first.month - 1] for name, lake in model.spec.reservoirs.items()},
        "demand_factor": {name: factors[name] * (1 + growths[name]) ** (asked.months / 12) for name in factors},
        "demand_growth": 0.0,
    }
    flows = record.flows.reindex(columns=model.generator.sites, fill_value=0.0).to_numpy()
    source = torch.tensor(flows[:, None].copy(), device=model.device)
    past = replace(run, question=asked.model_copy(update=fields), source=source)
    return risk_of(past, past.tally())


def total_storage(past: Risk) -> np.ndarray:
    """The water in all reservoirs at the end of each month: (months,)."""
    return sum((np.array(lake.mean) for lake in past.reservoirs.values()), np.zeros(len(past.months)))


def monthly(past: Risk, demands: Sequence[str], figure: str) -> np.ndarray:
    """(demands, months) of one of a demand's monthly figures."""
    return np.array([getattr(past.demands[name], figure) for name in demands])


def worst_drought(past: Risk, demands: Sequence[str], record: Record) -> slice:
    """The months around the two years with the greatest shortfall of `demands` in the replay `past`.

    If nothing fails, it is those around the two years that end on the lowest storage, or without reservoirs the driest.
    """
    shortfall = (monthly(past, demands, "mean_shortfall") * monthly(past, demands, "failure_probability")).sum(0)
    if past.reservoirs and not shortfall.any():
        end = int(total_storage(past).argmin())
    else:
        harm = shortfall if shortfall.any() else -record.flows.sum(axis=1).to_numpy()
        span = min(_WORST_MONTHS, len(harm))
        end = int(np.convolve(harm, np.ones(span), "valid").argmax()) + span - 1
    return slice(max(end + 1 - _WORST_MONTHS - _LEAD_IN, 0), end + 1 + _RECOVERY)
