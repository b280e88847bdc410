"""Whether each volume is labelled with the water year that its months belong to.

Where a water year does not start in January, some agencies name it by its first calendar year and others by its last.
A volume beside another year's snow and flow trains without complaint, and forecasts nothing.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from forebay.core.evidence import Check
from forebay.core.wording import listing
from forebay.kinds.supply.archive import FEWEST_YEARS
from forebay.kinds.supply.dates import months_of
from forebay.kinds.supply.spec import SupplySpec

from .archiving import is_primary, season_months
from .records import Panel

# Standard errors by which a neighbouring year's inputs must match better. Hundreds of sites may be tried at once.
_CLEARLY = 3.5
# Flows that add up to the volume correlate perfectly, which has no finite z.
_CLOSEST = 0.99999


def years_off(spec: SupplySpec, panel: Panel) -> np.ndarray:
    """What must be added to each site's labels: -1, 0 or 1. Returns (sites,).

    Volumes are correlated with each monthly column in the year before, the same year and the year after: flow over
    the season, and the others up to its end. The best column of each year is compared by Fisher's z = atanh r, whose
    variance is 1 / (years - 3).
    """
    months = np.repeat((np.arange(12) <= panel.season[:, 1:])[..., None], len(spec.columns), 2)
    if spec.flow:
        months[..., 0] = season_months(panel.season, 12)
    values = np.ma.masked_invalid(np.where(months[:, None], panel.monthly, np.nan).astype(float))
    inputs = (values - values.mean(1, keepdims=True)).mean(2).filled(np.nan)
    inputs = np.pad(inputs, ((0, 0), (1, 1), (0, 0)), constant_values=np.nan)
    (before, early), (same, _), (after, late) = (
        _best_match(panel.volumes, inputs[:, start : start + len(panel.years)]) for start in range(3)
    )
    gains = np.stack([(before - same) / early, np.full(len(same), _CLEARLY), (after - same) / late])
    return np.asarray(gains.argmax(0) - 1)


def label_checks(spec: SupplySpec, panel: Panel, off: np.ndarray) -> list[Check]:
    """A failed check if a site that is forecast has its labels `off`, and otherwise none."""
    said = label_notes(spec, panel, off * is_primary(spec, panel.sites))
    return [Check(name="volumes have their own water year", passed=False, detail=" ".join(said))] if said else []


def label_notes(spec: SupplySpec, panel: Panel, off: np.ndarray) -> list[str]:
    """For each direction in which some labels are `off`, a note that names the sites and the remedy."""
    notes, year = [], int(panel.years[-1])
    first, last = months_of(year, np.array([0, 11]), spec.water_year_start_month)
    for shift, other, remedy in ((1, "following", "add 1 to"), (-1, "previous", "subtract 1 from")):
        if sites := pd.Index(panel.sites)[off == shift].tolist():
            notes.append(
                f"The labels in {spec.targets.name} are a year off at {listing(sites)}: each volume goes with the "
                f"{other} water year's months. A water year is named by its end, so {year} runs from {first} to "
                f"{last}; {remedy} water_year."
            )
    return notes


def _best_match(volumes: np.ndarray, inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By site, the largest z of any column of `inputs` (sites, years, columns), and the error of a difference."""
    absent = np.isnan(inputs) | np.isnan(volumes)[..., None]
    x, y = (np.ma.masked_array(np.broadcast_to(part, absent.shape), absent) for part in (inputs, volumes[..., None]))
    x, y = x - x.mean(1, keepdims=True), y - y.mean(1, keepdims=True)
    correlation = ((x * y).sum(1) / np.ma.sqrt((x**2).sum(1) * (y**2).sum(1))).filled(0)
    years = (~absent).sum(1)
    z = np.arctanh(np.minimum(np.abs(correlation), _CLOSEST)) * (years >= FEWEST_YEARS)
    best = np.arange(len(z)), z.argmax(1)
    return z[best], np.sqrt(2 / np.maximum(years[best] - 3, 1))
