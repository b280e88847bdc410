"""`auto`, as tensors: several regressions give the centre, and models of their out-of-sample errors give the spread.

All of it works on asinh(value / scale), which is a logarithm for large values and safe at zero and below. With a last
reading, the regressions predict the change from it.
"""

from __future__ import annotations

import torch
from torch import Tensor
from torch.nn.functional import silu

from forebay.core.curves import MEDIAN
from forebay.core.models import Weights

MEMBERS = ("ridge", "kernel", "network", "trees", "rating curve", "constant")
SPREADS = ("constant", "scaled", "shaped")
TREE_DEPTH = 4
_DOUBLING = 0.7


def design(weights: Weights, inputs: Tensor) -> tuple[Tensor, Tensor]:
    """The standardised regressors (n, p), and the transformed value that the regressions add to (n,)."""
    transformed = torch.asinh(inputs / weights["input_scale"])
    # Equal values must stay equal: the last bits differ with the size of the batch, and a tree can split on them.
    regressors = torch.addmm(weights["design_shift"], transformed, weights["design"]).round(decimals=6)
    return regressors.clamp(weights["design_low"], weights["design_high"]), transformed @ weights["base"]


def span(weights: Weights, regressors: Tensor, name: str) -> Tensor:
    """The typical size (n,) of a `change`, or of an `error`, by how far ahead the day lies. It is 1 on the day itself.

    Everything else works in units of it, so that all leads can learn from one another.
    """
    if f"{name}_span.slopes" not in weights:
        return regressors.new_ones(len(regressors))
    return log_linear(weights, regressors, f"{name}_span")


def log_linear(weights: Weights, features: Tensor, name: str) -> Tensor:
    return (features @ weights[f"{name}.slopes"]).clamp(weights[f"{name}.low"], weights[f"{name}.high"]).exp()


def similarity(regressors: Tensor, centres: Tensor, rate: Tensor | float) -> Tensor:
    """The Gaussian kernel, exp(-rate |x - centre|^2). Returns (n, centres)."""
    squares = regressors.square().sum(1, keepdim=True) + centres.square().sum(1)
    return torch.exp(torch.addmm(squares, regressors, centres.T, alpha=-2) * -rate)


def ridge(weights: Weights, regressors: Tensor) -> Tensor:
    return regressors @ weights["ridge.slopes"] + weights["ridge.intercept"]


def kernel(weights: Weights, regressors: Tensor, name: str = "kernel") -> Tensor:
    near = similarity(regressors, weights[f"{name}.centres"], weights[f"{name}.rate"]) @ weights[f"{name}.heights"]
    return near + regressors @ weights[f"{name}.slopes"] + weights[f"{name}.intercept"]


def rating_curve(weights: Weights, regressors: Tensor) -> Tensor:
    """A smooth function of the few regressors that a hydrologist would plot first. A short record can support it."""
    return kernel(weights, regressors @ weights["rating.columns"], "rating")


def constant(weights: Weights, regressors: Tensor) -> Tensor:
    """The record's median; with a last reading, persistence. The blend leans on it where the others have no skill."""
    return weights["constant.centre"].expand(len(regressors))


def network(weights: Weights, regressors: Tensor) -> Tensor:
    """Several small networks, laid side by side as one."""
    hidden = silu(torch.addmm(weights["network.b"], regressors, weights["network.w"]))
    return hidden @ weights["network.v"] + weights["network.c"]


def trees(weights: Weights, regressors: Tensor) -> Tensor:
    """All trees descend a level at a time. A node's children are `left` and the next one; a leaf leads to itself."""
    node = weights["trees.roots"].expand(len(regressors), -1)
    for _ in range(TREE_DEPTH):
        above = regressors.gather(1, weights["trees.column"].take(node)) > weights["trees.threshold"].take(node)
        node = weights["trees.left"].take(node) + above
    return weights["trees.value"].take(node).sum(1)


def members(weights: Weights, regressors: Tensor) -> Tensor:
    """Returns (n, members). The earliest versions have only the first four."""
    later = (rating_curve, constant) if "rating.columns" in weights else ()
    return torch.stack([member(weights, regressors) for member in (ridge, kernel, network, trees, *later)], 1)


def spread_features(regressors: Tensor, changes: Tensor, change: Tensor, base: Tensor) -> Tensor:
    """What the size of an error may depend on: the regressors, the forecast, and how far the members disagree."""
    disagreement = (changes - change[:, None]).abs().mean(1)
    return torch.cat([regressors, torch.stack([base + change, change, change.abs().sqrt(), disagreement.sqrt()], 1)], 1)


def scaled(weights: Weights, features: Tensor) -> Tensor:
    """Errors of one shape, and a size that is log-linear in the features. Returns (n, levels): their quantiles."""
    return log_linear(weights, features, "scaled")[:, None] * weights["scaled.errors"]


def shaped(weights: Weights, features: Tensor) -> Tensor:
    """A network sets each gap between the quantiles: after a spike, errors lean one way."""
    hidden = torch.tanh(torch.addmm(weights["shaped.b"], features, weights["shaped.w"]))
    gaps = torch.addmm(weights["shaped.c"], hidden, weights["shaped.v"]).exp()
    return torch.addmm(weights["shaped.median"], gaps, weights["shaped.gaps"])


def error_quantiles(weights: Weights, features: Tensor) -> Tensor:
    """The blend of the three spreads, (n, levels), from standardised features."""
    fixed, by_size, by_shape = weights["spread_weights"]
    errors = fixed * weights["constant.errors"] + by_size * scaled(weights, features)
    return errors + by_shape * shaped(weights, features)


def blend_curves(weights: Weights, inputs: Tensor) -> Tensor:
    """Curves (n, knots) in the target's unit, from inputs (n, d) in their own."""
    regressors, base = design(weights, inputs)
    return curves_around(weights, regressors, base, members(weights, regressors))


def curves_around(weights: Weights, regressors: Tensor, base: Tensor, changes: Tensor) -> Tensor:
    """Curves (n, knots) in the target's unit, from the members' forecasts (n, members) of the change from `base`."""
    change = changes @ weights["member_weights"]
    features = spread_features(regressors, changes, change, base)
    standard = ((features - weights["clue_mean"]) / weights["clue_sd"]).clamp(-5, 5)
    errors = error_quantiles(weights, standard)
    if "lead.column" in weights:
        # Each lead has a calibration of its own.
        lead = torch.bucketize(regressors @ weights["lead.column"], weights["lead.edges"])
        errors = (errors[:, None] @ weights["joining"][lead])[:, 0] * span(weights, regressors, "error")[:, None]
    else:
        errors = errors @ weights["joining"]
    if "drift_errors" in weights:
        # Doubt about the level is independent of the day's error, so their distances from the median add in squares.
        median, doubt = errors[:, MEDIAN, None], weights["drift_errors"]
        errors = median + torch.hypot(errors - median, doubt).copysign(doubt)
    size = span(weights, regressors, "change")
    return restore(weights, base + size * change + size * weights["drift"], size[:, None] * errors)


def restore(weights: Weights, centre: Tensor, errors: Tensor) -> Tensor:
    """Back to the target's unit. Past both the record's high values and twice the centre, errors add and no longer
    multiply: a wide error times a flood would otherwise reach a hundred times anything ever read.
    """
    centre = centre.clamp(-40, 40)[:, None]
    knee = (centre + _DOUBLING).clamp(min=weights["target_high"])
    transformed = (centre + errors).clamp(min=-50)
    beyond = torch.relu(transformed - knee)
    return (torch.sinh(transformed - beyond) + torch.cosh(knee) * beyond) * weights["target_scale"]
