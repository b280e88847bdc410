"""The source report's network and its four rivals, as tensors. See docs/methods/quality.md.

Each maps standardised inputs (n, d) to curves (n, knots) of the standardised target. The three that give one value add
`errors` (knots,), the curve of their out-of-sample errors. training/quality/cqrnn.py and rivals.py fit them.
"""

from __future__ import annotations

from collections.abc import Callable

import torch
from torch import Tensor

from forebay.core.models import Weights


def monotone_network(weights: Weights, inputs: Tensor, scores: Tensor) -> Tensor:
    """Cannon's (2018) monotone composite quantile network, for many networks at once.

        q = c + sum_j exp(v_j) logistic(b_j + sum_i w_ij x_i + exp(u_j) z)

    Here z is the normal score of the quantile's probability, one of `scores`. Every weight on the path of z is
    positive, so quantiles cannot cross.

    `inputs` is (n, d) or (networks, n, d). Of the weights, w is (networks, d, neurons), c is (networks,), and b, u, v
    and the mask `used` are (networks, neurons). Returns (networks, n, scores).
    """
    # Cases run along the last axis: a handful of neurons there would waste the vector units.
    drive = (inputs @ weights["w"] + weights["b"][:, None]).transpose(1, 2)
    hidden = torch.sigmoid(drive[:, :, None] + (weights["u"].exp()[:, :, None] * scores)[..., None])
    output = (weights["v"].exp() * weights["used"])[:, None] @ hidden.flatten(2)
    return output.view(len(hidden), len(scores), -1).transpose(1, 2) + weights["c"][:, None, None]


def _cqrnn(weights: Weights, inputs: Tensor) -> Tensor:
    return monotone_network(weights, inputs, weights["scores"]).mean(0)


def _qr(weights: Weights, inputs: Tensor) -> Tensor:
    """Lines fitted one level at a time can cross, so their values are sorted before they are joined into a curve."""
    return (inputs @ weights["slopes"] + weights["intercept"]).sort(1).values @ weights["joining"]


def _linear(weights: Weights, inputs: Tensor) -> Tensor:
    return (inputs @ weights["slopes"] + weights["intercept"])[:, None] + weights["errors"]


def _mars(weights: Weights, inputs: Tensor) -> Tensor:
    hinges = torch.relu((inputs[:, weights["columns"]] - weights["knots"]) * weights["signs"])
    return (hinges @ weights["slopes"] + weights["intercept"])[:, None] + weights["errors"]


def nearest_average(distances: Tensor, targets: Tensor, count: int) -> Tensor:
    """The mean (n,) of the `targets` (m,) of each row's `count` least `distances` (n, m), weighted by their inverse."""
    nearest = distances.topk(count, largest=False)
    closeness = 1 / nearest.values.clamp(min=1e-6)
    return (closeness * targets[nearest.indices]).sum(1) / closeness.sum(1)


def _knn(weights: Weights, inputs: Tensor) -> Tensor:
    distances = torch.cdist(inputs, weights["cases"])
    # The count is the length of an array, so that it can be read without a value leaving the device.
    count = len(weights["neighbours"])
    bags = [nearest_average(distances[:, bag], weights["targets"][bag], count) for bag in weights["bags"]]
    return torch.stack(bags).mean(0)[:, None] + weights["errors"]


_METHODS: dict[str, Callable[[Weights, Tensor], Tensor]] = {
    "cqrnn": _cqrnn,
    "qr": _qr,
    "linear": _linear,
    "mars": _mars,
    "knn": _knn,
}


def published_curves(method: str, weights: Weights, inputs: Tensor) -> Tensor:
    """Curves (n, knots) in the target's unit, from `inputs` (n, d) in their own."""
    standard = _METHODS[method](weights, (inputs - weights["input_mean"]) / weights["input_sd"])
    return standard * weights["target_sd"] + weights["target_mean"]
