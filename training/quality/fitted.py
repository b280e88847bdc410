"""What fitting any method gives."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from forebay.core.models import State
from forebay.kinds.quality.predictor import Predictor


@dataclass(frozen=True)
class Fitted:
    """A fitted method, with its forecasts of the training cases. Curves are (n, knots), in the target's unit.

    Attributes:
        state: What `Predictor` reads.
        folds: Each case's fold, (n,).
        plain_curves: From regressions that never saw the case's fold. The blend and the calibration did see it.
        without: If the folds were nested, the whole method as it was fitted without each fold.
        curves: From those fits, which makes them the evidence. If the folds were not nested, the plain curves.
        choices: What was chosen on the folds, for the report.
        lasting_share: The share of the forecast's variance that is doubt about the drift. The errors of the plain
            curves do not show it.
    """

    state: State
    folds: np.ndarray
    plain_curves: np.ndarray
    without: dict[int, Predictor]
    curves: np.ndarray
    choices: dict[str, Any] = field(default_factory=dict)
    lasting_share: float = 0.0
