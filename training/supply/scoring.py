"""Scores on the contest's scale: twice the pinball loss at levels 0.1, 0.5 and 0.9, beside simple forecasts."""

from __future__ import annotations

import numpy as np
import pandas as pd
import torch

from forebay.core import curves
from forebay.core.evidence import Evidence, ReportTable
from forebay.core.tables import quantile_columns
from forebay.core.wording import MONTHS
from forebay.kinds.supply.archive import Archive
from forebay.kinds.supply.dates import PER_MONTH, slot_days
from forebay.kinds.supply.questions import LEVELS
from forebay.kinds.supply.spec import SupplySpec

from ..assessment import assess, period_of
from ..report.parts import scores_by
from ..trainer import Hindcast
from .forecasts import SeasonHindcasts
from .records import Panel

_SO_FAR = "flow so far plus climatology"


def simple_forecasts(archive: Archive, panel: Panel, forecasts: SeasonHindcasts) -> dict[str, np.ndarray]:
    """The baselines of each forecast, from its site's other years in `archive`. Each is (cases, levels).

    Climatology is the quantiles of their volumes. Once the season has begun, anybody would do better: add the flow
    measured so far to the quantiles of what the same remaining months brought in those years.
    """
    arrays, place = archive.arrays, pd.Index(panel.sites).get_indexer(archive.sites)
    found = np.empty((2, len(forecasts.year), len(LEVELS)))
    sites = pd.Series(pd.Index(archive.sites).get_indexer(forecasts.site))
    for site, own in sites.groupby(sites).indices.items():
        years, year = np.unique(forecasts.year[own], return_inverse=True)
        flows = panel.monthly[place[site], years - panel.years[0], : archive.months, 0].astype(float)
        passed = arrays["counted"][site] & ~np.isnan(flows)
        # By year forecast, past year and the number of months that are over.
        past = _before_each_month(np.where(passed[:, None], arrays["monthly"][site, ..., 0], 0.0))
        others = np.where(arrays["years"][site] == years[:, None], np.nan, arrays["volumes"][site])
        to_come = torch.from_numpy(others[..., None] - past)
        quantiles = to_come.nanquantile(to_come.new_tensor(LEVELS), dim=1).permute(1, 2, 0).numpy()
        quantiles += _before_each_month(np.where(passed, flows, 0.0))[..., None]
        found[:, own] = quantiles[year, 0], quantiles[year, forecasts.slot[own] // PER_MONTH]
    return {"climatology": found[0]} | ({_SO_FAR: found[1]} if (found[0] != found[1]).any() else {})


def _before_each_month(flows: np.ndarray) -> np.ndarray:
    """The sum of `flows` (..., months) over the months before each."""
    return np.concatenate([np.zeros_like(flows[..., :1]), flows[..., :-1].cumsum(-1)], -1)


class Scored:
    """Hindcasts with their `quantiles` (cases, 3) and issue `days`, beside the baselines of `simple_forecasts`."""

    def __init__(self, spec: SupplySpec, forecasts: SeasonHindcasts, baselines: dict[str, np.ndarray]) -> None:
        self.spec, self.forecasts = spec, forecasts
        self.quantiles = curves.at_levels(forecasts.curves, LEVELS)
        self.days = slot_days(forecasts.year, forecasts.slot, spec.water_year_start_month)
        self._baselines = baselines

    def evidence(self, validation: str) -> Evidence:
        """The score, coverage and checks. Water years are the independent blocks, since sites share their weather."""
        # The loss is proportional to the volumes, so doubling them gives the contest's scale.
        evidence = assess(
            2 * self.forecasts.observed,
            2 * self.quantiles,
            LEVELS,
            baselines={name: 2 * quantiles for name, quantiles in self._baselines.items()},
            blocks=self.forecasts.year,
            validation=validation,
            period=period_of(self.days),
        )
        evidence.metric = "quantile score (twice the mean pinball loss)"
        return evidence

    def tables(self) -> list[ReportTable]:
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
            table = scores_by(
                name, groups, forecasts.observed, self.quantiles, LEVELS, baselines=self._baselines, factor=2
            )
            table.rows = [[label(int(group)), *rest] for group, *rest in table.rows]
            found.append(table)
        return found

    def hindcast(self, validation: str) -> Hindcast:
        """The forecasts as a table in order of site and date, with their evidence and scores."""
        forecasts = self.forecasts
        # `time` is what every kind's hindcast has, and `issue_date` is what this kind's own files call it.
        keys = {"time": self.days, "site": forecasts.site, "issue_date": self.days, "water_year": forecasts.year}
        table = pd.DataFrame(keys | {"observed": forecasts.observed} | quantile_columns(LEVELS, self.quantiles))
        table = table.sort_values(["site", "time"], ignore_index=True)
        return Hindcast(table, self.evidence(validation), ("site",), self.tables())
