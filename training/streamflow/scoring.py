"""Month-ahead forecasts with their outcomes, and their scores."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from forebay.core import curves
from forebay.core.evidence import Check, Evidence, ReportTable
from forebay.core.tables import quantile_columns
from forebay.core.wording import show_number
from forebay.scores import pinball

from ..assessment import SCORED_LEVELS, allowed_loss, assess, period_of
from ..report.parts import scores_by
from ..trainer import Hindcast

_BASELINES = ("climatology", "persistence")
# A judgement: a loss within this share of the better baseline's passes, whatever its standard error.
_TOLERATED = 0.03


@dataclass(frozen=True)
class MonthAheadHindcasts:
    """Out-of-sample forecasts of a month at a site, with what followed.

    `cases` has the columns `time`, `site` and `observed`. `curves` holds the quantile curves (cases, knots) of each
    method and each baseline, by name.
    """

    cases: pd.DataFrame
    curves: dict[str, np.ndarray]

    @property
    def observed(self) -> np.ndarray:
        """The flow that came, (cases,)."""
        return self.cases["observed"].to_numpy()

    @property
    def years(self) -> np.ndarray:
        """Each case's calendar year: the blocks that are taken as independent."""
        return np.asarray(pd.DatetimeIndex(self.cases["time"]).year)

    def quantiles(self, name: str) -> np.ndarray:
        """Those of a method or a baseline at `SCORED_LEVELS`: (cases, levels)."""
        return curves.at_levels(self.curves[name], SCORED_LEVELS)


def evidence_of(forecasts: MonthAheadHindcasts, method: str, validation: str) -> Evidence:
    """The evidence of `method`. It is as `assess` gives it, but the method need only be no worse than its baseline."""
    quantiles = forecasts.quantiles(method)
    others = {name: forecasts.quantiles(name) for name in forecasts.curves if name != method}
    evidence = assess(
        forecasts.observed,
        quantiles,
        SCORED_LEVELS,
        baselines={name: others[name] for name in _BASELINES},
        rivals={name: found for name, found in others.items() if name not in _BASELINES},
        blocks=forecasts.years,
        validation=validation,
        period=period_of(forecasts.cases["time"]),
    )
    # A river without memory cannot be forecast, and its traces may still be right.
    best = next(iter(evidence.baselines))
    own, usual = (pinball(forecasts.observed, q, SCORED_LEVELS).mean(1) for q in (quantiles, others[best]))
    allowed = allowed_loss(own, usual, forecasts.years, _TOLERATED)
    evidence.checks[0] = Check(
        name=f"no worse than {best}",
        passed=bool(own.mean() <= allowed),
        detail=f"its month-ahead loss is {show_number(own.mean())}, against {show_number(usual.mean())}; "
        f"up to {show_number(allowed)} passes",
    )
    return evidence


def by_site(forecasts: MonthAheadHindcasts, method: str) -> ReportTable:
    """The method's scores at each site, beside those of the baselines and the other methods."""
    baselines = {name: forecasts.quantiles(name) for name in forecasts.curves if name != method}
    sites = forecasts.cases["site"].to_numpy(dtype=str)
    return scores_by("site", sites, forecasts.observed, forecasts.quantiles(method), SCORED_LEVELS, baselines=baselines)


def as_hindcast(forecasts: MonthAheadHindcasts, method: str, validation: str) -> Hindcast:
    """The method's forecasts as a table with a row for each month and site, with their evidence."""
    table = forecasts.cases.assign(**quantile_columns(SCORED_LEVELS, forecasts.quantiles(method)))
    return Hindcast(table, evidence_of(forecasts, method, validation), ("site",), [by_site(forecasts, method)])
