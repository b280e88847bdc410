"""A study's figures: for each option its risk, its yield, its stress map and its run through the record."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import pandas as pd

from forebay.errors import InputError, SpecError
from forebay.kinds.system.answers import risk_of
from forebay.kinds.system.model import SystemModel
from forebay.kinds.system.questions import Risk, Yield
from forebay.kinds.system.requests import check_names
from forebay.kinds.system.runs import Run, prepare
from forebay.kinds.system.yields import SEARCH_RUNS, yield_of

from ...trainer import Context
from .drought import Record, monthly, read_record, replay, total_storage, worst_drought
from .plan import BASELINE, Option, Plan

MEETS, NOT_AT_THE_END, TOO_CLOSE, MISSES = "meets it", "meets it, but not at the end", "too close to call", "misses it"
# One year's chance is noisy, so the end of a study is judged on so many.
LAST_YEARS = 5


@dataclass(frozen=True)
class Weighed:
    """One option. `demands` are those held to the standard, and `exposed` is the one that fails most often.

    `margin` is two standard errors of its annual chance, from the spread between traces. `stress` holds the annual
    chance of the most exposed demand in each cell: (demand factors, inflow factors), each ascending.
    """

    option: Option
    demands: list[str]
    risk: Risk
    exposed: str
    margin: float
    yielded: Yield
    stress: pd.DataFrame
    past: Risk | None

    @property
    def chance(self) -> float:
        """The share of years in which the most exposed demand fails."""
        return self.risk.demands[self.exposed].annual_failure_probability

    @property
    def by_year(self) -> np.ndarray:
        """Each demand's chance of failure in each year: (demands, years)."""
        return monthly(self.risk, self.demands, "failure_probability_by_year")

    @property
    def late_chance(self) -> float:
        """The mean annual chance in the last years, of the demand for which that is highest."""
        return float(self.by_year[:, -LAST_YEARS:].mean(1).max())

    @property
    def result(self) -> str:
        """The verdict: `chance`, give or take `margin`, against the standard."""
        limit = self.yielded.max_annual_failure
        if self.chance - self.margin > limit:
            return MISSES
        if self.chance + self.margin > limit:
            return TOO_CLOSE
        return NOT_AT_THE_END if self.late_chance > limit else MEETS


@dataclass(frozen=True)
class Findings:
    """The baseline is the first of `options`. `drought` is a stretch of the record's months."""

    plan: Plan
    options: list[Weighed]
    record: Record | None
    drought: slice

    @property
    def warnings(self) -> list[str]:
        """Those that only some options have are named for them."""
        shared = self.options[0].risk.warnings
        own = [(one.option.name, text) for one in self.options for text in one.risk.warnings if text not in shared]
        return [*shared, *(f"{name}: {text}" for name, text in own)]


def weigh(model: SystemModel, plan: Plan, context: Context) -> Findings:
    """Runs every option on the same traces and on the record. Every option is checked before any is run."""
    runs = []
    for option in plan.options:
        with _named(option):
            runs.append(run := prepare(model, plan.question(model, option), SEARCH_RUNS))
            check_names(plan.demands or (), run.model.spec.demands, "demand", "demands")
            if not run.model.spec.demands:
                raise InputError(f"{model.spec.name} has no demand that could fail")
    record, options = read_record([run.model for run in runs], plan.record), []
    for place, (option, run) in enumerate(zip(plan.options, runs, strict=True)):
        context.progress(option.name, place / len(runs))
        with _named(option):
            options.append(_weighed(plan, option, run.with_stored_flows(), record))
    past = options[0].past
    return Findings(
        plan, options, record, worst_drought(past, options[0].demands, record) if past and record else slice(0)
    )


@contextmanager
def _named(option: Option) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise SpecError(str(error) if option.name == BASELINE else f"option {option.name!r}: {error}") from None


def _weighed(plan: Plan, option: Option, run: Run, record: Record | None) -> Weighed:
    """One option's figures.

    The years of a trace are not independent, but traces are. So the margin is 2 s / sqrt(traces), where s is the
    standard deviation between traces of the share of failed years.
    """
    names, tally = list(run.model.spec.demands), run.tally()
    risk, demands = risk_of(run, tally), list(dict.fromkeys(plan.demands or names))
    exposed = max(demands, key=lambda name: risk.demands[name].annual_failure_probability)
    shares = tally.failed_years.counts[names.index(exposed)].cpu().numpy() / run.question.years
    margin = 2 * float(shares.std(ddof=1)) / len(shares) ** 0.5 if len(shares) > 1 else 0.0
    yielded = yield_of(run, plan.max_annual_failure, demands)
    return Weighed(
        option,
        demands,
        risk,
        exposed,
        margin,
        yielded,
        _stress(plan, run, demands),
        replay(run, record) if record else None,
    )


def _stress(plan: Plan, run: Run, demands: list[str]) -> pd.DataFrame:
    """The annual chance of the most exposed of `demands`, by demand factor (rows) and inflow factor (columns)."""
    traces, names = run.question.traces, list(run.model.spec.demands)
    rows, columns = sorted(set(plan.stress.demand)), sorted(set(plan.stress.inflow))
    demand, inflow, trace = (part.ravel() for part in np.meshgrid(rows, columns, np.arange(traces), indexing="ij"))
    counts = run.failed_years(trace, np.tile(demand, (len(names), 1)), inflow)[[names.index(name) for name in demands]]
    totals = counts.reshape(len(demands), len(rows), len(columns), traces).sum(-1).max(0)
    return pd.DataFrame(totals / (traces * run.question.years), rows, columns)


def as_table(findings: Findings) -> pd.DataFrame:
    """A row for each option. The drought's figures are NaN without a record."""
    rows = []
    for one in findings.options:
        uses = [one.risk.demands[name] for name in one.demands]
        row = {
            "option": one.option.name,
            "result": one.result,
            "most_exposed": one.exposed,
            "annual_failure_probability": one.chance,
            "margin": one.margin,
            "in_last_years": one.late_chance,
            "annual_restriction_probability": max(use.annual_restriction_probability for use in uses),
            "worst_shortfall": max(use.worst_shortfall[0] for use in uses),
            "demand_factor": one.yielded.demand_factor,
            "yearly_yield": sum(one.yielded.yearly_volume.values()),
        }
        rows.append(row | _in_the_drought(one, findings.drought))
    return pd.DataFrame(rows).set_index("option")


def _in_the_drought(one: Weighed, drought: slice) -> dict[str, float]:
    names = ("record_failed_months", "drought_failed_months", "drought_restricted_months", "drought_shortfall")
    if one.past is None:
        return dict.fromkeys([*names, "drought_lowest_storage"], np.nan)
    failed, cut, short = (
        monthly(one.past, one.demands, figure)
        for figure in ("failure_probability", "restriction_probability", "mean_shortfall")
    )
    months = [int(marked.any(0).sum()) for marked in (failed, failed[:, drought], cut[:, drought])]
    figures = dict(zip(names, [*months, float((short * failed)[:, drought].sum())], strict=True))
    return figures | {"drought_lowest_storage": float(total_storage(one.past)[drought].min())}
