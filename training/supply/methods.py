"""Fit any of the three methods to a panel, and forecast its years by fits that never saw their volumes."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import torch

from forebay.core.curves import SCORES
from forebay.core.models import Arrays, State
from forebay.errors import RecordsError
from forebay.kinds.supply.archive import FEWEST_YEARS, Archive
from forebay.kinds.supply.dates import PER_MONTH
from forebay.kinds.supply.forecaster import Forecaster
from forebay.kinds.supply.pcr import PrincipalComponents
from forebay.kinds.supply.spec import SupplySpec

from ..crossvalidation import CASE, CrossValidation, Folds
from ..trainer import Context
from .archiving import archive_state, hiding, is_primary, long_enough, served_sites
from .attention import fit_network
from .auto import PooledFit
from .forecasts import SeasonHindcasts, forecast_years, hidden_rows, past_designs, scored_slots
from .records import Panel

# Each fold is a whole fit more, and a network's is the dearest.
FOLDS = {"auto": 5, "pcr": 5, "attention": 4}


def fit(spec: SupplySpec, panel: Panel, context: Context) -> tuple[State, Archive]:
    """The state, and the archive that it was learned from, which includes the sites that only lend their data."""
    served, lending = served_sites(spec, panel), long_enough(panel)
    kept = archive_state(spec, panel, served)
    # Regressions for each site learn nothing from the others.
    alone = spec.method == "pcr" or (served == lending).all()
    archive = Archive(kept if alone else archive_state(spec, panel, lending), context.device)
    method = State()
    if spec.method == "auto":
        method = PooledFit(
            spec, archive, [np.arange((end + 1) * PER_MONTH) for _, end in archive.season], context
        ).state()
    elif spec.method == "attention":
        method = fit_network(spec, archive, context)
    unserved = {
        name: "it only lends its data to the primary sites" if long else f"it has under {FEWEST_YEARS} years of volumes"
        for name, long, own in zip(panel.sites, lending, served, strict=True)
        if not own
    }
    return State({"unserved": unserved}).with_part("archive", kept).with_part("method", method), archive


def cross_validate(spec: SupplySpec, panel: Panel, archive: Archive, context: Context) -> SeasonHindcasts:
    """Each fold of water years is left out at all sites together, and the whole method is fitted without it.

    `archive` is the one that `fit` gave.
    """
    years = np.setdiff1d(archive.arrays["years"][is_primary(spec, archive.sites)], [0])

    def without(held: list[np.ndarray]) -> Iterator[SeasonHindcasts]:
        for place, own in enumerate(held):
            stage = context.stage(place / len(held), (place + 1) / len(held), f"fold {place + 1}: ")
            yield _without(own, spec, panel, archive, stage)

    # Interleaved, because sites' records start in different years and each fold must leave every site some.
    found = held_out(years, np.arange(len(years)) % FOLDS[spec.method], without)
    if not len(found.year):
        raise RecordsError(f"no year of {spec.targets.name} can be forecast from the others; add years")
    site = pd.Index(panel.sites).get_indexer(found.site)
    return replace(found, observed=panel.volumes[site, found.year - panel.years[0]])


def held_out(
    years: np.ndarray, folds: np.ndarray, without: Callable[[list[np.ndarray]], Iterable[SeasonHindcasts]]
) -> SeasonHindcasts:
    """The forecasts of all `years`, which rise. `without` forecasts each fold's years from all the others.

    The regressions fit some years and forecast the rest in one pass, so all that is kept of a fit is its forecasts.
    """

    def forecast(found: SeasonHindcasts, _: np.ndarray) -> Arrays:
        return vars(found) | {CASE: np.searchsorted(years, found.year)}

    found = CrossValidation(Folds(folds), lambda masks: without([years[~mask] for mask in masks]), forecast).held_out()
    return SeasonHindcasts(**{name: values for name, values in found.items() if name != CASE})


def _without(years: np.ndarray, spec: SupplySpec, panel: Panel, archive: Archive, context: Context) -> SeasonHindcasts:
    """The forecasts of `years` by a fit to the others. The regressions only need those years' volumes hidden."""
    if spec.method == "attention":
        rest = panel.without(years.tolist())
        if not (long_enough(rest) & is_primary(spec, panel.sites)).any():
            raise RecordsError('the record is too short to train and score a network; use method = "auto"')
        return forecast_years(Forecaster(spec, fit(spec, rest, context)[0], context.device), panel, years.tolist())
    archive = hiding(spec, archive, years)
    slots = scored_slots(archive)
    if spec.method == "auto":
        return PooledFit(spec, archive, slots, context).hidden_years()
    found, errors = [], torch.tensor(SCORES, device=archive.device)
    for sites, design, done in past_designs(spec, archive, slots):
        context.progress("forecasting held-out years", done)
        found.append(
            hidden_rows(spec, archive, sites, design, PrincipalComponents.predict(design, len(spec.columns)), errors)
        )
    return SeasonHindcasts.join(found)
