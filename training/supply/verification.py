"""Hindcasts, which train again without each water year, and scores of a stored version on newer records."""

from __future__ import annotations

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from forebay.core.models import Arrays
from forebay.errors import RecordsError
from forebay.kinds.supply.archive import FEWEST_YEARS
from forebay.kinds.supply.dates import slot_days
from forebay.kinds.supply.forecaster import Forecaster
from forebay.kinds.supply.model import SupplyModel
from forebay.kinds.supply.questions import LEVELS
from forebay.kinds.supply.spec import SupplySpec
from forebay.records import Source, column_names

from ..folds import years_to_hold_out
from ..resuming import in_turn, span_of
from ..trainer import Context, Hindcast, Years
from .archiving import KEPT_YEARS, served_sites
from .forecasts import Forecasts, forecast_years
from .methods import fit
from .records import read_panel, with_monthly, with_readings, with_volumes
from .scoring import Scored, climatology


def hindcast(spec: SupplySpec, context: Context, years: Years | None) -> Hindcast:
    context.progress("reading the records", 0.0)
    panel = read_panel(spec)
    scorable = panel.years[~np.isnan(panel.volumes[served_sites(spec, panel)]).all(0)]
    chosen = years_to_hold_out(scorable if years else scorable[-KEPT_YEARS:], years)
    runs = np.split(np.array(chosen), range(spec.fold_years, len(chosen), spec.fold_years))

    def without(held: np.ndarray, stage: Context) -> Arrays:
        state, _ = fit(spec, panel.without(held.tolist()), stage.stage(0, 0.9))
        return vars(forecast_years(Forecaster(spec, state, context.device), panel, held.tolist()))

    forecasts = Forecasts(**in_turn(spec, panel.summaries, [(span_of(run), run) for run in runs], without, context))
    if not len(forecasts.year):
        raise RecordsError(f"no site keeps {FEWEST_YEARS} years of volumes when those years are left out; add records")
    held_out = "Each water year" if spec.fold_years == 1 else f"Each run of {spec.fold_years} water years"
    validation = f"{held_out} was left out at all sites together, and the whole training was repeated without it."
    return Scored(spec, forecasts, climatology(panel, forecasts)).hindcast(validation)


def verify(model: SupplyModel, files: list[Source], after: date | None, until: date | None = None) -> Hindcast:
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
        raise RecordsError(f"{roles['targets'].name} has no season after {after}, when the training records end")
    usual = np.nanquantile(archive.arrays["volumes"], LEVELS, axis=1).T
    scored = Scored(spec, forecasts, usual[pd.Index(archive.sites).get_indexer(forecasts.site)])
    found = scored.hindcast(f"The stored version forecast the seasons after {after}, four times a month.")
    found.evidence.notes = notes
    return found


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
