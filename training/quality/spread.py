"""Three models of `auto`'s out-of-sample errors, from the plainest to the most flexible. Each gives five quantiles."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from forebay.core.devices import make_generator
from forebay.core.models import Arrays

from ..descent import descend, pinball

_NEURONS = 24
# The levels whose quantiles are modelled. Days ahead, errors lean so far that a line from 0.75 to 0.975 would misplace
# the very chances that people ask about.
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


def fit_constant(errors: np.ndarray) -> Arrays:
    """Readings in coarse steps can tie, so the quantiles are kept a little apart."""
    apart = 0.01 * (np.abs(errors).mean() + 1e-12) * (np.arange(len(LEVELS)) - _MIDDLE)
    return {"constant.errors": np.quantile(errors, LEVELS) + apart}


def fit_scaled(features: np.ndarray, errors: np.ndarray) -> Arrays:
    """The errors' size is shrunk hard toward a constant: there are only as many independent errors as storms."""
    slopes = _gamma_regression(features, errors, len(features))
    fitted = features @ slopes
    low, high = np.quantile(fitted, [0.02, 0.995])
    shape = fit_constant(errors / np.exp(np.clip(fitted, low, high)))["constant.errors"]
    return {"scaled.slopes": slopes, "scaled.low": low, "scaled.high": high, "scaled.errors": shape}


def fit_span(regressors: np.ndarray, used: np.ndarray, values: np.ndarray, name: str) -> Arrays:
    """How the size of `values` grows with the few `used` regressors, for `forebay.kinds.quality.auto.span`."""
    slopes = np.zeros(len(used))
    slopes[used] = _gamma_regression(regressors[:, used], values - np.median(values), _SPAN_SHRINKAGE)
    fitted = regressors @ slopes
    return {f"{name}_span.slopes": slopes, f"{name}_span.low": fitted.min(), f"{name}_span.high": fitted.max()}


def _gamma_regression(features: np.ndarray, errors: np.ndarray, penalty: float) -> np.ndarray:
    """The slopes b of E|error| = exp(a + features b), with a ridge `penalty`, by damped Fisher scoring."""
    sizes = np.minimum(np.abs(errors), np.quantile(np.abs(errors), 0.995)) + 1e-12
    design = np.column_stack([features, np.ones(len(features))])
    shrinkage = np.append(np.full(features.shape[1], float(penalty)), 0)
    slopes = np.append(np.zeros(features.shape[1]), np.log(sizes.mean()))
    inverse = np.linalg.inv(design.T @ design + np.diag(shrinkage))
    for _ in range(25):
        slopes += 0.5 * inverse @ (design.T @ np.minimum(sizes / np.exp(design @ slopes) - 1, 6) - shrinkage * slopes)
    return slopes[:-1]


def fit_shaped(
    features: np.ndarray,
    errors: np.ndarray,
    sample_weight: np.ndarray,
    steps: int,
    seed: int,
    device: torch.device,
) -> Arrays:
    """A network that stretches each gap between the constant quantiles, fitted by the pinball loss."""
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
        drawn = torch.randint(len(errors), (512,), generator=generator, device=device)
        quantiles = torch.addmm(c, torch.tanh(torch.addmm(b, x[drawn], w)), v).exp() @ stack
        misfit = (pinball(y[drawn] - quantiles, levels) * weight[drawn]).mean()
        return misfit + _PENALTY * (w.square().sum() + v.square().sum())

    learned = {"shaped.w": w, "shaped.b": b, "shaped.v": v, "shaped.c": c}
    descend(learned, loss, steps, rate=0.03)
    found = {name: tensor.double().cpu().numpy() for name, tensor in learned.items()}
    return found | {"shaped.gaps": stacking, "shaped.median": np.full(len(LEVELS), plain[_MIDDLE])}
