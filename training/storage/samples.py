"""The demo's two reservoirs: one with simulated records, and Little Nerang Dam from its published coefficients."""

from __future__ import annotations

import numpy as np
import pandas as pd

from forebay.core.years import season_angle

from ..simulated import persistent_noise, river
from ..trainer import Sample

_CAPACITY = 60_000
GAUGED_SHARE = 0.8

_UPLAND = f"""\
name = "upland-reservoir"
kind = "storage"
description = "A simulated supply reservoir on an upland river, drawn down each summer."
unit = "ML"
data = "simulated_reservoir.csv"    # simulated daily records: put your own file here
capacity = {_CAPACITY}
storage = "storage_ML"              # at the start of the day
inflow = "gauged_inflow_ML_d"       # flows are volumes per day, in the unit of storage
withdrawal = "withdrawal_ML_d"      # leave out any that is not recorded: inflow is computed, the others are zero
release = "release_ML_d"
spill = "spill_ML_d"
level_unit = "m"                    # of the table below: pairs of level and volume, or a file of those two columns
level_table = [[180, 0], [188, 4000], [194, 12000], [200, 26000], [205, 42000], [210, 60000], [213, 73000]]

# water_level = "level_m"           # a column of levels, in place of storage
# method = "auto"                   # or "threshold", the published method
# unusable = 12000                  # ending a week below this is depletion; by default 20% of capacity
# volume_limits = [42000, 59400]    # low, medium and high storage; by default 70% and 99%
# spill_limits = [60, 9000]         # no, medium and high spill; by default 0.1% and 15%
effort = "quick"                    # "full" verifies on more folds and paths
"""

_LITTLE_NERANG = """\
name = "little-nerang"
kind = "storage"
description = "Little Nerang Dam, Queensland: the published six-week outlook, from its printed coefficients."
unit = "ML"
capacity = 6705
unusable = 1500
volume_limits = [4800, 6700]
spill_limits = [10, 1000]

[coefficients]                  # Q is a week's inflow; volumes are ML a week
threshold = 2000
low_slope = 0.4494              # up to the threshold the lake gains exp(low_slope ln Q + low_intercept)
low_intercept = 2.4128
high_quadratic = 6e-5           # above it, high_quadratic Q^2 + high_linear Q + high_constant
high_linear = -0.1113
high_constant = 185.69
inflow_rate = 0.001274          # Q is exponential
error_location = -50.75         # a week's error is logistic
error_scale = 581.74
"""


def reservoir(seed: int = 4, first_year: int = 2006, last_year: int = 2025) -> pd.DataFrame:
    """Simulated daily records. The gauge misses a fifth of the inflow, and evaporation is not recorded."""
    rng = np.random.default_rng(seed)
    flow = river(seed, first_year, last_year)["flow_m3_s"]
    gauged = GAUGED_SHARE * 86.4 * flow.to_numpy()
    summer = -np.cos(season_angle(flow.index) - 0.25)
    arriving = gauged / GAUGED_SHARE * np.exp(0.08 * persistent_noise(rng, len(flow), 0.9)) - 6 * (1 + summer)
    demand = 370 * (1 + 0.15 * summer + 0.05 * persistent_noise(rng, len(flow), 0.95))
    storage, rows = 0.7 * _CAPACITY, []
    for inflow, gain, wanted in zip(gauged.tolist(), arriving.tolist(), demand.tolist(), strict=True):
        withdrawal = wanted * min(storage / (0.2 * _CAPACITY), 1)
        release = 25.0 if inflow > 50 else 10.0
        after = storage + gain - withdrawal - release
        spill = 0.6 * max(after - _CAPACITY, 0)
        rows.append((storage + 8 * rng.standard_normal(), inflow, withdrawal, release, spill))
        storage = after - spill
    columns = ["storage_ML", "gauged_inflow_ML_d", "withdrawal_ML_d", "release_ML_d", "spill_ML_d"]
    return pd.DataFrame(rows, index=flow.index, columns=columns).round(1).reset_index()


SAMPLES = (
    Sample("upland-reservoir", _UPLAND, lambda: {"simulated_reservoir.csv": reservoir()}),
    Sample("little-nerang", _LITTLE_NERANG),
)
