"""Out-of-sample forecasts as a table, and their scores."""

from __future__ import annotations

import numpy as np
import pandas as pd

from forebay.core.curves import at_levels
from forebay.core.evidence import Evidence
from forebay.core.models import Arrays
from forebay.core.tables import quantile_columns
from forebay.core.wording import counted
from forebay.kinds.quality.model import QualityModel
from forebay.kinds.quality.questions import LEVELS
from forebay.scores import crps

from ..assessment import assess, period_of
from ..folds import independent_blocks
from ..report.parts import scores_by
from ..trainer import Hindcast
from .baselines import baseline_quantiles
from .cases import TrainingDays


def forecast(model: QualityModel, cases: TrainingDays) -> Arrays:
    """The cases with their `quantiles` and `crps`, and the quantiles of each baseline under its name."""
    cases, curves = cases.reported(), cases.as_reported(model.curves(cases.inputs))
    found = {"time": cases.days, "water_year": cases.years, "observed": cases.observed, "censored": cases.censored}
    found |= {"quantiles": at_levels(curves, LEVELS, model.bounds), "crps": crps(cases.observed, curves, model.bounds)}
    return found | baseline_quantiles(model.state.settings["baselines"], cases)


def as_hindcast(found: Arrays, validation: str) -> Hindcast:
    """The arrays of `forecast` as a table with its evidence. `validation` says how the forecasts were made."""
    days, years, observed, quantiles = (found[name] for name in ("time", "water_year", "observed", "quantiles"))
    baselines: Arrays = {name: found[name] for name in ("climatology", "persistence") if name in found}
    evidence = assess(
        observed,
        quantiles,
        LEVELS,
        baselines=baselines,
        blocks=independent_blocks(days, years),
        validation=validation,
        period=period_of(days),
    )
    evidence.details["crps"] = float(found["crps"].mean())
    evidence.notes.append(f"The mean CRPS is {evidence.details['crps']:.4g}.")
    note_censoring(evidence, found["censored"])
    table = pd.DataFrame(
        {"time": days, "observed": observed, **quantile_columns(LEVELS, quantiles), "water_year": years}
    )
    by_year = scores_by("water year", years, observed, quantiles, LEVELS, baselines=baselines)
    return Hindcast(table, evidence, tables=[by_year])


def note_censoring(evidence: Evidence, censored: np.ndarray) -> None:
    """Add to `evidence` the share of readings that were below a detection limit, and how those were scored."""
    if censored.any():
        evidence.details["censored_share"] = float(censored.mean())
        evidence.notes.append(
            f"{counted(censored.sum(), 'reading was', 'readings were')} below a detection limit. Forecasts and "
            f"readings are both raised to the limit before they are scored, and quantiles below it are extrapolated."
        )
