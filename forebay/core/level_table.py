"""A lake's level table, or stage-storage curve: the volume that it holds at each water level.

It is linear between its rows. In this module a level is always a height, never a probability.
"""

from __future__ import annotations

import re
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo

from forebay.core.specs import Finite
from forebay.core.wording import counted
from forebay.errors import RecordsError
from forebay.records import Source, column_names, read_table

Rows = list[tuple[float, float]]
_VOLUME = re.compile("vol|storage|capacity|content", re.IGNORECASE)


def _from_file(given: Any, info: ValidationInfo) -> Any:
    """A file is read at once, so that whatever keeps the settings keeps the rows."""
    if isinstance(given, str | Path) and info.context:
        given = info.context["folder"] / Path(given).expanduser()
    if not isinstance(given, Source):
        return given
    try:
        names = column_names(given)
        if len(names) != 2:
            raise ValueError(f"{given.name} has {counted(len(names), 'column')}, and needs two: level, then volume")
        # Swapped columns rise together too, and would give wrong volumes that look sound.
        if _VOLUME.search(names[0]) and not _VOLUME.search(names[1]):
            raise ValueError(f"{given.name} starts with {names[0]!r}; put the level first, then the volume")
        frame = read_table(given, dict.fromkeys(names, "number")).frame
    except RecordsError as error:
        raise ValueError(str(error)) from None
    if frame.isna().any(axis=None):
        raise ValueError(f"{given.name}, line {frame.index[frame.isna().any(axis=1)][0]}: a number is missing")
    return frame.to_numpy().tolist()


def _rising(rows: Rows) -> Rows:
    for low, high in pairwise(sorted(rows)):
        if low[0] == high[0] or low[1] > high[1]:
            raise ValueError(f"levels must differ and volumes rise with them, unlike {list(low)} and {list(high)}")
    return sorted(rows)


# In a settings file: pairs of level and volume in any order, or a file of those two columns.
LevelTable = Annotated[
    list[tuple[Finite, Finite]], Field(min_length=2), AfterValidator(_rising), BeforeValidator(_from_file)
]


def volume_at(table: Rows, levels: ArrayLike) -> np.ndarray:
    """The volume at each of the water `levels`, in their shape and the table's unit.

    It is NaN outside the table: a failed level sensor often reads 0, which must not pass for an empty lake.
    """
    known, volumes = np.transpose(table)
    return np.asarray(np.interp(np.asarray(levels, dtype=float), known, volumes, left=np.nan, right=np.nan))


def level_at(table: Rows, volumes: ArrayLike) -> np.ndarray:
    """The water level at each of the `volumes`. One beyond the table has the level of its nearer end."""
    levels, known = np.transpose(table)
    return np.asarray(np.interp(np.asarray(volumes, dtype=float), known, levels))


def span_of(table: Rows) -> str:
    """The table's range of water levels, in words for a message."""
    return f"from {table[0][0]:g} to {table[-1][0]:g}"
