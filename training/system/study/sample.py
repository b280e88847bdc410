"""The commented study that `forebay init study` writes, about the demo's system."""

from __future__ import annotations

from ...trainer import Sample
from ..samples import SAMPLES

_STUDY = """\
title = "Options for the river system"
description = "An invented system, with simulated flows."
model = "river-system"          # a system in the store: NAME, NAME@ALIAS or NAME:VERSION

# The standard: none of these demands (by default, all) is to run short in more than this share of years.
max_annual_failure = 0.05
demands = ["city", "north_transfer"]

years = 20
traces = 200                    # synthetic futures; every option meets the same ones
# Growth is a share a year: one number for all demands, or by name.
demand_growth = { north_transfer = 0.015 }
# start = "2030-10"             # by default, the month after the record
# storage = { highmoor = 90 }   # by default, reservoirs start full
# inflow_factor = 0.9           # a drier climate, for every option; demand_factor works likewise
# flows = "scenario.csv"        # given flows, in place of synthetic ones
# record = "gauges.csv"         # for the worst drought; by default, the record that the model was trained on

[stress]                        # the map's factors
inflow = [0.7, 0.8, 0.9, 1.0, 1.1]
demand = [0.9, 1.0, 1.1, 1.2]

# The system as it stands is always run. `changes` are keys of its spec, and a link is links.FROM.TO.
[[option]]
name = "Raise Highmoor"
description = "A higher dam adds half to the largest reservoir."
changes = { "reservoirs.highmoor.capacity" = 240 }

[[option]]
name = "Wider tunnel"
description = "Eastwater can send three times as much towards the city."
changes = { "links.eastwater.millbrook.capacity" = 9 }

[[option]]
name = "Save water"
description = "Less leakage in the city, and drip irrigation on the farms."
demand_factor = { city = 0.85, upper_farms = 0.8, lower_farms = 0.8 }
"""
_SYSTEM = SAMPLES[0]
SAMPLE = Sample("study", _STUDY, lambda: {f"{_SYSTEM.name}.toml": _SYSTEM.spec, **_SYSTEM.files()})
