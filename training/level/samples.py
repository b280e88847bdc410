"""A simulated lake that often spills, for the demo, `forebay init` and the tests."""

from __future__ import annotations

import numpy as np
import pandas as pd

from forebay.core.years import season_angle

from ..simulated import persistent_noise, river
from ..trainer import Sample

SPILLWAY = 472.44
_LEAD_DAYS = (1, 2, 3, 5, 7)

_SPEC = f"""\
name = "lake-level"
kind = "level"
description = "The level of a simulated lake that often spills, from simulated forecasts of one to seven days."
unit = "m"
# Simulated records: put your own file here. Columns: issue_time, lead_hours, forecast, observed, and if you have it
# initial, the level at the issue time.
data = "simulated_lake.csv"
# The columns of an ensemble. Remove this key if you have single forecasts alone.
members = ["m01", "m02", "m03", "m04", "m05", "m06", "m07", "m08"]
threshold = {SPILLWAY}              # the spillway: the report checks the chance of passing it

# method = "auto"               # or "copula", the published method
# season_start_months = [4, 10]
# until = 2024-09-30            # pairs that are valid after this day are not used
effort = "quick"                # "full" trains more networks for longer
"""


def lake(seed: int, first_year: int, last_year: int, members: int = 0) -> pd.DataFrame:
    """A hydropower lake on the simulated river, and a model of it whose inflows are too low and blur with the lead.

    With `members`, the model is also run as an ensemble. Like most real ones it is too narrow, though it is wider when
    the weather is hard to foresee. The numbers here are made up to look plausible, and describe no real lake.
    """
    rng = np.random.default_rng(seed)
    flow = river(seed, first_year, last_year)["flow_m3_s"]
    # In metres of level a day.
    inflow = 0.5 * flow.to_numpy() / flow.mean()
    target = SPILLWAY - 3.5 - 1.5 * np.cos(season_angle(flow.index))
    release_noise = 0.06 * persistent_noise(rng, len(flow), 0.7)
    stages = np.full(len(flow), SPILLWAY - 3)
    for day in range(len(flow) - 1):
        stages[day + 1] = _next_stage(stages[day], inflow[day] + release_noise[day], target[day])
    stages = (stages + rng.normal(0, 0.005, len(flow))).round(2)
    issued = np.arange(1, len(flow) - max(_LEAD_DAYS))
    forecast, miss, tables = stages[issued], np.zeros(len(issued)), []
    # The ensemble has a generator of its own, so that the rest of the record is the same without it.
    ensemble_rng = np.random.default_rng([seed, 1])
    volatility = np.exp(0.6 * persistent_noise(ensemble_rng, len(issued), 0.5))
    ensemble, misses = np.tile(forecast, (members, 1)), np.zeros((1 + members, len(issued)))
    for ahead in range(max(_LEAD_DAYS)):
        miss = 0.8 * miss + 0.2 * rng.standard_normal(len(issued))
        foreseen = 0.85 ** (ahead + 1)
        expected = foreseen * inflow[issued + ahead] + (1 - foreseen) * inflow[issued - 1]
        forecast = _next_stage(forecast, 0.9 * expected * np.exp(miss), target[issued + ahead])
        # The first of the misses is one that all members share.
        misses = 0.8 * misses + 0.12 * volatility * ensemble_rng.standard_normal(misses.shape)
        ensemble = _next_stage(ensemble, 0.9 * expected * np.exp(misses[0] + misses[1:]), target[issued + ahead])
        if ahead + 1 in _LEAD_DAYS:
            columns = {"issue_time": flow.index[issued], "lead_hours": 24 * (ahead + 1), "forecast": forecast.round(2)}
            columns |= {"observed": stages[issued + ahead + 1], "initial": stages[issued]}
            tables.append(pd.DataFrame(columns | {f"m{1 + k:02}": run.round(2) for k, run in enumerate(ensemble)}))
    return pd.concat(tables).sort_values(["issue_time", "lead_hours"], ignore_index=True)


def _next_stage(stage: np.ndarray, inflow: np.ndarray, target: np.ndarray) -> np.ndarray:
    """The water level a day later, in metres.

    The turbines draw harder the further the lake is above its `target`, and most of any excess spills in a day.
    """
    filled = stage + inflow - np.clip(0.3 + 0.08 * (stage - target), 0.02, 0.55)
    return np.asarray(filled - 0.8 * np.maximum(filled - SPILLWAY, 0))


SAMPLES = (Sample("lake-level", _SPEC, lambda: {"simulated_lake.csv": lake(3, 2018, 2025, members=8)}),)
