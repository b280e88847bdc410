"""Replay a record with its flow scaled and its temperatures shifted."""

from __future__ import annotations

from datetime import date
from itertools import product

import numpy as np
import pandas as pd

from forebay.core.curves import exceedance
from forebay.errors import InputError, nearest_names
from forebay.kinds.quality.history import History
from forebay.kinds.quality.model import QualityModel
from forebay.kinds.quality.records import read_daily

from ..stress import Scenarios, Surface
from ..trainer import Context

# The default grid: factors on the flow, and degrees added to temperatures.
_FLOWS, _SHIFTS = [0.6, 0.8, 1.0, 1.2, 1.4, 1.6], [0.0, 1.0, 2.0, 3.0, 4.0]


def stress(model: QualityModel, scenarios: Scenarios, context: Context) -> Surface:
    """The expected share of days above the threshold, for each factor on the flow and each shift of temperature.

    That share is the mean of the days' chances of exceedance. Days that are doubtful as recorded are left out of all.
    """
    spec, example = model.spec, model.state.settings["example"]
    warm = _temperature_columns(model, scenarios)
    _check(model, scenarios, warm)
    flows, shifts = (
        scenarios.flow or (_FLOWS if spec.flow else [1.0]),
        scenarios.temperature or (_SHIFTS if warm else [0.0]),
    )
    warnings = ["the model holds past relations fixed, and only flow and temperature were changed"]
    history, start = _replayed(model, scenarios)
    if not scenarios.file:
        warnings.append("only a recent year of the training records was replayed; give a file of records for more")
    threshold = example["threshold"] if scenarios.threshold is None else scenarios.threshold
    recorded = model.days_from(history, start)
    sound = ~recorded.doubtful
    if not sound.any():
        raise InputError(f"no day of the records can be replayed: {'; '.join(recorded.warnings)}")
    if not sound.all():
        warnings.append(
            f"{(~sound).sum()} of {len(sound)} days were left out: long gaps, too short a past, or unsampled months"
        )
    rows: list[dict[str, float]] = []
    for factor, shift in product(sorted(set(flows)), sorted(set(shifts))):
        context.progress("replaying the record", len(rows) / len(flows) / len(shifts))
        changed = {name: history.columns[name] + shift for name in warm}
        changed |= {spec.flow: history.columns[spec.flow] * factor} if spec.flow else {}
        inputs = model.days_from(History(history.days, history.columns | changed), start).inputs[sound]
        chance = float(exceedance(model.curves(inputs), [threshold], model.bounds).mean())
        row = {"flow_factor": factor, "temperature_shift": shift, "exceedance": chance, "days_a_year": 365.25 * chance}
        rows.append(row | {"extrapolated": float(model.outside(inputs).any(1).mean())})
    title = f"{spec.name}: share of days above {threshold:g} {spec.unit}"
    return Surface(title, pd.DataFrame(rows), "flow_factor", "temperature_shift", "exceedance", warnings)


def _replayed(model: QualityModel, scenarios: Scenarios) -> tuple[History, date]:
    """The drivers to replay, and the first day that counts: from the file, or else from the version's example."""
    spec, example = model.spec, model.state.settings["example"]
    if scenarios.file:
        history = History.from_frame(read_daily(spec, [scenarios.file], spec.drivers, until=None).frame)
        return history, model.first_day(history)
    kept = example["history"]
    columns = {name: np.array(kept[name], float) for name in spec.drivers}
    return History(np.array(kept["date"], "datetime64[D]"), columns), date.fromisoformat(example["start"])


def _temperature_columns(model: QualityModel, scenarios: Scenarios) -> list[str]:
    known = model.spec.predictors
    for name in scenarios.temperature_columns:
        if name not in known:
            raise InputError(
                f"{name!r} is not one of the predictors.{nearest_names(name, known)}", "--temperature-column"
            )
    return scenarios.temperature_columns or [name for name in known if "temp" in name.lower()]


def _check(model: QualityModel, scenarios: Scenarios, warm: list[str]) -> None:
    if model.spec.use_last_reading:
        raise InputError("recorded readings cannot answer to a changed climate; train without use_last_reading")
    if scenarios.demand:
        raise InputError("it is for a model of kind system", "--demand")
    if scenarios.temperature and any(scenarios.temperature) and not warm:
        raise InputError("no predictor has 'temp' in its name; name one with --temperature-column", "--temperature")
    if scenarios.flow and (not model.spec.flow or not 0 <= min(scenarios.flow) <= max(scenarios.flow) <= 100):
        raise InputError("factors lie from 0 to 100, and need a model with a flow", "--flow")
    if scenarios.temperature and max(map(abs, scenarios.temperature)) > 1000:
        raise InputError("shifts lie from -1000 to 1000", "--temperature")
