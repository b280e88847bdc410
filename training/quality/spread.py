"""The distribution of `auto`'s out-of-sample errors: three models of it, their blend, and its calibration.

Each model gives the error's quantiles at `LEVELS`. From the plainest to the most flexible:

    constant   q(p) = c(p)
    scaled     q(p) = c(p) * exp(features @ slopes)
    shaped     a network of the features stretches each gap between neighbouring c(p)

`errors` are (n,), on the transformed scale, and `features` (n, f) come from `auto.spread_features`.
"""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from forebay.core.curves import interpolation_matrix
from forebay.core.devices import HOST, make_generator
from forebay.core.models import Arrays, State
from forebay.kinds.quality import auto

from ..calibration import recalibration
from ..descent import descend, pinball

# The weights of the constant, scaled and shaped models. Errors from a last reading, or of the days ahead, are over
# sooner, so a record holds many more independent ones. As their number grows the weights move to the second set.
_WEIGHTS, _FLEXIBLE_WEIGHTS = np.array([0.2, 0.6, 0.2]), np.array([0.0, 0.25, 0.75])
# With this many cases, the flexible choice counts as much as the safe one: a lead's own calibration, say, as much as
# that of all leads together.
_CASES_FOR_HALF_TRUST = 1000
# The network's hidden neurons, the cases in a batch, and Adam's first learning rate.
_NEURONS, _BATCH, _RATE = 24, 512, 0.03
# The probabilities that are modelled. Days ahead, errors lean so far that a line from 0.75 to 0.975 would misplace the
# very chances that people ask about.
LEVELS = [0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975]
_MIDDLE, _GAPS = len(LEVELS) // 2, len(LEVELS) - 1
# How the gaps add up to the quantiles, counted from the median: (gaps, levels).
_STACKING = np.triu(np.ones((_GAPS, len(LEVELS))), 1) - (np.arange(_GAPS) < _MIDDLE)[:, None]
# The outer levels have few errors beyond them to learn from, and they are the ones that people act on.
_LEVEL_WEIGHTS = np.array([2.5, 1.5, 1, 1, 1, 1.5, 2.5])
# On the network's squared weights. With less it fits the errors that it is then calibrated on, and intervals shrink.
_PENALTY = 0.006
# In cases. It only keeps the lead and the age of the reading apart, which move together.
_SPAN_SHRINKAGE = 30.0
# Readings in coarse steps can tie, so neighbouring quantiles are moved apart by this share of the mean absolute error.
_LEAST_GAP = 0.01
# The scaled model's size is held between its own quantiles in training at these probabilities.
_SIZE_LEVELS = (0.02, 0.995)
# So that spikes do not decide a size, errors are capped at this quantile, and at seven times their expected size.
_CAP_LEVEL, _MOST_EXCESS = 0.995, 6
_SCORING_STEPS = 25


def fit_spread(
    features: np.ndarray,
    errors: np.ndarray,
    sample_weight: np.ndarray,
    *,
    brief: bool,
    steps: int,
    seed: int,
    device: torch.device,
) -> tuple[Arrays, np.ndarray]:
    """The arrays of the three models and their weights, and the blend's quantiles (n, levels) for these cases.

    `brief` says that the errors are soon over, so that the record holds many independent ones. The arrays `clue_mean`
    and `clue_sd` standardise the features.
    """
    weights = _WEIGHTS + brief * _trust(len(errors)) * (_FLEXIBLE_WEIGHTS - _WEIGHTS)
    fit = {"clue_mean": features.mean(0), "clue_sd": features.std(0) + 1e-9, "spread_weights": weights}
    features = ((features - fit["clue_mean"]) / fit["clue_sd"]).clip(-auto.LARGEST_FEATURE, auto.LARGEST_FEATURE)
    fit |= fit_constant(errors) | fit_scaled(features, errors)
    fit |= fit_shaped(features, errors, sample_weight, steps, seed, device)
    return fit, auto.error_quantiles(State(arrays=fit).tensors(HOST), torch.from_numpy(features)).numpy()


def calibration_matrix(quantiles: np.ndarray, errors: np.ndarray, leads: np.ndarray | None, horizon: int) -> np.ndarray:
    """The matrix (levels, knots) that takes modelled `quantiles` (n, levels) to calibrated curves.

    Each knot is read at the normal score that the `errors` passed as often as the knot promises. If the cases have
    `leads` (n,), there is a matrix for each day of the `horizon`, (horizon, levels, knots). A lead's scores then move
    from those of all leads toward its own, the further the more cases it has.
    """
    curves = quantiles @ interpolation_matrix(LEVELS)
    pooled = recalibration(curves, errors)
    if leads is None:
        return interpolation_matrix(LEVELS, pooled)
    by_lead = []
    for own in (leads == lead for lead in range(1, horizon + 1)):
        scores = recalibration(curves[own], errors[own]) if own.any() else pooled
        by_lead.append(interpolation_matrix(LEVELS, pooled + _trust(own.sum()) * (scores - pooled)))
    return np.array(by_lead)


def _trust(cases: int) -> float:
    return float(cases / (cases + _CASES_FOR_HALF_TRUST))


def fit_constant(errors: np.ndarray) -> Arrays:
    """The errors' sample quantiles (levels,), kept a little apart."""
    apart = _LEAST_GAP * (np.abs(errors).mean() + 1e-12) * (np.arange(len(LEVELS)) - _MIDDLE)
    return {"constant.errors": np.quantile(errors, LEVELS) + apart}


def fit_scaled(features: np.ndarray, errors: np.ndarray) -> Arrays:
    """A gamma regression for the errors' size, and the quantiles of the errors over that size.

    The slopes are shrunk hard, by a penalty equal to the number of cases: there are only as many independent errors as
    storms.
    """
    slopes = _gamma_regression(features, errors, len(features))
    fitted = features @ slopes
    low, high = np.quantile(fitted, _SIZE_LEVELS)
    shape = fit_constant(errors / np.exp(np.clip(fitted, low, high)))["constant.errors"]
    return {"scaled.slopes": slopes, "scaled.low": low, "scaled.high": high, "scaled.errors": shape}


def fit_span(regressors: np.ndarray, used: np.ndarray, values: np.ndarray, name: str) -> Arrays:
    """How the size of `values` (n,) about their median grows with the regressors in the mask `used` (p,).

    It is a gamma regression, whose arrays `forebay.kinds.quality.auto.span` reads under `name`.
    """
    slopes = np.zeros(len(used))
    slopes[used] = _gamma_regression(regressors[:, used], values - np.median(values), _SPAN_SHRINKAGE)
    fitted = regressors @ slopes
    return {f"{name}_span.slopes": slopes, f"{name}_span.low": fitted.min(), f"{name}_span.high": fitted.max()}


def _gamma_regression(features: np.ndarray, errors: np.ndarray, penalty: float) -> np.ndarray:
    """The slopes b of E|error| = exp(a + features b), with a ridge `penalty`, by damped Fisher scoring."""
    sizes = np.minimum(np.abs(errors), np.quantile(np.abs(errors), _CAP_LEVEL)) + 1e-12
    design = np.column_stack([features, np.ones(len(features))])
    shrinkage = np.append(np.full(features.shape[1], float(penalty)), 0)
    slopes = np.append(np.zeros(features.shape[1]), np.log(sizes.mean()))
    inverse = np.linalg.inv(design.T @ design + np.diag(shrinkage))
    for _ in range(_SCORING_STEPS):
        excess = np.minimum(sizes / np.exp(design @ slopes) - 1, _MOST_EXCESS)
        slopes += 0.5 * inverse @ (design.T @ excess - shrinkage * slopes)
    return slopes[:-1]


def fit_shaped(
    features: np.ndarray,
    errors: np.ndarray,
    sample_weight: np.ndarray,
    steps: int,
    seed: int,
    device: torch.device,
) -> Arrays:
    """A network that stretches each gap between the constant quantiles, fitted by the weighted pinball loss.

        gaps = constant gaps * exp(c + tanh(b + features @ w) @ v)

    The median stays the constant model's. Gaps are positive, so quantiles cannot cross.
    """
    generator, size = make_generator(seed, device), np.abs(errors).mean() + 1e-12
    plain = fit_constant(errors)["constant.errors"]
    stacking = np.diff(plain)[:, None] * _STACKING
    weights = np.outer(sample_weight / sample_weight.mean(), _LEVEL_WEIGHTS)
    arrays = (features, (errors - plain[_MIDDLE])[:, None] / size, weights, stacking / size, LEVELS)
    x, y, weight, stack, levels = (torch.tensor(array, dtype=torch.float32, device=device) for array in arrays)

    def start(scale: float, *shape: int) -> Tensor:
        return scale * torch.randn(shape, generator=generator, device=device)

    w, b = start(0.5 / features.shape[1] ** 0.5, features.shape[1], _NEURONS), start(0.5, _NEURONS)
    v, c = start(0.03, _NEURONS, _GAPS), start(0, _GAPS)

    def loss() -> Tensor:
        drawn = torch.randint(len(errors), (_BATCH,), generator=generator, device=device)
        quantiles = torch.addmm(c, torch.tanh(torch.addmm(b, x[drawn], w)), v).exp() @ stack
        misfit = (pinball(y[drawn] - quantiles, levels) * weight[drawn]).mean()
        return misfit + _PENALTY * (w.square().sum() + v.square().sum())

    learned = {"shaped.w": w, "shaped.b": b, "shaped.v": v, "shaped.c": c}
    descend(learned, loss, steps, rate=_RATE)
    found = {name: tensor.double().cpu().numpy() for name, tensor in learned.items()}
    return found | {"shaped.gaps": stacking, "shaped.median": np.full(len(LEVELS), plain[_MIDDLE])}
