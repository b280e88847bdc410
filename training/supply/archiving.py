"""Choose what a version keeps of the records."""

from __future__ import annotations

import numpy as np

from forebay.core.models import Arrays, State
from forebay.core.wording import counted
from forebay.errors import RecordsError
from forebay.kinds.supply.archive import FEWEST_YEARS, Archive
from forebay.kinds.supply.dates import PER_MONTH
from forebay.kinds.supply.spec import SupplySpec

from .records import Panel

# These are judgements. Older years than so many add little, and come from another climate.
KEPT_YEARS = 50
# The weight of a site that only lends its data, beside a primary one with the same record.
_LENDING_WEIGHT = 0.5
# Monthly flows add up to the volumes if they miss them by no more than this share.
_TOLERANCE = 0.02
# Where some month is never recorded, the others must hold at least this much of the share that their number suggests.
_LEAST_OF_SHARE = 0.6


def long_enough(panel: Panel) -> np.ndarray:
    """The mask (sites,) of those with enough volumes to learn from."""
    return np.asarray((~np.isnan(panel.volumes)).sum(1) >= FEWEST_YEARS)


def is_primary(spec: SupplySpec, sites: list[str]) -> np.ndarray:
    """The mask of the `sites` that the spec wants forecast."""
    return np.isin(sites, spec.primary_sites or sites)


def served_sites(spec: SupplySpec, panel: Panel) -> np.ndarray:
    """The mask (sites,) of those that the version will forecast. It is an error if there is none."""
    served = long_enough(panel) & is_primary(spec, panel.sites)
    if not served.any():
        longest = (~np.isnan(panel.volumes[is_primary(spec, panel.sites)])).sum(1).max()
        raise RecordsError(
            f"the record is too short: no site to forecast has more than {counted(longest, 'year')} of {spec.target} "
            f"to learn from, and {FEWEST_YEARS} are needed. Add years to {spec.targets.name}"
        )
    return served


def site_weights(spec: SupplySpec, archive: Archive) -> np.ndarray:
    """How much a year at each site counts in what sites share, (sites,), with the greatest at 1.

    It is years^2 * (1 + stations), and half of that at a site that only lends its data. Sites in one region have the
    same wet and dry years, so many short records say less than their number suggests.
    """
    years, stations = (archive.arrays["years"] > 0).sum(1), (archive.links >= 0).sum(1)
    weights = years**2 * (1 + stations) * np.where(is_primary(spec, archive.sites), 1.0, _LENDING_WEIGHT)
    return np.asarray(weights / weights.max())


def archive_state(spec: SupplySpec, panel: Panel, chosen: np.ndarray) -> State:
    """The arrays that `Archive` describes, for the `chosen` sites."""
    volumes, season = panel.volumes[chosen], panel.season[chosen]
    months = panel.season[:, 1].max() + 1
    newest = np.argsort(np.where(np.isnan(volumes), 0, -panel.years), axis=1, kind="stable")
    newest = newest[:, : min(KEPT_YEARS, (~np.isnan(volumes)).sum(1).max())]
    kept = np.take_along_axis(volumes, newest, 1)
    years = np.where(np.isnan(kept), 0, panel.years[newest])
    monthly = panel.monthly[np.flatnonzero(chosen)[:, None], newest, :months]
    monthly[years == 0] = np.nan

    arrays = {"years": years, "volumes": kept, "monthly": monthly, "season": season}
    arrays |= {"median": np.nanmedian(volumes, axis=1), "ever_negative": (volumes < 0).any(1)}
    stations, of_stations = _stations(panel, panel.links[chosen], np.isin(panel.years, years), months)
    sites = [name for name, own in zip(panel.sites, chosen, strict=True) if own]
    settings = {"sites": sites, "stations": stations, "readings": panel.columns}
    return State(settings, arrays | _flow_accounts(spec, arrays) | of_stations)


def hiding(spec: SupplySpec, archive: Archive, years: np.ndarray) -> Archive:
    """The archive without the volumes of `years`, or anything that followed from them. Their inputs stay."""
    volumes = np.where(np.isin(archive.arrays["years"], years), np.nan, archive.arrays["volumes"])
    arrays = archive.arrays | {"volumes": volumes, "ever_negative": np.asarray((volumes < 0).any(1))}
    return Archive(State(archive.state.settings, arrays | _flow_accounts(spec, arrays)), archive.device)


def _flow_accounts(spec: SupplySpec, arrays: Arrays) -> Arrays:
    """The archive's `summed`, `counted` and `least_to_come`.

    The last is twice the most negative month, or rest of a season, on record, and 0 where there is none.
    """
    volumes, recorded = arrays["volumes"], arrays["monthly"][..., 0].astype(float)
    flows = np.where(np.isnan(volumes)[..., None], np.nan, recorded)
    in_season = season_months(arrays["season"], flows.shape[2])
    summed = in_season & (_adds_up(flows, volumes, in_season)[:, None] if spec.flow else False)
    passed = np.where(summed[:, None], np.nan_to_num(flows), 0.0)
    to_come = volumes[..., None] - passed.cumsum(2) + passed
    least = np.fmin.reduce(np.where(in_season[:, None], np.fmin(to_come, passed), np.nan), (1, 2), initial=0.0)
    # Net inflow can be negative. Twice the worst on record leaves room for a worse year.
    return {"summed": summed, "counted": _counted(recorded, summed, arrays["years"] > 0), "least_to_come": 2 * least}


def season_months(season: np.ndarray, months: int) -> np.ndarray:
    """Whether each of the water year's first `months` lies in each site's season. Returns (sites, months)."""
    return np.asarray((np.arange(months) >= season[:, :1]) & (np.arange(months) <= season[:, 1:]))


def _adds_up(flows: np.ndarray, volumes: np.ndarray, in_season: np.ndarray) -> np.ndarray:
    """Whether each site's monthly flows are parts of its volume, and not a rate, another unit or another gauge.

    A month counts as recorded if a quarter of the years have it. Shapes: `flows` (sites, years, months), `volumes`
    (sites, years), `in_season` (sites, months) -> (sites,).
    """
    found = []
    for own, volume, months in zip(flows, volumes, in_season, strict=True):
        recorded = months & ((~np.isnan(own)).sum(0) >= max(1, (~np.isnan(volume)).sum() / 4))
        whole = ~np.isnan(own[:, recorded]).any(1) & ~np.isnan(volume)
        parts, total = own[whole][:, recorded].sum(1), np.abs(volume[whole]).sum()
        if not recorded.any() or not whole.any():
            found.append(False)
        elif (recorded == months).all():
            found.append(np.abs(parts - volume[whole]).sum() <= _TOLERANCE * total)
        else:
            # The record never has some month, so the rest can only be checked for a plausible size.
            share = recorded.sum() / months.sum()
            same_sign = parts @ volume[whole] >= 0
            found.append(
                same_sign and _LEAST_OF_SHARE * share * total <= np.abs(parts).sum() <= (1 + _TOLERANCE) * total
            )
    return np.array(found)


def _counted(flows: np.ndarray, summed: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """The summed months that can be subtracted, all together, and still leave half of the years to learn from."""
    counted, left = np.zeros_like(summed), kept
    for month in range(summed.shape[1]):
        fewer = left & ~np.isnan(flows[..., month])
        counted[:, month] = summed[:, month] & (fewer.sum(1) >= np.maximum(FEWEST_YEARS, kept.sum(1) / 2))
        left = np.where(counted[:, month, None], fewer, left)
    return counted


def _stations(
    panel: Panel, links: np.ndarray, years: np.ndarray, months: int
) -> tuple[list[str], dict[str, np.ndarray]]:
    """The linked stations that have readings in `years`, without the years and slots in which none has."""
    readings = panel.readings[:, years, : months * PER_MONTH]
    used = np.isin(np.arange(len(readings)), links) & ~np.isnan(readings).all((1, 2, 3))
    renumbered = np.append(np.where(used, used.cumsum() - 1, -1), -1)[links]
    renumbered = np.take_along_axis(renumbered, np.argsort(renumbered < 0, axis=1, kind="stable"), 1)
    read = ~np.isnan(readings[used]).all((0, 3))
    arrays = {
        "links": np.ascontiguousarray(renumbered[:, : (renumbered >= 0).sum(1).max()]),
        "readings": np.ascontiguousarray(readings[used][:, read.any(1)][:, :, read.any(0)]),
        "reading_years": panel.years[years][read.any(1)],
        "reading_slots": np.flatnonzero(read.any(0)),
    }
    return [name for name, own in zip(panel.stations, used, strict=True) if own], arrays
