"""`auto`, as tensors: several regressions give the centre, and models of their out-of-sample errors give the spread.

All of it works on g(x) = asinh(x / scale), which is a logarithm for large values and safe at zero and below:

    g(reading) = base + span * (sum over m of weight[m] * member[m](regressors) + drift + error)

The `base` is g(last reading), or zero without one, so the *members* are regressions that predict the change from it.
`blend_curves` is the way in. `weights` holds a version's arrays, which training/quality/auto.py fits. In shapes, n
counts cases, d inputs and p regressors; `levels` are the probabilities at which the error is modelled.
"""

from __future__ import annotations

import torch
from torch import Tensor
from torch.nn.functional import silu

from forebay.core.curves import MEDIAN
from forebay.core.models import Weights

MEMBERS = ("ridge", "kernel", "network", "trees", "rating curve", "constant")
# Stored trees are read to this depth, so it is part of the store's format.
TREE_DEPTH = 4
# The spread's features are held within this many standard deviations of their mean in training.
LARGEST_FEATURE = 5
# Limits on the transformed centre and quantiles, far beyond any reading, which keep their sinh finite.
LARGEST_TRANSFORMED, _LEAST_QUANTILE = 40, -50
# About log(2): twice the value, on the transformed scale.
_DOUBLING = 0.7


def design(weights: Weights, inputs: Tensor) -> tuple[Tensor, Tensor]:
    """The regressors (n, p) and the base (n,), from `inputs` (n, d) in their own units.

        regressors = asinh(inputs / input_scale) @ design + design_shift

    They are held to a little beyond their range in training, so far outside it the forecast stops moving.
    """
    transformed = torch.asinh(inputs / weights["input_scale"])
    # Equal values must stay equal: the last bits differ with the size of the batch, and a tree can split on them.
    regressors = torch.addmm(weights["design_shift"], transformed, weights["design"]).round(decimals=6)
    return regressors.clamp(weights["design_low"], weights["design_high"]), transformed @ weights["base"]


def span(weights: Weights, regressors: Tensor, name: str) -> Tensor:
    """The relative size (n,) of a `change`, or of an `error`, by how far ahead the day lies. A same-day model's is 1.

    Everything else works in units of it, so that all leads can learn from one another.
    """
    if f"{name}_span.slopes" not in weights:
        return regressors.new_ones(len(regressors))
    return log_linear(weights, regressors, f"{name}_span")


def log_linear(weights: Weights, features: Tensor, name: str) -> Tensor:
    """exp(features @ slopes), (n,), with the exponent held between limits from training."""
    return (features @ weights[f"{name}.slopes"]).clamp(weights[f"{name}.low"], weights[f"{name}.high"]).exp()


def similarity(regressors: Tensor, centres: Tensor, rate: Tensor | float) -> Tensor:
    """The Gaussian kernel, exp(-rate |x - centre|^2). Returns (n, centres)."""
    squares = regressors.square().sum(1, keepdim=True) + centres.square().sum(1)
    return torch.exp(torch.addmm(squares, regressors, centres.T, alpha=-2) * -rate)


def ridge(weights: Weights, regressors: Tensor) -> Tensor:
    """Linear regression, (n,)."""
    return regressors @ weights["ridge.slopes"] + weights["ridge.intercept"]


def kernel(weights: Weights, regressors: Tensor, name: str = "kernel") -> Tensor:
    """Kernel regression, (n,): a weighted sum of Gaussian bumps at stored centres, plus a linear part."""
    near = similarity(regressors, weights[f"{name}.centres"], weights[f"{name}.rate"]) @ weights[f"{name}.heights"]
    return near + regressors @ weights[f"{name}.slopes"] + weights[f"{name}.intercept"]


def rating_curve(weights: Weights, regressors: Tensor) -> Tensor:
    """A smooth function of the few regressors that a hydrologist would plot first. A short record can support it."""
    return kernel(weights, regressors @ weights["rating.columns"], "rating")


def constant(weights: Weights, regressors: Tensor) -> Tensor:
    """The record's median; with a last reading, persistence. The blend leans on it where the others have no skill."""
    return weights["constant.centre"].expand(len(regressors))


def network(weights: Weights, regressors: Tensor) -> Tensor:
    """The mean of several small networks, laid side by side as one: silu(regressors @ w + b) @ v + c, (n,)."""
    hidden = silu(torch.addmm(weights["network.b"], regressors, weights["network.w"]))
    return hidden @ weights["network.v"] + weights["network.c"]


def trees(weights: Weights, regressors: Tensor) -> Tensor:
    """The sum of the boosted trees, (n,).

    All trees descend together, a node at a time. A node's children are `left` and the next one; a leaf leads to itself.
    """
    node = weights["trees.roots"].expand(len(regressors), -1)
    for _ in range(TREE_DEPTH):
        above = regressors.gather(1, weights["trees.column"].take(node)) > weights["trees.threshold"].take(node)
        node = weights["trees.left"].take(node) + above
    return weights["trees.value"].take(node).sum(1)


def members(weights: Weights, regressors: Tensor) -> Tensor:
    """Each regression's forecast (n, members), in the order of `MEMBERS`. Early versions have only four."""
    later = (rating_curve, constant) if "rating.columns" in weights else ()
    return torch.stack([member(weights, regressors) for member in (ridge, kernel, network, trees, *later)], 1)


def spread_features(regressors: Tensor, changes: Tensor, change: Tensor, base: Tensor) -> Tensor:
    """What the size of an error may depend on, (n, p + 4): the regressors, the forecast, and how members differ.

    `changes` (n, members) are the members' forecasts, and `change` (n,) is their blend. The four further columns are
    base + change, the change, the root of its size, and the root of the members' mean distance from it.
    """
    disagreement = (changes - change[:, None]).abs().mean(1)
    return torch.cat([regressors, torch.stack([base + change, change, change.abs().sqrt(), disagreement.sqrt()], 1)], 1)


def scaled(weights: Weights, features: Tensor) -> Tensor:
    """Errors of one shape, and a size that is log-linear in the features. Returns (n, levels): their quantiles."""
    return log_linear(weights, features, "scaled")[:, None] * weights["scaled.errors"]


def shaped(weights: Weights, features: Tensor) -> Tensor:
    """The errors' quantiles (n, levels) from a network that sets each gap between them: after a spike, they lean."""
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
    errors = _error_curves(weights, regressors, spread_features(regressors, changes, change, base))
    size = span(weights, regressors, "change")
    return restore(weights, base + size * change + size * weights["drift"], size[:, None] * errors)


def _error_curves(weights: Weights, regressors: Tensor, features: Tensor) -> Tensor:
    """Calibrated curves (n, knots) of the error, with the doubt about the drift.

    The arrays `clue_mean` and `clue_sd` standardise the features. `joining` is the matrix that interpolates the
    modelled quantiles at recalibrated normal scores.
    """
    standard = ((features - weights["clue_mean"]) / weights["clue_sd"]).clamp(-LARGEST_FEATURE, LARGEST_FEATURE)
    errors = error_quantiles(weights, standard)
    if "lead.column" in weights:
        # Each lead has a calibration of its own.
        lead = torch.bucketize(regressors @ weights["lead.column"], weights["lead.edges"])
        errors = (errors[:, None] @ weights["joining"][lead])[:, 0] * span(weights, regressors, "error")[:, None]
    else:
        errors = errors @ weights["joining"]
    if "drift_errors" in weights:
        # Doubt about the drift is independent of the day's error, so their distances from the median add in squares.
        median, doubt = errors[:, MEDIAN, None], weights["drift_errors"]
        errors = median + torch.hypot(errors - median, doubt).copysign(doubt)
    return errors


def restore(weights: Weights, centre: Tensor, errors: Tensor) -> Tensor:
    """Curves (n, knots) in the target's unit, from the transformed `centre` (n,) and `errors` (n, knots).

    The inverse of g is scale * sinh. Above a knee it goes on along its tangent, so that errors add and no longer
    multiply: a wide error times a flood would otherwise reach a hundred times anything ever read. The knee is the
    record's 99th percentile or twice the centre, whichever is higher.
    """
    centre = centre.clamp(-LARGEST_TRANSFORMED, LARGEST_TRANSFORMED)[:, None]
    knee = (centre + _DOUBLING).clamp(min=weights["target_high"])
    transformed = (centre + errors).clamp(min=_LEAST_QUANTILE)
    beyond = torch.relu(transformed - knee)
    return (torch.sinh(transformed - beyond) + torch.cosh(knee) * beyond) * weights["target_scale"]
