"""The default method: blend six regressions, follow their drift, model their errors, and calibrate.

With g(x) = asinh(x / scale), a reading is modelled as

    g(reading) = base + span * (sum over m of weight[m] * member[m](regressors) + drift + error)

The `base` is g(last reading), or zero without one. The `span` is 1, except for the days ahead, where it grows with the
lead. A *member* is one of the regressions in `members.py`, not a member of a weather ensemble. The drift comes from
`drift.py`, and the error's quantiles from `spread.py`. `forebay.kinds.quality.auto` evaluates the result.

The blend, the spread and the calibration are learned from forecasts of held-out folds of whole years. For the evidence
the same is done once more without each fold, so nothing in a fold's forecasts has seen its readings.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import torch

from forebay.core.curves import SCORES
from forebay.core.devices import HOST
from forebay.core.models import Arrays, State, Weights
from forebay.kinds.quality import auto
from forebay.kinds.quality.horizon import LEAD
from forebay.kinds.quality.predictor import Predictor
from forebay.kinds.quality.spec import QualitySpec

from ..blending import blend_weights
from ..crossvalidation import CASE, CrossValidation, Folds
from ..trainer import Context
from . import members, spread
from .cases import TrainingDays
from .censoring import imputed
from .design import basic_regressors, design_arrays, distance_regressors, upper_limits
from .drift import Drift, drift_as_of, fit_drift
from .fitted import Fitted

# The members' prior weights, in the order of `auto.MEMBERS`. A few years cannot settle the weights, so those that the
# folds suggest count by `_TRUST`, and the prior by the rest.
_MEMBER_PRIOR, _TRUST = np.array([0.05, 0.15, 0.2, 0.3, 0.3, 0.0]), 0.4
# The share of each column's recent average that the ridge regressions take out; see `members._robust_ridge`.
_WHITENING = 0.6
# The share of a passing anomaly that is taken out before the trees and the networks can mistake it for a slow input's.
_ANOMALY_SHARE = 0.35
# The power in the sample weights, and their cap as a multiple of their mean. Both keep one flood from deciding the
# trees and the networks.
_WEIGHT_POWER, _MOST_WEIGHT = 0.7, 8.0
# The centres of the small kernel regression whose errors show the drift, and the most times that it is fitted.
_PILOT_CENTRES, _PILOT_ROUNDS = 60, 3
# It is not fitted again once the drift moves by less than this share of the other errors' standard deviation.
_PILOT_SETTLED = 0.3
# A normal distribution's interquartile range, in standard deviations.
_NORMAL_IQR = 1.349


class Effort(NamedTuple):
    """The sizes of a fit: the most folds, the kernel's centres, the trees, the networks, and the steps of Adam."""

    folds: int
    kernel_centres: int
    trees: int
    networks: int
    network_steps: int
    spread_steps: int


_FULL, _QUICK = Effort(7, 250, 200, 4, 250, 150), Effort(4, 50, 30, 1, 80, 30)


class _Members(NamedTuple):
    """The fitted members. They learned without `drift`, which was found in the pilot's `errors` on the `days`."""

    arrays: Arrays
    days: np.ndarray
    errors: np.ndarray
    drift: Drift


def fit_auto(
    cases: TrainingDays,
    spec: QualitySpec,
    context: Context,
    *,
    nested: bool = True,
    as_of: np.datetime64 | None = None,
    effort: Effort | None = None,
) -> Fitted:
    """Fit `auto` to the cases.

    With `nested`, each fold is also forecast by the whole method as fitted without it. That gives the evidence, and
    does not change the model. `as_of` is the first day to be predicted, when that is not after the cases, as in a
    hindcast. `effort` replaces the spec's.
    """
    effort = effort or (_QUICK if spec.quick else _FULL)
    folds = Folds(cases.folds(effort.folds))
    stages = _Stages(cases, folds, spec, effort, context)
    validation = CrossValidation(folds, stages.fit_members, stages.forecast_members)
    whole, *without = filter(None, validation.fitted([], *([fold] for fold in folds.numbers)))
    held_out = validation.held_out()
    state, drift = stages.combine(whole, held_out, as_of)
    blend = dict(zip(auto.MEMBERS, state.arrays["member_weights"].round(3).tolist(), strict=True))
    # Each past day gets the drift of its own time, in place of the forecast one.
    weights = state.tensors(HOST) | {"drift": torch.from_numpy(drift.past)}
    plain = auto.curves_around(weights, *stages.transformed(weights, held_out)).numpy()
    lasting = lasting_share(drift.variance, state.arrays["constant.errors"])
    fitted = Fitted(state, folds.labels, plain, {}, plain, {"weights of the centre": blend}, lasting)
    if not nested:
        return fitted
    predictors = {}

    def score(fold: int, inner: Arrays, own: Arrays) -> Arrays:
        first = cases.days[own[CASE][0]]
        predictors[fold] = Predictor(stages.combine(without[fold], inner, first)[0], context.device)
        return {"curves": predictors[fold](cases.inputs[own[CASE]])}

    return replace(fitted, without=predictors, curves=validation.nested(score)["curves"])


def lasting_share(drift_variance: float, error_quantiles: np.ndarray) -> float:
    """The share of a forecast's variance that is doubt about the drift: V / (V + sd^2).

    The day's own standard deviation sd is that of a normal with the quartiles of `error_quantiles`, at `spread.LEVELS`.
    """
    quartiles = error_quantiles[[spread.LEVELS.index(0.25), spread.LEVELS.index(0.75)]]
    return float(drift_variance / (drift_variance + (np.ptp(quartiles) / _NORMAL_IQR) ** 2))


@dataclass(frozen=True)
class _Stages:
    """The steps that `CrossValidation` repeats: fit the members, forecast with them, and combine those forecasts."""

    cases: TrainingDays
    folds: Folds
    spec: QualitySpec
    effort: Effort
    context: Context

    def fit_members(self, masks: list[np.ndarray]) -> list[_Members]:
        """The members for each mask of cases, each set with scales and a drift of its own."""
        fits, tables = [], []
        for place, mask in enumerate(masks):
            self.context.progress("auto: fitting the regressions", place / len(masks))
            fit, table = self._all_but_networks(self.cases[mask])
            fits.append(fit)
            tables.append(table)
        # Networks train faster side by side.
        effort, device = self.effort, self.context.device
        networks = members.fit_networks(tables, effort.networks, effort.network_steps, self.spec.seed, device)
        return [fit._replace(arrays=fit.arrays | network) for fit, network in zip(fits, networks, strict=True)]

    def _all_but_networks(self, cases: TrainingDays) -> tuple[_Members, tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Five of the members, and the regressors, targets and sample weights that the networks are to learn from."""
        spec, days = self.spec, cases.days
        fit, x, y, base = self._regression_problem(cases)
        # A last reading already carries the drift.
        whitening = 0.0 if spec.use_last_reading else _WHITENING
        centres = np.random.default_rng(spec.seed).permutation(x)[: self.effort.kernel_centres]
        errors, drift = _pilot_errors(x, y, days, whitening, centres[:_PILOT_CENTRES])

        y = y - (drift.past - drift.past.mean())
        basic = basic_regressors(cases.names, fit["design"], spec)
        fit |= members.fit_ridge(x, y, days, whitening) | members.fit_kernel(x, y, days, whitening, centres)
        fit |= members.fit_rating_curve(x, y, days, whitening, centres, basic)
        fit["constant.centre"] = np.array(np.median(y))

        y = y - _ANOMALY_SHARE * drift.anomaly
        sample_weight = np.ones(len(y))
        if spec.use_last_reading:
            # The loss is in the target's unit, so a change in the logarithm counts by the value it starts from.
            sample_weight = np.cosh(base) ** _WEIGHT_POWER
            sample_weight = np.minimum(sample_weight / sample_weight.mean(), _MOST_WEIGHT)
        fit |= members.tree_arrays(members.boost(x, y, self.effort.trees, spec.seed, sample_weight))
        return _Members(fit, days, errors, drift), (x.astype(np.float32), y, sample_weight)

    def _regression_problem(self, cases: TrainingDays) -> tuple[Arrays, np.ndarray, np.ndarray, np.ndarray]:
        """The arrays of the transforms, the regressors (n, p), the target (g(reading) - base) / span, and the base."""
        fit = design_arrays(cases, self.spec)
        x, base = (part.numpy() for part in auto.design(_tensors(fit), torch.from_numpy(cases.inputs)))
        y = self.change(cases, fit, base, np.column_stack([x, base]))
        if LEAD in cases.names:
            fit |= spread.fit_span(x, distance_regressors(cases, fit["design"]), y, "change")
            y = y / auto.span(_tensors(fit), torch.from_numpy(x), "change").numpy()
        return fit, x, y, base

    def change(self, cases: TrainingDays, fit: Arrays, base: np.ndarray, basis: np.ndarray) -> np.ndarray:
        """g(reading) - base, (n,). A censored reading is drawn from below its limit, by a regression on `basis`."""
        values, censored = upper_limits(cases, self.spec)
        change = np.arcsinh(values / fit["target_scale"]) - base
        return imputed(basis, change, censored, np.random.default_rng(self.spec.seed))

    def forecast_members(self, fit: _Members, places: np.ndarray) -> Arrays:
        """Each member's forecast (n, members), in the target's unit, since every fit has a transform of its own."""
        weights = _tensors(fit.arrays)
        regressors, base = auto.design(weights, torch.from_numpy(self.cases.inputs[places]))
        changes = auto.members(weights, regressors) * auto.span(weights, regressors, "change")[:, None]
        transformed = (base[:, None] + changes).clamp(-auto.LARGEST_TRANSFORMED, auto.LARGEST_TRANSFORMED)
        return {"members": (transformed.sinh() * weights["target_scale"]).numpy()}

    def transformed(self, weights: Weights, held_out: Arrays) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        """The regressors (n, p), the base (n,) and the members' forecasts (n, members), on the scales of `weights`."""
        regressors, base = auto.design(weights, torch.from_numpy(self.cases.inputs[held_out[CASE]]))
        forecasts = torch.asinh(torch.from_numpy(held_out["members"]) / weights["target_scale"])
        return regressors, base, (forecasts - base[:, None]) / auto.span(weights, regressors, "change")[:, None]

    def combine(self, found: _Members, held_out: Arrays, as_of: np.datetime64 | None) -> tuple[State, Drift]:
        """Complete the members with a drift, a blend, a spread and a calibration, all learned from `held_out`."""
        cases, fit = self.cases[held_out[CASE]], found.arrays
        regressors, base, changes = (part.numpy() for part in self.transformed(_tensors(fit), held_out))
        span = auto.span(_tensors(fit), torch.from_numpy(regressors), "change").numpy()
        change = self.change(cases, fit, base, np.column_stack([span[:, None] * changes, base])) / span

        folds = self.folds.labels[held_out[CASE]]
        drift = _held_out_drift(found, cases.days, change - changes @ _MEMBER_PRIOR, folds, as_of)
        change = change - drift.past

        # An error in the logarithm matters more where the value is high. The root keeps one flood from deciding all.
        sample_weight = np.sqrt(np.cosh((base + span * changes.mean(1)).clip(min=0)))
        blend = blend_weights(
            changes.T, lambda mixed: float(np.abs(change - mixed) @ sample_weight), trust=_TRUST, prior=_MEMBER_PRIOR
        )

        features = auto.spread_features(*map(torch.from_numpy, (regressors, changes, changes @ blend, base))).numpy()
        fit = self._with_spread(fit, cases, regressors, features, change - changes @ blend, sample_weight)
        fit |= {"member_weights": blend, "drift": np.array(drift.ahead), "drift_errors": drift.variance**0.5 * SCORES}
        return State({"method": "auto"}, {key: np.asarray(array) for key, array in fit.items()}), drift

    def _with_spread(
        self,
        fit: Arrays,
        cases: TrainingDays,
        regressors: np.ndarray,
        features: np.ndarray,
        errors: np.ndarray,
        sample_weight: np.ndarray,
    ) -> Arrays:
        """`fit` with a calibrated model of the blend's `errors` (n,). Those of the days ahead get a span too."""
        spec, horizon, leads = self.spec, self.spec.horizon_days or 0, None
        if LEAD in cases.names:
            leads = cases.column(LEAD)
            fit = fit | _lead_lookup(cases.names, fit, horizon)
            fit |= spread.fit_span(regressors, distance_regressors(cases, fit["design"]), errors, "error")
            errors = errors / auto.span(_tensors(fit), torch.from_numpy(regressors), "error").numpy()
        models, quantiles = spread.fit_spread(
            features,
            errors,
            sample_weight,
            brief=spec.use_last_reading or leads is not None,
            steps=self.effort.spread_steps,
            seed=spec.seed,
            device=self.context.device,
        )
        return fit | models | {"joining": spread.calibration_matrix(quantiles, errors, leads, horizon)}


def _held_out_drift(
    found: _Members, days: np.ndarray, errors: np.ndarray, folds: np.ndarray, as_of: np.datetime64 | None
) -> Drift:
    """The drift of the held-out `errors` (n,), about its mean, and its forecast. `folds` (n,) labels the cases.

    A late change that came with unusual inputs, as in a drought, may be the inputs' doing or a drift. The held-out
    errors give one account, and those of the fit to all cases another. The forecast is the mean of the two, and its
    variance grows by the square of half their difference.
    """
    held_out = fit_drift(days, errors)
    # Each fold was forecast from the mean drift of the others, which overstates how far its own lies from the mean.
    offsets = (np.bincount(folds, held_out.past - held_out.past.mean()) / len(days))[folds]
    held_out = drift_as_of(fit_drift(days, errors - offsets), days, errors - offsets, as_of)
    inside = drift_as_of(found.drift, found.days, found.errors, as_of)
    ahead = (held_out.ahead + inside.ahead) / 2
    variance = held_out.variance + (held_out.ahead - ahead) ** 2
    return Drift(held_out.past + offsets, held_out.anomaly, ahead, variance)


def _lead_lookup(names: list[str], fit: Arrays, horizon: int) -> Arrays:
    """How a model tells a case's lead from its regressors: which one holds it, and its values between two leads."""
    place = names.index(LEAD)
    column = fit["design"][place] != 0
    halfway = np.arcsinh(np.arange(1.5, horizon) / fit["input_scale"][place])
    edges = halfway * fit["design"][place, column].sum() + fit["design_shift"][column].sum()
    return {"lead.column": column.astype(float), "lead.edges": edges}


def _pilot_errors(
    x: np.ndarray, y: np.ndarray, days: np.ndarray, whitening: float, centres: np.ndarray
) -> tuple[np.ndarray, Drift]:
    """The errors (n,) of a small kernel regression of `y` on `x`, and their drift.

    A large drift bends the regression, which is then fitted again without it.
    """
    known = np.zeros(len(y))
    for _ in range(_PILOT_ROUNDS):
        pilot = _tensors(members.fit_kernel(x, y - known, days, whitening, centres))
        errors = y - auto.kernel(pilot, torch.from_numpy(x)).numpy()
        drift = fit_drift(days, errors)
        if (drift.past - known).std() < _PILOT_SETTLED * (errors - drift.past).std():
            break
        known = drift.past
    return errors, drift


def _tensors(arrays: Arrays) -> Weights:
    return State(arrays=arrays).tensors(HOST)
