"""Whether a site's forecasts have clearly slipped. It is asked after every run, so the evidence must be strong."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import stdtr

from forebay.scores.chance import at_most, effective_size

_FEWEST_TIMES = 20
# To be marked, and to stay marked: the interval's shortfall, the loss over the baseline's, and the chance of either.
_TO_MARK, _TO_STAY = (0.2, 1.5, 0.002), (0.1, 1.2, 0.05)


def slip(cases: pd.DataFrame, baseline: str, *, marked: bool) -> str | None:
    """The finding in a sentence, or None. `cases` are as `scored_cases` gives them.

    All forecasts of one outcome count as one, and outcomes count for less as their errors persist.
    """
    by_time = cases.groupby("time")[["loss", "baseline_loss", "inside", "promised"]].mean().astype(float)
    if len(by_time) < _FEWEST_TIMES:
        return None
    shortfall, ratio, chance = _TO_STAY if marked else _TO_MARK
    loss, usual, held, promised = by_time.mean()
    weeks = np.arange(len(by_time)) // 7
    over = f"Over its last {len(by_time):,} outcomes"
    if (
        held <= promised - shortfall
        and at_most(held, promised, effective_size(by_time["inside"].to_numpy(), weeks)) < chance
    ):
        return f"{over}, its {promised:.0%} range held {held:.0%}."
    excess = (by_time["loss"] - by_time["baseline_loss"]).to_numpy()
    if loss > ratio * usual > 0 and excess.std() > 0:
        size = effective_size(excess, weeks)
        if stdtr(size - 1, -excess.mean() / excess.std(ddof=1) * np.sqrt(size)) < chance:
            return f"{over}, its error was {loss / usual:.1f} times that of {baseline}."
    return None
