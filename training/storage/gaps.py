"""Gaps that do not fall at random: in one season of every year, as under ice, or whenever the river is high."""

from __future__ import annotations

import numpy as np
import pandas as pd

from forebay.core.evidence import Check
from forebay.core.wording import MONTHS
from forebay.kinds.storage.records import OUTFLOWS
from forebay.kinds.storage.spec import StorageSpec

_NAME = "the inflow is known in every season"
# A month is thin when it has under this share of the best month's weeks, and under three years' worth of them.
_THIN, _ENOUGH_ROWS = 0.3, 90
# The share of the lake's gain that may go unseen because the gauge fails in floods.
_MOST_UNSEEN = 0.1


def check_gaps(spec: StorageSpec, weeks: pd.DataFrame) -> tuple[list[Check], list[str]]:
    """A failed check if inflow is missing by season or in floods, or a note if only the rest of the balance is."""
    # A week belongs to the month of its middle day.
    months = (weeks.index + pd.Timedelta(days=3)).month.to_numpy() - 1
    source = repr(spec.inflow) if spec.inflow else "the balance that inflow is computed from"
    if thin := _thin_months(months, weeks["inflow"].notna().to_numpy()):
        detail = f"{source} is missing in {thin} of nearly every year, so outlooks that reach then rest on other months"
        return [Check(name=_NAME, passed=False, detail=detail)], []
    if (unseen := _unseen(weeks, months)) > _MOST_UNSEEN:
        detail = (
            f"{source} is missing in the wettest weeks: the lake gains {unseen:.0%} less in the weeks that it covers "
            "than in all, so outlooks would be too dry. Fill the gaps, or leave `inflow` out to have it computed"
        )
        return [Check(name=_NAME, passed=False, detail=detail)], []
    if thin := _thin_months(months, weeks[["storage", "change", *OUTFLOWS]].notna().all(axis=1).to_numpy()):
        note = f"Storage or an outflow is missing in {thin} of nearly every year. The balance is taken from the other"
        return [], [f"{note} months, and the scores say little of these."]
    return [], []


def _thin_months(months: np.ndarray, known: np.ndarray) -> str:
    counts = np.bincount(months[known], minlength=12)
    return ", ".join(np.array(MONTHS)[counts < min(_THIN * counts.max(), _ENOUGH_ROWS)])


def _unseen(weeks: pd.DataFrame, months: np.ndarray) -> float:
    """How much lower the mean gain is where inflow is known, month by month, as a share of the mean size of gain."""
    gain = weeks["gain"]
    lost = gain.groupby(months).mean() - gain.where(weeks["inflow"].notna()).groupby(months).mean()
    return float(lost.mean() / (gain.abs().mean() or 1.0))
