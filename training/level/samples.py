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
description = "The level of a simulated lake that often spills, from a simulated forecast of one to seven days."
unit = "m"
# Simulated records: put your own file here. Columns: issue_time, lead_hours, forecast, observed, and if you have it
# initial, the level at the issue time.
data = "simulated_lake.csv"
threshold = {SPILLWAY}              # the spillway: the report checks the chance of passing it

# method = "auto"               # or "copula", the published method
# season_start_months = [4, 10]
# until = 2024-09-30            # pairs that are valid after this day are not used
effort = "quick"                # "full" trains more networks for longer, and tries the copula in the blend
"""


def lake(seed: int, first_year: int, last_year: int) -> pd.DataFrame:
    """A hydropower lake on the simulated river, and a model of it whose inflows are too low and blur with the lead."""
    rng = np.random.default_rng(seed)
    flow = river(seed, first_year, last_year)["flow_m3_s"]
    # In metres of level a day.
    inflow = 0.5 * flow.to_numpy() / flow.mean()
    target = SPILLWAY - 3.5 - 1.5 * np.cos(season_angle(flow.index))
    whims = 0.06 * persistent_noise(rng, len(flow), 0.7)
    levels = np.full(len(flow), SPILLWAY - 3)
    for day in range(len(flow) - 1):
        levels[day + 1] = _next_level(levels[day], inflow[day] + whims[day], target[day])
    levels = (levels + rng.normal(0, 0.005, len(flow))).round(2)
    issued = np.arange(1, len(flow) - max(_LEAD_DAYS))
    forecast, miss, tables = levels[issued], np.zeros(len(issued)), []
    for ahead in range(max(_LEAD_DAYS)):
        miss = 0.8 * miss + 0.2 * rng.standard_normal(len(issued))
        foreseen = 0.85 ** (ahead + 1)
        expected = foreseen * inflow[issued + ahead] + (1 - foreseen) * inflow[issued - 1]
        forecast = _next_level(forecast, 0.9 * expected * np.exp(miss), target[issued + ahead])
        if ahead + 1 in _LEAD_DAYS:
            columns = {"issue_time": flow.index[issued], "lead_hours": 24 * (ahead + 1), "forecast": forecast.round(2)}
            tables.append(pd.DataFrame(columns | {"observed": levels[issued + ahead + 1], "initial": levels[issued]}))
    return pd.concat(tables).sort_values(["issue_time", "lead_hours"], ignore_index=True)


def _next_level(level: np.ndarray, inflow: np.ndarray, target: np.ndarray) -> np.ndarray:
    """The turbines draw harder the further the lake is above its target, and most of any excess spills in a day."""
    filled = level + inflow - np.clip(0.3 + 0.08 * (level - target), 0.02, 0.55)
    return np.asarray(filled - 0.8 * np.maximum(filled - SPILLWAY, 0))


SAMPLES = (Sample("lake-level", _SPEC, lambda: {"simulated_lake.csv": lake(3, 2018, 2025)}),)
