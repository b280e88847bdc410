"""Every kind, trained on small and awkward simulated records, gives a version or a ForebayError and never a traceback.

To look further, call `trains_or_refuses` with more seeds.
"""

from functools import cache
from html import unescape

import numpy as np
import pytest

from forebay.core.devices import HOST
from forebay.errors import ForebayError
from forebay.kinds import KINDS, load_spec
from model_store import ModelStore
from tests.forebay.supply.basins import tables
from tests.support import ask
from training import pipeline
from training.level.samples import lake
from training.report.page import render
from training.simulated import river
from training.storage.samples import reservoir
from training.streamflow.simulated import as_records, basin
from training.trainer import Context

# How many records each kind gets: more where they cost less.
TRIALS = dict.fromkeys(KINDS, 6) | {"extremes": 20, "storage": 10, "quality": 8}
_river, _lake, _reservoir = cache(river), cache(lake), cache(reservoir)


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def some(rng, values, share):
    return rng.random(len(values)) < share


def stretch(rng, values):
    first, last = np.sort(rng.integers(len(values) + 1, size=2))
    return (np.arange(len(values)) >= first) & (np.arange(len(values)) < last)


# Each takes a column's values, and gives them back spoiled.
FAULTS = {
    "constant": lambda rng, x: np.full_like(x, pick(rng, 0, 1, -3, x[0])),
    "mostly zero": lambda rng, x: x * some(rng, x, pick(rng, 0.01, 0.2)),
    "one value apart": lambda rng, x: np.where(np.arange(len(x)) == rng.integers(len(x)), 9.0, 2.0),
    "two values": lambda rng, x: (x > x[0]).astype(float),
    "rounded": lambda rng, x: x.round(-1),
    "ceiling": lambda rng, x: np.fmin(x, rng.choice(x)),
    "floor": lambda rng, x: np.fmax(x, rng.choice(x)),
    "other sign": lambda rng, x: -x,
    "about zero": lambda rng, x: x - rng.choice(x),
    "other unit": lambda rng, x: x * pick(rng, 1e-12, 1e-4, 1e5, 1e11),
    "far datum": lambda rng, x: x + 1e9,
    "wild value": lambda rng, x: np.where(np.arange(len(x)) == rng.integers(len(x)), pick(rng, 1e14, 1e30, -9e9), x),
    "step": lambda rng, x: x * np.where(stretch(rng, x), pick(rng, 0, 35), 1),
    "counter": lambda rng, x: np.nancumsum(x),
    "stuck": lambda rng, x: np.where(stretch(rng, x), x[0], x),
    "noise": lambda rng, x: rng.permutation(x),
    "holes": lambda rng, x: np.where(some(rng, x, pick(rng, 0.1, 0.5, 0.97)), np.nan, x),
    "long gap": lambda rng, x: np.where(stretch(rng, x), np.nan, x),
    "ends early": lambda rng, x: np.where(np.arange(len(x)) > rng.integers(len(x)), np.nan, x),
    "every other": lambda rng, x: np.where(np.arange(len(x)) % pick(rng, 2, 7, 12), np.nan, x),
    "empty": lambda rng, x: x * np.nan,
}


def spoiled(rng, table, columns, *lengths):
    """One of `lengths` of consecutive rows, with up to three faults, and at times without a stretch of them."""
    length = min(pick(rng, *lengths, len(table)), len(table))
    table = table.iloc[rng.integers(len(table) - length + 1) :].iloc[:length].copy()
    for _ in range(rng.integers(4)):
        name, fault = pick(rng, *columns), pick(rng, *FAULTS)
        table[name] = FAULTS[fault](rng, table[name].to_numpy(float))
    if rng.random() < 0.1:
        table[pick(rng, *columns)] = table[pick(rng, *columns)]
    return table[~stretch(rng, table)] if rng.random() < 0.2 else table


def quality(rng):
    columns = ["turbidity_ntu", "turbidity_ntu", "flow_m3_s", "precip_mm", "air_temp_degc"]
    table = spoiled(rng, _river(1, 2022, 2025).reset_index(), columns, 200, 380, 420, 800, 1150)
    if rng.random() < 0.2:
        limit = table["turbidity_ntu"].quantile(pick(rng, 0.3, 0.9, 1))
        table["turbidity_ntu"] = (
            table["turbidity_ntu"].astype(object).mask(table["turbidity_ntu"] <= limit, f"<{limit}")
        )
    keys = {
        "target": "turbidity_ntu",
        "method": pick(rng, "auto", "auto", "auto", "cqrnn", "qr", "linear", "mars", "knn"),
    }
    drivers = {"flow": "flow_m3_s", "precipitation": "precip_mm", "predictors": ["air_temp_degc"]}
    keys |= {key: name for key, name in drivers.items() if rng.random() < 0.6}
    keys |= {
        "use_last_reading": pick(rng, False, True),
        "lead_days": pick(rng, 0, 0, 3),
        "drop_faults": pick(rng, False, True),
    }
    if keys["method"] == "auto" and not keys["lead_days"] and rng.random() < 0.7:
        keys["horizon_days"] = pick(rng, 1, 7, 14)
    return keys, {"data": table}


def storage(rng):
    flows = {
        "inflow": "gauged_inflow_ML_d",
        "withdrawal": "withdrawal_ML_d",
        "release": "release_ML_d",
        "spill": "spill_ML_d",
    }
    table = spoiled(
        rng, _reservoir(4, 2020, 2025), ["storage_ML", "storage_ML", *flows.values()], 400, 730, 760, 900, 1200
    )
    keys = {"storage": "storage_ML", "capacity": pick(rng, *[60_000] * 6, 45_000, 1e9)}
    keys |= {key: name for key, name in flows.items() if rng.random() < 0.7}
    return keys | {"method": pick(rng, "auto", "auto", "threshold")}, {"data": table}


def level(rng):
    table = _lake(3, 2023, 2025)
    table = table[table["lead_hours"].isin(pick(rng, [24], [24, 168]))]
    table = spoiled(rng, table, ["forecast", "observed", "initial"], 15, 60, 150, 500)
    keys = {"method": pick(rng, "auto", "auto", "copula"), "season_start_months": pick(rng, [1], [4, 10], [1, 2, 7, 8])}
    return keys | pick(rng, {}, {"threshold": 472.4}), {"data": table.drop(columns=pick(rng, [], ["initial"]))}


def supply(rng):
    files = tables(pick(rng, 2021, 2020, 2018, 2012), pick(rng, ["elk-fork"], ["elk-fork", "juniper-wash"]))
    columns = {"targets": ["volume_hm3"], "monthly": ["flow_hm3", "flow_hm3", "snow_mm"], "stations": ["snow_mm"]}
    files |= {key: spoiled(rng, files[key], names) for key, names in columns.items() if rng.random() < 0.6}
    first, last = pick(rng, (4, 7), (4, 7), (10, 10), (10, 9), (9, 9))
    files["sites"] = files["sites"].assign(season_start_month=first, season_end_month=last)
    keys = {"target": "volume_hm3", "method": pick(rng, *["auto"] * 6, *["pcr"] * 3, "attention")}
    keys |= pick(rng, {"flow": "flow_hm3"}, {"channels": ["snow_mm"]}, {"flow": "flow_hm3", "channels": ["snow_mm"]})
    return keys, pick(rng, files, {key: table for key, table in files.items() if "stations" not in key})


def streamflow(rng):
    sites = ["north", "south"][: pick(rng, 1, 2)]
    flows = as_records(basin(0, 9, len(sites), aridity=pick(rng, 0, 2)), sites).reset_index()
    keys = {"method": pick(rng, "auto", "auto", "ann", "ar"), "lags": pick(rng, 1, 2, 12)}
    return keys | pick(rng, {}, {}, {"bounds": [-np.inf, np.inf]}), {"data": spoiled(rng, flows, sites, 60, 67, 84)}


def extremes(rng):
    table = _river(1, 2010, 2025)["turbidity_ntu"].reset_index()
    # Daily or weekly readings, a few a year, or a list of peaks.
    table = table.iloc[np.sort(rng.choice(len(table), pick(rng, len(table), 800, 40, 16, 9), replace=False))]
    keys = {"target": "turbidity_ntu", "method": pick(rng, *["auto"] * 5, "gev", "gam", "ln3", "wei", "exp")}
    keys |= {"min_coverage": pick(rng, 0.8, 0.1), "drop_faults": pick(rng, False, True)}
    return keys, {"data": spoiled(rng, table, ["turbidity_ntu"])}


def system(rng):
    def volume():
        return pick(rng, 0, 1e-9, 0.5, 0.5, 3, 3, 1e14)

    pipe = pick(rng, {}, {"capacity": volume() or 1})
    capacity = volume()
    rules = pick(rng, [], [{"reservoir": "dam", "below": volume(), "supply": pick(rng, 0, 0.5, 1)}])
    dam = {"capacity": capacity, "dead_storage": capacity * pick(rng, 0, 0.2, 1), "evaporation": pick(rng, 0, 0.1, 1)}
    return {
        "streamflow": "streamflow.toml",
        "links": [{"from": "river", "to": "dam"}, {"from": "dam", "to": "town"} | pipe, {"from": "dam", "to": "sea"}],
        "inflows": {"river": {"site": "north"}},
        "reservoirs": {"dam": dam | {"priority": pick(rng, 0, 3)}},
        "demands": {"town": {"volume": volume(), "priority": 1, "restrictions": rules}},
        "outlets": {"sea": {"minimum_flow": volume(), "priority": 2}},
    }, {}


MAKERS = {maker.__name__: maker for maker in (quality, storage, level, supply, streamflow, extremes, system)}


def as_toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {as_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(as_toml, value)) + "]"
    return repr(value) if isinstance(value, str) else str(value).lower()


def write_spec(folder, kind, rng):
    keys, files = MAKERS[kind](rng)
    if kind == "system":
        write_spec(folder, "streamflow", rng)
    elif rng.random() < 0.1:
        keys["bounds"] = pick(rng, [0, 5], [0, np.inf], [-1e15, 1e15])
    for key, table in files.items():
        table.to_csv(folder / f"{key}.csv", index=False)
    keys |= {"name": kind, "kind": kind, "effort": "quick"} | {key: f"{key}.csv" for key in files}
    (folder / f"{kind}.toml").write_text("".join(f"{key} = {as_toml(value)}\n" for key, value in keys.items()))
    return folder / f"{kind}.toml"


def trains_or_refuses(folder, kind, seed):
    """The refusal, or None once a version has been stored, reported on, and has answered each of its examples."""
    spec = write_spec(folder, kind, np.random.default_rng([seed, len(kind)]))
    try:
        draft = pipeline.train(load_spec(spec), Context())
    except ForebayError as refusal:
        return refusal
    store = ModelStore(str(folder / "store"))
    manifest = store.register(draft)
    assert draft.evidence.verdict()[0] in unescape(render(manifest, store.sections(manifest)))
    model = store.load(manifest, HOST)
    for example in model.examples():
        assert ask(model, example.body, example.route)
    return None


@pytest.mark.parametrize("kind", KINDS)
def test_awkward_records_give_a_version_or_a_refusal(tmp_path_factory, kind):
    refusals = [
        trains_or_refuses(tmp_path_factory.mktemp(f"{kind}-{seed}-"), kind, seed) for seed in range(TRIALS[kind])
    ]
    # A reader that refused everything would pass without a single fit.
    assert None in refusals, refusals
