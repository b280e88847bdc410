"""Scores of probabilistic forecasts. Observations come first, then the forecast, then its levels.

A level is a non-exceedance probability. `quantiles` are (cases, levels), and `curves` are quantiles at the fixed levels
of `forebay.core.curves`, (cases, knots).
"""

from forebay.scores.calibration import Reliability, coverage, pit, reliability
from forebay.scores.losses import crps, mean_pinball, pinball, point_errors

__all__ = ["Reliability", "coverage", "crps", "mean_pinball", "pinball", "pit", "point_errors", "reliability"]
