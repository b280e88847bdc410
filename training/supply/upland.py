"""A supply model of the simulated river that feeds the sample reservoir. Nothing here was measured."""

from __future__ import annotations

import pandas as pd

from ..simulated import river
from ..storage.samples import GAUGED_SHARE
from ..trainer import Sample

_SITE, _SEASON = "upland-river", (2, 7)

_SPEC = """\
name = "upland-runoff"
kind = "supply"
description = "February to July runoff of the simulated river that feeds upland-reservoir, as its gauge measures it."
unit = "million m3"
sites = "simulated_upland_site.csv"
targets = "simulated_upland_volumes.csv"
target = "volume_hm3"
monthly = "simulated_upland_monthly.csv"
flow = "flow_hm3"
channels = ["snow_mm", "precip_mm"]
units = { snow_mm = "mm", precip_mm = "mm" }
effort = "quick"
"""


def upland_months(seed: int, first_year: int, last_year: int) -> pd.DataFrame:
    """The monthly table of the weather that `reservoir` has with the same arguments."""
    months = river(seed, first_year, last_year).resample("MS")
    columns = {
        "flow_hm3": (GAUGED_SHARE * 0.0864 * months["flow_m3_s"].sum()).round(3),
        "snow_mm": months["snow_mm"].last(),
        "precip_mm": months["precip_mm"].sum().round(),
    }
    table = pd.DataFrame(columns)
    return pd.concat(
        [pd.DataFrame({"site": _SITE, "month": table.index.strftime("%Y-%m")}), table.reset_index(drop=True)], axis=1
    )


def _files() -> dict[str, pd.DataFrame | str]:
    monthly = upland_months(5, 1976, 2025)
    months = pd.DatetimeIndex(monthly["month"])
    inside = (months.month >= _SEASON[0]) & (months.month <= _SEASON[1])
    volumes = monthly["flow_hm3"][inside].groupby(months.year[inside]).sum().round(3)
    return {
        "simulated_upland_site.csv": pd.DataFrame(
            [[_SITE, *_SEASON]], columns=["site", "season_start_month", "season_end_month"]
        ),
        "simulated_upland_volumes.csv": pd.DataFrame(
            {"site": _SITE, "water_year": volumes.index, "volume_hm3": volumes.to_numpy()}
        ),
        "simulated_upland_monthly.csv": monthly,
    }


UPLAND = Sample("upland-runoff", _SPEC, _files)
