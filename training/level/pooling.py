"""Which pairs teach each lead and season. Where there are too few, others are borrowed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import torch

from forebay.kinds.level.cases import RawForecasts, Rows, nearest_lead, seasons_of_days

# The fewest pairs for a model of their own. Three of them then lie beyond each end of the 90% interval.
FEWEST = 60
# More distinct leads than this are gathered, which bounds the cost of training and the size of a version.
_MOST_LEADS = 32
# Errors are expected to grow as a random walk's do, with the root of the lead. That prior has this weight, on the scale
# of pairs times squared log lead, and the power that is fitted may not pass the last number.
_RANDOM_WALK_POWER, _PRIOR_WEIGHT, _MOST_POWER = 0.5, 10, 1.5
# In hours. A lead of zero has errors too, which a power of the lead would deny.
_SHORTEST = 1.0


@dataclass(frozen=True)
class Pool:
    """The pairs that one trained `lead`, in hours, learns from. `error` and the index `season` are (pairs,).

    A pair from another lead has its error multiplied by (this lead / its lead) ** power.
    """

    lead: float
    cases: RawForecasts
    error: np.ndarray
    season: np.ndarray
    # How many of its own pairs each season has.
    own: np.ndarray

    def of_season(self, season: int) -> np.ndarray:
        """Which pairs the season's model uses: all of them, if it has too few."""
        return np.asarray((self.season == season) | (self.own[season] < FEWEST))


def pools(table: pd.DataFrame, start_months: Sequence[int], only: np.ndarray | None = None) -> tuple[list[Pool], float]:
    """A pool for each trained lead, and the power of the lead with which errors grow.

    Each pair goes to its nearest trained lead. A lead with under `FEWEST` pairs borrows the nearest others. `only`
    (pairs,) marks the pairs that may enter a pool.
    """
    only = np.full(len(table), True) if only is None else only
    cases = RawForecasts.of(table)
    error = table["observed"].to_numpy() - cases.forecast
    season = seasons_of_days(start_months)[cases.day]
    distinct = np.unique(cases.lead)
    leads = distinct[np.unique(np.linspace(0, len(distinct) - 1, _MOST_LEADS).round().astype(int))]
    nearest = nearest_lead(leads, cases.lead)
    power = _lead_power(leads, nearest, error)
    found = []
    for place, lead in enumerate(leads.tolist()):
        used = only & (nearest == place)
        own = np.bincount(season[used], minlength=len(start_months))
        if own.sum() < FEWEST:
            distance = np.abs(cases.lead - lead)
            used |= only & (distance <= np.sort(distance[only])[:FEWEST][-1])
        growth = (max(lead, _SHORTEST) / np.maximum(cases.lead[used], _SHORTEST)) ** power
        found.append(Pool(lead, cases.take(used), error[used] * growth, season[used], own))
    return found, power


def rows_of(found: Sequence[Pool], device: torch.device) -> Rows:
    """The pools' cases, one pool after another."""
    cases = RawForecasts.join([pool.cases for pool in found])
    lead = np.repeat(np.arange(len(found)), [len(pool.error) for pool in found])
    return Rows.of(cases, lead, np.concatenate([pool.season for pool in found]), device)


def _lead_power(leads: np.ndarray, nearest: np.ndarray, error: np.ndarray) -> float:
    """The power b in mean |error| = a * lead ** b, by weighted least squares on logarithms, shrunk toward 0.5.

    `nearest` (pairs,) is the index of each pair's lead among `leads`.
    """
    counts = np.bincount(nearest)
    sizes = np.bincount(nearest, np.abs(error)) / counts
    used = (sizes > 0) & (leads >= _SHORTEST)
    if used.sum() < 2:
        return _RANDOM_WALK_POWER
    x, y, weights = np.log(leads[used]), np.log(sizes[used]), counts[used]
    x -= np.average(x, weights=weights)
    slope = ((weights * x) @ y + _PRIOR_WEIGHT * _RANDOM_WALK_POWER) / ((weights * x) @ x + _PRIOR_WEIGHT)
    return float(np.clip(slope, 0, _MOST_POWER))
