"""One checked request, ready to run: its network, its flows and its demands."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import torch

from forebay.checks import Review
from forebay.core.questions import DataIssue, seed_or_new
from forebay.core.stopping import checkpoint
from forebay.kinds.streamflow.generator import Outset
from forebay.kinds.streamflow.requests import in_own_unit, read_outset, unseen_flows
from forebay.kinds.system import requests
from forebay.kinds.system.given import read_flows
from forebay.kinds.system.model import SystemModel
from forebay.kinds.system.network import Outcome
from forebay.kinds.system.questions import RiskQuestion
from forebay.kinds.system.tally import FailedYears, Tally


@dataclass(frozen=True)
class Run:
    """`model` has the request's `changes`. `question` is in the model's unit, with the `months` and `traces` that run.

    `source` is where the generator starts, or else the flows themselves: (months, traces, the generator's sites).
    """

    model: SystemModel
    question: RiskQuestion
    source: Outset | torch.Tensor
    seed: int
    warnings: list[str]
    issues: list[DataIssue]
    extrapolated: bool

    def flows(self) -> Iterator[torch.Tensor]:
        """(traces, sites) for each month."""
        if isinstance(self.source, torch.Tensor):
            return iter(self.source)
        stretches = self.model.generator.stretches(self.source, self.question.months, self.question.traces, self.seed)
        return (flow for stretch in stretches for flow in stretch)

    def with_stored_flows(self) -> Run:
        """With its flows made once, to be run many times."""
        return self if isinstance(self.source, torch.Tensor) else replace(self, source=torch.stack(list(self.flows())))

    def tally(self) -> Tally:
        """Runs every trace through the network once, and counts what happens."""
        return tally_of(self.model, self.question, self.flows())

    @torch.inference_mode()
    def failed_years(self, traces: np.ndarray, demand: np.ndarray, inflow: np.ndarray | None = None) -> np.ndarray:
        """For each demand and trial, the number of years with a failure: (demands, trials).

        Trial i runs the trace `traces[i]`, with the request's demands times `demand[:, i]` and its inflows times
        `inflow[i]`. Trials run side by side, since a month costs little more for a thousand than for one.
        """
        model, counts = self.model, []
        inflow = np.ones(len(traces)) if inflow is None else inflow
        for first in range(0, len(traces), width := requests.most_at_once(model)):
            chosen, more, wetter = (
                torch.tensor(part[..., first : first + width], device=model.device) for part in (traces, demand, inflow)
            )
            years = FailedYears(len(demand), len(chosen), model.device)
            flows = (flow[chosen] * wetter[:, None] for flow in self.flows())
            for outcome in outcomes(model, self.question, flows, more):
                years.add(outcome.failed[: len(demand)])
            counts.append(years.counts.cpu().numpy())
        return np.concatenate(counts, axis=1)


def prepare(model: SystemModel, question: RiskQuestion, runs: int = 1) -> Run:
    """Check a request. `runs` is how many times over its work is to be done."""
    model = model.changed(question.changes)
    requests.check_demands(model, question)
    units, review, extrapolated = requests.stated_units(model, question), Review(question.accept), False
    source: Outset | torch.Tensor
    if question.flows is None:
        outset = read_outset(model.generator, question.start, question.recent)
        if question.units:
            outset = in_own_unit(model.generator, outset, question.start, units, model.unit)
        source = model.checks.check(review, outset, question.start)
        extrapolated, warnings = unseen_flows(model.generator, source, review.issues)
    else:
        flows, warnings = read_flows(model, question, units)
        source = torch.tensor(flows, device=model.device)
        question = question.model_copy(update={"months": len(flows), "traces": flows.shape[1]})
    requests.check_size(model, question, runs)
    question = requests.in_own_units(model, question, units)
    if question.flows is not None and model.spec.reservoirs and not question.storage:
        full = {name: lake.capacity[question.first_month] for name, lake in model.spec.reservoirs.items()}
        question = question.model_copy(update={"storage": full})
        warnings.append("no `storage` is given, so every reservoir starts full")
    warnings += requests.check_storage(model, question)
    return Run(model, question, source, seed_or_new(question.seed), warnings, review.issues, extrapolated)


def outcomes(
    model: SystemModel, question: RiskQuestion, flows: Iterable[torch.Tensor], more: torch.Tensor | float = 1.0
) -> Iterator[Outcome]:
    """Each month of `flows`, (traces, sites), under the request's factors. `more` multiplies the demands again."""
    factor, growth = (
        torch.tensor(list(values.values()), dtype=torch.float64, device=model.device)[:, None]
        for values in (question.factors(model.spec.demands), question.growths(model.spec.demands))
    )
    scaled = (flow.double() * question.inflow_factor for flow in flows)
    for outcome in model.operate(question.first_month, question.storage, scaled, factor * more, growth):
        checkpoint()
        yield outcome


def tally_of(model: SystemModel, question: RiskQuestion, flows: Iterable[torch.Tensor]) -> Tally:
    """Runs `flows`, which holds (traces, sites) for each month, and counts what happens."""
    spec = model.spec
    tally = Tally(len(spec.demands), len(spec.minimum_flows), question.traces, question.levels, model.device)
    with torch.inference_mode():
        for outcome in outcomes(model, question, flows):
            tally.add(outcome)
    return tally
