"""A version from coefficients that were fitted elsewhere."""

from __future__ import annotations

import math
from dataclasses import asdict

import numpy as np

from forebay.core.evidence import Chart, Evidence, ReportTable, Section, Trace
from forebay.core.models import State
from forebay.core.wording import rounded, with_unit
from forebay.kinds.storage.limits import Limits
from forebay.kinds.storage.spec import Coefficients, StorageSpec
from forebay.kinds.storage.threshold import Distribution, Regression

from ..trainer import Trained

_TABLE_LEVELS = np.array([0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.99, 0.999])


def limits_of(spec: StorageSpec) -> Limits:
    """The spec's limits, with the defaults for those that it leaves out."""
    return Limits.usual(spec.capacity).changed(spec.unusable, spec.volume_limits, spec.spill_limits)


def from_coefficients(spec: StorageSpec, given: Coefficients) -> Trained:
    """An unverified version of the threshold method, with nothing fitted."""
    regression = Regression(**given.model_dump(include=set(Regression.__dataclass_fields__)))
    distribution = Distribution("exponential", 0.0, 1 / given.inflow_rate, 0.0)
    limits, capacity = limits_of(spec), spec.capacity
    # With no records, the ranges only mark what must be a mistake, such as a wrong unit.
    # The most for an outflow is the rate that empties the lake in six weeks.
    emptying = [0.0, rounded(capacity / 42, 3)]
    ranges = {
        "storage": [0.0, rounded(1.1 * capacity, 3)],
        "inflow": [0.0, rounded(float(distribution.quantile(np.array(0.9999))), 3)],
        "withdrawal": emptying,
        "release": emptying,
    }
    # The published example, as shares of the capacity.
    example = {
        "storage": rounded(0.865 * capacity, 2),
        "withdrawal": rounded(0.0045 * capacity, 2),
        "release": rounded(0.00045 * capacity, 2),
        "inflow_odds": [0.65, 0.25, 0.1],
        "floor": limits.unusable,
        "max_risk": 0.1,
    }
    error = {"location": given.error_location, "scale": given.error_scale}
    threshold = {"regression": asdict(regression), "distribution": asdict(distribution), "error": error}
    state = State({"limits": limits.model_dump(), "ranges": ranges, "example": example, "threshold": threshold})
    evidence = Evidence(
        verified=False,
        validation="The coefficients were given, and no records were scored.",
        notes=_notes(regression, given, capacity),
    )
    return Trained(state, evidence, sections=[_section(regression, distribution, spec.unit)])


def _notes(regression: Regression, given: Coefficients, capacity: float) -> list[str]:
    notes = []
    below, above = regression(np.array([given.threshold, np.nextafter(given.threshold, np.inf)]))
    if above < below:
        notes.append(f"The gain drops from {below:.4g} to {above:.4g} as inflow passes the threshold, as given.")
    spread = given.error_scale * math.pi / math.sqrt(3)
    if spread > 0.05 * capacity:
        notes.append(f"A week's error has a standard deviation of {spread / capacity:.0%} of the capacity.")
    return notes


def _section(regression: Regression, distribution: Distribution, unit: str) -> Section:
    table = distribution.quantile(_TABLE_LEVELS)
    inflow = np.linspace(0, table[-1], 400)
    chart = Chart(
        title="What the lake gains from a week's inflow",
        x_label=with_unit("inflow", unit),
        y_label=with_unit("gain", unit),
        traces=[Trace(style="line", name="regression", x=inflow, y=regression(inflow))],
    )
    rows = np.stack([_TABLE_LEVELS, table, regression(table)], axis=1)
    return Section(
        title="The given model",
        charts=[chart],
        tables=[ReportTable(title="A week's inflow", columns=["level", "inflow", "gain"], rows=rows)],
    )
