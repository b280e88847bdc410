"""The source report's table: its five methods on the same predictors and days, in training and out of sample."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from forebay.core.curves import at_levels
from forebay.errors import RecordsError
from forebay.kinds.quality.history import History
from forebay.kinds.quality.predictor import Predictor
from forebay.kinds.quality.questions import LEVELS
from forebay.kinds.quality.spec import QualitySpec
from forebay.scores import coverage, mean_pinball, point_errors

from ..trainer import Context
from .cases import TrainingDays, features_of, training_cases
from .cqrnn import garson
from .fitted import Fitted
from .published import METHODS, fit_published

# Neighbours and linear programs cost more than in proportion to the cases.
_MOST_CASES = 5000


@dataclass(frozen=True)
class Comparison:
    """`rows` holds each method's scores, in training and out of sample."""

    rows: list[dict[str, Any]] = field(default_factory=list)
    # The network's relative importance of each of the report's predictors, in percent.
    garson: dict[str, float] = field(default_factory=dict)

    def details(self) -> dict[str, Any]:
        """What the evidence keeps of the comparison."""
        return {"comparison": self.rows, "garson": self.garson} if self.rows else {}


def compare(
    spec: QualitySpec,
    history: History,
    cases: TrainingDays,
    fitted: Fitted,
    bounds: tuple[float, float],
    context: Context,
) -> Comparison:
    """Fit the other published methods, and score them beside `fitted` on the days that all of them can predict.

    The result is empty for a quick `auto`, and for a record too short for the report's predictors.
    """
    if spec.method == "auto" and spec.quick:
        return Comparison()
    try:
        shared, _ = training_cases(features_of(spec.model_copy(update={"method": "cqrnn"}), history), history)
    except RecordsError:
        return Comparison()
    shared = shared[np.isin(shared.days, cases.days)]
    shared = shared[:: 1 + len(shared) // _MOST_CASES]
    found = Comparison()
    methods = list(dict.fromkeys([spec.method, *METHODS]))
    # The rivals are only there to be compared with, so they get the smaller search.
    lighter = spec.model_copy(update={"effort": "quick"}) if spec.method == "auto" else spec
    for place, method in enumerate(methods):
        stage = context.stage(place / len(methods), (place + 1) / len(methods))
        own, fit = (cases, fitted) if method == spec.method else (shared, fit_published(method, shared, lighter, stage))
        scored = np.isin(own.days, shared.days)
        in_training = Predictor(fit.state, context.device)(own.inputs[scored])
        for sample, curves in (("out of sample", fit.curves[scored]), ("in training", in_training)):
            quantiles, observed = shared.as_reported(at_levels(curves, LEVELS, bounds)), shared.reported().observed
            row = {"method": method, "sample": sample, "loss": mean_pinball(observed, quantiles, LEVELS)}
            row |= point_errors(observed, quantiles[:, 2])
            found.rows.append(row | {"95% coverage": coverage(observed, quantiles[:, 0], quantiles[:, -1])})
        if method == "cqrnn":
            found.garson.update(zip(own.names, garson(fit.state.arrays).tolist(), strict=True))
    found.rows.sort(key=lambda row: row["sample"], reverse=True)
    return found
