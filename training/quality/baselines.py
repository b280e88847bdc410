"""What a model has to beat: the record's own distribution, and the last reading with its own errors."""

from __future__ import annotations

import numpy as np

from forebay.core.columns import joined
from forebay.kinds.quality.features import LAST_READING
from forebay.kinds.quality.questions import LEVELS

from .cases import Cases


def baseline_table(cases: Cases) -> dict[str, list[float]]:
    """Quantiles of the readings; and, with a last reading, of the change from it (as a ratio, if all are positive)."""
    table = {"climatology": np.quantile(cases.observed, LEVELS).tolist()}
    if LAST_READING in cases.names:
        last = cases.column(LAST_READING)
        positive = min(last.min(), cases.observed.min()) > 0
        changes = cases.observed / last if positive else cases.observed - last
        table["ratio" if positive else "difference"] = np.quantile(changes, LEVELS).tolist()
    return table


def baseline_quantiles(table: dict[str, list[float]], cases: Cases) -> dict[str, np.ndarray]:
    found = {"climatology": np.tile(table["climatology"], (len(cases), 1))}
    if "ratio" in table:
        found["persistence"] = np.maximum(cases.column(LAST_READING), 0)[:, None] * table["ratio"]
    elif "difference" in table:
        found["persistence"] = cases.column(LAST_READING)[:, None] + table["difference"]
    return {name: cases.as_reported(quantiles) for name, quantiles in found.items()}


def held_out_baselines(cases: Cases, folds: np.ndarray) -> dict[str, np.ndarray]:
    each = range(folds.max() + 1)
    return joined([baseline_quantiles(baseline_table(cases[folds != fold]), cases[folds == fold]) for fold in each])
