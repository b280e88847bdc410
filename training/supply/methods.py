"""Fit any of the three methods to a panel."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from forebay.core.models import State
from forebay.errors import RecordsError
from forebay.kinds.supply.archive import FEWEST_YEARS, Archive
from forebay.kinds.supply.dates import issue_slots
from forebay.kinds.supply.forecaster import Forecaster
from forebay.kinds.supply.pcr import Components
from forebay.kinds.supply.spec import SupplySpec

from ..trainer import Context
from .archiving import archive_state, is_primary, long_enough, served_sites
from .attention import fit_network
from .auto import Pool
from .forecasts import Forecasts, forecast_years, past_designs, rows_as_forecasts
from .records import Panel

_NETWORK_FOLDS = 4


def fit(spec: SupplySpec, panel: Panel, context: Context) -> tuple[State, Callable[[Context], Forecasts]]:
    """The state, and a way to get the method's forecasts of past years, which a hindcast has no need to pay for."""
    served, lending = served_sites(spec, panel), long_enough(panel)
    kept = archive_state(spec, panel, served)
    # Regressions for each site learn nothing from the others.
    alone = spec.method == "pcr" or (served == lending).all()
    archive = Archive(kept if alone else archive_state(spec, panel, lending), context.device)
    out_of_sample: Callable[[Context], Forecasts]
    if spec.method == "auto":
        pool = Pool(spec, archive, context)
        method, out_of_sample = pool.state(), lambda _: pool.out_of_sample()
    elif spec.method == "attention":
        method, out_of_sample = fit_network(spec, archive, context), lambda later: _in_folds(spec, panel, later)
    else:
        method, out_of_sample = State(), lambda later: _jackknife(spec, archive, later)
    unserved = {
        name: "it only lends its data to the primary sites" if long else f"it has under {FEWEST_YEARS} years of volumes"
        for name, long, own in zip(panel.sites, lending, served, strict=True)
        if not own
    }
    return State({"unserved": unserved}).with_part("archive", kept).with_part("method", method), out_of_sample


def _jackknife(spec: SupplySpec, archive: Archive, context: Context) -> Forecasts:
    method, found = Components(archive.device, spec.flow is not None), []
    for sites, design, done in past_designs(spec, archive, [issue_slots(season) for season in archive.season]):
        context.progress("leaving out each year", done)
        curves = method.of_rows(design, len(spec.columns)).cpu().numpy()
        found.append(rows_as_forecasts(spec, archive, sites, design, curves))
    return Forecasts.join(found)


def _in_folds(spec: SupplySpec, panel: Panel, context: Context) -> Forecasts:
    years = np.setdiff1d(archive_state(spec, panel, served_sites(spec, panel)).arrays["years"], [0])
    found = []
    for fold in range(_NETWORK_FOLDS):
        # Interleaved, because sites' records start in different years and each fold must leave every site some.
        held_out = years[fold::_NETWORK_FOLDS].tolist()
        rest = panel.without(held_out)
        if not (long_enough(rest) & is_primary(spec, panel.sites)).any():
            raise RecordsError('the record is too short to train and score a network; use method = "auto"')
        state, _ = fit(spec, rest, context.stage(fold / _NETWORK_FOLDS, (fold + 1) / _NETWORK_FOLDS))
        found.append(forecast_years(Forecaster(spec, state, context.device), panel, held_out))
    return Forecasts.join(found)
