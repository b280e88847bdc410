"""The dynamics of `auto`: a regression for each site and calendar month, held together by penalties.

A site is regressed on its own recent months and long averages, and on the same for its region. The number of
coefficients per site does not grow with the basin, and a month with few cases borrows from the other months and sites.
"""

from __future__ import annotations

import numpy as np

from forebay.core.models import Arrays
from forebay.kinds.streamflow.dynamics import MOST_PERSISTENCE, Dynamics, Memory, square_root

from ..crossvalidation import CrossValidation, Folds
from ..folds import year_folds
from .correlations import between_sites, fill, pairwise, repair

SPANS = (4, 12, 36)
# Candidate penalties, weakest first: on a month's departure from its site's year, and on a site's from the basin.
_PENALTIES = ((10.0, 30.0), (30.0, 100.0), (100.0, 300.0))
_BASIN_PENALTY = 3.0
# A penalty blurs the seasons and sites that traces should keep apart, so a stronger one must earn this much.
_WORTHWHILE = 0.02
# The size of the yearly waves beside the averages themselves. Under the same penalties, a smaller wave is held tighter.
_WAVE = 0.6
_MOST_VARIANCE = 1.1
_POOLED_CASES = 10.0


def fit(scores: np.ndarray, lags: int) -> tuple[Dynamics, float]:
    """From scores of shape (months, sites) that start in a January. Also returns the size of the largest repair."""
    sites = scores.shape[1]
    memory = Memory(sites, lags, SPANS)
    correlations, repaired = repair(between_sites(scores))
    states = memory.states(fill(scores, correlations))
    reading = _reading(correlations, lags + len(SPANS))
    features = (states @ reading).transpose(1, 0, 2)
    # Scores on a point mass vary less than the months behind them did, which would weaken every coefficient.
    targets = scores / np.maximum(_monthly_size(scores), 0.3)
    usable = np.isfinite(targets) & np.isfinite(np.vstack([np.full(sites, np.nan), scores[:-1]]))
    waves = _waves(lags)
    widened = (features * usable[..., None]).reshape(-1, 12, *features.shape[1:]) @ waves
    found = _regress(widened, np.where(usable, targets, 0).reshape(-1, 12, sites))
    coefficients = np.einsum("mpw,smw->smp", waves, found)
    weights = np.einsum("sdp,smp->mds", reading, coefficients)
    predicted = np.einsum("ymsp,smp->yms", features.reshape(-1, 12, *features.shape[1:]), coefficients)
    noise, noise_repaired = _noise(np.where(usable, targets - predicted.reshape(-1, sites), np.nan))
    return _tamed(memory, weights, noise), max(repaired, noise_repaired)


def _reading(correlations: np.ndarray, blocks: int) -> np.ndarray:
    """What turns a state into each site's features: (sites, state, features). A region weighs sites by likeness."""
    likeness = np.maximum(correlations, 0) ** 2
    region = likeness / likeness.sum(1, keepdims=True)
    own = np.eye(len(region))
    return np.stack(
        [
            np.hstack([np.kron(np.eye(blocks), mix[:, None]) for mix in (itself, around - itself)])
            for itself, around in zip(own, region, strict=True)
        ]
    )


def _waves(lags: int) -> np.ndarray:
    """What adds each of a site's own averages again, times the month's cosine and its sine: (12, features, more).

    On a rain-fed river the past months govern the summer's recession, and say little of the first storms. Without
    these waves, the penalty that pulls each month toward its year lends the summer's memory to the wet season, and dry
    years run together more than they do.
    """
    same = np.eye(2 * (lags + len(SPANS)))
    averages = _WAVE * same[:, lags : lags + len(SPANS)]
    angles = 2 * np.pi * np.arange(12) / 12
    return np.array([np.hstack([same, np.cos(angle) * averages, np.sin(angle) * averages]) for angle in angles])


def _monthly_size(values: np.ndarray) -> np.ndarray:
    """The root mean square of each value's calendar month and site, in the shape of `values`."""
    by_month = values.reshape(-1, 12, values.shape[1])
    power = np.nansum(by_month**2, 0) / np.maximum(np.isfinite(by_month).sum(0), 1)
    return np.tile(np.sqrt(power), (len(by_month), 1))


def _regress(features: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Coefficients (sites, 12, features), under penalties that are chosen on held-out runs of years.

    Shapes: (years, 12, sites, features) and (years, 12, sites).
    """
    x, y = features.transpose(2, 1, 0, 3), targets.transpose(2, 1, 0)[..., None]

    def under_each_penalty(kept: np.ndarray) -> np.ndarray:
        own = x[:, :, kept]
        grams, moments = own.mT @ own, own.mT @ y[:, :, kept]
        return np.concatenate([_solve(grams, moments, *penalties) for penalties in _PENALTIES], -1)

    def errors(coefficients: np.ndarray, years: np.ndarray) -> Arrays:
        return {"squares": ((x[:, :, years] @ coefficients - y[:, :, years]) ** 2).sum((0, 1))}

    folds = Folds(year_folds(np.arange(len(features)), 4))
    losses = CrossValidation(folds, lambda masks: map(under_each_penalty, masks), errors).held_out()["squares"].sum(0)
    chosen = _PENALTIES[int(np.argmax(losses <= (1 + _WORTHWHILE) * losses.min()))]
    return _solve(x.mT @ x, x.mT @ y, *chosen)[..., 0]


def _solve(grams: np.ndarray, moments: np.ndarray, month_penalty: float, site_penalty: float) -> np.ndarray:
    """Least squares for coefficients that are a basin's part + a site's + a month's, each under a ridge penalty.

    Shapes: (..., sites, 12, features, features) and (..., sites, 12, features, 1), which is also the result's.
    Each level is solved for in terms of those above it, so no system is larger than features x features.
    """
    levels = []
    for penalty, axis in ((month_penalty, -3), (site_penalty, -4), (_BASIN_PENALTY, -4)):
        inverse = np.linalg.inv(grams + penalty * np.eye(grams.shape[-1]))
        levels.append((inverse @ grams, inverse @ moments))
        grams, moments = (penalty * part.sum(axis, keepdims=True) for part in levels[-1])
    found = np.zeros_like(moments)
    for taken, alone in reversed(levels):
        found = found + alone - taken @ found
    return found


def _noise(residuals: np.ndarray) -> tuple[np.ndarray, float]:
    """Each month's noise factor. Its sizes and correlations lean on the whole year's as much as a few cases would."""
    sites = residuals.shape[1]
    cases = np.isfinite(residuals).reshape(-1, 12, sites).sum(0)
    monthly = _monthly_size(residuals)
    power = cases * monthly[:12] ** 2
    usual = (power.sum(0) + 1) / (cases.sum(0) + 1)
    sizes = np.sqrt((power + 2 * usual) / (cases + 2))
    standard = residuals / np.maximum(monthly, 1e-9)
    pooled = between_sites(standard)
    factors, repairs = [], []
    for month in range(12):
        own, shared = pairwise(standard[month::12])
        mended, size = repair((shared * own + _POOLED_CASES * pooled) / (shared + _POOLED_CASES))
        factors.append(square_root(mended) * sizes[month])
        repairs.append(size)
    return np.array(factors), max(repairs)


def _tamed(memory: Memory, weights: np.ndarray, noise: np.ndarray) -> Dynamics:
    """Weaken the memory until traces vary little more than the record does.

    A trend or a shift in the record looks to a regression like memory without end, and would let traces drift away.
    """
    allowed = _MOST_VARIANCE * np.maximum((noise**2).sum(1).mean(0), 1)
    while True:
        dynamics = Dynamics(memory, weights, noise)
        with np.errstate(all="ignore"):
            excess = np.nan_to_num((dynamics.spreads() ** 2).mean(0) / allowed, nan=np.inf)
        if excess.max() <= 1 and dynamics.persistence() <= MOST_PERSISTENCE:
            return dynamics
        # Only the worst sites are reined in: the others may be wild just by following them.
        wild = (excess - 1 >= (excess.max() - 1) / 2) | (excess.max() <= 1)
        weights[:, memory.lags * memory.sites :, wild] *= 0.93
        weights[:, :, wild] *= 0.99
