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


def fit_constant(errors: np.ndarray) -> Arrays:
    """Readings in coarse steps can tie, so the quantiles are kept a little apart."""
    apart = 0.01 * (np.abs(errors).mean() + 1e-12) * np.arange(-2, 3)
    return {"constant.errors": np.quantile(errors, LEVELS) + apart}


def fit_scaled(clues: np.ndarray, errors: np.ndarray) -> Arrays:
    """A gamma regression of the errors' size, shrunk hard: there are only as many independent errors as storms."""
    sizes = np.minimum(np.abs(errors), np.quantile(np.abs(errors), 0.995)) + 1e-12
    design = np.column_stack([clues, np.ones(len(clues))])
    shrinkage = np.append(np.full(clues.shape[1], float(len(clues))), 0)
    slopes = np.append(np.zeros(clues.shape[1]), np.log(sizes.mean()))
    inverse = np.linalg.inv(design.T @ design + np.diag(shrinkage))
    for _ in range(25):
        slopes += 0.5 * inverse @ (design.T @ np.minimum(sizes / np.exp(design @ slopes) - 1, 6) - shrinkage * slopes)
    fitted = clues @ slopes[:-1]
    low, high = np.quantile(fitted, [0.02, 0.995])
    shape = fit_constant(errors / np.exp(np.clip(fitted, low, high)))["constant.errors"]
    return {"scaled.slopes": slopes[:-1], "scaled.low": low, "scaled.high": high, "scaled.errors": shape}


def fit_shaped(
    clues: np.ndarray,
    errors: np.ndarray,
    stakes: np.ndarray,
    rows: list[np.ndarray],
    steps: int,
    seed: int,
    device: torch.device,
) -> list[Arrays]:
    """A network for each set of `rows`, all in one tensor. `stakes` weigh the cases."""
    generator, count, size = make_generator(seed, device), len(rows), np.abs(errors).mean() + 1e-12
    plain = np.array([fit_constant(errors[own])["constant.errors"] for own in rows])
    stacking = np.diff(plain)[:, :, None] * _STACKING
    # The outer levels have few errors beyond them to learn from, and they are the ones that people act on.
    arrays = (
        clues,
        (errors - plain[:, [2]]) / size,
        stakes / stakes.mean(),
        stacking / size,
        LEVELS,
        [2.5, 1, 1, 1, 2.5],
    )
    x, y, stake, stack, levels, care = (torch.tensor(array, dtype=torch.float32, device=device) for array in arrays)
    allowed = torch.tensor(np.array([np.resize(own, len(errors)) for own in rows]), device=device)
    lengths = torch.tensor([[len(own)] for own in rows], device=device)

    def start(scale: float, *shape: int) -> Tensor:
        return scale * torch.randn(count, *shape, generator=generator, device=device)

    w, b = start(0.5 / clues.shape[1] ** 0.5, clues.shape[1], _NEURONS), start(0.5, 1, _NEURONS)
    v, c = start(0.03, _NEURONS, 4), start(0, 1, 4)

    def loss() -> Tensor:
        drawn = allowed.gather(1, (torch.rand(count, 512, generator=generator, device=device) * lengths).long())
        quantiles = torch.baddbmm(c, torch.tanh(torch.baddbmm(b, x[drawn], w)), v).exp() @ stack
        misfit = (pinball(y.gather(1, drawn)[:, :, None] - quantiles, levels) * care).mean(2) * stake[drawn]
        return misfit.mean(1).sum() + 0.006 * (w.square().sum() + v.square().sum())

    descend({"w": w, "b": b, "v": v, "c": c}, loss, steps, rate=0.03)
    first, bias, second, offset = (tensor.double().cpu().numpy() for tensor in (w, b, v, c))
    return [
        {"shaped.w": first[fit], "shaped.b": bias[fit, 0], "shaped.v": second[fit], "shaped.c": offset[fit, 0]}
        | {"shaped.gaps": stacking[fit], "shaped.median": np.full(len(LEVELS), plain[fit, 2])}
        for fit in range(count)
    ]
