"""How `auto` makes one calibrated curve from its components' curves."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from forebay.core import curves
from forebay.kinds.level.cases import RawForecasts, between


class Blend(NamedTuple):
    """A weighted average of the components' quantiles, then a recalibration.

        error(knot k) = sum over components m of weights[m] * q_m(scores[lead, k])

    Here q_m(z) is a component's quantile at the normal score z. Without recalibration, `scores` would be the knots'
    own. Between two trained leads the scores are interpolated.

    `weights` is (2, components) and `scores` is (2, leads, knots). On the first axis, 0 is for forecasts without
    `initial`, and 1 for those with it.
    """

    weights: np.ndarray
    scores: np.ndarray

    def __call__(self, errors: np.ndarray, cases: RawForecasts, leads: np.ndarray) -> np.ndarray:
        """Curves of the error (cases, knots), from the components' (components, cases, knots).

        `leads` holds the trained leads, in hours.
        """
        known = cases.given()
        before, share = between(leads, cases.lead)
        scores = self.scores[known, before]
        if share.any():
            scores += share[:, None] * (self.scores[known, before + (share > 0)] - scores)
        return curves.at_scores(np.einsum("cm,mck->ck", self.weights[known], errors), scores)
