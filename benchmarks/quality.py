"""Water quality on the shared splits, beside the peers."""

from __future__ import annotations

from datetime import date
from typing import Any

import lightgbm
import numpy as np
import pandas as pd
import torch
from quantile_forest import RandomForestQuantileRegressor
from scipy.special import ndtri

from benchmarks.common import geometric_mean, print_table, real_records
from forebay.core.curves import at_levels, exceedance
from forebay.core.devices import HOST, make_generator
from forebay.kinds.quality.compliance import count_events, persistent_errors
from forebay.kinds.quality.features import LAST_READING
from forebay.kinds.quality.history import History
from forebay.kinds.quality.model import QualityModel
from forebay.kinds.quality.questions import LEVELS
from forebay.kinds.quality.spec import QualitySpec
from forebay.scores import coverage, mean_pinball
from training.quality.baselines import baseline_quantiles, baseline_table
from training.quality.cases import Cases, cases_of, features_of
from training.quality.methods import fit
from training.quality.records import read_history
from training.quality.rivals import quantile_line
from training.trainer import Context

UNTIL = {"freeport": date(2018, 9, 30), "keswick": date(2018, 9, 30), "birkenes": date(2010, 9, 30)}
# The best peer on each site as published with the records, without and with the last reading. One of them is R's qrnn,
# which does not run here. Ratios use these or the peers of this run, whichever is lower.
PUBLISHED_BEST = {False: [1.140, 0.518, 0.393], True: [0.633, 0.224, 0.343]}


def site_spec(site: str, **keys: Any) -> QualitySpec:
    path = real_records() / "quality" / f"{site}.csv"
    _, target, flow, rain, *others = pd.read_csv(path, nrows=0).columns
    named = {"target": target, "flow": flow, "precipitation": rain, "predictors": others, "until": UNTIL[site]}
    return QualitySpec.model_validate({"name": site, "kind": "quality", "data": path} | named | keys)


class Split:
    def __init__(self, site: str, **keys: Any) -> None:
        self.spec = site_spec(site, **keys)
        self.past, self.whole = (read_history(self.spec, self.spec.data, all_days=every)[0] for every in (False, True))
        readings = self.whole.columns[self.spec.target]
        self.scored = (self.whole.days > np.datetime64(UNTIL[site])) & np.isfinite(readings)
        self.observed = readings[self.scored]

    def product(self, method: str) -> tuple[QualityModel, np.ndarray]:
        model = fit(self.spec.model_copy(update={"method": method}), self.past, Context()).model
        return model, at_levels(model.curves(model.all_days(self.whole)[0][self.scored]), LEVELS, model.bounds)

    def peers(self) -> dict[str, np.ndarray]:
        """On the report's predictors, from the first day that has a whole previous water year."""
        features = features_of(self.spec.model_copy(update={"method": "qr"}), self.past)
        known = cases_of(features, self.past)
        inputs = np.stack([one.values for one in features.derive(self.whole)[0]], axis=1)[self.scored]
        days = self.whole.days[self.scored]
        found = baseline_quantiles(baseline_table(known), Cases(known.described, days, days, inputs, self.observed))
        x, y = known.inputs, known.observed
        settings = {"objective": "quantile", "n_estimators": 300, "learning_rate": 0.05, "verbose": -1, "n_jobs": 1}
        found["LightGBM"] = np.sort(
            [lightgbm.LGBMRegressor(alpha=a, **settings).fit(x, y).predict(inputs) for a in LEVELS], 0
        ).T
        if self.spec.use_last_reading:
            changes = np.quantile(y - known.column(LAST_READING), LEVELS)
            found["persistence, by ratio"] = found.pop("persistence")
            found["persistence, by difference"] = inputs[:, [known.names.index(LAST_READING)]] + changes
            del found["climatology"]
            return found
        lines = np.array([quantile_line(x / x.std(0), y, np.ones(len(y)), level) for level in LEVELS]).T
        found["linear quantile"] = np.sort(inputs / x.std(0) @ lines[:-1] + lines[-1], 1)
        forest = RandomForestQuantileRegressor(100, min_samples_leaf=5, max_samples_leaf=None, random_state=0).fit(x, y)
        return found | {"quantile forest": forest.predict(inputs, quantiles=LEVELS)}

    def loss(self, quantiles: np.ndarray) -> float:
        return mean_pinball(self.observed, quantiles, LEVELS)

    def cell(self, quantiles: np.ndarray) -> str:
        return f"{self.loss(quantiles):.3f} ({coverage(self.observed, quantiles[:, 0], quantiles[:, -1]):.0%})"


def skill(last_reading: bool) -> QualityModel:
    """Prints the table, and returns Freeport's model."""
    splits = [Split(site, use_last_reading=last_reading) for site in UNTIL]
    models, ours = zip(*(split.product("auto") for split in splits), strict=True)
    peers = [split.peers() for split in splits]
    rivals = zip(splits, peers, PUBLISHED_BEST[last_reading], strict=True)
    best = [min(published, *map(split.loss, found.values())) for split, found, published in rivals]
    forecasts = {"`auto`": list(ours)}
    if not last_reading:
        forecasts["`cqrnn`"] = [split.product("cqrnn")[1] for split in splits]
    forecasts |= {name: [found[name] for found in peers] for name in peers[0]}
    rows: list[list[Any]] = []
    for name, quantiles in forecasts.items():
        ratios = [split.loss(own) / peer for split, own, peer in zip(splits, quantiles, best, strict=True)]
        rows.append([name, *map(Split.cell, splits, quantiles), f"{geometric_mean(ratios):.3f}"])
    rows.append(["best peer, published or here", *(f"{loss:.3f}" for loss in best), "1"])
    title = f"{'With' if last_reading else 'Without'} the last reading: mean pinball loss (95% interval's coverage)"
    print_table(title, ["Method", *map(str.title, UNTIL), "Over the best peer"], rows)
    return models[0]


def ahead() -> None:
    rows = []
    for site in ("freeport", "keswick"):
        for lead in (1, 3):
            split = Split(site, use_last_reading=True, lead_days=lead)
            persistence = min((q for name, q in split.peers().items() if "persistence" in name), key=split.loss)
            rows.append([site.title(), lead, split.cell(split.product("auto")[1]), split.cell(persistence)])
    print_table(
        "True forecasts, with the last reading", ["Site", "Days ahead", "`auto`", "The better persistence"], rows
    )


def run_lengths(model: QualityModel, history: History, days: np.ndarray, threshold: float) -> list[float]:
    """Mean length of a run above the threshold: observed, simulated, and simulated with independent days."""
    chances = exceedance(model.curves(model.all_days(history)[0][days]), [threshold], model.bounds)[:, 0]
    limits, generator = torch.tensor(-ndtri(chances)), make_generator(0, HOST)
    paths = [torch.tensor(history.columns[model.spec.target][days] > threshold)[None]]
    for parts in (model.state.settings["persistence"], [[1.0, 0.0]]):
        paths.append(persistent_errors(parts, 1000, limits, generator) > limits)
    return [float(above.sum() / count_events(above, 365)[0].sum()) for above in paths]


def main() -> None:
    model, split = skill(False), Split("freeport")
    rows = [
        [f"{limit} FNU", *(f"{days:.1f}" for days in run_lengths(model, split.whole, split.scored, limit))]
        for limit in (5, 10, 20, 40)
    ]
    print_table(
        "Freeport, 2019-2020: mean days in a run above a limit",
        ["Limit", "Observed", "Simulated", "If days were independent"],
        rows,
    )
    skill(True)
    ahead()


if __name__ == "__main__":
    main()
