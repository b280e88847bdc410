"""What the record never does, so that traces must not: pass a ceiling, or fall below a tributary.

Flows have shape (years, 12, sites), with NaN for gaps.
"""

from __future__ import annotations

import numpy as np

from forebay.core.wording import listing, show_number

from ..ceilings import at_ceiling
from .correlations import pairwise
from .records import Record

# A judgement: two gauges are taken to be on one river if they share this many months and their departures correlate
# this well.
_FEWEST_SHARED, _LEAST_CORRELATION = 60, 0.8


def ceilings(flows: np.ndarray) -> np.ndarray:
    """The greatest possible flow of each calendar month and site, (12, sites). It is infinite at most sites.

    At a site whose flows pile up at a ceiling, a month that has a pile of its own gets that, since a volume's ceiling
    follows its month's length. The other months get the site's greatest flow.
    """
    found = np.full(flows.shape[1:], np.inf)
    for site in range(flows.shape[2]):
        if at_ceiling(flows[..., site].ravel()).any():
            most = np.nanmax(flows[..., site], 0)
            found[:, site] = np.where([at_ceiling(month).any() for month in flows[..., site].T], most, most.max())
    return found


def tributaries(flows: np.ndarray) -> list[list[int]]:
    """Pairs [upper, lower] of gauges that rise and fall together, where the upper never carried more than the lower.

    The largest rivers come first, and a pair that follows from two others is left out.
    """
    series = flows.reshape(-1, flows.shape[2])
    correlations, shared = pairwise(standardised(flows).reshape(series.shape))
    passes = np.array([(upper[:, None] > series).any(0) for upper in series.T])
    within = ~passes & passes.T & (shared >= _FEWEST_SHARED) & (correlations >= _LEAST_CORRELATION)
    pairs = np.argwhere(within & ~(within @ within))
    return list(pairs[np.argsort(-np.nanmean(series, 0)[pairs[:, 1]], kind="stable")].tolist())


def standardised(flows: np.ndarray) -> np.ndarray:
    """Standard scores by calendar month and site; zero for a month that never varies."""
    mean, spread = np.nanmean(flows, 0), np.nanstd(flows, 0)
    return np.asarray((flows - mean) / np.where(spread > 1e-9 * np.abs(mean), spread, np.inf))


def limit_notes(record: Record) -> list[str]:
    """Notes for the evidence that name the ceilings and tributaries which were found."""
    notes, most = [], ceilings(record.flows).max(0)
    if capped := [f"{record.sites[site]} at {show_number(most[site])}" for site in np.flatnonzero(np.isfinite(most))]:
        notes.append(
            f"Flows pile up at a ceiling, and traces never pass it: {listing(capped)}. If that is the limit of the "
            "gauge and not of the channel, traces lack the floods."
        )
    if pairs := [f"{record.sites[upper]} within {record.sites[lower]}" for upper, lower in tributaries(record.flows)]:
        notes.append(
            "Some gauges follow another and never carry more than it, like its tributary. Traces keep them so: "
            f"{listing(pairs)}."
        )
    return notes
