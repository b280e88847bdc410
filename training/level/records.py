"""Read pairs of a forecast and its outcome, and divide them into folds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from forebay.core.specs import UNBOUNDED
from forebay.core.wording import counted
from forebay.core.years import as_days, water_year
from forebay.errors import RecordsError
from forebay.kinds.level.ensembles import SUMMARY
from forebay.kinds.level.questions import LONGEST_LEAD
from forebay.kinds.level.records import KEY, read_forecasts, with_ensembles
from forebay.kinds.level.spec import LevelSpec
from forebay.records import Records, Source, Summary, narrowed

from ..crossvalidation import Folds
from ..folds import record_folds
from .gaps import thin_months, uneven_gaps

_VALUES = ["forecast", "observed", "initial", *SUMMARY]
# The fewest pairs and issue times that train at all, and the fewest pairs that must be left when a fold is held out.
_FEWEST_PAIRS, _FEWEST_ISSUES, FEWEST_TO_FIT = 30, 10, 10


@dataclass(frozen=True)
class Pairs:
    """`table` has the file's columns and `valid_time`, one row for each issue time and lead, in their order."""

    table: pd.DataFrame
    summaries: list[Summary]
    notes: list[str]


def read_pairs(
    spec: LevelSpec, files: Sequence[Source], until: date | None, after: date | None = None, *, training: bool = False
) -> Pairs:
    """The pairs that are valid by the day `until`. With `after`, only those issued later; the rest are counted."""
    everything = [read_forecasts(path, spec, observed=True, training=training) for path in files]
    read, names = [_valid_by(records, until) for records in everything], [path.name for path in files]
    table = pd.concat([with_ensembles(found.frame, name) for found, name in zip(read, names, strict=True)], keys=names)
    table["valid_time"] = _valid_times(table)
    outside = {}
    if after is not None:
        later = as_days(table["issue_time"]) > np.datetime64(after)
        outside[f"were issued by {after}"] = int((~later).sum())
        outside[f"are valid after {until}"] = sum(
            len(a.frame) - len(b.frame) for a, b in zip(everything, read, strict=True)
        )
        table = table[later]
    whole = table.dropna(subset=["forecast", "observed"])
    possible = whole[whole["observed"].between(*(spec.bounds or UNBOUNDED))]
    distinct = _distinct(possible)
    dropped = outside | {
        "lack a forecast or an observation": len(table) - len(whole),
        "have an observation outside the bounds": len(whole) - len(possible),
        "repeat another row": len(possible) - len(distinct),
    }
    notes = [f"Rows left out because they {why}: {count:,}." for why, count in dropped.items() if count]
    return Pairs(distinct, [found.summary for found in read], notes + uneven_gaps(table))


def training_pairs(spec: LevelSpec) -> Pairs:
    """The pairs of the spec's files. Raises a `RecordsError` if they are too few, or hold nothing to learn."""
    pairs = read_pairs(spec, spec.data, spec.until, training=True)
    table, notes = scored_pairs(spec, pairs.table), pairs.notes
    if lacking := len(pairs.table) - len(table):
        notes = [
            *notes,
            f"Pairs with fewer than two members, which teach only the single forecast's model: {lacking:,}.",
        ]
    issues, forecast = table["issue_time"].nunique(), "an ensemble" if spec.members else "a forecast"
    if len(table) < _FEWEST_PAIRS or issues < _FEWEST_ISSUES:
        raise RecordsError(
            f"the record is too short: it has {counted(len(table), 'pair')} of {forecast} and an observation from "
            f"{counted(issues, 'issue time')}{f' that are valid by {spec.until}' if spec.until else ''}, and "
            f"{_FEWEST_PAIRS} pairs from {_FEWEST_ISSUES} are needed. Add past "
            f"forecasts{', or move `until` later' if spec.until else ''}"
        )
    if table["observed"].nunique() == 1:
        raise RecordsError(f"the column 'observed' is {table['observed'].iloc[0]:g} throughout; is the gauge stuck?")
    if (table["observed"] == table["forecast"]).all():
        raise RecordsError("'forecast' equals 'observed' throughout, which leaves no error to learn; check the columns")
    return replace(pairs, notes=notes + thin_months(table))


def scored_pairs(spec: LevelSpec, table: pd.DataFrame) -> pd.DataFrame:
    """The pairs that the evidence is about: for a spec with `members`, those that have an ensemble."""
    return table[table["members"].notna()].reset_index(drop=True) if spec.members else table


def without_members(table: pd.DataFrame) -> pd.DataFrame:
    """The pairs as single forecasts."""
    return table.drop(columns=["members", *SUMMARY], errors="ignore")


def folds_of(table: pd.DataFrame, most: int) -> tuple[Folds, str]:
    """The folds, and what one is, in words. The paper leaves out two years at a time.

    A pair spans the time from its issue to its outcome, and is not learned from while a fold that it touches is out.
    """
    labels, held_out = record_folds(table["issue_time"], water_year(table["issue_time"]), most, length=2)
    folds = Folds(labels, table["issue_time"].to_numpy(), table["valid_time"].to_numpy())
    for fold in folds.numbers:
        if (left := folds.without(fold).sum()) < FEWEST_TO_FIT:
            first, last = table["issue_time"][labels == fold].min(), table["valid_time"][labels == fold].max()
            raise RecordsError(
                f"the record is too short for its leads: with {first:%Y-%m-%d} to {last:%Y-%m-%d} held out, "
                f"{counted(left, 'pair is', 'pairs are')} left to learn from. Add past forecasts, or leave out the "
                f"longest leads"
            )
    return folds, held_out


def _valid_times(table: pd.DataFrame) -> pd.Series:
    return table["issue_time"] + pd.to_timedelta(
        table["lead_hours"].where(table["lead_hours"].between(0, LONGEST_LEAD)), "h"
    )


def _valid_by(records: Records, until: date | None) -> Records:
    if until is None:
        return records
    days = as_days(_valid_times(records.frame).fillna(records.frame["issue_time"]))
    return narrowed(records, days <= np.datetime64(until))


def _distinct(table: pd.DataFrame) -> pd.DataFrame:
    """One row for each issue time and lead. The index of `table` is the file and the line."""
    repeated = table[table.duplicated(KEY, keep=False)]
    disputed = repeated[
        (repeated.groupby(KEY)[table.columns.intersection(_VALUES)].transform("nunique") > 1).any(axis=1)
    ].groupby(KEY)
    if disputed.ngroups:
        said = []
        for (time, lead), rows in disputed:
            files = rows.index.get_level_values(0)
            lines = (f"{name}, lines {', '.join(map(str, rows.loc[name].index[:8]))}" for name in files.unique())
            said.append(f"{' and '.join(lines)} (issued {time:%Y-%m-%d %H:%M}, lead {counted(lead, 'hour')})")
            if len(said) == 5:
                break
        more = f"; and {disputed.ngroups - len(said):,} more" if disputed.ngroups > len(said) else ""
        hint = ", or if they are an ensemble, name its column in `members`" if 2 * len(repeated) > len(table) else ""
        raise RecordsError(f"duplicate pairs disagree: {'; '.join(said)}{more}. Keep one row of each{hint}")
    return table.groupby(KEY, as_index=False).first()
