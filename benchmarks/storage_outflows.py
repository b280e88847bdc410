"""Skill of outlooks that are not told the coming outflows: `python -m benchmarks.storage_outflows [SITE ...]`."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np

from benchmarks.common import geometric_mean, print_table, real_records, train
from benchmarks.storage import SITES, scores
from benchmarks.storage_peers import COLUMNS, LEVELS, MEMORY, Lake
from forebay.core.models import Model
from forebay.kinds.offline import answer_request

_LEADS = (6, 26)
_OUTFLOWS = ["withdrawal", "release"]


def outlook(model: Model[Any], lake: Lake, case: int, unplanned: list[str]) -> list[list[float]]:
    """Quantiles of storage, (weeks, levels), given last week's outflows and 26 weeks of inflow."""
    before = lake.weeks.iloc[case - MEMORY : case]
    body = {name: max(before[name].iloc[-1], 0) / 7 for name in _OUTFLOWS}
    body |= {"date": f"{lake.weeks.index[case]:%Y-%m-%d}", "storage": lake.weeks["storage"].iloc[case]}
    body |= {"recent_inflow": [None if np.isnan(total) else total for total in before["inflow"]]}
    body |= {"weeks": max(_LEADS), "levels": LEVELS, "simulations": 5000, "seed": case, "unplanned": unplanned}
    answer: Any = answer_request(model, body)[1]
    return [week.quantiles for week in answer.weeks]


def figures_of(name: str) -> list[float]:
    """For each lead: the unplanned loss over that with last week's outflows, and the share that each interval held."""
    capacity, until, _ = SITES[name]
    file = real_records() / "storage" / f"{name}.csv"
    lake = Lake.read(file, capacity, until)
    model, _ = train(kind="storage", effort="quick", data=file, capacity=capacity, until=until, **COLUMNS)
    cases = lake.cases()
    cases = cases[cases + max(_LEADS) < len(lake.weeks)]
    cases = cases[np.isfinite(lake.observed(cases, max(_LEADS)))]
    both = [np.array([outlook(model, lake, case, given) for case in cases.tolist()]) for given in ([], _OUTFLOWS)]
    figures = []
    for lead in _LEADS:
        steady, unplanned = (scores(lake.observed(cases, lead), quantiles[:, lead - 1]) for quantiles in both)
        figures += [unplanned[0] / steady[0], steady[1], unplanned[1]]
    return figures


def main() -> None:
    found = {name: figures_of(name) for name in sys.argv[1:] or SITES}
    by_figure = enumerate(zip(*found.values(), strict=True))
    found["all"] = [float(np.mean(column)) if place % 3 else geometric_mean(column) for place, column in by_figure]
    rows = [
        [name, *(f"{value:.0%}" if place % 3 else f"{value:.2f}" for place, value in enumerate(figures))]
        for name, figures in found.items()
    ]
    figures = ("loss, unplanned over last week's", "held, last week's", "held, unplanned")
    columns = ["Reservoir", *(f"Week {lead}: {figure}" for lead in _LEADS for figure in figures)]
    print_table("Storage when last week's outflows go on, and when they are `unplanned`", columns, rows)


if __name__ == "__main__":
    main()
