"""Fit any method to a history: the state that `QualityModel` reads."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from forebay.core.curves import MEDIAN, exceedance
from forebay.core.models import Input, State
from forebay.core.wording import counted, rounded
from forebay.core.years import month_places, water_year, water_year_start
from forebay.kinds.quality.features import READING_AGE
from forebay.kinds.quality.history import History, as_lists
from forebay.kinds.quality.model import QualityModel
from forebay.kinds.quality.spec import QualitySpec

from ..trainer import Context
from .auto import fit_auto
from .baselines import baseline_table, baselines_by_lead
from .cases import TrainingDays, cases_of, features_of, old_readings, training_cases
from .fitted import Fitted
from .horizon import FittedHorizon, fit_horizon
from .persistence import persistence
from .published import fit_published

# The example forecast is issued within this many days of the end of the example's history.
_EXAMPLE_DAYS = 120
# A reading is older than usual, and goes to the second fit, beyond the ages' quantile at this probability.
_USUAL_AGE = 0.95


@dataclass(frozen=True)
class Built:
    """A model, with what its evidence is made from: its same-day cases and fit, and the fit of any days ahead."""

    model: QualityModel
    cases: TrainingDays
    fitted: Fitted
    notes: list[str]
    horizon: FittedHorizon | None = None


def fit(
    spec: QualitySpec, history: History, context: Context, *, nested: bool = False, as_of: np.datetime64 | None = None
) -> Built:
    """The spec's model of `history`. It is the same whether or not its folds are also `nested` to give evidence.

    It has up to three parts: the same-day fit; with a last reading, a second fit for `stale` readings; and with a
    horizon, the days ahead. `as_of` is the first day that it is for, if not after the history.
    """
    features = features_of(spec, history)
    cases, notes = training_cases(features, history)
    later, context = context.stage(0.35, 1), context.stage(0, 0.35 if spec.horizon_days else 1)

    def fit_cases(cases: TrainingDays, spec: QualitySpec, stage: Context, nested: bool) -> Fitted:
        if spec.method == "auto":
            return fit_auto(cases, spec, stage, nested=nested, as_of=as_of)
        return fit_published(spec.method, cases, spec, stage, nested=nested)

    fitted = fit_cases(cases, spec, context.stage(0, 0.7 if spec.use_last_reading else 1), nested)
    state = State({"usual": features.usual, "lowest": float(np.nanmin(history.columns[spec.target]))})
    state = state.with_part("predictor", fitted.state)
    seen, stale_cases, stale_fit = cases.inputs, cases, fitted
    if spec.use_last_reading:
        # Daily readings teach nothing about a week-old one, which is what a forecast from forecast drivers has.
        visible = old_readings(spec, history, np.random.default_rng(spec.seed))
        stale_cases = cases_of(features, history, visible).keeping(cases.names)
        stale_fit = fit_cases(stale_cases, spec.model_copy(update={"effort": "quick"}), context.stage(0.7, 1), False)
        state = state.with_part("stale", stale_fit.state)
        state.settings["usual_age"] = float(np.quantile(cases.column(READING_AGE), _USUAL_AGE, method="lower"))
        seen = np.vstack([seen, stale_cases.inputs])
    # Simulated days have no fresh reading before them, so their errors persist as the stale fit's do, if there is one.
    state.settings.update(
        inputs=[one.model_dump() for one in _inputs(spec, cases, seen)],
        persistence=persistence(
            stale_cases.days, stale_cases.observed, stale_fit.plain_curves, stale_fit.lasting_share
        ),
        baselines=baseline_table(cases),
        months=np.unique(month_places(cases.days) + 1).tolist(),
        example=_example(spec, history, cases, fitted),
    )
    if not spec.horizon_days:
        return Built(QualityModel(spec, state, context.device), cases, fitted, notes)
    horizon = fit_horizon(
        features, cases.names, history, state.settings["persistence"], later, nested=nested, as_of=as_of
    )
    return Built(_with_horizon(spec, state, horizon, history, context), cases, fitted, notes, horizon)


def _with_horizon(
    spec: QualitySpec, state: State, horizon: FittedHorizon, history: History, context: Context
) -> QualityModel:
    """The model of the same-day `state` and the days ahead, with their baselines and the day of their example."""
    state = State(state.settings | horizon.state.settings, state.arrays | horizon.state.arrays)
    model = QualityModel(spec, state, context.device)
    state.settings["horizon"] |= {
        "baselines": baselines_by_lead(spec, history, horizon.every[1]),
        "example_day": _example_day(model, history),
    }
    return model


def threshold_of(spec: QualitySpec, cases: TrainingDays) -> float:
    """The spec's limit, or else a round value that one reading in twenty passes."""
    return rounded(np.quantile(cases.observed, 0.95), 2) if spec.threshold is None else spec.threshold


def _example_day(model: QualityModel, history: History) -> str:
    """A late issue day of the example's history that is worth showing: the daily chance rises most over the horizon."""
    assert model.horizon
    example = model.state.settings["example"]
    inputs, _ = model.all_days(history, model.horizon.features)
    days = np.array(example["history"]["date"][-_EXAMPLE_DAYS:], "datetime64[D]")
    own = np.isin(history.days - 1, days) & np.isfinite(inputs).all(1)
    if not own.any():
        return str(days[-1])
    curves = model.horizon.curves(inputs[own], history.days[own] - 1)
    first, last = (exceedance(curves[:, lead], [example["threshold"]])[:, 0] for lead in (0, -1))
    return str(history.days[own][(last - first).argmax()] - 1)


def _inputs(spec: QualitySpec, cases: TrainingDays, seen: np.ndarray) -> list[Input]:
    """The description of each input, with its range in the rows `seen` (n, d)."""
    units = spec.units | {spec.target: spec.unit}
    earlier = f", as known {counted(spec.lead_days, 'day')} before the day predicted" if spec.lead_days else ""
    return [
        Input(
            name=one.name,
            unit=units.get(one.source, "") if one.same_unit else "",
            description=one.description + (earlier if one.source in spec.drivers else ""),
            low=-1.0 if one.source == "season" else low,
            high=1.0 if one.source == "season" else high,
        )
        for one, low, high in zip(cases.described, seen.min(0).tolist(), seen.max(0).tolist(), strict=True)
    ]


def _example(spec: QualitySpec, history: History, cases: TrainingDays, fitted: Fitted) -> dict[str, Any]:
    """A recent day whose median is near a high limit, as a row; and the year up to it, with its history."""
    threshold = threshold_of(spec, cases)
    recent = (cases.days > cases.days[-1] - 365) & (cases.days >= cases.days[0] + 364)
    chosen = np.where(recent, np.abs(fitted.plain_curves[:, MEDIAN] - threshold), np.inf).argmin()
    end = cases.days[chosen]
    start = end - 364
    month = spec.water_year_start_month
    needed = water_year_start(water_year(start - spec.lead_days, month) - 1, month)
    shown = (history.days >= min(needed, start - 366)) & (history.days <= end)
    if spec.use_last_reading:
        # The reading that the first day rests on may be older than the rest.
        read_by_then = np.isfinite(history.columns[spec.target]) & (history.days <= start - max(spec.lead_days, 1))
        shown[np.flatnonzero(read_by_then)[-1]] = True
    kept = History(history.days[shown], {name: history.columns[name][shown] for name in spec.history_columns})
    return {
        "row": {name: rounded(value, 5) for name, value in zip(cases.names, cases.inputs[chosen], strict=True)},
        "threshold": threshold,
        "history": as_lists(kept),
        "start": str(start),
    }
