"""Three models of `auto`'s out-of-sample errors, from the plainest to the most flexible. Each gives five quantiles."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from forebay.core.devices import make_generator
from forebay.core.models import Arrays
from forebay.kinds.quality.questions import LEVELS

from ..descent import descend, pinball

_NEURONS = 24
# How the four gaps add up to the five quantiles, counted from the median.
_STACKING = np.array([[-1, 0, 0, 0, 0], [-1, -1, 0, 0, 0], [0, 0, 0, 1, 1], [0, 0, 0, 0, 1]], dtype=float)
# The outer levels have few errors beyond them to learn from, and they are the ones that people act on.
_LEVEL_WEIGHTS = np.array([2.5, 1, 1, 1, 2.5])


def fit_constant(errors: np.ndarray) -> Arrays:
    """Readings in coarse steps can tie, so the quantiles are kept a little apart."""
    apart = 0.01 * (np.abs(errors).mean() + 1e-12) * np.arange(-2, 3)
    return {"constant.errors": np.quantile(errors, LEVELS) + apart}


def fit_scaled(features: np.ndarray, errors: np.ndarray) -> Arrays:
    """A gamma regression of the errors' size, shrunk hard: there are only as many independent errors as storms."""
    sizes = np.minimum(np.abs(errors), np.quantile(np.abs(errors), 0.995)) + 1e-12
    design = np.column_stack([features, np.ones(len(features))])
    shrinkage = np.append(np.full(features.shape[1], float(len(features))), 0)
    slopes = np.append(np.zeros(features.shape[1]), np.log(sizes.mean()))
    inverse = np.linalg.inv(design.T @ design + np.diag(shrinkage))
    for _ in range(25):
        slopes += 0.5 * inverse @ (design.T @ np.minimum(sizes / np.exp(design @ slopes) - 1, 6) - shrinkage * slopes)
    fitted = features @ slopes[:-1]
    low, high = np.quantile(fitted, [0.02, 0.995])
    shape = fit_constant(errors / np.exp(np.clip(fitted, low, high)))["constant.errors"]
    return {"scaled.slopes": slopes[:-1], "scaled.low": low, "scaled.high": high, "scaled.errors": shape}


def fit_shaped(
    features: np.ndarray, errors: np.ndarray, sample_weight: np.ndarray, steps: int, seed: int, device: torch.device
) -> Arrays:
    """A network that stretches each gap between the constant quantiles, fitted by the pinball loss."""
    generator, size = make_generator(seed, device), np.abs(errors).mean() + 1e-12
    plain = fit_constant(errors)["constant.errors"]
    stacking = np.diff(plain)[:, None] * _STACKING
    weights = np.outer(sample_weight / sample_weight.mean(), _LEVEL_WEIGHTS)
    arrays = (features, (errors - plain[2])[:, None] / size, weights, stacking / size, LEVELS)
    x, y, weight, stack, levels = (torch.tensor(array, dtype=torch.float32, device=device) for array in arrays)

    def start(scale: float, *shape: int) -> Tensor:
        return scale * torch.randn(shape, generator=generator, device=device)

    w, b = start(0.5 / features.shape[1] ** 0.5, features.shape[1], _NEURONS), start(0.5, _NEURONS)
    v, c = start(0.03, _NEURONS, 4), start(0, 4)

    def loss() -> Tensor:
        drawn = torch.randint(len(errors), (512,), generator=generator, device=device)
        quantiles = torch.addmm(c, torch.tanh(torch.addmm(b, x[drawn], w)), v).exp() @ stack
        misfit = (pinball(y[drawn] - quantiles, levels) * weight[drawn]).mean()
        return misfit + 0.006 * (w.square().sum() + v.square().sum())

    learned = {"shaped.w": w, "shaped.b": b, "shaped.v": v, "shaped.c": c}
    descend(learned, loss, steps, rate=0.03)
    found = {name: tensor.double().cpu().numpy() for name, tensor in learned.items()}
    return found | {"shaped.gaps": stacking, "shaped.median": np.full(len(LEVELS), plain[2])}
