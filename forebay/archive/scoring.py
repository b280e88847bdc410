"""The track record: forecasts by lead beside their baseline, and alerts by event.

Nothing scored is stored. It is worked out from the forecasts and the latest readings, so it follows every revision.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel, Field

from forebay.archive.series import SPANS, Readings, Series, outcomes, seconds
from forebay.scores import pinball

# Observations further apart than this, such as two seasons' volumes, are not one event.
_LONGEST_GAP = 6 * SPANS["month"]
_COLUMNS = ["issued_at", "series", "time", "lead", "loss", "baseline_loss", "inside", "promised"]


class LeadScore(BaseModel):
    lead: int | float
    cases: int
    loss: float = Field(description="The mean pinball loss at the forecasts' own levels. Lower is better.")
    baseline_loss: float = Field(description="The same for the baseline, on the same cases.")
    coverage: float = Field(description="The share of outcomes between the lowest and the highest level.")
    promised: float = Field(description="The share that those levels promise.")


class AlertScore(BaseModel):
    name: str
    events: int = Field(description="Runs of observations past the limit.")
    warned: int = Field(description="Events for which the alert was open before their first observation was known.")
    median_warning_hours: float | None = Field(description="From the alert to that moment, among the warned events.")
    false_alarms: int = Field(description="Alerts that were cleared without having seen an event.")
    raised: int
    days_open: float = Field(description="How long it was open in all. An alert that never clears warns of everything.")


def scored_cases(runs: Iterable[tuple[datetime, dict[str, Any]]], readings: Readings) -> pd.DataFrame:
    """A row for each case whose outcome is known. `runs` are issue times with their `cases`.

    Those are `levels`, and lists of one length: `series`, `time`, `lead`, `quantiles` and `baseline`.
    """
    by_levels: dict[tuple[float, ...], list[tuple[datetime, dict[str, Any]]]] = {}
    for issued_at, cases in runs:
        if cases["time"]:
            by_levels.setdefault(tuple(cases["levels"]), []).append((issued_at, cases))
    parts = [_scored(levels, alike, readings) for levels, alike in by_levels.items()]
    return pd.concat(parts) if parts else pd.DataFrame(columns=_COLUMNS)


def _scored(levels: Sequence[float], runs: list[tuple[datetime, dict[str, Any]]], readings: Readings) -> pd.DataFrame:
    names, time, lead, quantiles, baseline = (
        np.array([item for _, cases in runs for item in cases[key]])
        for key in ("series", "time", "lead", "quantiles", "baseline")
    )
    observed = outcomes(readings, names, time, lead)
    issued = np.repeat([seconds(issued_at) for issued_at, _ in runs], [len(cases["time"]) for _, cases in runs])
    losses = [pinball(np.nan_to_num(observed), forecast, levels).mean(1) for forecast in (quantiles, baseline)]
    inside = (quantiles.min(1) <= observed) & (observed <= quantiles.max(1))
    columns = issued, names, time, lead, *losses, inside, max(levels) - min(levels)
    return pd.DataFrame(dict(zip(_COLUMNS, columns, strict=True)))[~np.isnan(observed)]


def by_lead(cases: pd.DataFrame) -> list[LeadScore]:
    return [
        LeadScore(
            lead=int(lead) if float(lead).is_integer() else float(lead),
            cases=len(own),
            loss=own["loss"].mean(),
            baseline_loss=own["baseline_loss"].mean(),
            coverage=own["inside"].mean(),
            promised=round(own["promised"].mean(), 6),
        )
        for lead, own in cases.groupby("lead")
    ]


def past_limit(limit: Mapping[str, Any], observed: Series) -> np.ndarray:
    """`limit` has `above` or `below`. With neither, the series is a shortfall, and any is an event."""
    return np.asarray(
        observed.value > (limit["above"] or 0) if limit["below"] is None else observed.value < limit["below"]
    )


def score_alert(
    limit: Mapping[str, Any], observed: Series, spells: Sequence[tuple[int, float]], first: float, last: float
) -> AlertScore:
    """`spells` are the moments at which the alert was raised and cleared; infinity if it is still open.

    Events count if they became known after `first`, when the watch began, and no later than `last`. Alerts count if
    they were raised in that time.
    """
    past = past_limit(limit, observed)
    goes_on = np.r_[False, past[:-1] & (np.diff(observed.known) < _LONGEST_GAP)][: len(past)]
    onsets = observed.known[past & ~goes_on]
    onsets = onsets[(onsets > first) & (onsets <= last)]
    warnings = [
        (onset - raised) / 3600 for onset in onsets.tolist() for raised, cleared in spells if raised < onset <= cleared
    ]
    own = [(raised, cleared) for raised, cleared in spells if first <= raised <= last]
    # An observation is seen if its period and the alert's overlap. An alert is not judged before that is known.
    ends, latest = observed.known[past], observed.known.max(initial=0)
    false_alarms = sum(
        cleared < np.inf and raised < latest and not ((ends > raised) & (ends - SPANS[observed.step] < cleared)).any()
        for raised, cleared in own
    )
    # One that is still open counts up to the latest observation.
    open_for = sum(
        max(min(cleared if cleared < np.inf else latest, last) - max(raised, first), 0) for raised, cleared in spells
    )
    return AlertScore(
        name=limit["name"],
        events=len(onsets),
        warned=len(warnings),
        median_warning_hours=float(np.median(warnings)) if warnings else None,
        false_alarms=false_alarms,
        raised=len(own),
        days_open=round(open_for / 86_400, 1),
    )
