"""A spec for a simulated river's turbidity, for the demo, `forebay init` and the tests."""

from __future__ import annotations

from ..simulated import river
from ..trainer import Sample

_SPEC = """\
name = "river-turbidity"
kind = "quality"
description = "Daily turbidity of a simulated river."
unit = "NTU"
data = "simulated_river.csv"      # simulated records: put your own file here, or a list of files
target = "turbidity_ntu"          # what to predict; weekly samples beside daily flow will do
flow = "flow_m3_s"                # flow and precipitation give the river its memory
precipitation = "precip_mm"
predictors = ["air_temp_degc"]    # any further columns
horizon_days = 7                  # also forecast each of the next 7 days, and the chance of passing a limit on any
threshold = 10                    # the plant's limit: the default of screens and reports
units = { flow_m3_s = "m3/s", precip_mm = "mm", air_temp_degc = "degrees C" }

# method = "auto"                 # or the published cqrnn, qr, linear, mars, knn
# use_last_reading = false        # true: the latest earlier reading is an input too, which helps most
# lead_days = 0                   # instead of horizon_days: predict each day from what was known so many days before
# until = 2023-09-30              # later records are not used, so `forebay verify` can score them
# drop_faults = false             # true: leave out likely sensor faults, which training lists
effort = "quick"                  # "full" uses more folds and larger models, and takes about a minute
"""

SAMPLES = (
    Sample(
        "river-turbidity",
        _SPEC,
        lambda: {"simulated_river.csv": river(1, 2018, 2025).drop(columns="snow_mm").reset_index()},
    ),
)
