"""A value of the plant: its node, its reading, and its way into the model's unit."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Annotated, Any

from asyncua import ua
from asyncua.ua.ua_binary import nodeid_to_binary
from pydantic import AfterValidator, Field, model_validator

from forebay.core.level_table import LevelTable, span_of, volume_at
from forebay.core.specs import Bounds, Finite, TomlTable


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


class PlantTag(TomlTable):
    node: Annotated[str, AfterValidator(_node)] = Field(
        description="The plant's node, as `ns=2;s=NAME` or `nsu=URI;s=NAME`."
    )
    scale: Finite = Field(1.0, description="The reading is multiplied by this first.")
    offset: Finite = Field(0.0, description="Then this is added.")
    table: LevelTable | None = Field(None, description="Then a table turns the level into a volume.")
    range: Bounds | None = Field(None, description="A result outside it is a Bad input.")

    @model_validator(mode="before")
    @classmethod
    def _short_form(cls, given: Any) -> Any:
        return {"node": given} if isinstance(given, str) else given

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
            value = float(volume_at(self.table, value))
            if math.isnan(value):
                raise ValueError(f"is outside its table, which runs {span_of(self.table)}")
        if self.range and not self.range[0] <= value <= self.range[1]:
            raise ValueError(f"is outside its range of {self.range[0]:g} to {self.range[1]:g}")
        return value
