"""Train a supply model by any of its methods, and score it on years that it had not seen."""

from __future__ import annotations

import numpy as np

from forebay.core.wording import listing
from forebay.kinds.supply.archive import FEWEST_YEARS, Archive
from forebay.kinds.supply.auto import MEMBERS
from forebay.kinds.supply.dates import months_of
from forebay.kinds.supply.spec import SupplySpec

from ..assessment import period_of
from ..trainer import Context, Trained
from .archiving import is_primary, long_enough
from .methods import fit
from .records import Panel, read_panel
from .report import sections
from .scoring import Scored, climatology

_VALIDATION = {
    "auto": "Each water year was left out at all sites together; the blend's weights and calibration came from the "
    "years outside its fold, one of five.",
    "pcr": "Each water year was left out of its site's regressions in turn.",
    "attention": "Four more networks were trained, each without every fourth water year, and scored on those years.",
}


def train(spec: SupplySpec, context: Context) -> Trained:
    context.progress("reading the records", 0.0)
    panel = read_panel(spec)
    state, out_of_sample = fit(spec, panel, context.stage(0.1, 0.55))
    forecasts = out_of_sample(context.stage(0.55, 0.9))
    context.progress("scoring", 0.9)
    scored = Scored(spec, forecasts, climatology(panel, forecasts))
    evidence = scored.evidence(f"{_VALIDATION[spec.method]} Forecasts were issued four times a month.")
    archive = Archive(state.part("archive"))
    site, year = np.nonzero(~np.isnan(panel.volumes))
    start = spec.water_year_start_month
    ends = months_of(panel.years[year], panel.season[site, 1] + 1, start).astype("datetime64[D]") - 1
    first = months_of(archive.arrays["years"][archive.arrays["years"] > 0].min(), 0, start)
    evidence.period = period_of(np.append(first, ends))
    evidence.notes = [*panel.notes, *_notes(spec, panel, archive)]
    evidence.details = {"sites": len(archive.sites), "stations": len(archive.stations)}
    evidence.details["stations_by_site"] = {
        site: [archive.stations[link] for link in links if link >= 0]
        for site, links in zip(archive.sites, archive.links.tolist(), strict=True)
    }
    method = state.part("method")
    if spec.method == "auto":
        evidence.details["weights"] = dict(zip(MEMBERS, method.arrays["weights"].round(3).tolist(), strict=True))
    elif spec.method == "attention":
        evidence.details |= {"parameters": sum(weight.size for weight in method.arrays.values()), **method.settings}
    return Trained(state, evidence, panel.summaries, sections(scored, evidence, archive))


def _notes(spec: SupplySpec, panel: Panel, archive: Archive) -> list[str]:
    names, arrays = np.array(archive.sites), archive.arrays
    short = np.array(panel.sites)[~long_enough(panel) & is_primary(spec, panel.sites)]
    has_flow = ~np.isnan(arrays["monthly"][..., 0]).all((1, 2)) & (spec.flow is not None)
    about = {
        f"Sites with under {FEWEST_YEARS} years of volumes are not forecast": short,
        f"{spec.flow} does not add up to {spec.target} over the season, so it is only a predictor and not a known "
        "part of the volume. Is it a volume, in the same unit? Sites": names[has_flow & ~arrays["summed"].any(1)],
        "Sites with under 15 years have uncertain intervals": names[(arrays["years"] > 0).sum(1) < 15],
    }
    notes = [f"{text}: {listing(sites.tolist())}." for text, sites in about.items() if len(sites)]
    if panel.stations:
        notes.append(f"Station readings used: {', '.join(panel.columns)}.")
    if silent := np.array(panel.stations)[np.isnan(panel.readings).all((1, 2, 3))].tolist():
        notes.append(f"Stations with no reading in a year with a volume were left out: {listing(silent)}.")
    if spec.method == "attention" and spec.stations:
        notes.append("The attention network reads monthly channels only, so the stations were not used.")
    return notes
