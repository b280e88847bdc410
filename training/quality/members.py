"""The four regressions that give `auto` its centre. Each returns the arrays that `forebay.kinds.quality.auto` reads.

All use a loss that is linear for large errors, so that a sensor's spike does not bend them.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import torch
from scipy.signal import lfilter
from torch import Tensor
from torch.nn.functional import silu, smooth_l1_loss

from forebay.core.devices import make_generator
from forebay.core.models import Arrays
from forebay.kinds.quality.auto import TREE_DEPTH, similarity

from ..descent import descend

_NETWORKS, _NEURONS = 4, 24


def fit_ridge(regressors: np.ndarray, target: np.ndarray, days: np.ndarray, whitening: float) -> Arrays:
    slopes, intercept = _robust_ridge(regressors, target, days, whitening, penalty=0.01)
    return {"ridge.slopes": slopes, "ridge.intercept": intercept}


def fit_kernel(
    regressors: np.ndarray, target: np.ndarray, days: np.ndarray, whitening: float, centres: np.ndarray
) -> Arrays:
    """Kernel ridge on a sample of centres (Nystrom), so that the cost is linear in the cases; with a linear part."""
    rate, lean = 0.2 / regressors.shape[1], 0.05

    def near(rows: np.ndarray) -> np.ndarray:
        return similarity(torch.from_numpy(rows), torch.from_numpy(centres), rate).numpy()

    sizes, directions = np.linalg.eigh(near(centres))
    unmix = directions / np.sqrt(np.maximum(sizes, 1e-6))
    basis = np.column_stack([near(regressors) @ unmix, lean * regressors])
    slopes, intercept = _robust_ridge(basis, target, days, whitening, penalty=2e-4)
    return {
        "kernel.centres": centres,
        "kernel.rate": np.array(rate),
        "kernel.heights": unmix @ slopes[: len(centres)],
        "kernel.slopes": lean * slopes[len(centres) :],
        "kernel.intercept": intercept,
    }


def _robust_ridge(
    basis: np.ndarray, target: np.ndarray, days: np.ndarray, whitening: float, penalty: float
) -> tuple[np.ndarray, np.ndarray]:
    """Huber's regression, after taking a share of each column's recent average out of it.

    Errors drift for months. Without that step the slow inputs are fitted to the drift, which does not repeat.
    """
    table = np.column_stack([basis, np.ones(len(basis)), target])
    if whitening:
        keep = 0.5 ** (np.median(np.diff(days).astype(float)) / 30)
        recent = lfilter([1], [1, -keep], table, axis=0)
        table = table - whitening * recent / recent[:, [-2]]
    columns, values, weights = table[:, :-1], table[:, -1], np.ones(len(table))
    shrinkage = np.diag(np.append(np.full(basis.shape[1], penalty * len(table)), 1e-9))
    for _ in range(3):
        weighted = columns * np.sqrt(weights)[:, None]
        slopes = np.linalg.solve(weighted.T @ weighted + shrinkage, columns.T @ (weights * values))
        misses = np.abs(values - columns @ slopes) + 1e-12
        weights = np.minimum(1, 2 * np.median(misses) / misses)
        weights /= weights.mean()
    return slopes[:-1], np.array(np.median(target - basis @ slopes[:-1]))


def fit_networks(
    regressors: np.ndarray, target: np.ndarray, rows: list[np.ndarray], steps: int, seed: int, device: torch.device
) -> list[Arrays]:
    """An ensemble for each set of `rows`, all in one tensor."""
    generator, (count, width) = make_generator(seed, device), (len(rows), regressors.shape[1])
    means, sds = np.array([[target[own].mean(), target[own].std() + 1e-12] for own in rows]).T
    x, y = (
        torch.tensor(a, dtype=torch.float32, device=device)
        for a in (regressors, (target - means[:, None]) / sds[:, None])
    )
    allowed = torch.tensor(np.array([np.resize(own, len(target)) for own in rows]), device=device)
    lengths = torch.tensor([[len(own)] for own in rows], device=device)

    def start(scale: float, *shape: int) -> Tensor:
        return scale * torch.randn(count, *shape, generator=generator, device=device)

    w, b = start(0.5 / width**0.5, width, _NETWORKS * _NEURONS), start(0.5, 1, _NETWORKS * _NEURONS)
    v, c = start(0.1, 1, _NETWORKS, _NEURONS), start(0, 1, _NETWORKS)

    def loss() -> Tensor:
        drawn = allowed.gather(1, (torch.rand(count, 384, generator=generator, device=device) * lengths).long())
        output = (silu(torch.baddbmm(b, x[drawn], w)).view(count, -1, _NETWORKS, _NEURONS) * v).sum(3) + c
        misfit = smooth_l1_loss(output, y.gather(1, drawn)[:, :, None].expand_as(output), beta=0.3, reduction="sum")
        return misfit / drawn.shape[1] + 0.006 * (w.square().sum() + v.square().sum())

    descend({"w": w, "b": b, "v": v, "c": c}, loss, steps, rate=0.03)
    first, bias, second, offset = (tensor.double().cpu().numpy() for tensor in (w, b, v, c))
    return [
        {
            "network.w": first[fit],
            "network.b": bias[fit, 0],
            "network.v": second[fit].ravel() * sds[fit] / _NETWORKS,
            "network.c": np.array(offset[fit].mean() * sds[fit] + means[fit]),
        }
        for fit in range(count)
    ]


def boost(regressors: np.ndarray, target: np.ndarray, rounds: int, seed: int) -> Any:
    import lightgbm

    settings = {
        "objective": "huber",
        "alpha": 0.7 * float(target.std()) + 1e-9,
        "learning_rate": 18 / rounds,
        "max_depth": TREE_DEPTH,
        "num_leaves": 12,
        "min_data_in_leaf": 10,
        "feature_fraction": 0.4,
        "extra_trees": True,
        "max_bin": 63,
        "seed": seed,
        "num_threads": 1,
        "deterministic": True,
        "force_col_wise": True,
        "verbose": -1,
    }
    return lightgbm.train(settings, lightgbm.Dataset(regressors, target), rounds)


def tree_arrays(booster: Any) -> Arrays:
    """LightGBM's trees as one table of nodes, so that serving needs neither the library nor the host."""
    nodes = [tree["tree_structure"] for tree in booster.dump_model()["tree_info"]]
    roots, table = np.arange(len(nodes)), []
    # The list grows as it is walked, and each node's children join it side by side.
    for place, node in enumerate(nodes):
        if "leaf_value" in node:
            table.append((0, 1e300, place, node["leaf_value"]))
        else:
            table.append((node["split_feature"], node["threshold"], len(nodes), 0.0))
            nodes += [node["left_child"], node["right_child"]]
    names = ("trees.column", "trees.threshold", "trees.left", "trees.value")
    return {"trees.roots": roots} | dict(zip(names, map(np.array, zip(*table, strict=True)), strict=True))
