"""Water quality on the day itself, on every shared record, beside the peers."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import torch
from scipy.special import ndtri

from benchmarks import quality_peers as peers
from benchmarks.common import geometric_mean, print_table, real_records
from forebay.core.curves import at_levels, exceedance
from forebay.core.devices import HOST, make_generator
from forebay.kinds.quality.compliance import count_events
from forebay.kinds.quality.history import History
from forebay.kinds.quality.model import QualityModel
from forebay.kinds.quality.paths import persistent_errors
from forebay.kinds.quality.questions import LEVELS
from forebay.kinds.quality.spec import QualitySpec
from forebay.scores import coverage, mean_pinball
from training.quality.methods import fit
from training.quality.records import read_history
from training.trainer import Context

UNTIL = {
    "freeport": "2018-09-30",
    "keswick": "2018-09-30",
    "birkenes": "2010-09-30",
    "rio_vista": "2018-03-31",
    "lisbon": "2018-03-31",
    "brandywine": "2019-09-30",
    "lamprey": "2009-09-30",
}
# The best peer at each site as published with the records, without and with the last reading. One of them is R's qrnn,
# which does not run here.
PUBLISHED_BEST = {
    False: [1.14, 0.432, 0.302, 1.44, 8.07, 9.18, 0.00933],
    True: [0.482, 0.183, 0.236, 0.347, 3.14, 3.95, 0.00820],
}
LEARNERS = {"Linear": peers.linear, "Trees": peers.trees, "Forest": peers.forest}


def site_spec(site: str, **keys: Any) -> QualitySpec:
    path = real_records() / "quality" / f"{site}.csv"
    _, target, flow, *others = pd.read_csv(path, nrows=0).columns
    rain = others.pop(0) if others else None
    named = {"target": target, "flow": flow, "precipitation": rain, "predictors": others, "until": UNTIL[site]}
    return QualitySpec.model_validate({"name": site, "kind": "quality", "data": path} | named | keys)


class Split:
    """A site's record. Every reading after `until` whose drivers are at most a week old is scored."""

    def __init__(self, site: str, **keys: Any) -> None:
        spec = self.spec = site_spec(site, **keys)
        self.past, self.whole = (read_history(spec, spec.data, until=until)[0] for until in (spec.until, None))
        frame, until = pd.DataFrame(self.whole.columns, pd.DatetimeIndex(self.whole.days)), pd.Timestamp(UNTIL[site])
        self.readings, self.later = frame[spec.target], frame.index > until
        self.outcomes, self.scale = peers.transformed(self.readings, until)
        self.drivers = peers.driver_inputs(frame[spec.drivers], until)
        self.scored = self.later & (self.readings.notna() & self.drivers.notna().all(axis=1)).to_numpy()
        self.observed = self.readings[self.scored].to_numpy()

    @cached_property
    def model(self) -> QualityModel:
        return fit(self.spec, self.past, Context()).model

    def product(self) -> np.ndarray:
        return at_levels(self.model.curves(self.model.all_days(self.whole)[0][self.scored]), LEVELS, self.model.bounds)

    def peer(
        self,
        learner: Callable[..., np.ndarray],
        inputs: pd.DataFrame,
        outcomes: pd.Series,
        *,
        learned: np.ndarray,
        scored: np.ndarray,
        levels: list[float],
    ) -> np.ndarray:
        """Quantiles in the target's unit. Where the inputs have a `last` reading, the change from it is learned."""
        base, x = inputs.get("last", 0 * inputs["sin"]).to_numpy(), inputs.to_numpy()
        change = outcomes.to_numpy() - base
        learned = learned & np.isfinite(x).all(1) & np.isfinite(change)
        return np.asarray(
            self.scale * np.sinh(base[scored, None] + learner(x[learned], change[learned], x[scored], levels))
        )

    def peers(self) -> dict[str, np.ndarray]:
        inputs, last = self.drivers, self.spec.use_last_reading
        if last:
            inputs = inputs.join(peers.reading_inputs(self.outcomes).shift())
        tables = {"Persistence" if last else "Climatology": (peers.unconditional, inputs)}
        tables |= {name: (learner, inputs) for name, learner in LEARNERS.items()}
        if not last:
            few = inputs.assign(years=np.arange(len(inputs)) / 365.25)[["years", self.spec.flow, "sin", "cos"]]
            tables["WRTDS"] = (peers.wrtds, few)
        days = {"learned": ~self.later, "scored": self.scored}
        return {name: self.peer(*table, self.outcomes, **days, levels=LEVELS) for name, table in tables.items()}


def skill(last_reading: bool) -> Split:
    """Prints the table, and returns Freeport."""
    splits = [Split(site, use_last_reading=last_reading) for site in UNTIL]
    rows, ratios = [], []
    for split, published in zip(splits, PUBLISHED_BEST[last_reading], strict=True):
        found = split.peers() | {"`auto`": split.product()}
        *others, own = (mean_pinball(split.observed, quantiles, LEVELS) for quantiles in found.values())
        held = coverage(split.observed, found["`auto`"][:, 0], found["`auto`"][:, -1])
        ratios.append([own / published, own / min(published, *others)])
        losses = [f"{loss:#.3g}" for loss in (*others, published, own)]
        rows.append([split.spec.name, len(split.observed), *losses, f"{held:.0%}", *(f"{r:.2f}" for r in ratios[-1])])
    means = [f"{geometric_mean(column):.3f}" for column in zip(*ratios, strict=True)]
    columns = ["Site", "Days", *list(found)[:-1], "Published best", "`auto`", "Held", "Over published", "Over any"]
    title = f"{'With' if last_reading else 'Without'} the last reading: mean pinball loss, and the 95% interval"
    print_table(title, columns, [*rows, ["Geometric mean", *[""] * (len(columns) - 3), *means]])
    return splits[0]


def run_lengths(model: QualityModel, history: History, days: np.ndarray, threshold: float) -> list[float]:
    """Mean length of a run above the threshold: observed, simulated, and simulated with independent days."""
    chances = exceedance(model.curves(model.all_days(history)[0][days]), [threshold], model.bounds)[:, 0]
    limits, generator = torch.tensor(-ndtri(chances)), make_generator(0, HOST)
    paths = [torch.tensor(history.columns[model.spec.target][days] > threshold)[None]]
    for parts in (model.state.settings["persistence"], [[1.0, 0.0]]):
        paths.append(persistent_errors(parts, 1000, limits, generator) > limits)
    return [float(above.sum() / count_events(above, 365)[0].sum()) for above in paths]


def main() -> None:
    split = skill(False)
    rows = [
        [f"{limit} FNU", *(f"{days:.1f}" for days in run_lengths(split.model, split.whole, split.scored, limit))]
        for limit in (5, 10, 20, 40)
    ]
    print_table(
        "Freeport, 2019-2020: mean days in a run above a limit",
        ["Limit", "Observed", "Simulated", "If days were independent"],
        rows,
    )
    skill(True)


if __name__ == "__main__":
    main()
