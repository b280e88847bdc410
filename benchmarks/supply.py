"""Seasonal supply on the Water Supply Forecast Rodeo's rows: skill, missing inputs, explanations and speed.

`python -m benchmarks.supply skill` and `... serving` run one part, and a method's name after that runs only its rows.
"""

from __future__ import annotations

import json
import resource
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.common import best_times, print_table, real_records, train
from forebay.core.curves import MEDIAN, at_levels
from forebay.core.evidence import ReportTable
from forebay.core.tables import quantiles_in
from forebay.kinds.supply.archive import ForecastInputs
from forebay.kinds.supply.model import SupplyModel
from forebay.kinds.supply.questions import LEVELS
from forebay.kinds.supply.spec import SupplySpec
from forebay.scores import coverage, mean_pinball
from model_store import Draft, ModelStore
from tests.support import Server
from training import pipeline
from training.supply.records import read_panel
from training.trainer import Context

_CHANNELS = ["swe_in", "swe_end_in", "precip_in", "tavg_f", "tmin_f", "tmax_f"]
_QUOTED: list[list[Any]] = [
    ["The write-up's network (quoted)", "about 125", "", ""],
    ["Contest, second prize (quoted)", 90.1, "", ""],
    ["Contest, best scorer on snow stations alone (quoted)", 86.3, "71%", ""],
    ["Contest, first prize (quoted)", 85.8, "", ""],
    ["Contest, best score (quoted)", 79.5, "84%", ""],
    ["Climatology (quoted)", 164.0, "77%", ""],
]
_UNTIL, _UNSEEN = "2018-09-30", list(range(2019, 2024))


def minimal_spec(folder: Path) -> dict[str, Any]:
    files = {"sites": "sites.csv", "targets": "targets.csv", "monthly": "monthly.csv.gz"}
    files |= {"stations": "station_readings.csv.gz", "site_stations": "site_stations.csv"}
    keys = {"kind": "supply", "target": "volume_kaf", "flow": "flow_kaf", "channels": _CHANNELS}
    return keys | {key: folder / name for key, name in files.items()}


def skill(keys: dict[str, Any], scored: pd.DataFrame, methods: Sequence[str]) -> None:
    primary = {"primary_sites": scored["site"].unique().tolist()}
    rows = []
    for name, more in {
        "`auto`, the 26 sites primary": primary,
        "`pcr`": primary | {"method": "pcr"},
        "`attention`, five folds of four years": primary | {"method": "attention", "fold_years": 4},
        "`auto`, no site named": {},
    }.items():
        if more.get("method", "auto") not in methods:
            continue
        start = time.process_time()
        found = pipeline.hindcast(SupplySpec.model_validate({"name": "rodeo"} | keys | more), Context(), (2004, 2023))
        table = scored.merge(found.table, on=["site", "issue_date"], validate="one_to_one")
        assert len(table) == len(scored)
        rows.append([name, *_scores(table["observed"].to_numpy(), quantiles_in(table)[1]), time.process_time() - start])
        print(rows[-1], file=sys.stderr)
        if more == primary:
            _best_and_worst(found.tables[1])
    print_table(f"All {len(scored):,} rows", ["Forecast", "Score", "10-90% coverage", "CPU seconds"], rows + _QUOTED)


def _best_and_worst(by_site: ReportTable) -> None:
    """Of a hindcast's table by site, which has the score and then the baselines' before the coverage."""
    rows = sorted(
        (own / min(simple), str(site), own, min(simple), held) for site, _, own, *simple, held in by_site.rows
    )
    chosen = [rows[0], rows[len(rows) // 2], rows[-1], min(rows, key=lambda row: float(row[-1].rstrip("%")))]
    columns = ["Site", "Score", "Best baseline", "10-90% coverage", "Ratio"]
    shown = [[*rest, f"{ratio:.2f}"] for ratio, *rest in chosen]
    print_table("The best, middle and worst site, and the one with the least coverage", columns, shown)


def serving(keys: dict[str, Any], scored: pd.DataFrame, methods: Sequence[str]) -> None:
    primary = scored["site"].unique().tolist()
    body = {"model": "benchmark", "forecasts": _one_year(keys, primary, 2023)}
    costs, masked = [], []
    for method in methods:
        start = time.process_time()
        model, draft = train(**keys, method=method, until=_UNTIL)
        assert isinstance(model, SupplyModel)
        spent, peak = time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        costs.append([f"`{method}`", spent, peak, _over_http(draft, body), "no" if draft.evidence.failures else "yes"])
        cases, _, observed = read_panel(model.spec.model_copy(update={"until": None})).cases(model.archive, _UNSEEN)
        own = np.isin(np.array(model.archive.sites)[cases.site], primary)
        masked.append([f"`{method}`", *_masking(model, cases.take(own))])
        print(costs[-1], masked[-1], file=sys.stderr)
        if method == "auto":
            _missing(model, cases.take(own), observed[own])
    columns = ["Method", "Training, CPU seconds", "Peak GB so far", "728 forecasts over HTTP, seconds", "Accepted"]
    print_table("Cost, with all 590 sites", columns, costs)
    columns = ["Method", "Five most important", "Five at random", "Five least important"]
    print_table("Mean shift of the median when monthly inputs are masked", columns, masked)


def _scores(observed: np.ndarray, quantiles: np.ndarray) -> list[Any]:
    held = coverage(observed, quantiles[:, 0], quantiles[:, -1])
    return [2 * mean_pinball(observed, quantiles, LEVELS), f"{held:.1%}"]


def _missing(model: SupplyModel, cases: ForecastInputs, observed: np.ndarray) -> None:
    no_months, no_stations = np.full_like(cases.monthly, np.nan), np.full_like(cases.readings, np.nan)
    no_flow = np.concatenate([no_months[..., :1], cases.monthly[..., 1:]], 2)
    rows = []
    for name, some in {
        "nothing": cases,
        "stations": replace(cases, readings=no_stations),
        "flow": replace(cases, monthly=no_flow),
        "all months": replace(cases, monthly=no_months),
        "everything": replace(cases, monthly=no_months, readings=no_stations),
    }.items():
        quantiles = at_levels(model.forecaster.forecast(some)[0], LEVELS)
        rows.append([name, *_scores(observed, quantiles), float((quantiles[:, 2] - quantiles[:, 0]).mean())])
    print_table("`auto` trained to 2018, on 2019-2023", ["Missing", "Score", "10-90% coverage", "Mean width"], rows)


def _masking(model: SupplyModel, cases: ForecastInputs) -> list[float]:
    sizes = np.abs(model.forecaster.effects(cases)[0]).reshape(len(cases.site), -1)
    given = ~np.isnan(cases.monthly).reshape(sizes.shape)
    median, shifts = model.forecaster.forecast(cases)[0][:, MEDIAN], []
    for order in (-sizes, np.random.default_rng(0).random(sizes.shape), sizes):
        monthly = cases.monthly.reshape(sizes.shape).copy()
        np.put_along_axis(monthly, np.argsort(np.where(given, order, np.inf))[:, :5], np.nan, 1)
        moved = model.forecaster.forecast(replace(cases, monthly=monthly.reshape(cases.monthly.shape)))[0][:, MEDIAN]
        shifts.append(float(np.abs(moved - median).mean()))
    return shifts


def _one_year(keys: dict[str, Any], sites: list[str], year: int) -> list[dict[str, Any]]:
    """Each site on the contest's 28 issue dates, with its months and stations."""
    monthly, readings, links = (pd.read_csv(keys[key]) for key in ("monthly", "stations", "site_stations"))
    monthly = monthly[monthly["month"].between(f"{year - 1}-10", f"{year}-09")]
    readings = readings[readings["issue_date"].str.startswith(str(year))].merge(links[["site", "station"]])
    forecasts = []
    for (site, day), stations in readings[readings["site"].isin(sites)].groupby(["site", "issue_date"]):
        months = monthly[(monthly["site"] == site) & (monthly["month"] < str(day)[:7])].drop(columns="site")
        tables = {"monthly": months, "stations": stations.drop(columns=["site", "issue_date"])}
        rows = {key: json.loads(table.to_json(orient="records")) for key, table in tables.items()}
        forecasts.append({"site": site, "issue_date": day} | rows)
    assert len(forecasts) == 728
    return forecasts


def _over_http(draft: Draft, body: dict[str, Any]) -> float:
    with tempfile.TemporaryDirectory() as folder:
        store = ModelStore(f"{folder}/store")
        store.promote(body["model"], store.register(draft).version, force=True)
        with Server(f"{folder}/store", folder) as server:
            return best_times(lambda: server.post("/v1/supply/predict", body))[0]


def main(part: str | None = None, *methods: str) -> None:
    folder = real_records() / "supply"
    scored = pd.read_csv(folder / "scored_rows.csv", parse_dates=["issue_date"])
    for run in (serving, skill):
        if part in (None, run.__name__):
            run(minimal_spec(folder), scored, methods or ("auto", "pcr", "attention"))


if __name__ == "__main__":
    main(*sys.argv[1:])
