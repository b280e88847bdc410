"""Forecasts of past years, as every method's evidence and the hindcast hold them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from torch import Tensor

from forebay.core.columns import Columns
from forebay.core.curves import KNOTS
from forebay.core.specs import UNBOUNDED
from forebay.kinds.supply.archive import Archive
from forebay.kinds.supply.dates import issue_slots
from forebay.kinds.supply.design import Design, build_design, to_volumes
from forebay.kinds.supply.forecaster import Forecaster, least_volumes
from forebay.kinds.supply.spec import SupplySpec

from .records import Panel

# A spread cannot be told from fewer years than this, so a site that a fold leaves with fewer sits it out.
_FEWEST_LEFT = 3
# Forecasts a week apart say nearly the same, so beyond this the folds' time is better saved.
_MANY_SITES = 5


@dataclass(frozen=True)
class SeasonHindcasts(Columns):
    """Out-of-sample forecasts of seasonal volumes, with a row for each site, water year and issue date."""

    site: np.ndarray  # names
    year: np.ndarray
    slot: np.ndarray
    observed: np.ndarray
    curves: np.ndarray  # (cases, knots)


def forecast_years(forecaster: Forecaster, panel: Panel, years: list[int]) -> SeasonHindcasts:
    """Every issue date of `years`, asked as a request would ask it."""
    cases, year, observed = panel.cases(forecaster.archive, years)
    curves = forecaster.forecast(cases)[0] if len(year) else np.empty((0, len(KNOTS)))
    return SeasonHindcasts(np.array(forecaster.archive.sites)[cases.site], year, cases.slot, observed, curves)


def past_designs(
    spec: SupplySpec, archive: Archive, slots: Sequence[np.ndarray]
) -> Iterator[tuple[np.ndarray, Design, float]]:
    """Designs that use every input, at each site's `slots`; each with its sites and the share of the work done."""
    site = np.repeat(np.arange(len(slots)), [len(own) for own in slots])
    done = 0
    for chosen, batch in archive.batches(archive.blank(site, np.concatenate(slots), 0.0)) if len(site) else ():
        done += len(chosen)
        yield site[chosen], build_design(batch, spec.flow is not None), done / len(site)


def hidden_rows(
    spec: SupplySpec, archive: Archive, sites: np.ndarray, design: Design, predicted: Tensor, errors: Tensor
) -> SeasonHindcasts:
    """The forecasts of the years whose volumes `archive` hides, so `observed` is left as NaN.

    `predicted` (cases, rows) is of the design's target, and `errors` (knots,) is in units of its spread.
    """
    hidden = design.comparable & ~design.fitted & (design.fitted.sum(1, keepdim=True) >= _FEWEST_LEFT)
    case, row = hidden.nonzero().T
    targets = predicted[case, row, None] + design.spread(predicted)[case, row, None] * errors
    known = design.known[case, row]
    curves = to_volumes(targets, known[:, None], design.scaling[case].T[..., None]).cpu().numpy()
    site, year, slot = sites[case.cpu().numpy()], design.years[case, row].cpu().numpy(), design.slot[case].cpu().numpy()
    least = least_volumes(spec, archive, site, known.cpu().numpy())
    bounded = np.clip(curves, least[:, None], (spec.bounds or UNBOUNDED)[1])
    return SeasonHindcasts(np.array(archive.sites)[site], year, slot, np.full(len(site), np.nan), bounded)


def scored_slots(archive: Archive) -> list[np.ndarray]:
    """Each site's issue dates in a version's evidence: four a month, or two where the sites are many."""
    return [issue_slots(season)[:: 2 if len(archive.sites) > _MANY_SITES else 1] for season in archive.season]
