"""Scores of past outlooks, our way and the paper's."""

from __future__ import annotations

from datetime import date

import numpy as np
import pandas as pd

from forebay.core.evidence import Evidence, ReportTable
from forebay.core.tables import quantile_columns
from forebay.core.wording import counted
from forebay.core.years import water_year
from forebay.kinds.storage.questions import SHORT_WEEKS
from forebay.kinds.storage.spec import StorageSpec
from forebay.scores import coverage, mean_pinball

from ..assessment import assess
from ..report.parts import scores_by
from ..trainer import Hindcast
from .forecasts import LEVELS, REPLAYED, PastOutlooks
from .inflow import HORIZON

_GIVEN = "Each was given the true withdrawal and release and the inflow so far, and is scored on storage after"
# With fewer years than this as its blocks, a bootstrap says little.
_FEWEST_YEARS = 5
# A longer outlook counts as verified if it was scored so often, and its 90% interval held at least this share.
_FEWEST_CASES, _LEAST_HELD = 100, 0.75


def as_hindcast(
    spec: StorageSpec, found: PastOutlooks, validation: str, period: tuple[date, date], lead: int = HORIZON
) -> Hindcast:
    """The outlooks' scores after `lead` weeks, beside the baselines', with tables by lead and by year.

    `valid_time` is a key, so that outlooks of unlike lengths are never compared.
    """
    observed, quantiles = found.observed[:, lead - 1], found.quantiles[:, lead - 1]
    baselines = {name: forecast[:, lead - 1] for name, forecast in _baselines(found).items()}
    years = water_year(found.days, 1)
    evidence = assess(
        observed,
        quantiles,
        LEVELS,
        baselines=baselines,
        blocks=_blocks(found.days, years),
        validation=f"{validation} {_GIVEN} {in_weeks(lead)}.",
        period=period,
    )
    columns = {"time": found.days, "valid_time": found.days + 7 * lead, "initial": found.start, "observed": observed}
    table = pd.DataFrame(columns | quantile_columns(LEVELS, quantiles))
    by_year = scores_by("year", years, observed, quantiles, LEVELS, baselines=baselines)
    return Hindcast(table, evidence, ("valid_time",), [_by_lead(found), _replay(spec, found, evidence), by_year])


def verified_weeks(found: PastOutlooks) -> tuple[int, str]:
    """How far ahead a version may answer without a warning, and a sentence that says why."""
    for week in range(SHORT_WEEKS, found.observed.shape[1]):
        scored = np.isfinite(found.observed[:, week])
        if scored.sum() < _FEWEST_CASES:
            return week, f"Outlooks are verified to {counted(week, 'week')}: too few longer ones can be scored."
        held = coverage(found.observed[scored, week], *found.quantiles[scored, week][:, [0, -1]].T)
        if held < _LEAST_HELD:
            later = f"a week later, the 90% interval held only {held:.0%}"
            return week, f"Outlooks are verified to {counted(week, 'week')}: {later}."
    if (weeks := found.observed.shape[1]) == SHORT_WEEKS:
        return weeks, f"Outlooks are verified to {weeks} weeks: a whole season needs five years of records."
    return weeks, f"Outlooks are verified to {weeks} weeks, where the 90% interval held {held:.0%}."


def in_weeks(count: int) -> str:
    return "1 week" if count == 1 else f"{count} weeks"


def _baselines(found: PastOutlooks) -> dict[str, np.ndarray]:
    return {"same weeks of past years": found.same_weeks, "persistence": found.persistence}


def _blocks(days: np.ndarray, years: np.ndarray) -> np.ndarray:
    """Years, or quarters where those are few. Six-week outlooks of neighbouring months share too much."""
    return years if len(np.unique(years)) >= _FEWEST_YEARS else days.astype("datetime64[M]").astype(int) // 3


def _by_lead(found: PastOutlooks) -> ReportTable:
    """Mean pinball loss and coverage for each week ahead."""
    rows, baselines = [], _baselines(found)
    for week in range(found.observed.shape[1]):
        scored = np.isfinite(found.observed[:, week])
        if scored.any():
            observed = found.observed[scored, week]
            forecasts = [forecast[scored, week] for forecast in (found.quantiles, *baselines.values())]
            losses = [mean_pinball(observed, quantiles, LEVELS) for quantiles in forecasts]
            held = [f"{coverage(observed, quantiles[:, 0], quantiles[:, -1]):.0%}" for quantiles in forecasts[:2]]
            rows.append([week + 1, len(observed), *losses, *held])
    columns = ["weeks ahead", "cases", "loss", *baselines, "90% interval held", "that of past years held"]
    return ReportTable(title="Scores by weeks ahead", columns=columns, rows=rows)


def _replay(spec: StorageSpec, found: PastOutlooks, evidence: Evidence) -> ReportTable:
    """The paper's Table 4. Its figures also go into the evidence's details."""
    names = ["volume, with error", "spill, with error", "volume, no error", "spill, no error"]
    shares = pd.DataFrame(found.replay.reshape(len(found.days), -1)).mean().to_numpy().reshape(len(REPLAYED), -1)
    table = pd.DataFrame(shares, index=list(REPLAYED), columns=names)
    table = (table if spec.spill else table[names[::2]]).dropna()
    evidence.details["right_class_with_known_inflow"] = {
        f"{weeks} weeks": row.to_dict() for weeks, row in table.iterrows()
    }
    rows = [[weeks, *(f"{share:.0%}" for share in row)] for weeks, row in table.iterrows()]
    title = "Replay with known inflow: share of paths in the right class"
    return ReportTable(title=title, columns=["weeks ahead", *table.columns], rows=rows)
