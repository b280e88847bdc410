"""A value of the plant: its node, its reading, and its way into the model's unit."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Any

import numpy as np
from asyncua import ua
from asyncua.ua.ua_binary import nodeid_to_binary
from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from forebay.core.specs import Bounds, Finite, Table
from forebay.errors import RecordsError
from forebay.records import column_names, read_table

_VOLUME = re.compile("vol|storage|capacity|content", re.IGNORECASE)


@dataclass(frozen=True)
class Reading:
    """A `fault` says why the value cannot be used, and a `doubt` why it is only Uncertain."""

    value: Any = None
    fault: str = ""
    doubt: str = ""


def _node(text: str) -> str:
    try:
        node = ua.NodeId.from_string(text)
        # One identifier that cannot be encoded would fail the read of every other.
        nodeid_to_binary(ua.NodeId(node.Identifier, node.NamespaceIndex, node.NodeIdType))
    except Exception:
        raise ValueError(f"{text!r} is not a node such as 'ns=2;s=Dam.Storage' or 'nsu=urn:plant;i=1001'") from None
    return text


class Input(Table):
    node: Annotated[str, AfterValidator(_node)]
    scale: Finite = 1.0
    offset: Finite = 0.0
    table: Annotated[list[tuple[Finite, Finite]], Field(min_length=2)] | None = None
    range: Bounds | None = None

    @model_validator(mode="before")
    @classmethod
    def _short_form(cls, given: Any) -> Any:
        return {"node": given} if isinstance(given, str) else given

    @field_validator("table", mode="before")
    @classmethod
    def _from_file(cls, given: Any, info: ValidationInfo) -> Any:
        if not isinstance(given, str) or not info.context:
            return given
        path = info.context["folder"] / given
        try:
            names = column_names(path)
            if len(names) != 2:
                raise ValueError(f"{given} has {len(names)} columns, and needs two: level, then volume")
            # Swapped columns rise together too, and would give wrong volumes that look Good.
            if _VOLUME.search(names[0]) and not _VOLUME.search(names[1]):
                raise ValueError(f"{given} starts with {names[0]!r}; put the level first, then the volume")
            frame = read_table(path, dict.fromkeys(names, "number")).frame
        except RecordsError as error:
            raise ValueError(str(error)) from None
        if frame.isna().any(axis=None):
            raise ValueError(f"{given}, line {frame.index[frame.isna().any(axis=1)][0]}: a number is missing")
        return frame.to_numpy().tolist()

    @field_validator("table")
    @classmethod
    def _rising(cls, rows: list[tuple[float, float]] | None) -> list[tuple[float, float]] | None:
        for low, high in pairwise(sorted(rows or [])):
            if low[0] == high[0] or low[1] > high[1]:
                raise ValueError(f"levels must differ and volumes rise with them, unlike {list(low)} and {list(high)}")
        return rows and sorted(rows)

    def converted(self, reading: Reading) -> Reading:
        """The reading in the model's unit. An array is converted item by item."""
        if reading.fault:
            return reading
        try:
            raw = reading.value
            value = [self._number(item) for item in raw] if isinstance(raw, list) else self._number(raw)
        except ValueError as error:
            return Reading(fault=f"{self.node} {error}")
        return Reading(value, doubt=reading.doubt)

    def _number(self, raw: Any) -> float:
        if not isinstance(raw, int | float):
            raise ValueError("has no value" if raw is None else f"holds a {type(raw).__name__}, not a number")
        value = raw * self.scale + self.offset
        if not math.isfinite(value):
            raise ValueError("is not a finite number")
        if self.table:
            levels, volumes = zip(*self.table, strict=True)
            # A failed level sensor often reads 0, which must not pass for an empty lake.
            if not levels[0] <= value <= levels[-1]:
                raise ValueError(f"is outside its table, which runs from {levels[0]:g} to {levels[-1]:g}")
            value = float(np.interp(value, levels, volumes))
        if self.range and not self.range[0] <= value <= self.range[1]:
            raise ValueError(f"is outside its range of {self.range[0]:g} to {self.range[1]:g}")
        return value
