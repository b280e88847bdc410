"""Scores on the contest's scale: twice the pinball loss at levels 0.1, 0.5 and 0.9, beside climatology."""

from __future__ import annotations

import numpy as np
import pandas as pd

from forebay.core import curves
from forebay.core.evidence import Evidence, Grid
from forebay.core.tables import quantile_columns
from forebay.core.wording import MONTHS
from forebay.kinds.supply.dates import PER_MONTH, slot_days
from forebay.kinds.supply.questions import LEVELS
from forebay.kinds.supply.spec import SupplySpec

from ..assessment import assess, period_of
from ..report.parts import scores_by
from ..trainer import Hindcast
from .archiving import KEPT_YEARS
from .forecasts import Forecasts
from .records import Panel


def climatology(panel: Panel, forecasts: Forecasts) -> np.ndarray:
    """For each forecast, the quantiles of its site's volumes in the other years. Returns (cases, levels)."""
    site = pd.Index(panel.sites).get_indexer(forecasts.site)
    found = np.empty((*panel.volumes.shape, len(LEVELS)))
    for place in np.unique(site):
        known = np.flatnonzero(~np.isnan(panel.volumes[place]))
        rest = np.broadcast_to(panel.volumes[place, known], (len(known), len(known)))[~np.eye(len(known), dtype=bool)]
        found[place, known] = np.quantile(rest.reshape(len(known), -1)[:, -KEPT_YEARS:], LEVELS, axis=1).T
    return np.asarray(found[site, forecasts.year - panel.years[0]])


class Scored:
    def __init__(self, spec: SupplySpec, forecasts: Forecasts, baseline: np.ndarray) -> None:
        self.spec, self.forecasts = spec, forecasts
        self.quantiles = curves.at_levels(forecasts.curves, LEVELS)
        self.days = slot_days(forecasts.year, forecasts.slot, spec.water_year_start_month)
        self._baseline = baseline

    def evidence(self, validation: str) -> Evidence:
        # The loss is proportional to the volumes, so doubling them gives the contest's scale.
        evidence = assess(
            2 * self.forecasts.observed,
            2 * self.quantiles,
            LEVELS,
            baselines={"climatology": 2 * self._baseline},
            blocks=self.forecasts.year,
            validation=validation,
            period=period_of(self.days),
        )
        evidence.metric = "quantile score (twice the mean pinball loss)"
        return evidence

    def tables(self) -> list[Grid]:
        """Scores by water year, site and issue date."""
        forecasts, start = self.forecasts, self.spec.water_year_start_month
        sites, names = pd.factorize(forecasts.site, sort=True)

        def day(slot: int) -> str:
            month, week = divmod(slot, PER_MONTH)
            return f"{1 + 7 * week} {MONTHS[(month + start - 1) % 12]}"

        found = []
        for name, groups, label in (
            ("water year", forecasts.year, str),
            ("site", sites, names.__getitem__),
            ("issue date", forecasts.slot, day),
        ):
            baselines = {"climatology": self._baseline}
            table = scores_by(name, groups, forecasts.observed, self.quantiles, LEVELS, baselines=baselines, factor=2)
            table.rows = [[label(int(group)), *rest] for group, *rest in table.rows]
            found.append(table)
        return found

    def hindcast(self, validation: str) -> Hindcast:
        forecasts = self.forecasts
        # `time` is what every kind's hindcast has, and `issue_date` is what this kind's own files call it.
        keys = {"time": self.days, "site": forecasts.site, "issue_date": self.days, "water_year": forecasts.year}
        table = pd.DataFrame(keys | {"observed": forecasts.observed} | quantile_columns(LEVELS, self.quantiles))
        table = table.sort_values(["site", "time"], ignore_index=True)
        return Hindcast(table, self.evidence(validation), ("site",), self.tables())
