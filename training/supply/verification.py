"""Hindcasts, which train again without each water year, and scores of a stored version on newer records."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from itertools import product

import numpy as np

from forebay.core.models import Arrays
from forebay.core.wording import counted, listing
from forebay.errors import NoCasesError, RecordsError
from forebay.kinds.supply.archive import FEWEST_YEARS, Archive
from forebay.kinds.supply.dates import slot_days
from forebay.kinds.supply.forecaster import Forecaster
from forebay.kinds.supply.model import SupplyModel
from forebay.kinds.supply.spec import SupplySpec
from forebay.records import Source, column_names

from ..folds import years_to_hold_out
from ..resuming import each_in_turn, span_of
from ..trainer import Context, Hindcast, Years
from .archiving import KEPT_YEARS, archive_state, served_sites
from .forecasts import SeasonHindcasts, forecast_years
from .methods import fit, held_out
from .records import read_panel, with_monthly, with_readings, with_volumes
from .scoring import Scored, simple_forecasts


def hindcast(spec: SupplySpec, context: Context, years: Years | None) -> Hindcast:
    """Forecast each of `years`, or of the latest 50, by a whole training without its run of `fold_years`."""
    context.progress("reading the records", 0.0)
    panel = read_panel(spec)
    scorable = panel.years[~np.isnan(panel.volumes[served_sites(spec, panel)]).all(0)]
    chosen = years_to_hold_out(scorable if years else scorable[-KEPT_YEARS:], years)

    def without(held: np.ndarray, stage: Context) -> Arrays:
        state, _ = fit(spec, panel.without(held.tolist()), stage.stage(0, 0.9))
        return vars(forecast_years(Forecaster(spec, state, context.device), panel, held.tolist()))

    def resumed(runs: list[np.ndarray]) -> Iterator[SeasonHindcasts]:
        for part in each_in_turn(spec, panel.summaries, [(span_of(run), run) for run in runs], without, context):
            yield SeasonHindcasts(**part)

    forecasts = held_out(np.array(chosen), np.arange(len(chosen)) // spec.fold_years, resumed)
    if not len(forecasts.year):
        raise RecordsError(f"no site keeps {FEWEST_YEARS} years of volumes when those years are left out; add records")
    each = "Each water year" if spec.fold_years == 1 else f"Each run of {spec.fold_years} water years"
    validation = f"{each} was left out at all sites together, and the whole training was repeated without it."
    archive = Archive(archive_state(spec, panel, served_sites(spec, panel)))
    return Scored(spec, forecasts, simple_forecasts(archive, panel, forecasts)).hindcast(validation)


def verify(model: SupplyModel, files: list[Source], after: date | None, until: date | None = None) -> Hindcast:
    """Score a stored version's forecasts that are issued after `after`, on the records up to `until`."""
    spec, archive = model.spec.model_copy(update={"until": until}), model.archive
    roles = _roles(spec, files)
    panel = with_volumes(spec, archive.sites, archive.season, roles["targets"])
    panel = with_monthly(spec, panel, roles["monthly"], strict=False)
    notes = []
    if archive.stations and "stations" in roles:
        panel = replace(panel, stations=archive.stations)
        panel = with_readings(spec, panel, roles["stations"], archive.readings, strict=False)
    elif archive.stations:
        notes.append("No file of station readings was given, so the forecasts were made without them.")
    since = np.datetime64(after or date.min)
    forecasts = forecast_years(model.forecaster, panel, panel.years[panel.years >= (after or date.min).year].tolist())
    forecasts = forecasts.take(slot_days(forecasts.year, forecasts.slot, spec.water_year_start_month) > since)
    if not len(forecasts.year):
        raise NoCasesError(
            f"{roles['targets'].name} has no season after {after}, when the training records end. A season can be "
            "scored only once its volume is known; add newer seasons"
        )
    scored = Scored(spec, forecasts, simple_forecasts(archive, panel, forecasts))
    found = scored.hindcast(f"The stored version forecast the seasons after {after}, four times a month.")
    found.evidence.notes = [*notes, *_what_was_scored(scored, archive.sites)]
    return found


def _what_was_scored(scored: Scored, sites: list[str]) -> list[str]:
    forecasts = scored.forecasts
    years, seasons = np.unique(forecasts.year).tolist(), set(zip(forecasts.site, forecasts.year.tolist(), strict=True))
    notes = [
        f"Scored: {counted(len(forecasts.year), 'forecast')}, issued from {scored.days.min()} to {scored.days.max()}, "
        f"of {counted(len(seasons), 'seasonal volume')} (water years: {listing(list(map(str, years)))})."
    ]
    every = product(sites, range(years[0], years[-1] + 1))
    if absent := [f"{site} in {year}" for site, year in every if (site, year) not in seasons]:
        notes.append(
            f"Not scored, since no volume is known or the season is not newer than training: {len(absent):,} of the "
            f"sites' seasons ({listing(absent)})."
        )
    return notes


def _roles(spec: SupplySpec, files: list[Source]) -> dict[str, Source]:
    """Which file is which, by its columns. The version knows its own sites and their stations."""
    marks = {
        "targets": ("site", "water_year", spec.target),
        "monthly": ("site", "month"),
        "stations": ("station", "issue_date"),
        "sites": ("site", "season_start_month"),
        "site_stations": ("site", "station"),
    }
    roles: dict[str, Source] = {}
    for path in dict.fromkeys(files):
        names = {name.strip().lower() for name in column_names(path, spec.records)}
        fits = [role for role, columns in marks.items() if names >= {column.lower() for column in columns}]
        if not fits:
            expected = "; ".join(f"{role} has {', '.join(marks[role])}" for role in ("targets", "monthly", "stations"))
            raise RecordsError(f"{path.name} is none of a supply model's tables: {expected}")
        role = next(role for role in ("monthly", *fits) if role in fits)
        if role in roles:
            raise RecordsError(f"{roles[role].name} and {path.name} are both {role} tables; join them into one")
        roles[role] = path
    for role in ("targets", "monthly"):
        if role not in roles:
            raise RecordsError(f"give the {role} file too, which has the columns {', '.join(marks[role])}")
    return roles
