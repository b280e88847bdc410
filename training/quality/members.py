"""The regressions that give `auto` its centre. Each returns the arrays that `forebay.kinds.quality.auto` reads.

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

_NEURONS, _BATCH = 24, 384
# With few regressors the kernel can afford to be narrower, and needs fewer centres.
_RATING_SHARPNESS, _RATING_CENTRES = 1.5, 80


def fit_ridge(regressors: np.ndarray, target: np.ndarray, days: np.ndarray, whitening: float) -> Arrays:
    slopes, intercept = _robust_ridge(regressors, target, days, whitening, penalty=0.01)
    return {"ridge.slopes": slopes, "ridge.intercept": intercept}


def fit_kernel(
    regressors: np.ndarray,
    target: np.ndarray,
    days: np.ndarray,
    whitening: float,
    centres: np.ndarray,
    name: str = "kernel",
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
        f"{name}.centres": centres,
        f"{name}.rate": np.array(rate),
        f"{name}.heights": unmix @ slopes[: len(centres)],
        f"{name}.slopes": lean * slopes[len(centres) :],
        f"{name}.intercept": intercept,
    }


def fit_rating_curve(
    regressors: np.ndarray,
    target: np.ndarray,
    days: np.ndarray,
    whitening: float,
    centres: np.ndarray,
    basic: np.ndarray,
) -> Arrays:
    """Kernel ridge on the regressors that the mask `basic` (p,) marks."""
    columns = _RATING_SHARPNESS * np.eye(len(basic))[:, basic]
    fit = fit_kernel(regressors @ columns, target, days, whitening, centres[:_RATING_CENTRES] @ columns, "rating")
    return fit | {"rating.columns": columns}


def _robust_ridge(
    basis: np.ndarray, target: np.ndarray, days: np.ndarray, whitening: float, penalty: float
) -> tuple[np.ndarray, np.ndarray]:
    """Huber's regression, after taking a share of each column's recent average out of it.

    Errors drift for months. Without that step the slow inputs are fitted to the drift, which does not repeat.
    """
    table = np.column_stack([basis, np.ones(len(basis)), target])
    if whitening:
        distinct = np.unique(days)
        keep = 0.5 ** (np.median(np.diff(distinct).astype(float)) * len(distinct) / len(days) / 30)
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
    tables: list[tuple[np.ndarray, np.ndarray, np.ndarray]], networks: int, steps: int, seed: int, device: torch.device
) -> list[Arrays]:
    """`networks` networks for each table of regressors (n, p), targets and sample weights (n,), all in one tensor."""
    generator, count, width = make_generator(seed, device), len(tables), tables[0][0].shape[1]
    means, sds = np.array([[target.mean(), target.std() + 1e-12] for _, target, _ in tables]).T
    standard = [(target - mean) / sd for (_, target, _), mean, sd in zip(tables, means, sds, strict=True)]
    x, y = (
        torch.from_numpy(np.concatenate(parts, dtype=np.float32)).to(device)
        for parts in ([regressors for regressors, _, _ in tables], standard)
    )
    firsts = np.cumsum([0, *map(len, standard[:-1])])
    listed = [first + _by_weight(weights) for first, (_, _, weights) in zip(firsts, tables, strict=True)]
    places = torch.from_numpy(np.concatenate(listed)).to(device)
    lengths = torch.tensor([[len(one)] for one in listed], device=device)
    starts = lengths.cumsum(0) - lengths

    def start(scale: float, *shape: int) -> Tensor:
        return scale * torch.randn(count, *shape, generator=generator, device=device)

    w, b = start(0.5 / width**0.5, width, networks * _NEURONS), start(0.5, 1, networks * _NEURONS)
    v, c = start(0.1, 1, networks, _NEURONS), start(0, 1, networks)

    def loss() -> Tensor:
        drawn = places[starts + torch.randint(2**31, (count, _BATCH), generator=generator, device=device) % lengths]
        output = (silu(torch.baddbmm(b, x[drawn], w)).view(count, -1, networks, _NEURONS) * v).sum(3) + c
        misfit = smooth_l1_loss(output, y[drawn][:, :, None].expand_as(output), beta=0.3, reduction="sum")
        return misfit / _BATCH + 0.006 * (w.square().sum() + v.square().sum())

    descend({"w": w, "b": b, "v": v, "c": c}, loss, steps, rate=0.03)
    first, bias, second, offset = (tensor.double().cpu().numpy() for tensor in (w, b, v, c))
    return [
        {
            "network.w": first[fit],
            "network.b": bias[fit, 0],
            "network.v": second[fit].ravel() * sds[fit] / networks,
            "network.c": np.array(offset[fit].mean() * sds[fit] + means[fit]),
        }
        for fit in range(count)
    ]


def _by_weight(weights: np.ndarray) -> np.ndarray:
    """A list of places in which each stands about as often as its weight says: four times, on average."""
    count = 4 * len(weights)
    return np.searchsorted(np.cumsum(weights) / weights.sum(), (np.arange(count) + 0.5) / count)


def boost(
    regressors: np.ndarray, target: np.ndarray, rounds: int, seed: int, sample_weight: np.ndarray | None = None
) -> Any:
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
    return lightgbm.train(settings, lightgbm.Dataset(regressors, target, weight=sample_weight), rounds)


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
