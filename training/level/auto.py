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

# The knots at which the blend is scored. The outer two bound the 90% interval.
_AT_LEVELS = np.searchsorted(KNOTS, SCORED_LEVELS)
# Past this count, weighing the components on more pairs costs much and tells little.
_MOST_WEIGHED = 4000
# How much of the recalibration each knot takes: 0.3 at the median, up to 0.99 from the 5% and 95% quantiles out.
# The components are fitted to their quantiles, so what held-out years show about the middle is mostly those years'
# luck; what they show about the tails is overfitting. Stopping short of all keeps outcomes that are all alike from
# closing a curve to a point.
_CALIBRATION_SHARE = np.interp(np.abs(SCORES), [0, 1.645], [0.3, 0.99])
# A record of this many years is trusted half way: for the weights, and for the calibration. Fits to parts of a short
# record err far more than the fit to all of it will.
_YEARS_FOR_WEIGHTS, _YEARS_FOR_CALIBRATION = 6.0, 2.0
# Until the record tells them apart, each simple component counts three times as much as a group of networks.
_PRIOR = np.array([3.0] * len(SIMPLE) + [1.0] * len(GROUPS))
_SEASONAL = np.array([False] * len(SIMPLE) + [seasonal for _, seasonal in GROUPS.values()])
# In days. Where no season comes twice, no fold can show that what the seasonal networks learned of one is wrong, so
# under this length of record they get no weight.
_SEASONS_REPEAT = 640
# A block whose loss is over this multiple of the usual block's is an odd spell, such as a gauge in backwater.
_ODD = 2.0


@dataclass(frozen=True)
class HeldOut(Columns):
    """Pairs with their components' forecasts, from fits that never saw them.

    Attributes:
        errors: Curves of the error, (pairs, 2, components, knots): as forecast without `initial`, and with it.
        outcome: The error that happened.
        lead: In hours.
        given: 1 if the pair has `initial`, and otherwise 0.
        block: Labels the years or months, whose errors are taken as independent of one another.
    """

    errors: np.ndarray
    outcome: np.ndarray
    lead: np.ndarray
    given: np.ndarray
    block: np.ndarray


def learn_blend(found: HeldOut, leads: np.ndarray, dates: np.ndarray) -> Blend:
    """The weights and the recalibration: one set for requests without `initial`, and one for those with it.

    `leads` holds the trained leads, in hours. `dates` holds the issue days of the record, counted from 1970. The
    shorter the record, the less of what its pairs suggest is used.
    """
    years = len(np.unique(dates // 30)) / 12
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
    """The weights (components,) and recalibrated normal scores (leads, knots), without (0) or with (1) `initial`."""
    errors, lead = found.errors[:, given].swapaxes(0, 1), nearest_lead(leads, found.lead)
    quantiles, block = errors[:, :, _AT_LEVELS], np.unique(found.block, return_inverse=True)[1]
    size, usual = _error_sizes(quantiles, lead)
    block_weight = _block_weights(_losses(quantiles, found.outcome).mean(0) / size, block)

    # In the quantity's own unit one flood would decide, and over the forecasts' widths the quiet days would. Losses are
    # divided by the root of the width, which is between the two. Scaling a pair's values scales its pinball loss.
    sample_weight = block_weight / np.sqrt(size * size.mean())
    weights, allowed = np.zeros(len(prior)), prior > 0
    weights[allowed] = _weights(
        quantiles[allowed] * sample_weight[:, None], found.outcome * sample_weight, block, years, prior[allowed]
    )

    blended = np.maximum.accumulate(np.tensordot(weights.astype("f4"), errors, 1), axis=1)
    # Stretching a wide interval costs more than stretching a narrow one, so wide ones have somewhat more say.
    scores = _calibration(blended, found.outcome, block_weight**2 * np.sqrt(size / usual), block, lead, len(leads))
    share = _CALIBRATION_SHARE * years / (years + _YEARS_FOR_CALIBRATION)
    return weights, np.sort(SCORES + share * (scores - SCORES), axis=1)


def _error_sizes(quantiles: np.ndarray, lead: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How large an error each pair is expected to have, and the usual width of its lead. Both are (pairs,).

    A pair's width is the components' median 90% interval. Its size is that plus the usual width, so it is never near 0.
    """
    width = np.median(quantiles[:, :, -1] - quantiles[:, :, 0], axis=0)
    usual = pd.Series(width).groupby(lead).transform("median").to_numpy() + 1e-3 * (width.mean() or 1.0)
    return width + usual, usual


def _losses(quantiles: np.ndarray, outcome: np.ndarray) -> np.ndarray:
    """The mean pinball loss (components, pairs) of `quantiles` (components, pairs, levels)."""
    return np.array([pinball(outcome, own, SCORED_LEVELS).mean(1) for own in quantiles])


def _block_weights(losses: np.ndarray, block: np.ndarray) -> np.ndarray:
    """A weight (pairs,) that discounts odd spells: min(1, `_ODD` * the median block's loss / its own block's)."""
    by_block = np.bincount(block, losses) / np.bincount(block) + 1e-3
    return np.asarray(np.minimum(_ODD * np.median(by_block) / by_block, 1)[block])


def _weights(
    quantiles: np.ndarray, outcome: np.ndarray, block: np.ndarray, years: float, prior: np.ndarray
) -> np.ndarray:
    """The weights (components,) with the least pinball loss, drawn toward a prior: further, the shorter the record.

        weights = trust * best weights + (1 - trust) * prior,    trust = years / (years + _YEARS_FOR_WEIGHTS)

    A component's share of the prior falls with the evidence against it, as Phi(-t). Here t is its excess loss over the
    best component's in standard errors, with blocks as the independent units.
    """
    losses = _losses(quantiles, outcome)
    excess = losses - losses[losses.sum(1).argmin()]
    error = np.array([standard_error(own, block) for own in excess])
    prior = prior * ndtr(-excess.mean(1) / (error + 1e-12))
    used = subsample(len(outcome), _MOST_WEIGHED)
    return blend_weights(
        quantiles[:, used],
        partial(mean_pinball, outcome[used], levels=SCORED_LEVELS),
        trust=years / (years + _YEARS_FOR_WEIGHTS),
        prior=prior / prior.sum(),
    )


def _calibration(
    errors: np.ndarray, outcome: np.ndarray, sample_weight: np.ndarray, block: np.ndarray, lead: np.ndarray, leads: int
) -> np.ndarray:
    """The normal scores (leads, knots) at which to read the curves `errors` (pairs, knots).

    Read there, each knot's quantile is passed by the `outcome` as often as it promises. `lead` (pairs,) holds indices,
    and `leads` is their number.
    """
    overall = _recalibrated(errors, outcome, sample_weight, block)
    scores = np.tile(overall, (leads, 1))
    for place in np.flatnonzero(np.bincount(lead) >= FEWEST):
        # One lead alone has few floods to judge its tails by, so it goes only half way from what all leads show.
        own = lead == place
        scores[place] = (overall + _recalibrated(errors[own], outcome[own], sample_weight[own], block[own])) / 2
    return scores


def _recalibrated(errors: np.ndarray, outcome: np.ndarray, sample_weight: np.ndarray, block: np.ndarray) -> np.ndarray:
    """Recalibrated normal scores (knots,), less the part of the correction that the luck of a few years explains.

    At each scored probability, with normal score z, the correction d becomes d * max(0, 1 - (s / d)^2), in the manner
    of James and Stein. Its standard error s is that of the share of outcomes below the quantile, over blocks, divided
    by the normal density at z. What is taken off is interpolated between those probabilities.
    """
    scores, at = recalibration(errors, outcome, sample_weight), SCORES[_AT_LEVELS]
    below, weight = outcome[:, None] < errors[:, _AT_LEVELS], sample_weight / sample_weight.mean()
    error = np.array([standard_error(weight * (own - np.average(own, weights=weight)), block) for own in below.T])
    error, correction = error * np.sqrt(2 * np.pi) * np.exp(at**2 / 2), scores[_AT_LEVELS] - at
    luck = correction * np.minimum(error**2 / (correction**2 + 1e-12), 1)
    return np.asarray(scores - np.interp(SCORES, at, luck))


def subsample(count: int, most: int) -> np.ndarray:
    """At most `most` of the indices below `count`: a random sample, the same each time, in rising order.

    A regular stride could fall in step with the leads, and miss some altogether.
    """
    return np.sort(np.random.default_rng(0).permutation(count)[:most])
