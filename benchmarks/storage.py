"""Skill of storage outlooks on three real reservoirs: `python -m benchmarks.storage`."""

from __future__ import annotations

import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.common import geometric_mean, print_table, real_records, train
from forebay.kinds.offline import answer_request
from forebay.scores import coverage, mean_pinball

UNTIL = "2014-12-31"
LEVELS = [0.05, 0.25, 0.5, 0.75, 0.95]
COLUMNS = {
    "storage": "storage_ML",
    "inflow": "gauged_inflow_ML_d",
    "withdrawal": "withdrawal_ML_d",
    "release": "release_ML_d",
    "spill": "spill_ML_d",
}
# Capacity, and the loss of "same weeks of past years" as quoted from the README of the records.
SITES = {"neversink": (132_111, 1986), "cannonsville": (362_264, 9000), "pepacton": (530_715, 7656)}


def requests(file: Path, capacity: float) -> tuple[list[dict[str, Any]], np.ndarray]:
    """An outlook every seventh day after UNTIL, and the storage six weeks after each."""
    days = pd.read_csv(file, index_col=0, parse_dates=True).interpolate(limit=5).bfill()
    weekly = days.iloc[::7]
    totals = days.groupby(np.arange(len(days)) // 7).sum()
    bodies, observed = [], []
    for week in np.flatnonzero(weekly.index[:-6] > UNTIL):
        body = {"date": f"{weekly.index[week]:%Y-%m-%d}", "storage": float(weekly[COLUMNS["storage"]].iloc[week])}
        body |= {name: (totals[COLUMNS[name]][week : week + 6] / 7).tolist() for name in ("withdrawal", "release")}
        recent = totals[COLUMNS["inflow"]][:week].tolist()
        bodies.append(body | {"recent_inflow": recent, "levels": LEVELS, "simulations": 20_000, "seed": int(week)})
        observed.append(min(weekly[COLUMNS["storage"]].iloc[week + 6], capacity))
    return bodies, np.array(observed)


def main() -> None:
    rows, ratios = [], {"auto": [], "threshold": []}
    for site, (capacity, baseline) in SITES.items():
        file = real_records() / "storage" / f"{site}.csv"
        bodies, observed = requests(file, capacity)
        row = [site, len(bodies), f"{baseline:,}"]
        for method, own in ratios.items():
            start = time.process_time()
            model, _ = train(kind="storage", method=method, data=file, capacity=capacity, until=UNTIL, **COLUMNS)
            seconds = time.process_time() - start
            quantiles = np.array([answer_request(model, body)[1].weeks[-1].quantiles for body in bodies])
            loss = mean_pinball(observed, quantiles, LEVELS)
            own.append(loss / baseline)
            row += [f"{loss:,.0f} ({coverage(observed, quantiles[:, 0], quantiles[:, -1]):.1%})", f"{own[-1]:.3f}"]
            row += [f"{seconds:.0f}"] * (method == "auto")
        rows.append(row)
    auto, threshold = (f"{geometric_mean(own):.3f}" for own in ratios.values())
    rows.append(["geometric mean", "", "", "", auto, "", "", threshold])
    columns = ["Reservoir", "Outlooks", "Same weeks of past years (quoted)", "`auto`", "Ratio", "Training, CPU s"]
    title = "Mean pinball loss of storage after six weeks, ML (share held by the 90% interval)"
    print_table(title, [*columns, "`threshold`", "Ratio"], rows)


if __name__ == "__main__":
    main()
