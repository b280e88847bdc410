"""The default: blend four regressions, model their errors, and calibrate, all on folds of whole years.

The blend, the spread and the calibration are learned from forecasts of held-out folds. For the evidence the same is
done once more without each fold, so nothing in a fold's forecasts has seen its readings.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch

from forebay.core.curves import MEDIAN, joining, scores_of
from forebay.core.devices import HOST
from forebay.core.models import Arrays, State, Weights
from forebay.kinds.quality import auto
from forebay.kinds.quality.predictor import Predictor
from forebay.kinds.quality.questions import LEVELS
from forebay.kinds.quality.spec import QualitySpec
from forebay.scores import pinball

from ..blending import blend_weights
from ..calibration import recalibration
from ..crossvalidation import CASE, CrossValidation, Folds
from ..trainer import Context
from . import members, spread
from .cases import Cases
from .design import design_arrays
from .fitted import Fitted

_MEMBER_PRIOR, _SPREAD_PRIOR = np.array([0.1, 0.3, 0.3, 0.3]), np.array([0.2, 0.6, 0.2])


class Effort(NamedTuple):
    folds: int
    kernel_centres: int
    trees: int
    networks: int
    network_steps: int
    spread_steps: int


_FULL, _QUICK = Effort(7, 250, 200, 4, 250, 150), Effort(4, 50, 30, 1, 80, 30)


def fit_auto(
    cases: Cases, spec: QualitySpec, context: Context, *, nested: bool = True, as_of: np.datetime64 | None = None
) -> Fitted:
    """`as_of` is the first day to be predicted, when that is not after the cases."""
    stages = _Stages(cases, spec, _QUICK if spec.quick else _FULL, context)
    folds = Folds(cases.folds(stages.effort.folds))
    validation = CrossValidation(folds, stages.fit_members, stages.forecast_members)
    whole, *without = filter(None, validation.fitted([], *([fold] for fold in folds.numbers)))
    held_out = validation.held_out()
    state = stages.combine(whole, held_out, as_of)
    choices = {
        f"weights of the {part}": dict(zip(names, state.arrays[key].round(3).tolist(), strict=True))
        for part, names, key in (("centre", auto.MEMBERS, "member_weights"), ("spread", auto.SPREADS, "spread_weights"))
    }
    weights = state.tensors(HOST)
    plain = auto.curves_around(weights, *stages.transformed(weights, held_out)).numpy()
    if not nested:
        return Fitted(state, folds.labels, plain, {}, plain, choices)
    predictors = {}

    def score(fold: int, inner: Arrays, own: Arrays) -> Arrays:
        first = cases.days[own[CASE][0]]
        predictors[fold] = Predictor(stages.combine(without[fold], inner, first), context.device)
        return {"curves": predictors[fold](cases.inputs[own[CASE]])}

    return Fitted(state, folds.labels, plain, predictors, validation.nested(score)["curves"], choices)


@dataclass(frozen=True)
class _Stages:
    cases: Cases
    spec: QualitySpec
    effort: Effort
    context: Context

    def fit_members(self, masks: list[np.ndarray]) -> list[Arrays]:
        """The four regressions on each set of cases, each set with scales of its own."""
        spec, effort, fits, tables = self.spec, self.effort, [], []
        # A last reading already carries the drift.
        whitening = 0.0 if spec.use_last_reading else 0.6
        for mask in masks:
            self.context.progress("auto: fitting the regressions", 0.5)
            own = self.cases[mask]
            fit = design_arrays(own, spec)
            x, base = (part.numpy() for part in auto.design(_tensors(fit), torch.from_numpy(own.inputs)))
            y = np.arcsinh(own.observed / fit["target_scale"]) - base
            centres = np.random.default_rng(spec.seed).permutation(x)[: effort.kernel_centres]
            fit |= members.fit_ridge(x, y, own.days, whitening) | members.fit_kernel(x, y, own.days, whitening, centres)
            fits.append(fit | members.tree_arrays(members.boost(x, y, effort.trees, spec.seed)))
            tables.append((x.astype(np.float32), y))
        networks = members.fit_networks(tables, effort.networks, effort.network_steps, spec.seed, self.context.device)
        return [fit | network for fit, network in zip(fits, networks, strict=True)]

    def forecast_members(self, fit: Arrays, places: np.ndarray) -> Arrays:
        """Each member's forecast (n, members), in the target's unit, since every fit has a transform of its own."""
        weights = _tensors(fit)
        regressors, base = auto.design(weights, torch.from_numpy(self.cases.inputs[places]))
        transformed = (base[:, None] + auto.members(weights, regressors)).clamp(-40, 40)
        return {"members": (transformed.sinh() * weights["target_scale"]).numpy()}

    def transformed(self, weights: Weights, held_out: Arrays) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        """The regressors, the base and the members' changes from it, on the scales of `weights`."""
        regressors, base = auto.design(weights, torch.from_numpy(self.cases.inputs[held_out[CASE]]))
        forecasts = torch.asinh(torch.from_numpy(held_out["members"]) / weights["target_scale"])
        return regressors, base, forecasts - base[:, None]

    def combine(self, fit: Arrays, held_out: Arrays, as_of: np.datetime64 | None) -> State:
        """Complete the members in `fit` with a blend, a spread and a calibration, learned from `held_out`."""
        cases, spec = self.cases[held_out[CASE]], self.spec
        regressors, base, changes = (part.numpy() for part in self.transformed(_tensors(fit), held_out))
        change = np.arcsinh(cases.observed / fit["target_scale"]) - base
        # An error in the logarithm matters more where the value is high. The root keeps one flood from deciding all.
        sample_weight = np.sqrt(np.cosh(base + changes.mean(1)))
        fit = fit | {
            "member_weights": _weights(changes.T[:, :, None], change, [0.5], sample_weight, _MEMBER_PRIOR, 0.25)
        }
        blended = changes @ fit["member_weights"]
        errors = change - blended
        features = auto.spread_features(*map(torch.from_numpy, (regressors, changes, blended, base))).numpy()
        fit |= {"clue_mean": features.mean(0), "clue_sd": features.std(0) + 1e-9}
        features = ((features - fit["clue_mean"]) / fit["clue_sd"]).clip(-5, 5)
        fit |= spread.fit_constant(errors) | spread.fit_scaled(features, errors)
        fit |= spread.fit_shaped(
            features, errors, sample_weight, self.effort.spread_steps, spec.seed, self.context.device
        )
        weights = _tensors(fit)
        spreads = np.array(
            [
                np.tile(fit["constant.errors"], (len(errors), 1)),
                *(m(weights, torch.from_numpy(features)).numpy() for m in (auto.scaled, auto.shaped)),
            ]
        )
        fit["spread_weights"] = _SPREAD_PRIOR
        curves = np.tensordot(fit["spread_weights"], spreads, 1) @ joining(LEVELS)
        fit["joining"] = joining(LEVELS, _calibrated_scores(curves, errors, cases.years))
        before = slice(None) if as_of is None else cases.days < as_of
        fit["drift"] = np.array(drift(errors[before], cases.years[before]))
        return State({"method": "auto"}, {key: np.asarray(array) for key, array in fit.items()})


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


def _weights(
    forecasts: np.ndarray,
    truth: np.ndarray,
    levels: list[float],
    sample_weight: np.ndarray,
    prior: np.ndarray,
    trust: float,
) -> np.ndarray:
    def loss(mixed: np.ndarray) -> float:
        return float(pinball(truth, mixed, levels).sum(1) @ sample_weight)

    return blend_weights(forecasts, loss, trust=trust, prior=prior)


def _calibrated_scores(curves: np.ndarray, errors: np.ndarray, folds: np.ndarray) -> np.ndarray:
    """Where to read the error curves. They widen, since a new year's bias can exceed those of the few seen."""
    scores, seen = recalibration(curves, errors), scores_of(curves, errors[:, None])[:, 0].clip(-4, 4)
    biases = np.array([seen[folds == fold].mean() for fold in np.unique(folds)])
    between = min(biases.var() / (seen.var() + 1e-12), 1.0)
    return np.asarray(scores[MEDIAN] + (scores - scores[MEDIAN]) * np.sqrt(1 + 3 * between / max(len(biases) - 1, 1)))


def _tensors(arrays: Arrays) -> Weights:
    return State(arrays=arrays).tensors(HOST)
