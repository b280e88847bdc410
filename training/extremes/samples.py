"""The spec and simulated records that `forebay init extremes` writes."""

from __future__ import annotations

from ..simulated import river
from ..trainer import Sample

_SPEC = """\
name = "turbidity-peaks"
kind = "extremes"
description = "Annual peaks of turbidity in a simulated river."
unit = "NTU"
data = "simulated_peaks.csv"    # simulated records: put your own file here
target = "turbidity_ntu"        # the column whose annual maxima are fitted

# method = "auto"               # or one of gev, glo, gpa, gno, pe3, wei, ln3, gam, gum, exp, nor
# water_year_start_month = 10
# min_coverage = 0.8            # a year with fewer readings is reported and left out
# drop_faults = false           # true: leave out likely sensor faults, which training lists
effort = "quick"                # "full" draws more bootstrap replicates
"""

SAMPLES = (
    Sample(
        "turbidity-peaks", _SPEC, lambda: {"simulated_peaks.csv": river(1, 1991, 2025)[["turbidity_ntu"]].reset_index()}
    ),
)
