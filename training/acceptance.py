"""The two acceptance checks that all forecasts share. Each passes, fails, or says that the record cannot tell.

The limits here are judgements about what a user should accept.
"""

from __future__ import annotations

import numpy as np

from forebay.core.evidence import Check, Coverage
from forebay.core.wording import counted, show_number
from forebay.scores.chance import CHANCE, at_most, effective_size, margin_of_error

# Gains are shares of the baseline's loss. A smooth model beats a baseline's own sampling noise by about this much.
_LEAST_GAIN = 0.01
# A record that could miss a gain of this size is too short to say that there is none.
_GAIN_THAT_MATTERS = 0.10
# A decade is no short record, however noisy: it has to show at least this gain for the doubt to be in its favour.
_LONG_YEARS, _LEAST_GAIN_IF_LONG = 10, 0.05
# Under three years is short, however steady: such a record fails a model only by ruling out a gain of this size.
_SHORT_YEARS, _SMALL_GAIN = 3, 0.05

# An interval may hold 7 points less than its promise, or miss a fifth as often as promised: 88% to 99% for 95%.
_MAY_FALL_SHORT, _FEWEST_MISSES = 0.07, 0.2
# A record cannot confirm the coverage if two binomial standard errors of it come to more than this.
_WIDEST_MARGIN = 0.15
# With fewer misses or hits than this, their own pattern says nothing about how errors persist.
_FEWEST_TO_SHOW_PERSISTENCE = 5


def skill_check(name: str, losses: np.ndarray, baseline: np.ndarray, blocks: np.ndarray, years: float) -> Check:
    """Whether the model's `losses` (cases,) are below the `baseline`'s by more than chance: a one-sided paired t test.

        gain = 1 - mean(losses) / mean(baseline)

    The check passes if the gain is above its margin of error, and at least 1%. Otherwise it fails, unless the record,
    of `years` years in k `blocks`, is too short to have shown a gain that matters. Then it is undecided, but it still
    fails a model that is worse by more than the margin or by 1 / k, or one that gains under 5% in a decade.
    """
    scale = float(baseline.mean())
    detail = f"its loss out of sample is {show_number(float(losses.mean()))}, against {show_number(scale)}"
    if not scale > 0:
        return Check(name=f"better than {name}", passed=False, detail=f"{detail}: {name} leaves nothing to gain")
    gain, margin = 1 - float(losses.mean()) / scale, margin_of_error(baseline - losses, blocks) / scale
    proven = gain > margin and gain >= _LEAST_GAIN
    least = _LEAST_GAIN_IF_LONG if years >= _LONG_YEARS else -min(margin, 1 / len(np.unique(blocks)))
    too_short = margin >= _GAIN_THAT_MATTERS or (years < _SHORT_YEARS and gain + margin >= _SMALL_GAIN)
    in_doubt = not proven and too_short and gain > least
    if gain > 0 and not proven:
        within = f"up to {max(margin, _LEAST_GAIN):.0%}" if margin < 1 else "any"
        detail += f": a gain of {gain:.1%}, where chance explains {within}"
    if in_doubt:
        detail += ". The record is too short to judge"
    return Check(name=f"better than {name}", passed=proven or in_doubt, decided=not in_doubt, detail=detail)


def coverage_check(coverage: Coverage, observed: np.ndarray, quantiles: np.ndarray, blocks: np.ndarray) -> Check:
    """Whether the outer interval of `quantiles` (cases, levels) holds about the share of `observed` that it promises.

    A coverage within the allowed range passes, and is decided if the record fixes it closely enough. Outside the range,
    it fails if a true interval would stray so far less than one time in 20, by a two-sided binomial test on the
    effective number of cases. Otherwise the record cannot tell.
    """
    promised, held = coverage.promised, coverage.observed
    low, high = quantiles.min(1), quantiles.max(1)
    beyond = np.maximum(low - observed, observed - high)
    # Outcomes that pile up on a bound, such as a full lake, are inside every interval that reaches it.
    on_an_end = float((beyond == 0).mean())
    least, most = promised - _MAY_FALL_SHORT, min(1 - _FEWEST_MISSES * (1 - promised) + on_an_end, 1.0)
    size = _independent_cases(observed, quantiles, beyond <= 0, blocks)
    if held < least:
        # Most outcomes a whole interval's width away are no bad luck, on a record of any length.
        far_off = (beyond > high - low).mean() > 0.5
        passed = not far_off and at_most(held, promised, size) >= CHANCE / 2
    else:
        passed = held <= most or at_most(1 - held + on_an_end, 1 - promised, size) >= CHANCE / 2
    confirmed = least <= held <= most and 2 * np.sqrt(promised * (1 - promised) / size) <= _WIDEST_MARGIN
    decided = bool(confirmed or not passed)
    detail = f"the {promised:.0%} interval held {held:.1%} of outcomes; {least:.0%} to {most:.0%} passes"
    if not decided:
        detail += f". The record is worth about {counted(round(size), 'independent case')}, too few to tell"
    return Check(name="coverage near its promise", passed=bool(passed), decided=decided, detail=detail)


def _independent_cases(observed: np.ndarray, quantiles: np.ndarray, inside: np.ndarray, blocks: np.ndarray) -> float:
    """The effective number of cases, from the series of hits and misses.

    With too few of either, it is from how far each outcome lies from its median, as a share of the interval's width.
    """
    if min(inside.sum(), (~inside).sum()) >= _FEWEST_TO_SHOW_PERSISTENCE:
        return effective_size(inside.astype(float), blocks)
    width = np.ptp(quantiles, axis=1)
    distance = np.abs(observed - np.median(quantiles, axis=1)) / np.where(width > 0, width, np.inf)
    return effective_size(np.minimum(distance, 1), blocks)
