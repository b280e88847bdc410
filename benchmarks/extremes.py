"""Return levels beside the USGS's PeakFQ, and how often the intervals hold on simulated records."""

from __future__ import annotations

import numpy as np
from scipy import stats

from benchmarks.common import print_table, real_records, train
from forebay.kinds.extremes.distributions import FAMILIES, Fit
from forebay.kinds.extremes.model import ExtremesModel
from training.extremes.bootstrap import replicates

_PERIODS = np.array([2.0, 10, 100])
# Log-Pearson III with the station's skew.
_PEAKFQ = [1195, 2097, 3403]
_RECORDS = 200


def main() -> None:
    data = [real_records() / "extremes" / "presque_isle.csv"]
    model, _ = train(kind="extremes", data=data, target="peak_cfs")
    assert isinstance(model, ExtremesModel)
    levels, intervals = model.return_levels(_PERIODS, 0.9)
    rows = [
        [int(period), f"{level:,.0f}", f"{low:,.0f} to {high:,.0f}", f"{theirs:,}", f"{level / theirs:.2f}"]
        for period, level, (low, high), theirs in zip(_PERIODS, levels, intervals, _PEAKFQ, strict=True)
    ]
    columns = ["Years", f"`auto` ({model.distribution})", "90% interval", "PeakFQ (quoted)", "Ratio"]
    print_table("Presque Isle, cfs", columns, rows)
    truths = {"Extreme value": stats.genextreme(-0.15, 50, 10), "Lognormal": stats.lognorm(0.6)}
    rows = [[name, *_held(truth)] for name, truth in truths.items()]
    print_table(
        f"90% intervals that held, of {_RECORDS} simulated 25-year records",
        ["From", *(f"{period:.0f} years" for period in _PERIODS)],
        rows,
    )


def _held(truth: stats.rv_continuous) -> list[str]:
    rng, levels, held = np.random.default_rng(0), 1 - 1 / _PERIODS, []
    for _ in range(_RECORDS):
        drawn = replicates("auto", truth.rvs(25, random_state=rng), 150, rng)
        found = [Fit(FAMILIES[name], *own[:, :, None]).quantile(levels) for name, own in drawn.items()]
        low, high = np.quantile(np.concatenate(found), [0.05, 0.95], axis=0)
        held.append((low <= truth.ppf(levels)) & (truth.ppf(levels) <= high))
    return [f"{share:.0%}" for share in np.mean(held, 0)]


if __name__ == "__main__":
    main()
