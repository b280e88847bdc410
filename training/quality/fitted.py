"""What fitting any method gives."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from forebay.core.models import State


@dataclass(frozen=True)
class Fitted:
    # For `forebay.kinds.quality.predictor.Predictor`.
    state: State
    # The fold of each case, and its curve from a fit that never saw that fold.
    folds: np.ndarray
    curves: np.ndarray
    # (fold, inputs) -> the curves that the fit without that fold gives for other inputs.
    without: Callable[[int, np.ndarray], np.ndarray]
    # What was chosen on the folds.
    choices: dict[str, Any] = field(default_factory=dict)
