"""Forecasts of days that a model never saw: held-out years, or newer records."""

from __future__ import annotations

from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from forebay.curves import at_levels
from forebay.errors import RecordsError
from forebay.quality.model import QualityModel
from forebay.quality.questions import LEVELS
from forebay.quality.spec import QualitySpec
from forebay.scores import crps
from forebay.tables import quantile_columns
from forebay.years import water_year
from training.assessment import assess, period_of
from training.folds import year_folds, years_to_hold_out
from training.quality.baselines import baseline_quantiles, joined
from training.quality.cases import Cases, cases_of, features_of, training_cases
from training.quality.fitting import build, read
from training.report.parts import scores_by
from training.trainer import Context, Hindcast, Years

_MOST_FITS = 10


def hindcast(spec: QualitySpec, context: Context, asked: Years | None) -> Hindcast:
    """The whole training is repeated without each block's readings, its choices and calibration included."""
    history, _, _ = read(spec, spec.data, all_days=False)
    years = np.array(years_to_hold_out(training_cases(features_of(spec, history), history)[0].years, asked))
    blocks = year_folds(years, _MOST_FITS)
    count, parts = blocks.max() + 1, []
    for block in range(count):
        held = years[blocks == block]
        hidden = np.isin(water_year(history.days, spec.water_year_start_month), held)
        rest = history.replace(spec.target, np.where(hidden, np.nan, history.columns[spec.target]))
        try:
            model = build(
                spec, rest, context.stage(block / count, (block + 1) / count), as_of=history.days[hidden][0]
            ).model
        except RecordsError as error:
            raise RecordsError(f"without water year {held[0]}, {error}") from None
        cases = cases_of(model.features, history).keeping(model.names)
        parts.append(_forecast(model, cases[np.isin(cases.years, held)]))
    what = "Each water year" if count == len(years) else f"Each of {count} blocks of water years"
    return _scored(parts, f"{what} was predicted by a model trained without it.")


def verify(model: QualityModel, files: list[Path], after: date | None) -> Hindcast:
    history, _, screened = read(model.spec, files, all_days=True)
    cases = cases_of(model.features, history).keeping(model.names)
    if after:
        cases = cases[cases.days > np.datetime64(after)]
    if not len(cases):
        raise RecordsError(
            f"no reading of {model.spec.target!r} after {after}, when training ended, has the history that its inputs "
            "need; give records that run past that day and start a year or two before it"
        )
    found = _scored([_forecast(model, cases)], f"The stored version predicted the days after {after}.")
    found.evidence.notes += screened.notes
    return found


def _forecast(model: QualityModel, cases: Cases) -> tuple[pd.DataFrame, dict[str, np.ndarray]]:
    curves = model.curves(cases.inputs)
    columns = {"time": cases.days, "observed": cases.observed}
    columns |= quantile_columns(LEVELS, at_levels(curves, LEVELS, model.bounds))
    columns |= {"water_year": cases.years, "crps": crps(cases.observed, curves, model.bounds)}
    return pd.DataFrame(columns), baseline_quantiles(model.state.settings["baselines"], cases)


def _scored(parts: list[tuple[pd.DataFrame, dict[str, np.ndarray]]], validation: str) -> Hindcast:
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
