from __future__ import annotations

from training.trainer import Sample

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

SAMPLES = (Sample("little-nerang", _LITTLE_NERANG),)
