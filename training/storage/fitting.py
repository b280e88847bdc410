"""Fit a reservoir's model to all its records, with the evidence of cross-validation."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from forebay.core.models import State
from forebay.core.wording import rounded
from forebay.core.years import as_days
from forebay.kinds.storage.catchment import Catchment
from forebay.kinds.storage.checks import with_learned_habits
from forebay.kinds.storage.limits import Limits
from forebay.kinds.storage.model import catchment_of
from forebay.kinds.storage.records import situation
from forebay.kinds.storage.spec import StorageSpec

from ..folds import year_folds
from ..trainer import Context, Trained
from . import report
from .baselines import past_gains
from .coefficients import from_coefficients, limits_of
from .forecasts import LEVELS, PastOutlooks
from .inflow import HORIZON
from .methods import fit
from .operation import fit_operation
from .records import read_record
from .scoring import verified_weeks
from .threshold import REGRESSION_PARAMETERS
from .verification import case_years, cross_validate, cross_validated

# The example request is taken from the last five years.
_EXAMPLE_WEEKS = 260


def train(spec: StorageSpec, context: Context) -> Trained:
    """Cross-validates the method on runs of years, and then fits it to the whole record."""
    if spec.coefficients:
        return from_coefficients(spec, spec.coefficients)
    record, limits = read_record(spec), limits_of(spec)
    weeks = record.weeks
    years = np.unique(case_years(weeks))
    folds = year_folds(years, 4 if spec.quick else 10)
    groups = [years[folds == fold].tolist() for fold in np.unique(folds)]
    found = cross_validate(spec, weeks, groups, context.stage(0, 0.85))
    scored = cross_validated(spec, record, found, "run of years")

    context.progress("fitting all the years", 0.85)
    method = fit(spec, weeks)
    verified, reason = verified_weeks(found)
    state = _stored_state(spec, weeks, method, found, verified)
    catchment = catchment_of(state, context.device)
    balance = _balance(catchment, weeks)
    seasons = seasonal_table(weeks)
    details = scored.evidence.details
    details.update(_fit_scores(balance), verified_weeks=verified, seasonal_inflow=seasons.dropna().to_dict("records"))
    details.update(method.settings.get("threshold") or method.settings["seasonal"])
    error = f"{details['rmse']:.4g} {spec.unit}".rstrip()
    note = f"The weekly balance has an adjusted R2 of {details['adjusted_r2']:.3f} and an RMSE of {error}."
    scored.evidence.notes.extend([reason, note])
    sections = [
        *report.outlook_sections(spec, limits, found, scored),
        report.balance_section(spec, catchment, balance, details),
        report.inflow_section(spec, catchment, weeks["inflow"], seasons, details),
    ]
    return Trained(with_learned_habits(state, record.daily, weeks), scored.evidence, [record.summary], sections)


def _stored_state(spec: StorageSpec, weeks: pd.DataFrame, method: State, found: PastOutlooks, verified: int) -> State:
    """The fitted `method`, with all else that `StorageModel` and `verify` read."""
    limits = limits_of(spec)
    settings = {
        "verified_weeks": verified,
        "limits": limits.model_dump(),
        "ranges": _ranges(weeks),
        "example": _example(spec, weeks, limits, found),
        "first_day": f"{weeks.index[0]:%Y-%m-%d}",
    }
    # Kept so that `verify` has its baselines without the old records.
    arrays = {"past_gains": past_gains(weeks).to_numpy(dtype=np.float32)}
    state = State(method.settings | settings, method.arrays | arrays)
    operation = fit_operation(weeks)
    return state.with_part("operation", operation) if operation else state


def seasonal_table(weeks: pd.DataFrame) -> pd.DataFrame:
    """Weekly inflow in each run of three months, as in the paper's Table 1."""
    # A week belongs to the month of its middle day.
    months = (weeks.index + pd.Timedelta(days=3)).month.to_numpy() - 1
    names = pd.date_range("2001-01-01", periods=12, freq="MS").month_name()
    rows = []
    for first in range(12):
        inflow = weeks["inflow"][(months - first) % 12 < 3]
        summary = {"mean": inflow.mean(), "standard deviation": inflow.std(), "median": inflow.median()}
        rows.append({"from": names[first], "to": names[(first + 2) % 12]} | summary)
    return pd.DataFrame(rows)


def _balance(catchment: Catchment, weeks: pd.DataFrame) -> pd.DataFrame:
    """The whole weeks' `inflow` and `gain`, with the `fitted` gain beside them."""
    whole = weeks[["inflow", "gain"]].dropna()
    days = as_days(whole.index)
    return whole.assign(fitted=catchment.gain(whole["inflow"].to_numpy(), days))


def _fit_scores(balance: pd.DataFrame) -> dict[str, float]:
    """The RMSE of the weekly gain, and its adjusted R2 = 1 - (MSE / variance) (n - 1) / (n - p).

    Both methods' regressions have p = 6 parameters. Weeks overlap, so n is a seventh of the rows.
    """
    squared, count = float(((balance["gain"] - balance["fitted"]) ** 2).mean()), len(balance) / 7
    unexplained = squared / (float(balance["gain"].var(ddof=0)) or 1.0)
    return {"adjusted_r2": 1 - unexplained * (count - 1) / (count - REGRESSION_PARAMETERS), "rmse": squared**0.5}


def _ranges(weeks: pd.DataFrame) -> dict[str, list[float]]:
    """The least and most of storage, weekly inflow, and each outflow per day, whose least is taken as zero.

    They are widened by a hair, so that a rounded copy of a record is not called new.
    """
    ranges = {}
    for name, days in (("storage", 1), ("inflow", 1), ("withdrawal", 7), ("release", 7)):
        low, high = float(weeks[name].min()) / days, float(weeks[name].max()) / days
        ranges[name] = [0.0 if days > 1 else rounded(low - 1e-5 * abs(low), 7), rounded(high + 1e-5 * abs(high), 7)]
    return ranges


def _example(spec: StorageSpec, weeks: pd.DataFrame, limits: Limits, found: PastOutlooks) -> dict[str, Any]:
    """The recent day on which the lake's outlook came nearest to unusable storage, when the question matters most."""
    places = weeks.index.get_indexer(pd.DatetimeIndex(found.days))
    whole = weeks[["withdrawal", "release"]].shift(7).notna().all(axis=1).to_numpy()[places]
    cases = np.flatnonzero(whole & (found.start > limits.unusable))[-_EXAMPLE_WEEKS:]
    if not len(cases):
        return {"storage": float(weeks["storage"].median()), "withdrawal": 0.0, "release": 0.0, "max_risk": 0.05}
    low = found.quantiles[:, HORIZON - 1, LEVELS.index(0.25)]
    case = cases[np.argmin(np.abs(low[cases] - limits.unusable))]
    fields = situation(weeks, int(places[case]), 8 if spec.method == "auto" else 0)
    floor = min(low[case], 0.9 * min(found.start[case], limits.capacity))
    near = floor < limits.unusable + 0.05 * limits.capacity
    return fields | {"floor": limits.unusable if near else rounded(floor, 2), "max_risk": 0.05}
