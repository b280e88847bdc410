"""How `auto` makes one calibrated curve from its components' curves."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from forebay.core import curves
from forebay.kinds.level.cases import RawForecasts, between


class Blend(NamedTuple):
    """The first axis is `RawForecasts.given`.

    `weights` is (2, components). `scores` is (2, leads, knots): the normal scores at which the blend is read.
    """

    weights: np.ndarray
    scores: np.ndarray

    def __call__(self, errors: np.ndarray, cases: RawForecasts, leads: np.ndarray) -> np.ndarray:
        """(components, cases, knots) -> (cases, knots)."""
        known = cases.given()
        before, share = between(leads, cases.lead)
        scores = self.scores[known, before]
        if share.any():
            scores += share[:, None] * (self.scores[known, before + (share > 0)] - scores)
        return curves.at_scores(np.einsum("cm,mck->ck", self.weights[known], errors), scores)
