"""Water quality on the days ahead, on every shared daily record, beside the peers."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import quality_peers as peers
from benchmarks.common import geometric_mean, print_table
from benchmarks.quality import Split
from forebay.core.curves import at_levels
from forebay.core.devices import HOST, make_generator
from forebay.core.questions import USUAL_LEVELS
from forebay.kinds.quality.forecast import any_day
from forebay.scores import coverage, mean_pinball
from training.quality.horizon import true_drivers

HORIZON, LEADS, ISSUE_DAYS = 7, (1, 3, 7), 150
# The best of a quantile forest, trees and Chronos-2 at each lead, and persistence, as published with the records.
PUBLISHED = {
    "freeport": ([0.355, 0.880, 1.96], [0.524, 1.67, 2.38]),
    "keswick": ([0.221, 0.199, 0.429], [0.305, 0.339, 0.603]),
    "rio_vista": ([0.371, 0.650, 1.49], [0.469, 1.02, 2.05]),
    "lisbon": ([3.51, 6.21, 9.05], [5.08, 9.62, 12.0]),
    "brandywine": ([6.02, 9.39, 11.9], [7.89, 11.6, 15.4]),
}
# The limits for the week's chance, as levels of the training readings.
LIMIT_LEVELS = [0.5, 0.75, 0.9]


class Week:
    """Forecasts from every later day that has its own reading and the next seven."""

    def __init__(self, site: str) -> None:
        self.split = split = Split(site, use_last_reading=True, horizon_days=HORIZON)
        model, readings = split.model, split.readings
        assert model.horizon
        coming = np.column_stack([readings.shift(-lead) for lead in range(1, HORIZON + 1)])
        self.issued = split.scored & np.isfinite(coming).all(1)
        self.observed, days = coming[self.issued], split.whole.days[self.issued]
        known = model.all_days(split.whole, model.horizon.features)[0][np.flatnonzero(self.issued) + 1]
        self.curves = model.horizon.curves(known, days)
        self.driven = model.horizon.curves(known, days, true_drivers(model.features, split.whole, days))
        # The issue days of the published scores: persistence scores the same on them.
        self.sample = np.arange(0, len(days), math.ceil(len(days) / ISSUE_DAYS))

    def quantiles(self, curves: np.ndarray, lead: int) -> np.ndarray:
        return at_levels(curves[:, lead - 1], USUAL_LEVELS, self.split.model.bounds)

    def peer(self, learner: Any, lead: int) -> np.ndarray:
        split = self.split
        inputs, learned = split.drivers.join(peers.reading_inputs(split.outcomes)), ~np.roll(split.later, -lead)
        days = {"learned": learned & ~split.later, "scored": self.issued}
        return split.peer(learner, inputs, split.outcomes.shift(-lead), **days, levels=USUAL_LEVELS)

    def loss(self, quantiles: np.ndarray, lead: int, chosen: np.ndarray | slice = slice(None)) -> float:
        return mean_pinball(self.observed[chosen, lead - 1], quantiles[chosen], USUAL_LEVELS)

    def chances(self) -> pd.DataFrame:
        """For each issue day and limit: the week's chance of passing it, and whether that happened."""
        model, generator = self.split.model, make_generator(0, HOST)
        assert model.horizon
        limits = self.split.readings[~self.split.later].quantile(LIMIT_LEVELS).tolist()
        memory = model.horizon.persistence(False)
        found = [any_day(model, curves[None], curves, limits, memory, generator)[0] for curves in self.curves]
        return pd.DataFrame({"chance": np.ravel(found), "happened": (self.observed.max(1)[:, None] > limits).ravel()})


def by_lead(weeks: dict[str, Week]) -> None:
    rows, figures = [], []
    for site, week in weeks.items():
        for lead, published, persistence in zip(LEADS, *PUBLISHED[site], strict=True):
            own, simple = week.quantiles(week.curves, lead), week.peer(peers.unconditional, lead)
            learned = min(week.loss(week.peer(learner, lead), lead) for learner in (peers.forest, peers.trees))
            loss, sampled = week.loss(own, lead), week.loss(own, lead, week.sample)
            held = coverage(week.observed[:, lead - 1], own[:, 0], own[:, -1])
            driven = week.loss(week.quantiles(week.driven, lead), lead)
            figures.append([loss / learned, driven / loss, sampled / published, held])
            losses = [week.loss(simple, lead), learned, loss]
            on_sample = [week.loss(simple, lead, week.sample), persistence, published, sampled]
            cells = [f"{value:#.3g}" for value in (*losses, *on_sample)]
            ratios = [f"{ratio:.2f}" for ratio in figures[-1]]
            rows.append([site, lead, *cells[:3], ratios[0], f"{held:.0%}", ratios[1], *cells[3:], ratios[2]])
    here, helped, quoted = (f"{geometric_mean(column):.3f}" for column in np.transpose(figures)[:3].tolist())
    rows.append(["Mean", *[""] * 4, here, f"{np.mean(figures, 0)[3]:.1%}", helped, *[""] * 4, quoted])
    columns = ["Site", "Day", "Persistence", "Forest or trees", "`auto`", "Ratio", "Held", "With true drivers"]
    columns += ["Sample: persistence", "As published", "Published best", "`auto`", "Ratio"]
    print_table("Mean pinball loss by lead, on every issue day and on a sample", columns, rows)


def weeks_chance(weeks: dict[str, Week]) -> None:
    tables = {site: week.chances().query("0.1 < chance < 0.9") for site, week in weeks.items()}
    tables["All"] = pd.concat(tables.values())
    rows = [[site, len(table), *(f"{share:.0%}" for share in table.mean())] for site, table in tables.items()]
    print_table("The week's chance, where it is from 10% to 90%", ["Site", "Cases", "Mean chance", "Happened"], rows)


def main() -> None:
    weeks = {site: Week(site) for site in PUBLISHED}
    by_lead(weeks)
    weeks_chance(weeks)


if __name__ == "__main__":
    main()
