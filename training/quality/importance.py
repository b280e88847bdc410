"""Which inputs the forecasts depend on, and which cannot be told apart."""

from __future__ import annotations

from itertools import combinations

import numpy as np
import pandas as pd

from forebay.core.curves import at_levels
from forebay.kinds.quality.history import History
from forebay.kinds.quality.questions import LEVELS
from forebay.kinds.quality.spec import QualitySpec
from forebay.scores import pinball

from .cases import TrainingDays
from .fitted import Fitted

# Two predictors with a rank correlation of this size or more are named in a note.
_STRONG = 0.9
# Importance is measured on at most this many evenly spaced cases, since each input costs a pass over them.
_MOST_CASES = 3000


def importance(cases: TrainingDays, fitted: Fitted, rng: np.random.Generator) -> dict[str, float]:
    """Permutation importance, the largest first: 100 * (loss with an input shuffled between days / loss - 1).

    The loss is the out-of-sample pinball loss. `auto` holds many averages of each column, which stand in for one
    another, so all the inputs from one column are shuffled together.
    """
    grouped = fitted.state.settings["method"] == "auto"
    labels = np.array([one.source if grouped else one.name for one in cases.described])
    chosen = np.arange(0, len(cases), 1 + len(cases) // _MOST_CASES)
    others = cases.inputs[rng.permutation(chosen)]

    def loss(inputs: np.ndarray) -> float:
        folds, observed = fitted.folds[chosen], cases.observed[chosen]
        curves = np.concatenate([fitted.without[fold](inputs[folds == fold]) for fold in np.unique(folds)])
        return float(pinball(observed, cases[chosen].as_reported(at_levels(curves, LEVELS)), LEVELS).mean())

    intact = max(loss(cases.inputs[chosen]), 1e-300)
    rises = {
        label: 100 * (loss(np.where(labels == label, others, cases.inputs[chosen])) / intact - 1)
        for label in dict.fromkeys(labels.tolist())
    }
    return dict(sorted(rises.items(), key=lambda item: -item[1]))


def correlated(spec: QualitySpec, history: History, cases: TrainingDays) -> list[str]:
    """A note on the pairs of predictors whose rank correlation is 0.9 or more."""
    if spec.method == "auto":
        table = pd.DataFrame({name: history.columns[name] for name in spec.drivers})
    else:
        table = pd.DataFrame(cases.inputs, columns=cases.names)
    ranks = table.corr(method="spearman")
    pairs = [f"{a} and {b} ({ranks.at[a, b]:.2f})" for a, b in combinations(table, 2) if abs(ranks.at[a, b]) >= _STRONG]
    return [f"Strongly correlated predictors, which share their importance: {'; '.join(pairs)}."] if pairs else []
