"""The report's four rivals, each fitted to bags (bags, draws) of standardised cases and averaged."""

from __future__ import annotations

import numpy as np
import torch
from scipy.optimize import linprog

from forebay.core.curves import interpolation_matrix
from forebay.core.models import Arrays
from forebay.errors import RecordsError
from forebay.kinds.quality.published import nearest_average
from forebay.kinds.quality.questions import LEVELS

_NEIGHBOURS = (3, 5, 9, 15, 25, 40)
_KNOTS_EACH = 15


def quantile_line(inputs: np.ndarray, targets: np.ndarray, counts: np.ndarray, level: float) -> np.ndarray:
    """Slopes, then the intercept, from the dual linear program (Koenker, 2005), which has a row for each of them."""
    design = np.column_stack([inputs, np.ones(len(inputs))])
    bounds = np.outer(counts, [level - 1, level])
    solved = linprog(
        -targets, A_eq=design.T, b_eq=np.zeros(design.shape[1]), bounds=bounds, options={"presolve": False}
    )
    if not solved.success:
        raise RecordsError(f"quantile regression found no solution: {solved.message}")
    return np.asarray(-solved.eqlin.marginals)


def fit_qr(inputs: np.ndarray, targets: np.ndarray, bags: np.ndarray) -> Arrays:
    lines = []
    for bag in bags:
        rows, counts = np.unique(bag, return_counts=True)
        lines.append([quantile_line(inputs[rows], targets[rows], counts, level) for level in LEVELS])
    mean = np.mean(lines, axis=0).T
    return {"slopes": mean[:-1], "intercept": mean[-1], "joining": interpolation_matrix(LEVELS)}


def fit_linear(inputs: np.ndarray, targets: np.ndarray, bags: np.ndarray) -> Arrays:
    design = np.column_stack([inputs, np.ones(len(inputs))])
    mean = np.mean([np.linalg.lstsq(design[bag], targets[bag], rcond=1e-8)[0] for bag in bags], axis=0)
    return {"slopes": mean[:-1], "intercept": mean[-1]}


def fit_mars(inputs: np.ndarray, targets: np.ndarray, bags: np.ndarray) -> Arrays:
    """Friedman's (1991) additive splines. Knots are tried at 15 quantiles of each input."""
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
        terms = _prune(products, _grow(products, max(20, 2 * width)), len(bag))
        fitted = np.linalg.solve(products[np.ix_(terms, terms)], products[terms, -1])
        slopes[terms] += fitted / len(bags)
        intercept += (means[-1] - means[terms] @ fitted) / len(bags)
    kept = slopes != 0
    chosen = {"columns": columns[kept], "knots": knots[kept], "signs": signs[kept], "slopes": slopes[kept]}
    return chosen | {"intercept": np.array(intercept)}


def _grow(products: np.ndarray, most: int) -> list[int]:
    """Add the pair of hinges that explains most, until that is under a thousandth. The target is the last column."""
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
        if gains.max() <= 1e-3 * products[-1, -1]:
            break
        for term in (2 * int(gains.argmax()), 2 * int(gains.argmax()) + 1):
            if rest[term, term] > floor[term]:
                rest -= np.outer(rest[term], rest[term]) / rest[term, term]
                terms.append(term)
    return terms


def _prune(products: np.ndarray, terms: list[int], count: int) -> np.ndarray:
    """Drop the least useful term again and again, and keep the set with the best generalised cross-validation."""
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
    """The number of neighbours is the one that best predicts the last quarter of the cases from the rest."""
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
