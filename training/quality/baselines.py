"""What a model has to beat: the record's own distribution, and the last reading with its own errors."""

from __future__ import annotations

import numpy as np

from forebay.core.columns import joined
from forebay.kinds.quality.antecedent import latest
from forebay.kinds.quality.features import LAST_READING
from forebay.kinds.quality.history import History
from forebay.kinds.quality.horizon import LEAD
from forebay.kinds.quality.questions import LEVELS
from forebay.kinds.quality.spec import QualitySpec

from .cases import TrainingDays

# Quantiles at `LEVELS`: under "climatology", and under "ratio" or "difference" for persistence.
BaselineQuantiles = dict[str, list[float]]


def baseline_table(cases: TrainingDays, last: np.ndarray | None = None) -> BaselineQuantiles:
    """Quantiles of the readings, and of their change from the last reading if the cases have one.

    Climatology is the whole record's distribution, whatever the season. The change is a ratio if all readings are
    positive, and otherwise a difference. `last` (n,) stands in for the cases' own last readings.
    """
    table = {"climatology": np.quantile(cases.observed, LEVELS).tolist()}
    last = _last(cases, last)
    if last is not None:
        positive = min(last.min(), cases.observed.min()) > 0
        changes = cases.observed / last if positive else cases.observed - last
        table["ratio" if positive else "difference"] = np.quantile(changes, LEVELS).tolist()
    return table


def baseline_quantiles(
    table: BaselineQuantiles, cases: TrainingDays, last: np.ndarray | None = None
) -> dict[str, np.ndarray]:
    """The forecasts (n, levels) of climatology, and of persistence if there is a last reading."""
    found, last = {"climatology": np.tile(table["climatology"], (len(cases), 1))}, _last(cases, last)
    if last is not None and "ratio" in table:
        found["persistence"] = np.maximum(last, 0)[:, None] * table["ratio"]
    elif last is not None and "difference" in table:
        found["persistence"] = last[:, None] + table["difference"]
    return {name: cases.as_reported(quantiles) for name, quantiles in found.items()}


def _last(cases: TrainingDays, given: np.ndarray | None) -> np.ndarray | None:
    return cases.column(LAST_READING) if given is None and LAST_READING in cases.names else given


def baselines_by_lead(spec: QualitySpec, history: History, cases: TrainingDays) -> list[BaselineQuantiles]:
    """A table for each lead, from cases of the days ahead. Persistence is there even if the model gets no reading."""
    leads, last = cases.column(LEAD), _at_issue(spec, history, cases)
    masks = (leads == lead for lead in range(1, (spec.horizon_days or 0) + 1))
    return [baseline_table(cases[own], last[own]) if own.any() else baseline_table(cases, last) for own in masks]


def quantiles_by_lead(
    tables: list[BaselineQuantiles], spec: QualitySpec, history: History, cases: TrainingDays
) -> dict[str, np.ndarray]:
    """Both baselines' forecasts (n, levels) of cases of the days ahead, from the `tables` of `baselines_by_lead`."""
    leads, last = cases.column(LEAD), _at_issue(spec, history, cases)
    found = {name: np.empty((len(cases), len(LEVELS))) for name in ("climatology", "persistence")}
    for lead, table in enumerate(tables, 1):
        for name, quantiles in baseline_quantiles(table, cases[leads == lead], last[leads == lead]).items():
            found[name][leads == lead] = quantiles
    return found


def _at_issue(spec: QualitySpec, history: History, cases: TrainingDays) -> np.ndarray:
    """The latest reading on each case's issue day. Before the first reading, the median of all stands in."""
    readings = history.columns[spec.target]
    source = latest(np.isfinite(readings))[(cases.days - history.days[0]).astype(int) - cases.column(LEAD).astype(int)]
    return np.where(source < 0, np.nanmedian(readings), readings[source])


def held_out_baselines(cases: TrainingDays, folds: np.ndarray) -> dict[str, np.ndarray]:
    """The baselines' forecasts (n, levels) of each fold, from the other folds. `folds` (n,) must not fall."""
    each = range(folds.max() + 1)
    return joined([baseline_quantiles(baseline_table(cases[folds != fold]), cases[folds == fold]) for fold in each])
