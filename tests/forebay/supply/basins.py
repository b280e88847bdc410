"""Simulated records for the supply tests to change, and specs on them."""

from functools import cache

from forebay.core.devices import HOST
from forebay.kinds.supply.model import SupplyModel
from forebay.kinds.supply.spec import SupplySpec
from training import pipeline
from training.supply.samples import snow_basins
from training.trainer import Context

KEYS = {
    "name": "basins",
    "kind": "supply",
    "target": "volume_hm3",
    "flow": "flow_hm3",
    "channels": ["snow_mm", "precip_mm", "air_temp_degc"],
    "effort": "quick",
}
_simulated = cache(snow_basins)


def tables(first_year=2006, sites=("granite-creek", "elk-fork")):
    found = {key: table.copy() for key, table in _simulated(first_year=first_year).items()}
    found = {key: table[table["site"].isin(sites)] if "site" in table else table for key, table in found.items()}
    found["stations"] = found["stations"][found["stations"]["station"].isin(found["site_stations"]["station"])]
    return found


def spec_on(folder, records, **keys):
    folder.mkdir(exist_ok=True)
    for key, table in records.items():
        table.to_csv(folder / f"{key}.csv", index=False)
    return SupplySpec.model_validate(KEYS | {key: folder / f"{key}.csv" for key in records} | keys)


def train(spec):
    draft = pipeline.train(spec, Context())
    return SupplyModel(spec, draft.state, HOST), draft


def request(records, site, day):
    """One forecast, with everything that the records knew on `day`."""
    year = int(day[:4]) + (day[5:7] >= "10")
    monthly, readings, links = records["monthly"], records["stations"], records["site_stations"]
    monthly = monthly[(monthly["site"] == site) & (monthly["month"] >= f"{year - 1}-10") & (monthly["month"] < day[:7])]
    own = readings["station"].isin(links.loc[links["site"] == site, "station"]) & (readings["issue_date"] == day)
    return {
        "site": site,
        "issue_date": day,
        "monthly": monthly.drop(columns="site").to_dict("records"),
        "stations": readings[own].drop(columns="issue_date").to_dict("records"),
    }
