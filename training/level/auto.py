"""The weights and the calibration of `auto`'s blend, from its components' forecasts of pairs that they never saw."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import ndtr

from forebay.core.columns import Columns
from forebay.core.curves import KNOTS, SCORES
from forebay.kinds.level.auto import Blend
from forebay.kinds.level.cases import nearest_lead
from forebay.scores import mean_pinball, pinball
from forebay.scores.chance import standard_error

from ..assessment import SCORED_LEVELS
from ..blending import blend_weights
from ..calibration import recalibration
from .network import GROUPS
from .pooling import FEWEST
from .regression import SIMPLE

_AT_LEVELS = np.searchsorted(KNOTS, SCORED_LEVELS)
# Past this count, weighing the components on more pairs costs much and tells little.
_MOST_WEIGHED = 4000
# How much of the measured correction each knot takes. The components are fitted to their quantiles, so what held-out
# years show about the middle is mostly those years' luck; what they show about the tails is overfitting. Stopping
# short of all keeps outcomes that are all alike from closing a curve to a point.
_TRUST = np.interp(np.abs(SCORES), [0, 1.645], [0.3, 0.99])
# A record of this many years is trusted half way: for the weights, and for the calibration. Fits to parts of a short
# record err far more than the fit to all of it will.
_YEARS_FOR_WEIGHTS, _YEARS_FOR_CALIBRATION = 6.0, 2.0
# Until the record tells them apart, each simple component counts three times as much as a group of networks.
_PRIOR = np.array([3.0] * len(SIMPLE) + [1.0] * len(GROUPS))
_SEASONAL = np.array([False] * len(SIMPLE) + [seasonal for _, seasonal in GROUPS.values()])
_SEASONS_REPEAT = 640  # days
# A block whose loss is over this multiple of the usual block's is an odd spell, such as a gauge in backwater.
_ODD = 2.0


@dataclass(frozen=True)
class HeldOut(Columns):
    """Pairs with the components' curves of their error: `errors` is (pairs, `RawForecasts.given`, components, knots).

    `outcome` is the error that happened, `given` the inputs that the pair has, and `block` labels the stretches of
    time whose errors may be taken as independent.
    """

    errors: np.ndarray
    outcome: np.ndarray
    lead: np.ndarray
    given: np.ndarray
    block: np.ndarray


def learn_blend(found: HeldOut, leads: np.ndarray, dates: np.ndarray) -> Blend:
    """One blend for requests without `initial`, and one for those with it. `dates` are the record's, in days."""
    years = len(np.unique(dates // 30)) / 12
    # Where no season comes twice, no fold can show that what the seasonal networks learned of one is wrong.
    prior = _PRIOR * (~_SEASONAL | (np.ptp(dates) >= _SEASONS_REPEAT))
    without = _learn(found, 0, leads, years, prior)
    known = found.given == 1
    enough = known.sum() >= min(FEWEST, len(known))
    given = _learn(found.take(known), 1, leads, years, prior) if enough else without
    return Blend(np.stack([without[0], given[0]]), np.stack([without[1], given[1]]))


def plain_blend(leads: np.ndarray) -> Blend:
    """For a record too short to hold any of it out: the simple components, as they were fitted."""
    return Blend(
        np.tile([1 / len(SIMPLE)] * len(SIMPLE) + [0] * len(GROUPS), (2, 1)), np.tile(SCORES, (2, len(leads), 1))
    )


def _learn(
    found: HeldOut, given: int, leads: np.ndarray, years: float, prior: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    errors, lead = found.errors[:, given].swapaxes(0, 1), nearest_lead(leads, found.lead)
    quantiles = errors[:, :, _AT_LEVELS]
    width = np.median(quantiles[:, :, -1] - quantiles[:, :, 0], axis=0)
    usual = pd.Series(width).groupby(lead).transform("median").to_numpy() + 1e-3 * (width.mean() or 1.0)
    unit, block = width + usual, np.unique(found.block, return_inverse=True)[1]
    ordinary = _ordinariness(_losses(quantiles, found.outcome).mean(0) / unit, block)
    # In the quantity's own unit one flood would decide, and over the forecasts' widths the quiet days would. Losses are
    # divided by the root of the width, which is between the two.
    weights, allowed, share = np.zeros(len(prior)), prior > 0, ordinary / np.sqrt(unit * unit.mean())
    weights[allowed] = _weights(
        quantiles[allowed] * share[:, None], found.outcome * share, block, years, prior[allowed]
    )
    mixed = np.maximum.accumulate(np.tensordot(weights.astype("f4"), errors, 1), axis=1)
    # Stretching a wide interval costs more than stretching a narrow one, so wide ones have somewhat more say.
    scores = _calibration(mixed, found.outcome, ordinary**2 * np.sqrt(unit / usual), block, lead, len(leads))
    return weights, np.sort(SCORES + _TRUST * years / (years + _YEARS_FOR_CALIBRATION) * (scores - SCORES), axis=1)


def _losses(quantiles: np.ndarray, outcome: np.ndarray) -> np.ndarray:
    """(components, pairs, levels) -> (components, pairs)."""
    return np.array([pinball(outcome, own, SCORED_LEVELS).mean(1) for own in quantiles])


def _ordinariness(losses: np.ndarray, block: np.ndarray) -> np.ndarray:
    """For each pair, 1; or in an odd block, the factor that would bring its loss down to `_ODD` times the usual."""
    by_block = np.bincount(block, losses) / np.bincount(block) + 1e-3
    return np.asarray(np.minimum(_ODD * np.median(by_block) / by_block, 1)[block])


def _weights(
    quantiles: np.ndarray, outcome: np.ndarray, block: np.ndarray, years: float, prior: np.ndarray
) -> np.ndarray:
    """The weights with the least loss, drawn toward a prior: the further, the shorter the record.

    A component's share of the prior falls with the evidence against it, as Phi(-t). Here t is its excess loss over the
    best component's in standard errors, with blocks as the independent units.
    """
    losses = _losses(quantiles, outcome)
    excess = losses - losses[losses.sum(1).argmin()]
    error = np.array([standard_error(own, block) for own in excess])
    prior = prior * ndtr(-excess.mean(1) / (error + 1e-12))
    used = some(len(outcome), _MOST_WEIGHED)
    return blend_weights(
        quantiles[:, used],
        partial(mean_pinball, outcome[used], levels=SCORED_LEVELS),
        trust=years / (years + _YEARS_FOR_WEIGHTS),
        prior=prior / prior.sum(),
    )


def _calibration(
    errors: np.ndarray, outcome: np.ndarray, sample_weight: np.ndarray, block: np.ndarray, lead: np.ndarray, leads: int
) -> np.ndarray:
    """The normal scores (leads, knots) at which to read the curves `errors`, for them to keep their promises."""
    overall = _recalibrated(errors, outcome, sample_weight, block)
    scores = np.tile(overall, (leads, 1))
    for place in np.flatnonzero(np.bincount(lead) >= FEWEST):
        # One lead alone has few floods to judge its tails by, so it goes only half way from what all leads show.
        own = lead == place
        scores[place] = (overall + _recalibrated(errors[own], outcome[own], sample_weight[own], block[own])) / 2
    return scores


def _recalibrated(errors: np.ndarray, outcome: np.ndarray, sample_weight: np.ndarray, block: np.ndarray) -> np.ndarray:
    """The recalibration (knots,), less the part of it that the luck of a few years explains.

    At each scored level the correction d is shrunk by min(1, (s / d)^2) of itself, as by James and Stein. Its standard
    error s is that of the share of outcomes below the quantile, over blocks, divided by the normal density there.
    """
    scores, at = recalibration(errors, outcome, sample_weight), SCORES[_AT_LEVELS]
    below, weight = outcome[:, None] < errors[:, _AT_LEVELS], sample_weight / sample_weight.mean()
    error = np.array([standard_error(weight * (own - np.average(own, weights=weight)), block) for own in below.T])
    error, correction = error * np.sqrt(2 * np.pi) * np.exp(at**2 / 2), scores[_AT_LEVELS] - at
    luck = correction * np.minimum(error**2 / (correction**2 + 1e-12), 1)
    return np.asarray(scores - np.interp(SCORES, at, luck))


def some(count: int, most: int) -> np.ndarray:
    """At most `most` rising positions. A regular stride could fall in step with the leads, and miss some altogether."""
    return np.sort(np.random.default_rng(0).permutation(count)[:most])
