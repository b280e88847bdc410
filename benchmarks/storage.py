"""Skill of storage outlooks on twelve real reservoirs: `python -m benchmarks.storage [SITE ...]`."""

from __future__ import annotations

import sys
import time
from typing import Any, NamedTuple

import numpy as np

from benchmarks.common import geometric_mean, print_table, real_records, train
from benchmarks.storage_peers import COLUMNS, HORIZON, LEVELS, MEMORY, Lake
from forebay.core.models import Model
from forebay.kinds.offline import answer_request
from forebay.scores import coverage, mean_pinball


class Site(NamedTuple):
    capacity: float
    until: str
    # The losses that come with the records: same weeks of past years, the seasonal regression, and Chronos-2.
    quoted: tuple[float, float, float]


SITES = {
    "neversink": Site(132_111, "2014-12-31", (2010, 1838, 2187)),
    "cannonsville": Site(362_264, "2014-12-31", (8911, 7777, 8906)),
    "pepacton": Site(530_715, "2014-12-31", (7632, 6424, 7542)),
    "shasta": Site(5_600_000, "2012-12-31", (115_470, 72_246, 77_788)),
    "millerton": Site(652_000, "2013-12-31", (48_838, 20_494, 24_853)),
    "rimrock": Site(246_000, "2009-12-31", (5548, 4206, 4177)),
    "unity": Site(32_600, "2009-12-31", (1062, 876, 986)),
    "vallecito": Site(155_000, "2008-12-31", (2970, 2739, 3097)),
    "keyhole": Site(237_000, "2008-12-31", (1247, 1157, 1280)),
    "heart_butte": Site(175_000, "2008-12-31", (5748, 4677, 4726)),
    "hills_creek": Site(435_000, "2007-12-31", (11_977, 11_278, 11_941)),
    "tenkiller": Site(1_470_000, "2006-12-31", (39_778, 33_783, 35_935)),
}


def outlooks(
    model: Model[Any], lake: Lake, cases: np.ndarray, weeks: int = HORIZON, volumes: list[Any] | None = None
) -> np.ndarray:
    """Quantiles of the last week's storage, given the true withdrawal and release and 26 weeks of inflow."""
    found = []
    for place, case in enumerate(cases):
        recent = lake.weeks["inflow"].iloc[case - MEMORY : case]
        body = {name: (lake.ahead(name, weeks)[case] / 7).tolist() for name in ("withdrawal", "release")}
        body |= {"date": f"{lake.weeks.index[case]:%Y-%m-%d}", "storage": lake.weeks["storage"].iloc[case]}
        body |= {"recent_inflow": [None if np.isnan(total) else total for total in recent], "weeks": weeks}
        body |= {
            "levels": LEVELS,
            "simulations": 20_000,
            "seed": int(case),
            "seasonal_volume": volumes and volumes[place],
        }
        answer: Any = answer_request(model, body)[1]
        found.append(answer.weeks[-1].quantiles)
    return np.array(found)


def scores(observed: np.ndarray, quantiles: np.ndarray) -> tuple[float, float]:
    return mean_pinball(observed, quantiles, LEVELS), coverage(observed, quantiles[:, 0], quantiles[:, -1])


def main() -> None:
    rows, figures = [], []
    for name in sys.argv[1:] or SITES:
        capacity, until, quoted = SITES[name]
        file = real_records() / "storage" / f"{name}.csv"
        lake, keys = Lake.read(file, capacity, until), {"data": file, "capacity": capacity, "until": until}
        cases = lake.cases()
        observed, start = lake.observed(cases), time.process_time()
        model, draft = train(kind="storage", **keys, **COLUMNS)
        seconds = time.process_time() - start
        loss, held = scores(observed, outlooks(model, lake, cases))
        peers = [scores(observed, peer(cases))[0] for peer in (lake.past_years, lake.seasonal_regression)]
        published = train(kind="storage", method="threshold", effort="quick", **keys, **COLUMNS)[0]
        best = min(*peers, *quoted)
        figures.append(
            [loss / best, loss / min(quoted), held, scores(observed, outlooks(published, lake, cases))[0] / best]
        )
        row = [name, len(cases), *(f"{own:,.0f} [{given:,}]" for own, given in zip(peers, quoted[:2], strict=True))]
        row += [f"{quoted[2]:,}", f"{loss:,.0f} ({held:.0%})", *(f"{figures[-1][at]:.3f}" for at in (0, 1, 3))]
        rows.append([*row, f"{seconds:.0f}", "; ".join(check.name for check in draft.evidence.failures) or "none"])
    ratios, to_quoted, held_shares, published_ratios = np.transpose(figures)
    means = [f"{geometric_mean(column):.3f}" for column in (ratios, to_quoted, published_ratios)]
    rows.append(["all", "", "", "", "", f"({held_shares.mean():.1%})", *means, "", ""])
    columns = ["Reservoir", "Outlooks", "Same weeks of past years", "Seasonal regression", "Chronos-2", "`auto`"]
    columns += ["Over the best peer", "Over the best quoted", "`threshold` over the best", "CPU s", "Failed checks"]
    title = "Mean pinball loss of storage after six weeks, ML [as quoted] (share held by the 90% interval)"
    print_table(title, columns, rows)


if __name__ == "__main__":
    main()
