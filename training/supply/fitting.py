"""Train a supply model by any of its methods, and score it on years that it had not seen."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from forebay.checks import with_habits
from forebay.checks.steps import step_notes
from forebay.core.models import State
from forebay.core.wording import listing
from forebay.kinds.supply.archive import FEWEST_YEARS, Archive
from forebay.kinds.supply.auto import MEMBERS
from forebay.kinds.supply.dates import PER_MONTH, months_of
from forebay.kinds.supply.spec import SupplySpec

from ..assessment import period_of
from ..trainer import Context, Trained
from .archiving import is_primary, long_enough, season_months
from .labels import label_checks, label_notes, years_off
from .methods import FOLDS, cross_validate, fit
from .records import Panel, read_panel
from .report import sections
from .scoring import Scored, simple_forecasts

# A judgement: a note warns of the intervals of a site with fewer years than this.
_ENOUGH_YEARS = 15


def train(spec: SupplySpec, context: Context) -> Trained:
    """Fit the method to all years, and score it by cross-validation."""
    context.progress("reading the records", 0.0)
    panel = read_panel(spec)
    state, learned_from = fit(spec, panel, context.stage(0.1, 0.3))
    forecasts = cross_validate(spec, panel, learned_from, context.stage(0.3, 0.9))
    context.progress("scoring", 0.9)
    archive = Archive(state.part("archive"))
    scored = Scored(spec, forecasts, simple_forecasts(archive, panel, forecasts))
    often = "four times a month" if (forecasts.slot % 2).any() else "twice a month"
    evidence = scored.evidence(
        f"The water years were dealt into {FOLDS[spec.method]} folds. Each was left out at all sites together, and the "
        f"whole method, with any blend and calibration, was fitted without it. Forecasts were issued {often}."
    )
    evidence.period = _period(spec, panel, archive)
    off = years_off(spec, panel)
    evidence.checks += label_checks(spec, panel, off)
    evidence.notes = [*panel.notes, *label_notes(spec, panel, off), *_notes(spec, panel, archive, off)]
    evidence.notes += step_notes(_series(spec, panel))
    evidence.details = _details(spec, archive, state.part("method"))
    linked = {panel.stations[station] for station in np.setdiff1d(panel.links[is_primary(spec, panel.sites)], -1)}
    state.settings["unused_stations"] = sorted(linked - set(archive.stations))
    # The archive holds all that the checks need, so the setting only says that this version has them.
    return Trained(with_habits(state, {}), evidence, panel.summaries, sections(scored, evidence, archive))


def _period(spec: SupplySpec, panel: Panel, archive: Archive) -> tuple[date, date]:
    """From the start of the archive's first water year to the end of the last season that has a volume."""
    site, year = np.nonzero(~np.isnan(panel.volumes))
    start = spec.water_year_start_month
    ends = months_of(panel.years[year], panel.season[site, 1] + 1, start).astype("datetime64[D]") - 1
    first = months_of(archive.arrays["years"][archive.arrays["years"] > 0].min(), 0, start)
    return period_of(np.append(first, ends))


def _details(spec: SupplySpec, archive: Archive, method: State) -> dict[str, Any]:
    """The evidence's details: each site's stations, and the blend's weights or the network's size."""
    details: dict[str, Any] = {"sites": len(archive.sites), "stations": len(archive.stations)}
    details["stations_by_site"] = {
        site: [archive.stations[link] for link in links if link >= 0]
        for site, links in zip(archive.sites, archive.links.tolist(), strict=True)
    }
    if spec.method == "auto":
        details["weights"] = dict(zip(MEMBERS, method.arrays["weights"].round(3).tolist(), strict=True))
    elif spec.method == "attention":
        details |= {"parameters": sum(weight.size for weight in method.arrays.values()), **method.settings}
    return details


def _series(spec: SupplySpec, panel: Panel) -> Iterator[tuple[str, pd.Series]]:
    """Each series of the sites that are forecast, and of their stations, by time."""
    start, primary = spec.water_year_start_month, np.flatnonzero(is_primary(spec, panel.sites))
    months = months_of(panel.years[:, None], np.arange(12), start).astype("M8[s]")
    for site in primary:
        name = panel.sites[site]
        yield f"{spec.target} at {name}", pd.Series(panel.volumes[site], months[:, panel.season[site, 0]])
        for place, column in enumerate(spec.columns):
            yield f"{column} at {name}", pd.Series(panel.monthly[site, ..., place].ravel(), months.ravel())
    for station in np.setdiff1d(panel.links[primary], -1):
        for place, column in enumerate(panel.columns):
            firsts = panel.readings[station, :, ::PER_MONTH, place]
            yield f"{column} at {panel.stations[station]}", pd.Series(firsts.ravel(), months.ravel())


def _notes(spec: SupplySpec, panel: Panel, archive: Archive, off: np.ndarray) -> list[str]:
    """Notes on sites that are short of years, on flows that do not add up to the volume, and on the stations used."""
    names, arrays = np.array(archive.sites), archive.arrays
    short = np.array(panel.sites)[~long_enough(panel) & is_primary(spec, panel.sites)]
    has_flow = ~np.isnan(arrays["monthly"][..., 0]).all((1, 2)) & (spec.flow is not None)
    apart = has_flow & ~arrays["summed"].any(1) & ~np.isin(names, np.array(panel.sites)[off != 0])
    in_season = arrays["monthly"][..., 0] * season_months(archive.season, archive.months)[:, None]
    opposed = np.nansum(in_season, (1, 2)) * np.nansum(arrays["volumes"], 1) < 0
    about = {
        f"Sites with under {FEWEST_YEARS} years of volumes are not forecast": short,
        f"{spec.flow} does not add up to {spec.target} over the season, so it is only a predictor and not a known "
        "part of the volume. Is it a volume, in the same unit? Sites": names[apart & ~opposed],
        f"{spec.flow} has the other sign than {spec.target}, so it is only a predictor. To turn it round, set "
        f"scale = -1 under [records.columns.{spec.flow}]. Sites": names[apart & opposed],
        "Sites with so few years that a fold leaves too few for a regression were scored without their inputs": names[
            (arrays["years"] > 0).sum(1) == FEWEST_YEARS
        ],
        f"Sites with under {_ENOUGH_YEARS} years have uncertain intervals": names[
            (arrays["years"] > 0).sum(1) < _ENOUGH_YEARS
        ],
    }
    notes = [f"{text}: {listing(sites.tolist())}." for text, sites in about.items() if len(sites)]
    if panel.stations:
        notes.append(f"Station readings used: {', '.join(panel.columns)}.")
    if silent := np.array(panel.stations)[np.isnan(panel.readings).all((1, 2, 3))].tolist():
        notes.append(f"Stations with no reading in a year with a volume were left out: {listing(silent)}.")
    if spec.method == "attention" and spec.stations:
        notes.append("The attention network reads monthly channels only, so the stations were not used.")
    return notes
