"""The regressions that give `auto` its centre. Each returns the arrays that `forebay.kinds.quality.auto` reads.

They take standardised `regressors` (n, p) and a transformed `target` (n,), in the order of their `days` (n,). All use a
loss that is linear for large errors, so that a sensor's spike does not bend them.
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

# Ridge penalties, for each case: on the linear regression's slopes, and on the kernel regression's.
_RIDGE_PENALTY, _KERNEL_PENALTY = 0.01, 2e-4
# The kernel is exp(-_KERNEL_RATE * the regressors' mean squared difference), so it is wide however many they are.
_KERNEL_RATE = 0.2
# The kernel regression's linear part is scaled by this, which penalises its slopes 400 times as hard.
_LINEAR_SCALE = 0.05
# The half-life, in days, of the recent average that whitening takes out.
_WHITENING_DAYS = 30
# Huber's loss turns linear at this many median absolute errors. It is fitted by so many rounds of reweighting.
_HUBER_MEDIANS, _HUBER_ROUNDS = 2, 3
# A network's hidden neurons, the cases in a batch, Adam's first learning rate, and the penalty on squared weights.
_NEURONS, _BATCH, _RATE, _NETWORK_PENALTY = 24, 384, 0.03, 0.006
# Where the networks' loss and the trees' turn linear, in standard deviations of the target.
_NETWORK_HUBER, _TREE_HUBER = 0.3, 0.7
# The trees' learning rate times their number, so that a quick fit with few trees goes as far as a full one.
_TOTAL_LEARNING = 18
# With few regressors the kernel can afford to be narrower, and needs fewer centres.
_RATING_SHARPNESS, _RATING_CENTRES = 1.5, 80


def fit_ridge(regressors: np.ndarray, target: np.ndarray, days: np.ndarray, whitening: float) -> Arrays:
    """Linear regression, target = regressors @ slopes + intercept, by `_robust_ridge`."""
    slopes, intercept = _robust_ridge(regressors, target, days, whitening, _RIDGE_PENALTY)
    return {"ridge.slopes": slopes, "ridge.intercept": intercept}


def fit_kernel(
    regressors: np.ndarray,
    target: np.ndarray,
    days: np.ndarray,
    whitening: float,
    centres: np.ndarray,
    name: str = "kernel",
) -> Arrays:
    """Kernel ridge regression with a linear part. Its arrays' keys start with `name`.

        f(x) = sum over j of heights[j] * exp(-rate |x - centres[j]|^2) + x @ slopes + intercept

    `centres` (m, p) is a sample of the cases, so that the cost is linear in n (the Nystrom approximation). Multiplying
    the kernel's columns by the inverse root of the centres' own kernel matrix makes it an ordinary ridge regression.
    """
    rate = _KERNEL_RATE / regressors.shape[1]

    def near(rows: np.ndarray) -> np.ndarray:
        return similarity(torch.from_numpy(rows), torch.from_numpy(centres), rate).numpy()

    eigenvalues, eigenvectors = np.linalg.eigh(near(centres))
    inverse_root = eigenvectors / np.sqrt(np.maximum(eigenvalues, 1e-6))
    basis = np.column_stack([near(regressors) @ inverse_root, _LINEAR_SCALE * regressors])
    slopes, intercept = _robust_ridge(basis, target, days, whitening, _KERNEL_PENALTY)
    return {
        f"{name}.centres": centres,
        f"{name}.rate": np.array(rate),
        f"{name}.heights": inverse_root @ slopes[: len(centres)],
        f"{name}.slopes": _LINEAR_SCALE * slopes[len(centres) :],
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
    """Kernel ridge on the few regressors that the mask `basic` (p,) marks, such as flow and the season."""
    columns = _RATING_SHARPNESS * np.eye(len(basic))[:, basic]
    fit = fit_kernel(regressors @ columns, target, days, whitening, centres[:_RATING_CENTRES] @ columns, "rating")
    return fit | {"rating.columns": columns}


def _robust_ridge(
    basis: np.ndarray, target: np.ndarray, days: np.ndarray, whitening: float, penalty: float
) -> tuple[np.ndarray, np.ndarray]:
    """The slopes and the intercept of Huber's regression on `basis` (n, columns), with a ridge `penalty` for each case.

    It is fitted to whitened columns, by reweighted least squares. The intercept then makes the median error zero.
    """
    table = _whitened(np.column_stack([basis, np.ones(len(basis)), target]), days, whitening)
    columns, values, weights = table[:, :-1], table[:, -1], np.ones(len(table))
    shrinkage = np.diag(np.append(np.full(basis.shape[1], penalty * len(table)), 1e-9))
    for _ in range(_HUBER_ROUNDS):
        weighted = columns * np.sqrt(weights)[:, None]
        slopes = np.linalg.solve(weighted.T @ weighted + shrinkage, columns.T @ (weights * values))
        residuals = np.abs(values - columns @ slopes) + 1e-12
        weights = np.minimum(1, _HUBER_MEDIANS * np.median(residuals) / residuals)
        weights /= weights.mean()
    return slopes[:-1], np.array(np.median(target - basis @ slopes[:-1]))


def _whitened(table: np.ndarray, days: np.ndarray, share: float) -> np.ndarray:
    """Each column of `table` less a `share` of its exponentially weighted average. The last column but one is all ones.

    Errors are autocorrelated over months. Without this, slow inputs are fitted to those errors, which do not repeat.
    """
    if not share:
        return table
    distinct = np.unique(days)
    days_a_row = np.median(np.diff(distinct).astype(float)) * len(distinct) / len(days)
    recent = lfilter([1], [1, -(0.5 ** (days_a_row / _WHITENING_DAYS))], table, axis=0)
    return np.asarray(table - share * recent / recent[:, [-2]])


def fit_networks(
    tables: list[tuple[np.ndarray, np.ndarray, np.ndarray]], networks: int, steps: int, seed: int, device: torch.device
) -> list[Arrays]:
    """The mean of `networks` small networks, for each table of regressors (n, p), targets and sample weights (n,).

        f(x) = silu(x @ w + b) @ v + c

    All are trained in one tensor by Adam, with Huber's loss, on cases that are drawn in proportion to their weights. A
    table's networks are then stored as one wide network, whose output is their mean.
    """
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
        misfit = smooth_l1_loss(output, y[drawn][:, :, None].expand_as(output), beta=_NETWORK_HUBER, reduction="sum")
        return misfit / _BATCH + _NETWORK_PENALTY * (w.square().sum() + v.square().sum())

    descend({"w": w, "b": b, "v": v, "c": c}, loss, steps, rate=_RATE)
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
    """Indices (4 n,) in which each case appears about in proportion to its weight, to be drawn from uniformly."""
    count = 4 * len(weights)
    return np.searchsorted(np.cumsum(weights) / weights.sum(), (np.arange(count) + 0.5) / count)


def boost(
    regressors: np.ndarray, target: np.ndarray, rounds: int, seed: int, sample_weight: np.ndarray | None = None
) -> Any:
    """A LightGBM booster of `rounds` trees.

    The trees are shallow, and split at random thresholds of a random 40% of the regressors, so that their sum is smooth
    and does not learn single storms.
    """
    import lightgbm

    settings = {
        "objective": "huber",
        "alpha": _TREE_HUBER * float(target.std()) + 1e-9,
        "learning_rate": _TOTAL_LEARNING / rounds,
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
