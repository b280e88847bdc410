"""The yield: the largest multiple of some demands at which each fails in no more than a given share of years."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from forebay.core.wording import counted, listing
from forebay.errors import InputError
from forebay.kinds.system.answers import risk_of
from forebay.kinds.system.model import SystemModel
from forebay.kinds.system.questions import LARGEST_FACTOR, Risk, Yield, YieldQuestion
from forebay.kinds.system.requests import check_names
from forebay.kinds.system.runs import Run, prepare

# A search does about the work of so many risk requests, and may be that much smaller.
SEARCH_RUNS = 10
# The search ends when the yield is known to this share of itself, or is less than the least multiple.
_PRECISION, _LEAST_FACTOR = 0.002, 1e-6
# Up to about this many trials side by side, a month's cost is mostly its fixed part.
_CHEAP_TRIALS, _MOST_MULTIPLES = 1500, 63
# A share of years that rests on fewer failed ones than this is uncertain by more than a third of itself.
_FEW_FAILED_YEARS = 10
# With restrictions, these multiples of the yield are tried too: up to 30% less and more, in steps of 1%.
_AROUND = 1 + np.arange(-30, 31) / 100


class _Tried(NamedTuple):
    """A multiple, and the failed years that it gives: (the demands held to the limit, traces)."""

    multiple: float
    counts: np.ndarray


def find_yield(model: SystemModel, question: YieldQuestion) -> Yield:
    """The largest multiple of the request's `demands` that keeps to `max_annual_failure`, and the risk at it."""
    return yield_of(prepare(model, question, SEARCH_RUNS), question.max_annual_failure, question.demands)


def yield_of(run: Run, limit: float, demands: list[str] | None) -> Yield:
    """The yield of `demands` (None is all) on `run`, where each may fail in the share `limit` of years."""
    spec = run.model.spec
    names = list(dict.fromkeys(demands or spec.demands))
    check_names(names, spec.demands, "demand", "demands")
    factors = run.question.factors(spec.demands)
    if not any(factors[name] * sum(spec.demands[name].volume) for name in names):
        raise InputError("there is no demand to multiply: each is zero, or the network has none", "demands")
    run, chosen = run.with_stored_flows(), np.array([name in names for name in spec.demands])
    # The short cut rests on more demand never meaning fewer failures. Restrictions can break that, so it is checked.
    for short_cut in (True, False):
        multiple, limiting = _search(run, chosen, limit, short_cut)
        scaled = factors | {name: factors[name] * multiple for name in names}
        at_yield = replace(run, question=run.question.model_copy(update={"demand_factor": scaled}))
        risk = risk_of(at_yield, at_yield.tally())
        if all(risk.demands[name].annual_failure_probability <= limit for name in names):
            break
    return Yield(
        **run.model.heading([*run.warnings, *_warnings(run, risk, names, limit, multiple)], run.issues),
        demand_factor=multiple,
        max_annual_failure=limit,
        demands=names,
        limiting_demand=limiting,
        yearly_volume={name: scaled[name] * sum(spec.demands[name].volume) for name in names},
        seed=risk.seed,
        levels=risk.levels,
        risk=risk,
        extrapolated=run.extrapolated,
    )


def _search(run: Run, chosen: np.ndarray, limit: float, short_cut: bool) -> tuple[float, str | None]:
    """The yield, and the demand that passes the limit just above it.

    Each round cuts the bracket at several multiples m at once, evenly in m / (1 + m), so that the first cuts fall
    near 1. With the `short_cut`, a trace that fails as often at both ends of the bracket is not run again.
    """
    traces = run.question.traces
    years, none = traces * run.question.years, np.zeros((chosen.sum(), traces), dtype=np.int32)
    # Until some multiple fails, the upper end is untried, and no count equals its own.
    low, high = _Tried(0.0, none), _Tried(float(LARGEST_FACTOR), none - 1)
    while high.multiple > max(low.multiple * (1 + _PRECISION), _LEAST_FACTOR):
        undecided = np.flatnonzero((low.counts != high.counts).any(0) | (not short_cut))
        cuts = int(np.clip(max(_CHEAP_TRIALS, traces) // len(undecided), 1, _MOST_MULTIPLES))
        least, most = (end.multiple / (1 + end.multiple) for end in (low, high))
        shares = np.linspace(least, most, cuts + 2)[1:-1]
        multiples = shares / (1 - shares)
        demand = np.where(chosen[:, None], np.repeat(multiples, len(undecided)), 1.0)
        found = run.failed_years(np.tile(undecided, cuts), demand)[chosen]
        for multiple, part in zip(multiples.tolist(), np.split(found, cuts, axis=1), strict=True):
            counts = low.counts.copy()
            counts[:, undecided] = part
            if counts.sum(1).max() / years > limit:
                high = _Tried(multiple, counts)
                break
            low = _Tried(multiple, counts)
    names = [name for name, held in zip(run.model.spec.demands, chosen, strict=True) if held]
    return low.multiple, None if high.multiple == LARGEST_FACTOR else names[int(high.counts.sum(1).argmax())]


def search_warnings(risk: Risk, limit: float, multiple: float, *, synthetic: bool) -> list[str]:
    """Reasons not to take the figure of a yield as it is."""
    warnings, years = [], risk.traces * -(-len(risk.months) // 12)
    if multiple == 0:
        warnings.append("no multiple keeps to the limit: even the smallest demand fails in too many years")
    if multiple * (1 + _PRECISION) >= LARGEST_FACTOR:
        warnings.append(f"the search ends at {LARGEST_FACTOR} times the demands, and the yield may be greater")
    if synthetic and years * limit < _FEW_FAILED_YEARS:
        remedy = "ask for more traces" if limit else "with a limit of 0, more traces give a lower one"
        warnings.append(f"the yield rests on the few driest of {counted(years, 'year')}; {remedy}")
    if part := len(risk.months) % 12:
        warnings.append(
            f"the last {counted(part, 'month')} of {len(risk.months)} {'counts' if part == 1 else 'count'} as a whole "
            f"year"
        )
    return warnings


def _warnings(run: Run, risk: Risk, names: list[str], limit: float, multiple: float) -> list[str]:
    """Those of the search, and of what the limit does not cover: other uses, and the last years of a growing demand."""
    question = run.question
    warnings = search_warnings(risk, limit, multiple, synthetic=question.flows is None)
    others = [
        f"{name} in {use.annual_failure_probability:.1%}"
        for name, use in (risk.demands | risk.minimum_flows).items()
        if name not in names and use.annual_failure_probability > limit
    ]
    warnings += _other_multiples(run, names, limit, multiple)
    if others:
        warnings.append(f"not held to the limit, and failing more often: {listing(others)} of years")
    last = max(risk.demands[name].failure_probability_by_year[-1] for name in names)
    if last > limit and any(question.growths(risk.demands).values()):
        warnings.append(f"demands grow, and the limit holds only on average: in the last year the chance is {last:.1%}")
    return warnings


def _other_multiples(run: Run, names: list[str], limit: float, multiple: float) -> list[str]:
    """Warnings if a multiple above the yield keeps to the limit as well, or one below it does not.

    Only restrictions can let a greater demand fail less often. That is luck of timing, which evens out over many
    traces, so it is looked for only where traces are few enough for the trials to be cheap.
    """
    traces, demands = run.question.traces, run.model.spec.demands
    if traces * len(_AROUND) > _CHEAP_TRIALS or not multiple or not any(one.restrictions for one in demands.values()):
        return []
    chosen, multiples = np.array([name in names for name in demands]), multiple * _AROUND
    demand = np.where(chosen[:, None], np.repeat(multiples, traces), 1.0)
    counts = run.failed_years(np.tile(np.arange(traces), len(multiples)), demand)[chosen]
    keeps = counts.reshape(len(names), len(multiples), traces).sum(-1).max(0) / (traces * run.question.years) <= limit
    found = []
    if len(greater := multiples[keeps & (_AROUND > 1)]):
        found.append(f"a greater multiple, {greater[-1]:.4g}, keeps to the limit too, as restrictions start sooner")
    if len(smaller := multiples[~keeps & (_AROUND < 1)]):
        found.append(f"a smaller multiple, {smaller[0]:.4g}, passes the limit, as restrictions start later")
    return found


def yield_table(answer: Yield) -> pd.DataFrame:
    """A row for each demand that was multiplied."""
    uses = [answer.risk.demands[name] for name in answer.demands]
    return pd.DataFrame(
        {
            "demand": answer.demands,
            "demand_factor": answer.demand_factor,
            "yearly_volume": list(answer.yearly_volume.values()),
            "annual_failure_probability": [use.annual_failure_probability for use in uses],
            "annual_restriction_probability": [use.annual_restriction_probability for use in uses],
        }
    )
