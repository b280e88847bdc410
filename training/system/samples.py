"""The demo's invented supply system, on the simulated flows of the streamflow sample."""

from __future__ import annotations

import pandas as pd

from ..streamflow.samples import SAMPLES as STREAMFLOW_SAMPLES
from ..trainer import Sample

_SPEC = """\
name = "river-system"
kind = "system"
description = "An invented system of 7 inflows, 4 reservoirs and 5 demands, with simulated flows."
# A streamflow spec, which is trained along with this one; or a model in the store, such as "seven-rivers".
streamflow = "seven-rivers.toml"

# Volumes are per month, in the unit of the flows. Any volume or share may be twelve values, January first.
junctions = ["confluence", "weir"]
links = [
    { from = "alder", to = "highmoor" },
    { from = "birch", to = "millbrook" },
    { from = "highmoor", to = "millbrook" },
    { from = "cedar", to = "eastwater" },
    { from = "elm", to = "southmere" },
    { from = "millbrook", to = "eastwater", capacity = 4 },     # a tunnel that runs both ways is two links
    { from = "eastwater", to = "millbrook", capacity = 3 },
    { from = "millbrook", to = "city", capacity = 15 },
    { from = "highmoor", to = "north_transfer" },
    { from = "millbrook", to = "confluence" },
    { from = "eastwater", to = "confluence" },
    { from = "dogwood", to = "confluence" },
    { from = "confluence", to = "upper_farms" },
    { from = "confluence", to = "weir" },
    { from = "southmere", to = "weir" },
    { from = "southmere", to = "south_transfer" },
    { from = "fir", to = "weir" },
    { from = "weir", to = "lower_farms" },
    { from = "weir", to = "estuary" },
    { from = "gorse", to = "estuary" },
]

[inflows]                       # node = the site of the streamflow model that feeds it
alder = { site = "alder" }
birch = { site = "birch" }
cedar = { site = "cedar" }
dogwood = { site = "dogwood" }
elm = { site = "elm" }
fir = { site = "fir" }
gorse = { site = "gorse" }

# Priority 1 is served first, and no two are alike. A reservoir keeps its water from whatever ranks after it.
[reservoirs]                    # evaporation is a share of the storage, each month
highmoor = { capacity = 160, dead_storage = 10, evaporation = 0.004, priority = 7 }
millbrook = { capacity = 70, dead_storage = 5, evaporation = 0.006, priority = 8 }
eastwater = { capacity = 90, dead_storage = 6, evaporation = 0.006, priority = 9 }
southmere = { capacity = 50, dead_storage = 4, evaporation = 0.01, priority = 10 }

[demands.city]
volume = [9, 9, 9, 10, 10, 11, 12, 12, 11, 10, 9, 9]
priority = 1
restrictions = [{ reservoir = "highmoor", below = 30, supply = 0.9 }]

[demands.north_transfer]
volume = 4
priority = 3

[demands.south_transfer]
volume = 3
priority = 4

[demands.upper_farms]
volume = [0, 0, 2, 5, 9, 13, 16, 14, 8, 2, 0, 0]
priority = 5
# Where several rules apply, the deepest cut holds.
restrictions = [
    { reservoir = "highmoor", below = [40, 50, 60, 70, 70, 70, 60, 50, 40, 40, 40, 40], supply = 0.8 },
    { reservoir = "highmoor", below = 25, supply = 0.6 },
]

[demands.lower_farms]
volume = [0, 0, 1, 3, 6, 9, 11, 10, 5, 1, 0, 0]
priority = 6
restrictions = [{ reservoir = "highmoor", below = 50, supply = 0.7 }]

[outlets]                       # where the rest of the water leaves
estuary = { minimum_flow = 4, priority = 2 }
"""


def _files() -> dict[str, pd.DataFrame | str]:
    rivers = STREAMFLOW_SAMPLES[0]
    return {f"{rivers.name}.toml": rivers.spec, **rivers.files()}


SAMPLES = (Sample("river-system", _SPEC, _files),)
