"""Forecasts of past years, as every method's evidence and the hindcast hold them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from forebay.core.columns import Columns
from forebay.core.curves import KNOTS
from forebay.core.specs import UNBOUNDED
from forebay.kinds.supply.archive import Archive
from forebay.kinds.supply.design import Design, lay_out
from forebay.kinds.supply.forecaster import Forecaster, least_volumes
from forebay.kinds.supply.spec import SupplySpec

from .records import Panel


@dataclass(frozen=True)
class Forecasts(Columns):
    site: np.ndarray  # names
    year: np.ndarray
    slot: np.ndarray
    observed: np.ndarray
    curves: np.ndarray


def forecast_years(forecaster: Forecaster, panel: Panel, years: list[int]) -> Forecasts:
    """Every issue date of `years`, asked as a request would ask it."""
    cases, year, observed = panel.cases(forecaster.archive, years)
    curves = forecaster.forecast(cases)[0] if len(year) else np.empty((0, len(KNOTS)))
    return Forecasts(np.array(forecaster.archive.sites)[cases.site], year, cases.slot, observed, curves)


def past_designs(
    spec: SupplySpec, archive: Archive, slots: Sequence[np.ndarray]
) -> Iterator[tuple[np.ndarray, Design, float]]:
    """Designs that use every input, at each site's `slots`; each with its sites and the share of the work done."""
    site = np.repeat(np.arange(len(slots)), [len(own) for own in slots])
    done = 0
    for chosen, batch in archive.batches(archive.blank(site, np.concatenate(slots), 0.0)) if len(site) else ():
        done += len(chosen)
        yield site[chosen], lay_out(batch, spec.flow is not None), done / len(site)


def rows_as_forecasts(
    spec: SupplySpec, archive: Archive, sites: np.ndarray, design: Design, curves: np.ndarray
) -> Forecasts:
    """The past years of a design, whose `curves` (cases, rows, knots) each come from the other years."""
    case, row = np.nonzero(design.fitted.cpu().numpy())
    site = sites[case]
    least = least_volumes(spec, archive, site, design.known.cpu().numpy()[case, row])
    bounded = np.clip(curves[case, row], least[:, None], (spec.bounds or UNBOUNDED)[1])
    year, slot = design.years.cpu().numpy()[case, row], design.slot.cpu().numpy()[case]
    return Forecasts(np.array(archive.sites)[site], year, slot, archive.arrays["volumes"][site, row - 1], bounded)
