"""The dynamics of `auto`: a regression for each site and calendar month, held together by ridge penalties.

A site's normal score is regressed on its own recent months and long averages, and on the same for its region. The
number of coefficients per site does not grow with the basin, and a month with few cases borrows from the other months
and sites.

No paper gives the constants here. They are judgements, and the harmonics were chosen with the benchmark's rivers in
view.
"""

from __future__ import annotations

import numpy as np

from forebay.core.models import Arrays
from forebay.kinds.streamflow.dynamics import LARGEST_SPECTRAL_RADIUS, Dynamics, StateLayout, square_root

from ..crossvalidation import CrossValidation, Folds
from ..folds import year_folds
from .correlations import between_sites, fill, pairwise, repair

# The spans of the exponential averages, in months: a season, a year, and a drought of several years.
SPANS = (4, 12, 36)
# Candidate penalties, weakest first: on a month's departure from its site's year, and on a site's from the basin.
# Scores have unit variance, so a penalty weighs about as much as that many cases.
_PENALTIES = ((10.0, 30.0), (30.0, 100.0), (100.0, 300.0))
# The penalty on the coefficients that the whole basin shares.
_BASIN_PENALTY = 3.0
# The penalties are chosen on this many runs of years.
_PENALTY_FOLDS = 4
# A penalty blurs the seasons and sites that traces should keep apart, so a stronger one must remove this share of the
# held-out squared error.
_LEAST_GAIN = 0.02
# The size of the harmonic terms beside the averages themselves. Under the same penalties, a smaller one is held
# tighter.
_HARMONIC_SCALE = 0.6
# A month's scores are scaled up to a root mean square of 1, but as if they had at least this one.
_LEAST_RMS = 0.3
# For a month's residual variance, and for its correlations between sites, the whole year's count as so many cases.
_POOLED_VARIANCE_CASES, _POOLED_CORRELATION_CASES = 2, 10.0
# The long-run variance of a site's scores may be this many times the record's.
_LARGEST_VARIANCE_RATIO = 1.1
# Each round of damping multiplies the weights of the averages by the first, and then all weights by the second.
_AVERAGE_DAMPING, _DAMPING = 0.93, 0.99


def fit(scores: np.ndarray, lags: int) -> tuple[Dynamics, float]:
    """The dynamics of normal `scores` (months, sites), which are whole calendar years with NaN in gaps.

    Also returns the largest change that a correlation between sites needed: see `correlations.repair`.
    """
    sites = scores.shape[1]
    layout = StateLayout(sites, lags, SPANS)
    correlations, repaired = repair(between_sites(scores))
    feature_map = _feature_map(correlations, lags + len(SPANS))
    features = (layout.states(fill(scores, correlations)) @ feature_map).transpose(1, 0, 2)
    coefficients, residuals = _periodic_regression(features, scores, lags)
    weights = np.einsum("sdp,smp->mds", feature_map, coefficients)
    noise, noise_repaired = _noise_factors(residuals)
    return _damped(layout, weights, noise), max(repaired, noise_repaired)


def _periodic_regression(features: np.ndarray, scores: np.ndarray, lags: int) -> tuple[np.ndarray, np.ndarray]:
    """Coefficients (sites, 12, features) of `features` (months, sites, features), and the residuals (months, sites).

    A month is a case at a site only if both it and the month before are known there. The others' residuals are NaN.
    """
    sites = scores.shape[1]
    # Scores on a point mass vary less than the months behind them did, which would weaken every coefficient.
    targets = scores / np.maximum(_monthly_rms(scores), _LEAST_RMS)
    usable = np.isfinite(targets) & np.isfinite(np.vstack([np.full(sites, np.nan), scores[:-1]]))
    harmonics = _harmonics(lags)
    terms = (features * usable[..., None]).reshape(-1, 12, *features.shape[1:]) @ harmonics
    of_terms = _regress(terms, np.where(usable, targets, 0).reshape(-1, 12, sites))
    coefficients = np.einsum("mpw,smw->smp", harmonics, of_terms)
    predicted = np.einsum("ymsp,smp->yms", features.reshape(-1, 12, *features.shape[1:]), coefficients)
    return coefficients, np.where(usable, targets - predicted.reshape(-1, sites), np.nan)


def _feature_map(correlations: np.ndarray, blocks: int) -> np.ndarray:
    """The matrices (sites, state, features) that turn a state into each site's features.

    For each of the state's `blocks` there are two features: the site's own value, and its region's less its own. A
    region is the mean of all sites, weighted by their squared positive correlation with this one.
    """
    similarity = np.maximum(correlations, 0) ** 2
    region = similarity / similarity.sum(1, keepdims=True)
    own = np.eye(len(region))
    return np.stack(
        [
            np.hstack([np.kron(np.eye(blocks), mix[:, None]) for mix in (itself, around - itself)])
            for itself, around in zip(own, region, strict=True)
        ]
    )


def _harmonics(lags: int) -> np.ndarray:
    """The matrices (12, features, terms) that add the first annual harmonic of each of a site's own averages.

    The terms are the features, then the averages times the month's cosine, and then times its sine.

    On a rain-fed river the past months govern the summer's recession, and say little of the first storms. Without these
    terms, the penalty that pulls each month toward its year lends the summer's persistence to the wet season, and dry
    years run together more than they do.
    """
    same = np.eye(2 * (lags + len(SPANS)))
    averages = _HARMONIC_SCALE * same[:, lags : lags + len(SPANS)]
    angles = 2 * np.pi * np.arange(12) / 12
    return np.array([np.hstack([same, np.cos(angle) * averages, np.sin(angle) * averages]) for angle in angles])


def _monthly_rms(values: np.ndarray) -> np.ndarray:
    """The root mean square of each value's calendar month and site, in the shape of `values`."""
    by_month = values.reshape(-1, 12, values.shape[1])
    squares = np.nansum(by_month**2, 0) / np.maximum(np.isfinite(by_month).sum(0), 1)
    return np.tile(np.sqrt(squares), (len(by_month), 1))


def _regress(features: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Coefficients (sites, 12, features), under penalties that are chosen on held-out runs of years.

    The choice is the weakest pair whose squared error is within `_LEAST_GAIN` of the best. `features` is
    (years, 12, sites, features) and `targets` (years, 12, sites), both zero where there is no case.
    """
    x, y = features.transpose(2, 1, 0, 3), targets.transpose(2, 1, 0)[..., None]

    def under_each_penalty(kept: np.ndarray) -> np.ndarray:
        own = x[:, :, kept]
        grams, moments = own.mT @ own, own.mT @ y[:, :, kept]
        return np.concatenate([_solve(grams, moments, *penalties) for penalties in _PENALTIES], -1)

    def errors(coefficients: np.ndarray, years: np.ndarray) -> Arrays:
        return {"squares": ((x[:, :, years] @ coefficients - y[:, :, years]) ** 2).sum((0, 1))}

    folds = Folds(year_folds(np.arange(len(features)), _PENALTY_FOLDS))
    losses = CrossValidation(folds, lambda masks: map(under_each_penalty, masks), errors).held_out()["squares"].sum(0)
    chosen = _PENALTIES[int(np.argmax(losses <= (1 + _LEAST_GAIN) * losses.min()))]
    return _solve(x.mT @ x, x.mT @ y, *chosen)[..., 0]


def _solve(grams: np.ndarray, moments: np.ndarray, month_penalty: float, site_penalty: float) -> np.ndarray:
    """Hierarchical ridge regression: each coefficient is a basin's part b + a site's part s + a month's part m.

        minimise sum |y - X (b + s + m)|^2 + month_penalty sum |m|^2 + site_penalty sum |s|^2 + _BASIN_PENALTY |b|^2

    `grams` is X'X, (sites, 12, features, features). `moments` is X'y, (sites, 12, features, 1), as is the result. Going
    up, each part is solved for in terms of those above it, and coming down they are filled in. So no system is larger
    than features x features.
    """
    parts = []
    for penalty, axis in ((month_penalty, -3), (site_penalty, -4), (_BASIN_PENALTY, -4)):
        inverse = np.linalg.inv(grams + penalty * np.eye(grams.shape[-1]))
        parts.append((inverse @ grams, inverse @ moments))
        grams, moments = (penalty * part.sum(axis, keepdims=True) for part in parts[-1])
    found = np.zeros_like(moments)
    for hat, alone in reversed(parts):
        found = found + alone - hat @ found
    return found


def _noise_factors(residuals: np.ndarray) -> tuple[np.ndarray, float]:
    """For each calendar month, B with B'B the covariance of `residuals` (months, sites): (12, sites, sites).

    A month has few cases, so its variances and correlations are shrunk toward the whole year's. The year's variance has
    one case of variance 1 added. Also returns the largest repair of a correlation.
    """
    sites = residuals.shape[1]
    cases = np.isfinite(residuals).reshape(-1, 12, sites).sum(0)
    monthly = _monthly_rms(residuals)
    squares = cases * monthly[:12] ** 2
    usual = (squares.sum(0) + 1) / (cases.sum(0) + 1)
    deviations = np.sqrt((squares + _POOLED_VARIANCE_CASES * usual) / (cases + _POOLED_VARIANCE_CASES))
    standard = residuals / np.maximum(monthly, 1e-9)
    pooled = between_sites(standard)
    factors, repairs = [], []
    for month in range(12):
        own, shared = pairwise(standard[month::12])
        repaired, size = repair(
            (shared * own + _POOLED_CORRELATION_CASES * pooled) / (shared + _POOLED_CORRELATION_CASES)
        )
        factors.append(square_root(repaired) * deviations[month])
        repairs.append(size)
    return np.array(factors), max(repairs)


def _damped(layout: StateLayout, weights: np.ndarray, noise: np.ndarray) -> Dynamics:
    """The dynamics, with `weights` shrunk in place until traces are stable and vary little more than the record does.

    A trend or a shift in the record looks to a regression like persistence without end, and would let traces drift
    away. The record's scores have a variance of 1, and a site whose noise alone has more is allowed that.
    """
    allowed = _LARGEST_VARIANCE_RATIO * np.maximum((noise**2).sum(1).mean(0), 1)
    while True:
        dynamics = Dynamics(layout, weights, noise)
        with np.errstate(all="ignore"):
            excess = np.nan_to_num((dynamics.standard_deviations() ** 2).mean(0) / allowed, nan=np.inf)
        if excess.max() <= 1 and dynamics.spectral_radius() <= LARGEST_SPECTRAL_RADIUS:
            return dynamics
        # Only the worst sites are damped: the others may vary too much just by following them.
        worst = (excess - 1 >= (excess.max() - 1) / 2) | (excess.max() <= 1)
        weights[:, layout.lags * layout.sites :, worst] *= _AVERAGE_DAMPING
        weights[:, :, worst] *= _DAMPING
