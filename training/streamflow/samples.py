"""The spec and simulated records that `forebay init streamflow` writes."""

from __future__ import annotations

import pandas as pd

from ..trainer import Sample
from .simulated import as_records, basin

# Mean flow, million m3 a month.
_RIVERS = {"alder": 14.0, "birch": 6.0, "cedar": 9.0, "dogwood": 4.0, "elm": 7.0, "fir": 3.0, "gorse": 2.0}

_SPEC = """\
name = "seven-rivers"
kind = "streamflow"
description = "Monthly flows of seven simulated rivers."
unit = "hm3"
data = "simulated_rivers.csv"   # simulated monthly volumes, a column for each site: put your own file here

# sites = ["alder", "birch"]    # by default, every series in the file
# method = "auto"               # or the published "ann" and "ar"
# lags = 2                      # how many past months the next one is regressed on
# bounds = [0, inf]             # [-inf, inf] keeps negative net inflows
effort = "quick"                # "full" holds out more folds, and judges the fit on more traces
"""


def _files() -> dict[str, pd.DataFrame | str]:
    flows = basin(3, 53, len(_RIVERS), aridity=0.1) * list(_RIVERS.values())
    return {"simulated_rivers.csv": as_records(flows.round(3), list(_RIVERS)).reset_index()}


SAMPLES = (Sample("seven-rivers", _SPEC, _files),)
