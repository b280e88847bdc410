"""Out-of-sample forecasts with their outcomes, and the paper's scores of them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from forebay import scores
from forebay.core import curves
from forebay.core.evidence import Evidence, ReportTable
from forebay.core.models import Arrays
from forebay.core.tables import exceedance_columns, quantile_columns
from forebay.core.years import water_year
from forebay.kinds.level.cases import RawForecasts, nearest_lead, season_names, seasons_of_days
from forebay.kinds.level.model import LevelModel
from forebay.kinds.level.spec import LevelSpec

from ..assessment import SCORED_LEVELS, assess
from ..folds import independent_blocks
from ..report.parts import pit_table, reliability_table
from ..trainer import Hindcast
from .baselines import ENSEMBLE, LINEAR, RANKED, RAW, at_their_best, ensemble_quantiles


def threshold_of(spec: LevelSpec, table: pd.DataFrame) -> float:
    """The spec's threshold, or else the observation that one in five passes."""
    return float(table["observed"].quantile(0.8, interpolation="nearest")) if spec.threshold is None else spec.threshold


@dataclass(frozen=True)
class Scored:
    """`curves` is (pairs, knots). `model` gives only the spec, the bounds and the leads.

    `others` holds what there is of the baselines' and the rival's forecasts, as `others_of` gives them.
    """

    model: LevelModel
    table: pd.DataFrame
    curves: np.ndarray
    others: Arrays
    folds: np.ndarray

    @cached_property
    def observed(self) -> np.ndarray:
        """The outcomes (cases,)."""
        return self.table["observed"].to_numpy()

    @cached_property
    def quantiles(self) -> np.ndarray:
        """The forecasts (cases, levels) at the probabilities `SCORED_LEVELS`."""
        return curves.at_levels(self.curves, SCORED_LEVELS, self.model.bounds)

    @cached_property
    def means(self) -> np.ndarray:
        """Each forecast's mean (cases,)."""
        return curves.mean(self.curves, self.model.bounds)

    @cached_property
    def baselines(self) -> dict[str, np.ndarray]:
        """Each baseline's quantiles (cases, levels). The raw forecast counts as certain, so all of its are alike."""
        raw = np.repeat(self.table["forecast"].to_numpy()[:, None], len(SCORED_LEVELS), axis=1)
        found = {RAW: raw} | ({ENSEMBLE: ensemble_quantiles(self.table)} if self.has_members else {})
        return found | (at_their_best(self.others, self.observed, self.model.bounds) if self.others else {})

    @cached_property
    def has_members(self) -> bool:
        """Whether any case came with an ensemble."""
        return "members" in self.table and bool(self.table["members"].notna().any())

    @cached_property
    def leads(self) -> np.ndarray:
        """The trained lead nearest to each pair's, since a record may hold hundreds."""
        trained = self.model.leads
        return np.asarray(trained[nearest_lead(trained, self.table["lead_hours"].to_numpy())])

    @cached_property
    def seasons(self) -> np.ndarray:
        """The name of each case's season (cases,)."""
        months = self.model.spec.season_start_months
        return np.asarray(np.array(season_names(months))[seasons_of_days(months)[RawForecasts.of(self.table).day]])

    @cached_property
    def blocks(self) -> np.ndarray:
        """Each case's block (cases,). Standard errors treat blocks as independent, and the cases within one as not."""
        return independent_blocks(self.table["issue_time"], water_year(self.table["issue_time"]))

    @cached_property
    def periods(self) -> np.ndarray:
        """Each pair's fold, as its span of dates."""
        spans = self.table["issue_time"].groupby(self.folds).agg(["min", "max"])
        names = pd.Series(
            [f"{first:%Y-%m-%d} to {last:%Y-%m-%d}" for first, last in spans.to_numpy(object)], spans.index
        )
        return np.asarray(names.loc[self.folds].to_numpy(str))

    def evidence(self, validation: str, used: pd.DataFrame) -> Evidence:
        """The period ends with the last valid time, so that `verify` scores no outcome that training saw."""
        period = used["issue_time"].min().date(), used["valid_time"].max().date()
        rivals = {name: found for name, found in self.others.items() if name == LINEAR}
        rivals |= {RANKED: ensemble_quantiles(self.table, "weibull")} if self.has_members else {}
        found = assess(
            self.observed,
            self.quantiles,
            SCORED_LEVELS,
            baselines=self.baselines,
            rivals=rivals,
            blocks=self.blocks,
            validation=validation,
            period=period,
        )
        found.details = self.accuracy(np.full(len(self.observed), True))
        return found

    def accuracy(self, own: np.ndarray) -> dict[str, float | None]:
        """The paper's two scores of the forecast's mean (section 6), over the pairs in the mask `own`.

        percent bias = 100 (mean observation - mean forecast) / mean observation
        RMSE ratio   = RMSE / the raw forecast's RMSE
        """
        observed, raw = self.observed[own], self.table["forecast"].to_numpy()[own]
        ours, theirs = scores.point_errors(observed, self.means[own]), scores.point_errors(observed, raw)
        return {
            "percent_bias": _ratio(-100 * ours["bias"], observed.mean()),
            "raw_percent_bias": _ratio(-100 * theirs["bias"], observed.mean()),
            "rmse_ratio": _ratio(ours["RMSE"], theirs["RMSE"]),
        }

    def by(self, name: str, groups: np.ndarray) -> ReportTable:
        """A table of scores for each value of `groups` (pairs,). Skill is 1 - pinball loss / the raw forecast's."""
        rows = []
        for group in np.unique(groups).tolist():
            own = groups == group
            observed, quantiles = self.observed[own], self.quantiles[own]
            loss, raw = (scores.mean_pinball(observed, q, SCORED_LEVELS) for q in (quantiles, self.baselines[RAW][own]))
            skill = f"{1 - loss / raw:.0%}" if raw else None
            held = f"{scores.coverage(observed, quantiles[:, 0], quantiles[:, -1]):.0%}"
            accuracy = [None if figure is None else round(figure, 4) for figure in self.accuracy(own).values()]
            rows.append([group, int(own.sum()), loss, skill, held, *accuracy])
        columns = [name, "pairs", "loss", "skill", "90% held", "bias %", "raw bias %", "RMSE ratio"]
        return ReportTable(title=f"Scores by {name}", columns=columns, rows=rows)

    def tables(self) -> list[ReportTable]:
        """Scores by lead, season and period, and for ensembles by the members' spread within each lead."""
        found = [self.by("lead, hours", self.leads), self.by("season", self.seasons), self.by("period", self.periods)]
        if self.has_members and self.table["members"].notna().all():
            rank = self.table["ensemble_spread"].groupby(self.leads).rank(method="first", pct=True).to_numpy()
            found.append(self.by("fifth of the members' spread", np.ceil(5 * rank).astype(int)))
        return found

    def hindcast(self, validation: str, threshold: float) -> Hindcast:
        """A row for each pair, with the evidence and the tables. `validation` says how the forecasts were made."""
        rng, bounds = np.random.default_rng(self.model.spec.seed), self.model.bounds
        pit = scores.pit(self.observed, self.curves, rng, bounds)
        chance = curves.exceedance(self.curves, [threshold], bounds)[:, 0]
        table = self.table[["issue_time", "lead_hours", "forecast", "observed"]].rename(columns={"issue_time": "time"})
        columns = {"mean": self.means, **quantile_columns(SCORED_LEVELS, self.quantiles)}
        columns |= {"pit": pit, **exceedance_columns([threshold], chance[:, None])}
        reliability = scores.reliability(self.observed > threshold, chance, self.blocks, rng)
        tables = [*self.tables(), pit_table(pit), reliability_table(reliability, f"above {threshold:.12g}")]
        evidence = self.evidence(validation, self.table)
        return Hindcast(table.assign(**columns).reset_index(drop=True), evidence, ("lead_hours",), tables)


def _ratio(top: float, bottom: float) -> float | None:
    return float(top / bottom) if bottom else None
