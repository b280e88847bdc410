"""Whether the spec's capacity is that of the lake in the records."""

from __future__ import annotations

import pandas as pd

from forebay.core.evidence import Check
from forebay.core.wording import show_number
from forebay.errors import RecordsError
from forebay.kinds.storage.spec import StorageSpec

from .closure import REMEDY
from .levels import refuse_a_level

_NAME = "the capacity fits the records"
# Shares of the capacity. A lake whose highest storage is under the first cannot be this one. Under the second it fails,
# and under the third it is noted, or fails if it spills. Flood-control dams do stay half empty for years.
_ANOTHER_SCALE, _TOO_EMPTY, _NEVER_FULL = 0.05, 1 / 3, 0.75
# A flood can stand a tenth above the capacity, but not for a quarter of the time, nor by half as a rule.
_SURCHARGE, _FAR_ABOVE = 1.1, 1.5
# Spill counts from this share of all the water that leaves.
_NOTABLE_SPILL = 0.01


def refuse_another_scale(spec: StorageSpec, weeks: pd.DataFrame, least_seen: float | None = None) -> None:
    """Refuses records whose storage is of another order than the capacity, as it is in a wrong unit.

    `least_seen` is the lowest storage in training. New records of under a year may all be about as low as that.
    """
    usual, most = float(weeks["storage"].median()), float(weeks["storage"].max())
    lowest = _ANOTHER_SCALE * spec.capacity
    if least_seen is not None and len(weeks) < 365:
        lowest = min(lowest, least_seen / 2)
    if usual > _FAR_ABOVE * spec.capacity or most < lowest:
        refuse_a_level(spec, weeks)
        raise RecordsError(
            f"the water balance cannot close: {spec.storage_name} is usually {usual:.6g} and at most {most:.6g}, "
            f"but the capacity is {spec.capacity:.6g}. The likely cause is mixed units, or a `capacity` that is not "
            f"the volume at which the lake spills. {REMEDY}"
        )


def check_capacity(spec: StorageSpec, weeks: pd.DataFrame) -> tuple[list[Check], list[str]]:
    """The check that the lake comes near its capacity and seldom passes it, and notes."""
    most, often = float(weeks["storage"].max()), float(weeks["storage"].quantile(0.75))
    spills = weeks["spill"].sum() > _NOTABLE_SPILL * weeks[["withdrawal", "release", "spill"]].sum().sum()
    figures = f"the capacity is {show_number(spec.capacity)}, and the highest storage {show_number(most)}"
    follows = "The chance of spill, and by default unusable storage and the classes, follow from `capacity`"
    fault, notes = "", []
    if often > _SURCHARGE * spec.capacity:
        fault = f"storage is above {show_number(often)} a quarter of the time"
    elif most < (_NEVER_FULL if spills else _TOO_EMPTY) * spec.capacity:
        fault = f"the lake {'spills, though it ' if spills else ''}never passes {most / spec.capacity:.0%} of it"
    elif most < _NEVER_FULL * spec.capacity:
        notes.append(f"The lake was never near full: {figures}. {follows}.")
    return [Check(name=_NAME, passed=not fault, detail=f"{figures}: {fault}. {follows}" if fault else figures)], notes
