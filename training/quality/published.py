"""Fit and cross-validate a published method, with five bags, as the report does. Nothing here is recalibrated."""

from __future__ import annotations

import numpy as np

from forebay.core.curves import KNOTS, MEDIAN, at_levels
from forebay.core.models import Arrays, State
from forebay.kinds.quality.predictor import Predictor
from forebay.kinds.quality.questions import LEVELS
from forebay.kinds.quality.spec import QualitySpec
from forebay.scores import pinball

from ..calibration import empirical_curve
from ..trainer import Context
from .cases import Cases
from .cqrnn import fit_ensembles
from .fitted import Fitted
from .rivals import RIVALS

METHODS = ("cqrnn", *RIVALS)
BAGS = STARTS = 5
STEPS = 1500


def fit_published(method: str, cases: Cases, spec: QualitySpec, context: Context) -> Fitted:
    rng, folds = np.random.default_rng(spec.seed), cases.folds(3 if spec.quick else 5)
    count = folds.max() + 1
    # The last set of rows is all of them, for the final fit.
    rows = [np.flatnonzero(folds != fold) for fold in range(count + 1)]
    # The scales are only units, so all folds share them. An input that never varied counts for nothing.
    sd = cases.inputs.std(0)
    scales = {"input_mean": cases.inputs.mean(0), "input_sd": np.where(sd > 0, sd, np.inf)}
    scales |= {"target_mean": cases.observed.mean(), "target_sd": cases.observed.std()}
    inputs = (cases.inputs - scales["input_mean"]) / scales["input_sd"]
    targets = (cases.observed - scales["target_mean"]) / scales["target_sd"]

    def state_of(arrays: Arrays) -> State:
        return State({"method": method}, {name: np.asarray(array) for name, array in (scales | arrays).items()})

    def held_out(fits: list[Arrays]) -> np.ndarray:
        curves = np.empty((len(cases), len(KNOTS)))
        for fold in range(count):
            curves[folds == fold] = Predictor(state_of(fits[fold]), context.device)(cases.inputs[folds == fold])
        return curves

    choices = {}
    if method == "cqrnn":
        sizes = [spec.neurons] if spec.neurons else [2, 3] if spec.quick else [2, 3, 4, 6]
        steps = STEPS // 3 if spec.quick else STEPS
        bags = [rng.choice(own, (BAGS, len(cases))) for own in rows]
        context.progress("cqrnn: choosing the number of neurons", 0.0)
        plans = [(bags[fold], size) for size in sizes for fold in range(count)]
        tried = fit_ensembles(inputs, targets, plans, starts=1, steps=steps, seed=spec.seed, device=context.device)
        curves = [held_out(tried[place * count :]) for place in range(len(sizes))]
        losses = np.array([pinball(cases.observed, at_levels(one, LEVELS), LEVELS).mean(1) for one in curves])
        # Each fold is scored with the size that the other folds would choose.
        best = [int(losses[:, own].mean(1).argmin()) for own in rows]
        context.progress("cqrnn: fitting five bags from five starts", 0.8)
        plans = [(bags[-1], sizes[best[-1]])]
        fits = [tried[best[fold] * count + fold] for fold in range(count)]
        fits += fit_ensembles(inputs, targets, plans, starts=STARTS, steps=steps, seed=spec.seed, device=context.device)
        choices = {
            "neurons": sizes[best[-1]],
            "loss by neurons": dict(zip(map(str, sizes), losses.mean(1), strict=True)),
        }
    else:
        fits = []
        for own in rows:
            context.progress(f"{method}: fitting five bags", len(fits) / len(rows))
            fits.append(RIVALS[method](inputs, targets, rng.choice(own, (BAGS, len(own)))))
        if method != "qr":
            points = held_out([fit | {"errors": np.zeros(len(KNOTS))} for fit in fits])[:, MEDIAN]
            errors = (cases.observed - points) / scales["target_sd"]
            fits = [fit | {"errors": empirical_curve(errors[own])} for fit, own in zip(fits, rows, strict=True)]

    def without(fold: int, other: np.ndarray) -> np.ndarray:
        return Predictor(state_of(fits[fold]), context.device)(other)

    return Fitted(state_of(fits[-1]), folds, held_out(fits), without, choices)
