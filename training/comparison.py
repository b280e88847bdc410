"""Several forecasts of one quantity, scored on the cases that all of them hold."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from forebay.core.specs import Spec
from forebay.core.tables import quantiles_in
from forebay.core.wording import show_number
from forebay.core.years import water_year
from forebay.errors import RecordsError
from forebay.scores import pinball
from forebay.scores.chance import margin_of_error, standard_error

from . import pipeline
from .folds import independent_blocks
from .trainer import Context, Hindcast, Years, find_trainer, on_common_ground

# Records that were read twice differ by rounding alone; records of two quantities differ on most days.
_SAME_OUTCOME, _MOST_REVISED = 1e-6, 0.5


class SharedCases:
    """The scores of several hindcasts, on the cases and at the levels that all of them hold.

    `losses` and `inside` are (cases, forecasts): each case's mean pinball loss, and whether its outer interval held.
    That interval promises the share `promised`. `times` and `blocks` are (cases,). The outcomes are those of the first
    hindcast.
    """

    def __init__(self, forecasts: Mapping[str, Hindcast]) -> None:
        tables = [_by_case(found) for found in on_common_ground(*forecasts.values())]
        cases = tables[0].index
        for table in tables[1:]:
            cases = cases.intersection(table.index)
        if cases.empty:
            raise RecordsError(f"there is no case that {' and '.join(forecasts)} can all be scored on")
        tables = [table.loc[cases] for table in tables]
        columns = [name for name in tables[0].columns if all(name in table for table in tables)]
        observed = tables[0]["observed"].to_numpy()
        for label, table in zip(forecasts, tables, strict=True):
            if (~np.isclose(table["observed"], observed, rtol=_SAME_OUTCOME)).mean() > _MOST_REVISED:
                raise RecordsError(f"{label} and {next(iter(forecasts))} forecast different quantities, or other units")
        levels = quantiles_in(tables[0][columns])[0]
        quantiles = [quantiles_in(table[columns])[1] for table in tables]
        self.losses = np.stack([pinball(observed, one, levels).mean(1) for one in quantiles], axis=1)
        self.inside = np.stack([(one.min(1) <= observed) & (observed <= one.max(1)) for one in quantiles], axis=1)
        self.promised = round(max(levels) - min(levels), 9)
        self.times = cases.get_level_values("time").to_numpy()
        self.blocks = independent_blocks(self.times, water_year(self.times))


def compare_specs(
    specs: Mapping[str, Spec], context: Context, years: Years | None
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Hindcast each spec, and compare them case by case. Returns a table with a row for each label, and a verdict.

    `difference` is a spec's mean loss less the first spec's, and `standard_error` is that difference's. The verdict is
    `clear` if the best beats the second best in a two-sided paired t test at 5%.
    """
    stages = {
        label: context.stage(place / len(specs), (place + 1) / len(specs), f"{label}: ")
        for place, label in enumerate(specs)
    }
    if find_trainer(next(iter(specs.values())).kind).hindcast is None:
        return _by_evidence(specs, stages)
    shared = SharedCases({label: pipeline.hindcast(spec, stages[label], years) for label, spec in specs.items()})
    differences = shared.losses - shared.losses[:, :1]
    table = _table(
        specs,
        loss=shared.losses.mean(0),
        difference=differences.mean(0),
        standard_error=[standard_error(column, shared.blocks) for column in differences.T],
        coverage=shared.inside.mean(0),
        cases=len(differences),
    )
    best, second = np.argsort(table["loss"].to_numpy(), kind="stable")[:2]
    lead = shared.losses[:, second] - shared.losses[:, best]
    clear = bool(lead.mean() > margin_of_error(lead, shared.blocks, sides=2))
    error = show_number(standard_error(lead, shared.blocks)).replace("inf", "unknown size")
    verdict = (
        f"On {len(lead):,} held-out cases, the loss of {table.index[best]} is {show_number(lead.mean())} below that "
        f"of {table.index[second]}, with a standard error of {error}. "
        f"{'That is more than chance explains' if clear else 'Chance could explain that'}."
    )
    answer = {"metric": "mean pinball loss", "cases": len(lead), "promised": shared.promised, "verdict": verdict}
    return table, answer | {"best": table.index[best], "clear": clear}


def _by_evidence(specs: Mapping[str, Spec], stages: Mapping[str, Context]) -> tuple[pd.DataFrame, dict[str, Any]]:
    """For a kind with no hindcast: train each spec, and set their own scores and checks side by side."""
    found = [pipeline.train(spec, stages[label]).evidence for label, spec in specs.items()]
    scores = np.array([evidence.score for evidence in found], dtype=float)
    cases = [evidence.cases for evidence in found]
    table = _table(
        specs, loss=scores, difference=scores - scores[0], standard_error=np.nan, coverage=np.nan, cases=cases
    )
    table["failed_checks"] = ["; ".join(check.name for check in evidence.failures) for evidence in found]
    scored = not np.isnan(scores).any()
    verdict = "This kind makes no forecasts to hold out. "
    verdict += f"The loss is each fit's {found[0].metric}." if scored else "It has checks, and no loss."
    best = table["loss"].idxmin() if scored else None
    answer = {"metric": found[0].metric if scored else None, "cases": min(cases), "promised": None, "verdict": verdict}
    return table, answer | {"best": best, "clear": False}


def _table(specs: Mapping[str, Spec], **columns: Any) -> pd.DataFrame:
    return pd.DataFrame({"method": [spec.method for spec in specs.values()], **columns}, pd.Index(specs, name="spec"))


def _by_case(found: Hindcast) -> pd.DataFrame:
    table = found.table.assign(time=pd.to_datetime(found.table["time"]).astype("datetime64[s]"))
    table = table.set_index(["time", *found.keys])
    return table[~table.index.duplicated()]
