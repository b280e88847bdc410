"""The data issues of `recent`, which the streamflow and system kinds both take."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from forebay.checks import Habits, Review, SeriesChecker, check_age, learn, stored_habits
from forebay.checks.bounds import DEFAULT_BOUNDS, OWN_BOUNDS
from forebay.core.questions import LARGEST
from forebay.kinds.streamflow.generator import Generator, Outset

# A site's level is judged on so many months, and a spike matters for as long.
_RECENT_MONTHS = 12


def learn_habits(
    sites: Sequence[str], months: np.ndarray, flows: np.ndarray, lowest: Mapping[str, float]
) -> dict[str, Habits | None]:
    """What is usual at each site, which a request's flows are checked against.

    `flows` is (months, sites), and `lowest` is each site's lowest flow before they were held within bounds.
    """
    habits = {site: learn(own, months.astype("M8[D]") + 14, "flow") for site, own in zip(sites, flows.T, strict=True)}
    for site, low in lowest.items():
        if low < 0 and (own := habits[site]):
            # A naturalised flow is a difference, and can be negative. At this site that is no fault.
            habits[site] = replace(own, low=low, least=-LARGEST, perennial=False, origin=min(own.origin, 2 * low))
    return habits


class RecentChecks:
    """Holds each site's recent flows against its stored habits, or against its range in a version that has none."""

    def __init__(self, generator: Generator) -> None:
        state, self._fields = generator.state, [f"recent.{site}" for site in generator.sites]
        learned, habits = stored_habits(state.settings), {}
        ranges = zip(state.arrays["least"].min(0).tolist(), state.arrays["most"].max(0).tolist(), strict=True)
        for site, field, seen in zip(generator.sites, self._fields, ranges, strict=True):
            own = learned.get(site) or Habits.of_range(*seen, "flow")
            habits[field] = own.within((generator.bounds[0] if own.low >= 0 else -np.inf, generator.bounds[1]))
        remedy = DEFAULT_BOUNDS if generator.bounds == (0, np.inf) else OWN_BOUNDS
        self._series = SeriesChecker(habits, _RECENT_MONTHS, remedies=dict.fromkeys(habits, remedy))

    def check(self, review: Review, outset: Outset, start: str) -> Outset:
        """The outset of traces from the month `start`, as the model is to get it."""
        if not len(flows := outset.recent):
            return outset
        months = np.datetime64(start) + np.arange(-len(flows), 0)
        sound = self._series.check(review, flows.T, months, spikes_since=len(flows) - _RECENT_MONTHS).T
        for site in np.flatnonzero(np.isnan(flows[-1])):
            if len(read := months[np.isfinite(flows[:, site])]):
                check_age(review, self._fields[site], read[-1], months[-1])
        return Outset(outset.month, sound)
