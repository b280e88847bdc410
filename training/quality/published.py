"""Fit and cross-validate one of the source report's five methods. Nothing here is recalibrated.

The source is the University of Massachusetts Amherst report that docs/methods/quality.md describes. As there, each
method is averaged over five *bags*: samples of the training cases, drawn with replacement.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from forebay.core.curves import KNOTS, MEDIAN, at_levels
from forebay.core.models import Arrays, State
from forebay.kinds.quality.predictor import Predictor
from forebay.kinds.quality.questions import LEVELS
from forebay.kinds.quality.spec import QualitySpec
from forebay.scores import pinball

from ..calibration import empirical_curve
from ..crossvalidation import CASE, CrossValidation, Folds
from ..trainer import Context
from .cases import TrainingDays
from .cqrnn import fit_ensembles
from .fitted import Fitted
from .rivals import RIVALS

METHODS = ("cqrnn", *RIVALS)
# The report's five bags, and its five random starts of the network in each.
BAGS = STARTS = 5
# The steps of Adam at full effort. A quick fit takes a third of them.
STEPS = 1500
# The numbers of neurons that are tried, and the most folds: at full effort, and at quick.
_NEURONS, _QUICK_NEURONS = [2, 3, 4, 6], [3]
_FOLDS, _QUICK_FOLDS = 5, 3
# These give one value, and take their intervals from their errors on held-out folds.
_POINT_METHODS = ("linear", "mars", "knn")


def fit_published(
    method: str, cases: TrainingDays, spec: QualitySpec, context: Context, *, nested: bool = True
) -> Fitted:
    """Fit `method`, one of `METHODS`, to the cases.

    Held-out folds give the network its size, and a point method its errors. With `nested`, each fold's curves take
    those from the other folds alone. The fits to folds use one random start, and the final fit `STARTS`.
    """
    sizes = [spec.neurons] if spec.neurons else _QUICK_NEURONS if spec.quick else _NEURONS
    stages = _Stages(method, cases, spec, context, sizes if method == "cqrnn" else [0])
    folds = Folds(cases.folds(_QUICK_FOLDS if spec.quick else _FOLDS))
    validation = CrossValidation(folds, stages.fit, stages.forecast)
    context.progress(f"{method}: fitting five bags to each fold", 0.0)
    held_out = validation.held_out()
    best, errors = stages.learn(held_out)
    context.progress(f"{method}: fitting five bags to all", 0.4)
    (whole,) = stages.fit([folds.without()], [stages.sizes[best]], STARTS)
    choices = {}
    if method == "cqrnn":
        losses = stages.losses(held_out).tolist()
        choices = {"neurons": sizes[best], "loss by neurons": dict(zip(map(str, sizes), losses, strict=True))}
    plain, predictors = held_out["curves"][:, best] + errors, {}

    def score(fold: int, inner: Arrays, own: Arrays) -> Arrays:
        best, errors = stages.learn(inner)
        (fits,) = validation.fitted([fold])
        assert fits is not None
        predictors[fold] = Predictor(stages.state(fits[best], errors), context.device)
        return {"curves": own["curves"][:, best] + errors}

    if nested and (method in _POINT_METHODS or len(stages.sizes) > 1):
        curves = validation.nested(score)["curves"]
    else:
        parts = [score(fold, held_out, {"curves": held_out["curves"][folds.labels == fold]}) for fold in folds.numbers]
        curves = np.concatenate([part["curves"] for part in parts])
    return Fitted(stages.state(whole[0], errors), folds.labels, plain, predictors, curves, choices)


@dataclass(frozen=True)
class _Stages:
    """The steps that `CrossValidation` repeats: fit, forecast, and learn from the forecasts."""

    method: str
    cases: TrainingDays
    spec: QualitySpec
    context: Context
    # The numbers of neurons to try. A method without neurons has the one candidate 0.
    sizes: list[int]

    def fit(self, masks: list[np.ndarray], sizes: list[int] | None = None, starts: int = 1) -> list[list[Arrays]]:
        """For each set of cases, a fit of each size, on standardised inputs and targets."""
        spec, sizes, rng = self.spec, sizes or self.sizes, np.random.default_rng(self.spec.seed)
        sets = [self.cases[mask] for mask in masks]
        scales = [_scales(own) for own in sets]
        x = [(own.inputs - one["input_mean"]) / one["input_sd"] for own, one in zip(sets, scales, strict=True)]
        y = [(own.observed - one["target_mean"]) / one["target_sd"] for own, one in zip(sets, scales, strict=True)]
        if self.method == "cqrnn":
            # The sets lie end to end in one table, and each bag draws from its own.
            firsts = np.cumsum([0, *map(len, sets)])
            bags = [rng.integers(first, stop, (BAGS, len(self.cases))) for first, stop in pairwise(firsts)]
            plans, steps = [(bag, size) for bag in bags for size in sizes], STEPS // 3 if spec.quick else STEPS
            fits = fit_ensembles(
                np.vstack(x),
                np.hstack(y),
                plans,
                starts=starts,
                steps=steps,
                seed=spec.seed,
                device=self.context.device,
            )
        else:
            fits = [RIVALS[self.method](a, b, rng.choice(len(b), (BAGS, len(b)))) for a, b in zip(x, y, strict=True)]
        return [[one | fit for fit in fits[place * len(sizes) :][: len(sizes)]] for place, one in enumerate(scales)]

    def forecast(self, fits: list[Arrays], places: np.ndarray) -> Arrays:
        """Curves (n, sizes, knots). Those of a point method are flat."""
        predictors = [Predictor(self.state(fit, np.zeros(len(KNOTS))), self.context.device) for fit in fits]
        return {"curves": np.stack([predictor(self.cases.inputs[places]) for predictor in predictors], 1)}

    def losses(self, held_out: Arrays) -> np.ndarray:
        """The mean pinball loss of each size, (sizes,)."""
        observed, by_size = self.cases.observed[held_out[CASE]], held_out["curves"].swapaxes(0, 1)
        return np.array([pinball(observed, at_levels(curves, LEVELS), LEVELS).mean() for curves in by_size])

    def learn(self, held_out: Arrays) -> tuple[int, np.ndarray]:
        """The place of the best size, and the curve of errors to add (knots,), in the target's unit."""
        if self.method not in _POINT_METHODS:
            return int(self.losses(held_out).argmin()), np.zeros(len(KNOTS))
        return 0, empirical_curve(self.cases.observed[held_out[CASE]] - held_out["curves"][:, 0, MEDIAN])

    def state(self, fit: Arrays, errors: np.ndarray) -> State:
        arrays = fit | {"errors": errors / fit["target_sd"]} if self.method in _POINT_METHODS else fit
        return State({"method": self.method}, {name: np.asarray(array) for name, array in arrays.items()})


def _scales(cases: TrainingDays) -> Arrays:
    """The means and standard deviations that standardise. An input that never varied gets an infinite one, so is 0."""
    sd = cases.inputs.std(0)
    scales = {
        "input_mean": cases.inputs.mean(0),
        "input_sd": np.where(sd > 1e-12 * np.abs(cases.inputs).max(0), sd, np.inf),
    }
    return scales | {"target_mean": cases.observed.mean(), "target_sd": cases.observed.std() or np.array(1.0)}
