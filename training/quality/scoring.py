"""Out-of-sample forecasts as a table, and their scores."""

from __future__ import annotations

import numpy as np
import pandas as pd

from forebay.columns import joined
from forebay.curves import at_levels
from forebay.quality.model import QualityModel
from forebay.quality.questions import LEVELS
from forebay.scores import crps
from forebay.tables import quantile_columns
from training.assessment import assess, period_of
from training.quality.baselines import baseline_quantiles
from training.quality.cases import Cases
from training.report.parts import scores_by
from training.trainer import Hindcast


def forecast(model: QualityModel, cases: Cases) -> tuple[pd.DataFrame, dict[str, np.ndarray]]:
    curves = model.curves(cases.inputs)
    columns = {"time": cases.days, "observed": cases.observed}
    columns |= quantile_columns(LEVELS, at_levels(curves, LEVELS, model.bounds))
    columns |= {"water_year": cases.years, "crps": crps(cases.observed, curves, model.bounds)}
    return pd.DataFrame(columns), baseline_quantiles(model.state.settings["baselines"], cases)


def as_hindcast(parts: list[tuple[pd.DataFrame, dict[str, np.ndarray]]], validation: str) -> Hindcast:
    table, baselines = pd.concat([part for part, _ in parts], ignore_index=True), joined([part for _, part in parts])
    observed, years, quantiles = table["observed"].to_numpy(), table["water_year"], table.filter(like="q0.").to_numpy()
    # With a year or two, months are the only blocks to be had.
    blocks = years.to_numpy() if years.nunique() > 3 else table["time"].to_numpy().astype("datetime64[M]")
    evidence = assess(
        observed,
        quantiles,
        LEVELS,
        baselines=baselines,
        blocks=blocks,
        validation=validation,
        period=period_of(table["time"]),
    )
    evidence.details["crps"] = float(table["crps"].mean())
    evidence.notes.append(f"The mean CRPS is {evidence.details['crps']:.4g}.")
    by_year = scores_by("water year", years, observed, quantiles, LEVELS, baselines=baselines)
    return Hindcast(table.drop(columns="crps"), evidence, tables=[by_year])
