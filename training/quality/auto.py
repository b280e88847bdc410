"""The default: blend four regressions, model their errors, and calibrate, all on folds of whole years.

Every step is fitted once without each fold and once on all, so the evidence comes from the same code as the version.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import torch

from forebay.core.curves import KNOTS, MEDIAN, joining, scores_of
from forebay.core.devices import HOST
from forebay.core.models import Arrays, State, Weights
from forebay.kinds.quality import auto
from forebay.kinds.quality.predictor import Predictor
from forebay.kinds.quality.questions import LEVELS
from forebay.kinds.quality.spec import QualitySpec
from forebay.scores import pinball

from ..blending import blend_weights
from ..calibration import recalibration
from ..trainer import Context
from . import members, spread
from .cases import Cases
from .design import design_arrays
from .fitted import Fitted

_MEMBER_PRIOR, _SPREAD_PRIOR = np.array([0.1, 0.3, 0.3, 0.3]), np.array([0.2, 0.6, 0.2])


def fit_auto(cases: Cases, spec: QualitySpec, context: Context, *, as_of: np.datetime64 | None = None) -> Fitted:
    """`as_of` is the first day to be predicted, when that is not after the cases."""
    folds = cases.folds(4 if spec.quick else 10)
    # The last set of rows is all of them, for the final fit.
    rows = [np.flatnonzero(folds != fold) for fold in range(folds.max() + 2)]
    shared = design_arrays(cases, spec)
    regressors, base = (part.numpy() for part in auto.design(_tensors(shared), torch.from_numpy(cases.inputs.copy())))
    change = np.arcsinh(cases.observed / shared["target_scale"]) - base

    fits = _fit_members(regressors, change, cases.days, rows, spec, context.stage(0, 0.85))
    changes = _held_out(auto.members, fits, folds, regressors)
    # An error in the logarithm matters more where the value is high. The root keeps one flood from deciding all.
    stakes = np.sqrt(np.cosh(base + changes.mean(1)))
    for fit, own in zip(fits, rows, strict=True):
        fit["member_weights"] = _weights(changes.T[:, own, None], change[own], [0.5], stakes[own], _MEMBER_PRIOR, 0.25)
    blended = (changes * np.array([fit["member_weights"] for fit in fits])[folds]).sum(1)
    errors = change - blended

    context.progress("auto: modelling the errors", 0.85)
    clues = auto.clues(*map(torch.from_numpy, (regressors, changes, blended, base))).numpy()
    shared |= {"clue_mean": clues.mean(0), "clue_sd": clues.std(0) + 1e-9}
    clues = ((clues - shared["clue_mean"]) / shared["clue_sd"]).clip(-5, 5)
    shapes = spread.fit_shaped(clues, errors, stakes, rows, 60 if spec.quick else 150, spec.seed, context.device)
    for fit, own, shape in zip(fits, rows, shapes, strict=True):
        fit |= spread.fit_constant(errors[own]) | spread.fit_scaled(clues[own], errors[own]) | shape
    constant = np.array([fit["constant.errors"] for fit in fits])[folds]
    spreads = np.array([constant, *(_held_out(model, fits, folds, clues) for model in (auto.scaled, auto.shaped))])
    for fit, own in zip(fits, rows, strict=True):
        fit["spread_weights"] = _weights(spreads[:, own], errors[own], LEVELS, stakes[own], _SPREAD_PRIOR, 0.75)
        curves = np.tensordot(fit["spread_weights"], spreads[:, own], 1) @ joining(LEVELS)
        fit["joining"] = joining(LEVELS, _calibrated_scores(curves, errors[own], folds[own]))
        fit["drift"] = np.array(0.0)
    before = slice(None) if as_of is None else cases.days < as_of
    fits[-1]["drift"] = np.array(drift(errors[before], cases.years[before]))

    states = [State({"method": "auto"}, {key: np.asarray(a) for key, a in (shared | fit).items()}) for fit in fits]
    predictors = [Predictor(state, context.device) for state in states[:-1]]
    held_out = np.empty((len(cases), len(KNOTS)))
    for fold, predictor in enumerate(predictors):
        held_out[folds == fold] = predictor(cases.inputs[folds == fold])
    choices = {
        "weights of the centre": dict(zip(auto.MEMBERS, fits[-1]["member_weights"].round(3).tolist(), strict=True)),
        "weights of the spread": dict(zip(auto.SPREADS, fits[-1]["spread_weights"].round(3).tolist(), strict=True)),
    }
    return Fitted(states[-1], folds, held_out, lambda fold, inputs: predictors[fold](inputs), choices)


def drift(errors: np.ndarray, years: np.ndarray) -> float:
    """How much of the latest years' error to expect again, as when a river browns from decade to decade.

    It is a share of their fading average: the share by which that average foretold each of the next three years in
    the past, shrunk by its standard error. Years whose errors merely alternate give none.
    """
    yearly = np.array([errors[years == year].mean() for year in np.unique(years)])
    if len(yearly) < 6:
        return 0.0
    fading = 0.8 ** np.arange(len(yearly))[::-1]
    averages = np.array([np.average(yearly[:count], weights=fading[-count:]) for count in range(2, len(yearly) + 1)])
    then, next_years = averages[:-1], np.array([yearly[count : count + 3].mean() for count in range(2, len(yearly))])
    share = then @ next_years / (then @ then + 1e-18)
    variance = 3 * np.mean((next_years - share * then) ** 2) / (then @ then + 1e-18)
    return float(np.clip(share * share**2 / (share**2 + variance + 1e-18), 0, 1) * averages[-1])


def _fit_members(
    regressors: np.ndarray,
    change: np.ndarray,
    days: np.ndarray,
    rows: list[np.ndarray],
    spec: QualitySpec,
    context: Context,
) -> list[Arrays]:
    centres, rounds, steps = (100, 60, 100) if spec.quick else (250, 200, 250)
    # A last reading already carries the drift.
    whitening, rng = 0.0 if spec.use_last_reading else 0.6, np.random.default_rng(spec.seed)
    context.progress("auto: fitting the networks", 0.0)
    fits = members.fit_networks(regressors, change, rows, steps, spec.seed, context.device)
    for place, (fit, own) in enumerate(zip(fits, rows, strict=True)):
        context.progress("auto: fitting ridge, kernel and trees", 0.4 + 0.6 * place / len(rows))
        x, y = regressors[own], change[own]
        fit |= members.fit_ridge(x, y, days[own], whitening)
        fit |= members.fit_kernel(x, y, days[own], whitening, rng.permutation(x)[:centres])
        fit |= members.tree_arrays(members.boost(x, y, rounds, spec.seed))
    return fits


def _weights(
    forecasts: np.ndarray, truth: np.ndarray, levels: list[float], stakes: np.ndarray, prior: np.ndarray, trust: float
) -> np.ndarray:
    def loss(mixed: np.ndarray) -> float:
        return float(pinball(truth, mixed, levels).sum(1) @ stakes)

    return blend_weights(forecasts, loss, trust=trust, prior=prior)


def _calibrated_scores(curves: np.ndarray, errors: np.ndarray, folds: np.ndarray) -> np.ndarray:
    """Where to read the error curves. They widen, since a new year's bias can exceed those of the few seen."""
    scores, seen = recalibration(curves, errors), scores_of(curves, errors[:, None])[:, 0].clip(-4, 4)
    biases = np.array([seen[folds == fold].mean() for fold in np.unique(folds)])
    between = min(biases.var() / (seen.var() + 1e-12), 1.0)
    return np.asarray(scores[MEDIAN] + (scores - scores[MEDIAN]) * np.sqrt(1 + 3 * between / max(len(biases) - 1, 1)))


def _held_out(
    model: Callable[[Weights, torch.Tensor], torch.Tensor], fits: list[Arrays], folds: np.ndarray, x: np.ndarray
) -> np.ndarray:
    """Folds are runs of consecutive cases, so their outputs join in order."""
    parts = [model(_tensors(fit), torch.from_numpy(x[folds == fold])) for fold, fit in enumerate(fits[:-1])]
    return torch.cat(parts).numpy()


def _tensors(arrays: Arrays) -> Weights:
    return State(arrays=arrays).tensors(HOST)
