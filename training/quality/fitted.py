"""What fitting any method gives."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from forebay.core.models import State
from forebay.kinds.quality.predictor import Predictor


@dataclass(frozen=True)
class Fitted:
    # For `forebay.kinds.quality.predictor.Predictor`.
    state: State
    # The fold of each case, and its curve from regressions that never saw that fold. The blend and the calibration did.
    folds: np.ndarray
    plain_curves: np.ndarray
    # If the folds were nested: the whole method as it was fitted without each fold, and its curves of that fold, which
    # are the evidence. If not, there are no such fits, and the curves are the plain ones.
    without: dict[int, Predictor]
    curves: np.ndarray
    # What was chosen on the folds.
    choices: dict[str, Any] = field(default_factory=dict)
    # The share of the forecast's variance that is doubt about the level, which the plain curves' errors do not show.
    lasting_share: float = 0.0
