"""The four methods with which the source report compares its network (its section 3.4).

Each takes standardised `inputs` (n, d) and `targets` (n,), and `bags` (bags, draws) of indices into them. It gives the
arrays of the mean over the bags, which `forebay.kinds.quality.published` evaluates.
"""

from __future__ import annotations

import numpy as np
import torch
from scipy.optimize import linprog

from forebay.core.curves import interpolation_matrix
from forebay.core.models import Arrays
from forebay.errors import RecordsError
from forebay.kinds.quality.published import nearest_average
from forebay.kinds.quality.questions import LEVELS

# The numbers of neighbours that are tried.
_NEIGHBOURS = (3, 5, 9, 15, 25, 40)
# The splines' candidate knots for each input. These are corners of a spline, not the knots of a quantile curve.
_KNOTS_EACH = 15
# Hinges are added until there are this many, or twice as many as inputs if that is more, or until the next pair
# explains less than this share of the targets' sum of squares.
_MOST_HINGES, _LEAST_GAIN = 20, 1e-3


def quantile_line(inputs: np.ndarray, targets: np.ndarray, counts: np.ndarray, level: float) -> np.ndarray:
    """The slopes and then the intercept, (d + 1,), of the linear quantile regression at the probability `level`.

    `counts` (n,) says how often each case was drawn. It solves the dual linear program (Koenker, 2005), which has only
    a constraint for each coefficient:

        maximise y'a,  subject to X'a = 0 and (level - 1) counts <= a <= level counts

    The coefficients are the constraints' multipliers.
    """
    design = np.column_stack([inputs, np.ones(len(inputs))])
    bounds = np.outer(counts, [level - 1, level])
    solved = linprog(
        -targets, A_eq=design.T, b_eq=np.zeros(design.shape[1]), bounds=bounds, options={"presolve": False}
    )
    if not solved.success:
        raise RecordsError(f"quantile regression found no solution: {solved.message}")
    return np.asarray(-solved.eqlin.marginals)


def fit_qr(inputs: np.ndarray, targets: np.ndarray, bags: np.ndarray) -> Arrays:
    """Linear quantile regression at each of `LEVELS`: `slopes` (d, levels) and `intercept` (levels,)."""
    lines = []
    for bag in bags:
        rows, counts = np.unique(bag, return_counts=True)
        lines.append([quantile_line(inputs[rows], targets[rows], counts, level) for level in LEVELS])
    mean = np.mean(lines, axis=0).T
    return {"slopes": mean[:-1], "intercept": mean[-1], "joining": interpolation_matrix(LEVELS)}


def fit_linear(inputs: np.ndarray, targets: np.ndarray, bags: np.ndarray) -> Arrays:
    """Ordinary least squares: `slopes` (d,) and an `intercept`."""
    design = np.column_stack([inputs, np.ones(len(inputs))])
    mean = np.mean([np.linalg.lstsq(design[bag], targets[bag], rcond=1e-8)[0] for bag in bags], axis=0)
    return {"slopes": mean[:-1], "intercept": mean[-1]}


def fit_mars(inputs: np.ndarray, targets: np.ndarray, bags: np.ndarray) -> Arrays:
    """Friedman's (1991) multivariate adaptive regression splines, without interactions.

        f(x) = intercept + sum over k of slopes[k] * max(0, signs[k] * (x[columns[k]] - knots[k]))

    Each term is a *hinge*. In each bag, hinges are added in pairs and then pruned.
    """
    width = inputs.shape[1]
    places = np.quantile(inputs[bags.ravel()], np.arange(_KNOTS_EACH) / _KNOTS_EACH, axis=0).T.ravel()
    # Hinge 2k rises to the right of knot k, and hinge 2k + 1 to its left.
    columns, knots = np.arange(width).repeat(2 * _KNOTS_EACH), places.repeat(2)
    signs = np.tile([1.0, -1.0], len(places))
    slopes, intercept = np.zeros(len(knots)), 0.0
    for bag in bags:
        table = np.column_stack([np.maximum((inputs[bag][:, columns] - knots) * signs, 0), targets[bag]])
        means = table.mean(0)
        products = (table - means).T @ (table - means)
        terms = _prune(products, _grow(products, max(_MOST_HINGES, 2 * width)), len(bag))
        fitted = np.linalg.solve(products[np.ix_(terms, terms)], products[terms, -1])
        slopes[terms] += fitted / len(bags)
        intercept += (means[-1] - means[terms] @ fitted) / len(bags)
    kept = slopes != 0
    chosen = {"columns": columns[kept], "knots": knots[kept], "signs": signs[kept], "slopes": slopes[kept]}
    return chosen | {"intercept": np.array(intercept)}


def _grow(products: np.ndarray, most: int) -> list[int]:
    """The forward pass: the indices of the hinges, adding each time the pair that explains most, up to about `most`.

    `products` holds the centred sums of products of all the hinges and, last, the target. Each chosen hinge is swept
    out of it, so what is left are the products of residuals.
    """
    rest, floor = products.copy(), 1e-6 * np.diag(products)[:-1] + 1e-9
    terms: list[int] = []
    right = np.arange(0, len(floor), 2)
    while len(terms) < most:
        size, link, pull = np.diag(rest)[:-1], rest[right, right + 1], rest[:-1, -1]
        ratio = np.where(size[right] > floor[right], 1 / np.maximum(size[right], floor[right]), 0)
        # What the left hinge adds once the right one is in.
        size_left, pull_left = size[right + 1] - link**2 * ratio, pull[right + 1] - link * pull[right] * ratio
        second = np.where(size_left > floor[right + 1], pull_left**2 / np.maximum(size_left, floor[right + 1]), 0)
        gains = pull[right] ** 2 * ratio + second
        if gains.max() <= _LEAST_GAIN * products[-1, -1]:
            break
        for term in (2 * int(gains.argmax()), 2 * int(gains.argmax()) + 1):
            if rest[term, term] > floor[term]:
                rest -= np.outer(rest[term], rest[term]) / rest[term, term]
                terms.append(term)
    return terms


def _prune(products: np.ndarray, terms: list[int], count: int) -> np.ndarray:
    """The backward pass: drop the least useful term again and again, and return the best set that was seen.

    Best is by generalised cross-validation: residual sum of squares / (1 - (1 + 2 terms) / `count` cases)^2.
    """
    best, kept = products[-1, -1] / (1 - 1 / count) ** 2, []
    while terms:
        inverse = np.linalg.inv(products[np.ix_(terms, terms)])
        slopes = inverse @ products[terms, -1]
        freedom = max(1 - (1 + 2 * len(terms)) / count, 1e-9)
        if (score := (products[-1, -1] - slopes @ products[terms, -1]) / freedom**2) < best:
            best, kept = score, terms
        weakest = int((slopes**2 / np.diag(inverse)).argmin())
        terms = terms[:weakest] + terms[weakest + 1 :]
    return np.array(kept, dtype=int)


def fit_knn(inputs: np.ndarray, targets: np.ndarray, bags: np.ndarray) -> Arrays:
    """k nearest neighbours, weighted by inverse distance. The arrays are the cases themselves.

    k is the one that best predicts the last quarter of the cases from the rest. It is stored as the length of
    `neighbours`.
    """
    rows, places = np.unique(bags, return_inverse=True)
    x, y, split = torch.from_numpy(inputs[rows]), torch.from_numpy(targets[rows]), len(rows) * 3 // 4
    later = slice(split, None, 1 + len(rows) // 4000)
    distances = torch.cdist(x[later], x[:split])
    counts = [count for count in _NEIGHBOURS if count <= split]
    errors = [float((nearest_average(distances, y[:split], count) - y[later]).square().mean()) for count in counts]
    neighbours = np.arange(counts[int(np.argmin(errors))])
    return {
        "cases": inputs[rows],
        "targets": targets[rows],
        "bags": places.reshape(bags.shape),
        "neighbours": neighbours,
    }


RIVALS = {"qr": fit_qr, "linear": fit_linear, "mars": fit_mars, "knn": fit_knn}
