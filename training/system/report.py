"""The report of a system: how it behaves from a dry start, and its network in tables."""

from __future__ import annotations

import numpy as np

from forebay.core import curves
from forebay.core.evidence import Chart, ReportTable, Section, Trace
from forebay.core.wording import rounded
from forebay.kinds.system.answers import risk
from forebay.kinds.system.model import SystemModel
from forebay.kinds.system.questions import RiskQuestion

from ..report.parts import bands

_RESERVOIRS_DRAWN = 8


def sections(model: SystemModel) -> list[Section]:
    """The report's sections. The first runs the version's example request."""
    return [_dry_start(model), _network(model)]


def yearly_inflows(model: SystemModel) -> dict[str, float]:
    """The mean volume that each inflow brings in a year."""
    generator = model.generator
    usual = dict(zip(generator.sites, generator.state.arrays["climatology"].swapaxes(0, 1), strict=True))
    return {name: float(curves.mean(usual[at.site]).sum()) for name, at in model.spec.inflows.items()}


def _dry_start(model: SystemModel) -> Section:
    answer = risk(model, RiskQuestion.model_validate(model.examples()[0].body))
    uses = answer.demands | answer.minimum_flows
    failures = [
        Trace(style="line", name=name, x=answer.months, y=use.failure_probability) for name, use in uses.items()
    ]
    cuts = [
        Trace(style="line", name=name, x=answer.months, y=use.restriction_probability)
        for name, use in answer.demands.items()
        if model.spec.demands[name].restrictions
    ]
    charts = [
        Chart(title=f"Chance of {event}", y_label="probability", traces=lines)
        for event, lines in (
            ("failure", failures),
            (f"restriction{f': {cuts[0].name}' if len(cuts) == 1 else ''}", cuts),
        )
        if lines
    ]
    for name, lake in list(answer.reservoirs.items())[:_RESERVOIRS_DRAWN]:
        traces = bands(answer.months, np.array(lake.quantiles), answer.levels)
        charts.append(Chart(title=f"{name}: storage at the end of the month", y_label=answer.unit, traces=traces))
    rows = [
        [name, f"{use.reliability:.1%}", f"{use.any_failure_probability:.1%}", round(use.mean_failure_months, 1)]
        for name, use in uses.items()
    ]
    return Section(
        title="From a dry start",
        text=f"The version's example request: {answer.traces} traces from low reservoirs, after a dry half year. It "
        "shows how the network behaves, and is no forecast.",
        charts=charts,
        tables=[
            ReportTable(columns=["use", "reliability", "chance of any failure", "months a failure lasts"], rows=rows)
        ],
    )


def _network(model: SystemModel) -> Section:
    spec = model.spec
    claims = {name: ("demand", sum(demand.volume)) for name, demand in spec.demands.items()}
    claims |= {name: ("minimum flow", sum(outlet.minimum_flow)) for name, outlet in spec.minimum_flows.items()}
    claims |= {name: ("reservoir", max(lake.capacity)) for name, lake in spec.reservoirs.items()}
    ranked = sorted([priority, name, *claims[name]] for name, priority in spec.priorities.items())
    inflows = [[name, spec.inflows[name].site, rounded(total, 2)] for name, total in yearly_inflows(model).items()]
    links = [[link.source, link.to, max(link.capacity) if link.capacity else "no limit"] for link in spec.links]
    return Section(
        title="The network",
        tables=[
            ReportTable(
                title="Priorities", columns=["priority", "node", "type", "volume a year, or capacity"], rows=ranked
            ),
            ReportTable(title="Inflows", columns=["node", "site", "volume a year, about"], rows=inflows),
            ReportTable(title="Links", columns=["from", "to", "greatest capacity a month"], rows=links),
        ],
    )
