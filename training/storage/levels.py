"""Tell a column of water levels, given as `storage`, from one of volumes in the wrong unit."""

from __future__ import annotations

import numpy as np
import pandas as pd

from forebay.core.evidence import Check
from forebay.errors import RecordsError
from forebay.kinds.storage.records import OUTFLOWS
from forebay.kinds.storage.spec import StorageSpec

# No reservoir lies higher, in metres or in feet.
_HIGHEST_LEVEL = 16_000
# A level above a far datum keeps its least above this share of its most, as the volume of a lake in use seldom does.
_NARROW = 0.6
# A lake is wider when it is fuller. A volume gives 1 here.
_WIDENING = 1.3
# In each third of the range, for a median of the lake's area.
_FEWEST_WEEKS = 10
_REMEDY = "Name it as `water_level` in place of `storage`, with the lake's `level_table`, and `capacity` as a volume"


def refuse_a_level(spec: StorageSpec, weeks: pd.DataFrame) -> None:
    """For records whose storage is already known not to fit their capacity or their flows."""
    if reason := _like_a_level(spec, weeks):
        raise RecordsError(
            f"{spec.storage!r} looks like a water level, not a volume: {reason}, and it does not fit the flows and the "
            f"capacity of {spec.capacity:.6g}. {_REMEDY}. If it is a volume, the likely cause is mixed units"
        )


def check_storage_matters(spec: StorageSpec, weeks: pd.DataFrame) -> tuple[list[Check], list[str]]:
    """Where the capacity is a level too, the balance may close by itself: the storage counts for nothing in it."""
    span, daily = np.ptp(weeks["storage"].dropna()), weeks[OUTFLOWS].sum(axis=1, skipna=False).mean() / 7
    if span >= daily or not (reason := _like_a_level(spec, weeks)):
        return [], []
    detail = (
        f"{spec.storage!r} looks like a water level: {reason}, and its whole range is less than a day's outflow of "
        f"{daily:.4g}. {_REMEDY}"
    )
    return [Check(name="storage is a volume", passed=False, detail=detail)], []


def _like_a_level(spec: StorageSpec, weeks: pd.DataFrame) -> str | None:
    """Why the column of storage looks like a water level, in words; or None."""
    least, most = weeks["storage"].quantile([0.001, 0.999])
    if spec.water_level or most > _HIGHEST_LEVEL:
        return None
    widening = _widening(weeks) if spec.inflow else None
    if widening is not None and widening > _WIDENING:
        return f"a rise of 1 takes {widening:.1f} times as much water when it is high as when it is low"
    return f"it stays between {least:.5g} and {most:.5g}" if least > _NARROW * most else None


def _widening(weeks: pd.DataFrame) -> float | None:
    """The net inflow for each unit of rise in the upper third of the storage's range, over that in the lower third.

    Inflow is scaled to the outflow's mean, so its unit does not matter. Falling weeks count, as their flows are best
    known, and a lake that falls is not filling over its spillway.
    """
    weeks = weeks.dropna(subset=["inflow", "change", *OUTFLOWS])
    if not weeks["inflow"].sum() > 0:
        return None
    outflow = weeks[OUTFLOWS].sum(axis=1)
    net = weeks["inflow"] * outflow.sum() / weeks["inflow"].sum() - outflow
    falling = (weeks["change"] < 0) & (net < 0)
    falling &= net <= net[falling].median()
    area, middle = (net / weeks["change"])[falling], (weeks["storage"] + weeks["change"] / 2)[falling]
    low, high = area[middle <= middle.quantile(1 / 3)], area[middle >= middle.quantile(2 / 3)]
    return float(high.median() / low.median()) if min(len(low), len(high)) >= 7 * _FEWEST_WEEKS else None
