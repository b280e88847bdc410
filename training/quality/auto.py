"""The default: blend six regressions, follow their level, model their errors, and calibrate, on folds of whole years.

The blend, the spread and the calibration are learned from forecasts of held-out folds. For the evidence the same is
done once more without each fold, so nothing in a fold's forecasts has seen its readings.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import torch

from forebay.core.curves import SCORES, interpolation_matrix
from forebay.core.devices import HOST
from forebay.core.models import Arrays, State, Weights
from forebay.kinds.quality import auto
from forebay.kinds.quality.horizon import LEAD
from forebay.kinds.quality.predictor import Predictor
from forebay.kinds.quality.spec import QualitySpec

from ..blending import blend_weights
from ..calibration import recalibration
from ..crossvalidation import CASE, CrossValidation, Folds
from ..trainer import Context
from . import members, spread
from .cases import TrainingDays
from .censoring import imputed
from .design import basic_regressors, design_arrays, distance_regressors, upper_limits
from .drift import Level, follow_level
from .fitted import Fitted

# In the order of `auto.MEMBERS`. A few years cannot settle the weights, so those that they suggest count by `_TRUST`.
_MEMBER_PRIOR, _TRUST = np.array([0.05, 0.15, 0.2, 0.3, 0.3, 0.0]), 0.4
# In the order of `auto.SPREADS`. Errors from a last reading, or of the days ahead, are over sooner, so a record holds
# many more independent ones, and as their number grows the weights move to the flexible spread.
_SPREAD_WEIGHTS, _FLEXIBLE_WEIGHTS = np.array([0.2, 0.6, 0.2]), np.array([0.0, 0.25, 0.75])
# The share of a passing anomaly that is taken out before the trees and the networks can mistake it for a slow input's.
_ANOMALY_SHARE = 0.35
# Below 1 and capped, so that one flood does not decide the trees and the networks.
_WEIGHT_POWER, _MOST_WEIGHT = 0.7, 8.0
# The centres of the small kernel regression whose errors show the level, and the most times that it is fitted.
_PILOT_CENTRES, _PILOT_ROUNDS = 60, 3
# With this many cases, the flexible choice counts as much as the safe one: a lead's own calibration, say, as much as
# that of all leads together.
_CASES_FOR_HALF_TRUST = 1000


class Effort(NamedTuple):
    folds: int
    kernel_centres: int
    trees: int
    networks: int
    network_steps: int
    spread_steps: int


_FULL, _QUICK = Effort(7, 250, 200, 4, 250, 150), Effort(4, 50, 30, 1, 80, 30)


class _Members(NamedTuple):
    arrays: Arrays
    # The days of the cases, and the errors whose level was taken out of them before the members were fitted.
    days: np.ndarray
    errors: np.ndarray
    level: Level


def fit_auto(
    cases: TrainingDays,
    spec: QualitySpec,
    context: Context,
    *,
    nested: bool = True,
    as_of: np.datetime64 | None = None,
    effort: Effort | None = None,
) -> Fitted:
    """`as_of` is the first day to be predicted, when that is not after the cases."""
    effort = effort or (_QUICK if spec.quick else _FULL)
    folds = Folds(cases.folds(effort.folds))
    stages = _Stages(cases, folds, spec, effort, context)
    validation = CrossValidation(folds, stages.fit_members, stages.forecast_members)
    whole, *without = filter(None, validation.fitted([], *([fold] for fold in folds.numbers)))
    held_out = validation.held_out()
    state, level = stages.combine(whole, held_out, as_of)
    blend = dict(zip(auto.MEMBERS, state.arrays["member_weights"].round(3).tolist(), strict=True))
    weights = state.tensors(HOST) | {"drift": torch.from_numpy(level.past)}
    plain = auto.curves_around(weights, *stages.transformed(weights, held_out)).numpy()
    quartiles = state.arrays["constant.errors"][[1, 3]]
    lasting = level.variance / (level.variance + (np.ptp(quartiles) / 1.349) ** 2)
    fitted = Fitted(state, folds.labels, plain, {}, plain, {"weights of the centre": blend}, float(lasting))
    if not nested:
        return fitted
    predictors = {}

    def score(fold: int, inner: Arrays, own: Arrays) -> Arrays:
        first = cases.days[own[CASE][0]]
        predictors[fold] = Predictor(stages.combine(without[fold], inner, first)[0], context.device)
        return {"curves": predictors[fold](cases.inputs[own[CASE]])}

    return replace(fitted, without=predictors, curves=validation.nested(score)["curves"])


@dataclass(frozen=True)
class _Stages:
    cases: TrainingDays
    folds: Folds
    spec: QualitySpec
    effort: Effort
    context: Context

    def fit_members(self, masks: list[np.ndarray]) -> list[_Members]:
        """The regressions on each set of cases, each set with scales and a level of its own."""
        spec, effort, fits, tables = self.spec, self.effort, [], []
        # A last reading already carries the drift.
        whitening = 0.0 if spec.use_last_reading else 0.6
        for place, mask in enumerate(masks):
            self.context.progress("auto: fitting the regressions", place / len(masks))
            own, rng = self.cases[mask], np.random.default_rng(spec.seed)
            fit = design_arrays(own, spec)
            x, base = (part.numpy() for part in auto.design(_tensors(fit), torch.from_numpy(own.inputs)))
            y = self.change(own, fit, base, np.column_stack([x, base]))
            if LEAD in own.names:
                fit |= spread.fit_span(x, distance_regressors(own, fit["design"]), y, "change")
                y = y / auto.span(_tensors(fit), torch.from_numpy(x), "change").numpy()
            centres = rng.permutation(x)[: effort.kernel_centres]
            errors, level = _pilot_errors(x, y, own.days, whitening, centres[:_PILOT_CENTRES])
            y = y - (level.past - level.past.mean())
            basic = basic_regressors(own.names, fit["design"], spec)
            fit |= members.fit_ridge(x, y, own.days, whitening) | members.fit_kernel(x, y, own.days, whitening, centres)
            fit |= members.fit_rating_curve(x, y, own.days, whitening, centres, basic)
            fit["constant.centre"] = np.array(np.median(y))
            y = y - _ANOMALY_SHARE * level.anomaly
            sample_weight = np.ones(len(y))
            if spec.use_last_reading:
                # The loss is in the target's unit, so a change in the logarithm counts by the value it starts from.
                sample_weight = np.cosh(base) ** _WEIGHT_POWER
                sample_weight = np.minimum(sample_weight / sample_weight.mean(), _MOST_WEIGHT)
            fit |= members.tree_arrays(members.boost(x, y, effort.trees, spec.seed, sample_weight))
            fits.append(_Members(fit, own.days, errors, level))
            tables.append((x.astype(np.float32), y, sample_weight))
        networks = members.fit_networks(tables, effort.networks, effort.network_steps, spec.seed, self.context.device)
        return [fit._replace(arrays=fit.arrays | network) for fit, network in zip(fits, networks, strict=True)]

    def change(self, cases: TrainingDays, fit: Arrays, base: np.ndarray, basis: np.ndarray) -> np.ndarray:
        """The transformed readings less `base`. Censored ones are drawn from a regression on `basis`."""
        values, censored = upper_limits(cases, self.spec)
        change = np.arcsinh(values / fit["target_scale"]) - base
        return imputed(basis, change, censored, np.random.default_rng(self.spec.seed))

    def forecast_members(self, fit: _Members, places: np.ndarray) -> Arrays:
        """Each member's forecast (n, members), in the target's unit, since every fit has a transform of its own."""
        weights = _tensors(fit.arrays)
        regressors, base = auto.design(weights, torch.from_numpy(self.cases.inputs[places]))
        changes = auto.members(weights, regressors) * auto.span(weights, regressors, "change")[:, None]
        transformed = (base[:, None] + changes).clamp(-40, 40)
        return {"members": (transformed.sinh() * weights["target_scale"]).numpy()}

    def transformed(self, weights: Weights, held_out: Arrays) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        """The regressors, the base and the members' changes from it, on the scales of `weights`."""
        regressors, base = auto.design(weights, torch.from_numpy(self.cases.inputs[held_out[CASE]]))
        forecasts = torch.asinh(torch.from_numpy(held_out["members"]) / weights["target_scale"])
        return regressors, base, (forecasts - base[:, None]) / auto.span(weights, regressors, "change")[:, None]

    def combine(self, found: _Members, held_out: Arrays, as_of: np.datetime64 | None) -> tuple[State, Level]:
        """Complete the members with a blend, a level, a spread and a calibration, learned from `held_out`."""
        cases, fit = self.cases[held_out[CASE]], found.arrays
        regressors, base, changes = (part.numpy() for part in self.transformed(_tensors(fit), held_out))
        span = auto.span(_tensors(fit), torch.from_numpy(regressors), "change").numpy()
        change = self.change(cases, fit, base, np.column_stack([span[:, None] * changes, base])) / span
        level = self.level(
            found, cases.days, change - changes @ _MEMBER_PRIOR, self.folds.labels[held_out[CASE]], as_of
        )
        change = change - level.past
        # An error in the logarithm matters more where the value is high. The root keeps one flood from deciding all.
        sample_weight = np.sqrt(np.cosh((base + span * changes.mean(1)).clip(min=0)))
        blend = blend_weights(
            changes.T, lambda mixed: float(np.abs(change - mixed) @ sample_weight), trust=_TRUST, prior=_MEMBER_PRIOR
        )
        features = auto.spread_features(*map(torch.from_numpy, (regressors, changes, changes @ blend, base))).numpy()
        errors, leads = change - changes @ blend, None
        if LEAD in cases.names:
            leads = cases.column(LEAD)
            fit = fit | _lead_lookup(cases.names, fit, self.spec.horizon_days or 0)
            fit |= spread.fit_span(regressors, distance_regressors(cases, fit["design"]), errors, "error")
            errors = errors / auto.span(_tensors(fit), torch.from_numpy(regressors), "error").numpy()
        fit = fit | self.fit_spread(features, errors, sample_weight, leads)
        fit |= {"member_weights": blend, "drift": np.array(level.ahead), "drift_errors": level.variance**0.5 * SCORES}
        return State({"method": "auto"}, {key: np.asarray(array) for key, array in fit.items()}), level

    def level(
        self, found: _Members, days: np.ndarray, errors: np.ndarray, folds: np.ndarray, as_of: np.datetime64 | None
    ) -> Level:
        """The level of the held-out `errors`, about its mean, and its forecast.

        A late change that came with unusual inputs, as in a drought, may be the inputs' doing or the level's. The
        held-out errors give one account and those of the fit to all cases another, so the forecast allows for both.
        """
        held_out = follow_level(days, errors)
        # Each fold was forecast from the mean level of the others, which overstates how far its own lies from the mean.
        offsets = (np.bincount(folds, held_out.past - held_out.past.mean()) / len(days))[folds]
        held_out = _as_of(follow_level(days, errors - offsets), days, errors - offsets, as_of)
        inside = _as_of(found.level, found.days, found.errors, as_of)
        ahead = (held_out.ahead + inside.ahead) / 2
        variance = held_out.variance + (held_out.ahead - ahead) ** 2
        return Level(held_out.past + offsets, held_out.anomaly, ahead, variance)

    def fit_spread(
        self, features: np.ndarray, errors: np.ndarray, sample_weight: np.ndarray, leads: np.ndarray | None
    ) -> Arrays:
        """Three models of the errors' quantiles, and the matrix that joins their blend into a calibrated curve: one
        for each lead, if the cases have `leads`.
        """
        brief = self.spec.use_last_reading or leads is not None
        trust = brief * _trust(len(errors))
        weights = _SPREAD_WEIGHTS + trust * (_FLEXIBLE_WEIGHTS - _SPREAD_WEIGHTS)
        fit = {"clue_mean": features.mean(0), "clue_sd": features.std(0) + 1e-9, "spread_weights": weights}
        features = ((features - fit["clue_mean"]) / fit["clue_sd"]).clip(-5, 5)
        fit |= spread.fit_constant(errors) | spread.fit_scaled(features, errors)
        steps, seed = self.effort.spread_steps, self.spec.seed
        fit |= spread.fit_shaped(features, errors, sample_weight, steps, seed, self.context.device)
        quantiles = auto.error_quantiles(_tensors(fit), torch.from_numpy(features)).numpy()
        curves = quantiles @ interpolation_matrix(spread.LEVELS)
        pooled = recalibration(curves, errors)
        if leads is None:
            return fit | {"joining": interpolation_matrix(spread.LEVELS, pooled)}
        by_lead = []
        for own in (leads == lead for lead in range(1, (self.spec.horizon_days or 0) + 1)):
            scores = recalibration(curves[own], errors[own]) if own.any() else pooled
            by_lead.append(interpolation_matrix(spread.LEVELS, pooled + _trust(own.sum()) * (scores - pooled)))
        return fit | {"joining": np.array(by_lead)}


def _trust(cases: int) -> float:
    return float(cases / (cases + _CASES_FOR_HALF_TRUST))


def _lead_lookup(names: list[str], fit: Arrays, horizon: int) -> Arrays:
    """The regressor that holds the lead, and its values halfway from one lead to the next."""
    place = names.index(LEAD)
    column = fit["design"][place] != 0
    halfway = np.arcsinh(np.arange(1.5, horizon) / fit["input_scale"][place])
    edges = halfway * fit["design"][place, column].sum() + fit["design_shift"][column].sum()
    return {"lead.column": column.astype(float), "lead.edges": edges}


def _pilot_errors(
    x: np.ndarray, y: np.ndarray, days: np.ndarray, whitening: float, centres: np.ndarray
) -> tuple[np.ndarray, Level]:
    """The errors of a small kernel regression, and their level. A large shift bends the regression, which is then
    fitted again without it.
    """
    known = np.zeros(len(y))
    for _ in range(_PILOT_ROUNDS):
        pilot = _tensors(members.fit_kernel(x, y - known, days, whitening, centres))
        errors = y - auto.kernel(pilot, torch.from_numpy(x)).numpy()
        level = follow_level(days, errors)
        if (level.past - known).std() < 0.3 * (errors - level.past).std():
            break
        known = level.past
    return errors, level


def _as_of(level: Level, days: np.ndarray, errors: np.ndarray, as_of: np.datetime64 | None) -> Level:
    """The level about its own mean, and its forecast for `as_of` from the days before, as a version would have to.

    Where under a year precedes it, the level is carried back from the first case instead.
    """
    if as_of is not None and as_of <= days[-1]:
        before = days < as_of
        if before.any() and days[before][-1] - days[0] >= 365:
            earlier = follow_level(days[before], errors[before])
            level = level._replace(ahead=earlier.ahead, variance=earlier.variance)
        else:
            level = level._replace(ahead=float(level.past[0]))
    mean = float(level.past.mean())
    return level._replace(past=level.past - mean, ahead=level.ahead - mean)


def _tensors(arrays: Arrays) -> Weights:
    return State(arrays=arrays).tensors(HOST)
