"""A number of an answer: where it is, its unit, and whether the model extrapolated for it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from pydantic import Field, field_validator, model_validator

from forebay.core.specs import TomlTable
from forebay.errors import nearest_names
from service.scada import pointers

# An answer names one unit, that of its quantity ("{}" here). Its risks and counts are not in it.
_UNITS = {
    "{}": "quantiles mean most_likely edges expected_spill floor flows mean_shortfall return_levels "
    "return_level_intervals mean_delivery site_median volume_so_far",
    "{}/d": "withdrawal withdrawal_by_week",
    "probability": "exceedance depletion_risk risk full storage_odds spill_odds breach_probability reliability "
    "failure_probability any_failure_probability restriction_probability dead_storage_probability "
    "any_exceedance any_below",
    "years": "return_periods return_period_intervals",
    "months": "mean_failure_months longest_failure_months",
    "d": "expected_days",
    "%": "percent_of_median",
}
_UNIT_OF_FIELD = {field: unit for unit, fields in _UNITS.items() for field in fields.split()}


@dataclass(frozen=True)
class Picked:
    value: float | None
    unit: str
    extrapolated: bool = False
    fault: str = ""


class Output(TomlTable):
    pointer: str = Field(description="A JSON Pointer to a number in the answer.")
    unit: str | None = Field(
        None, max_length=60, description="The tag's unit, in place of the field's own. Nothing is converted."
    )

    @model_validator(mode="before")
    @classmethod
    def _short_form(cls, given: Any) -> Any:
        return {"pointer": given} if isinstance(given, str) else given

    @field_validator("pointer")
    @classmethod
    def _is_pointer(cls, pointer: str) -> str:
        pointers.parts(pointer)
        return pointer

    def pick(self, answer: dict[str, Any]) -> Picked:
        unit = self._usual_unit(str(answer.get("unit") or "")) if self.unit is None else self.unit
        try:
            *around, value = pointers.trail(answer, self.pointer)
        except ValueError as error:
            return Picked(None, unit, fault=str(error))
        if not isinstance(value, int | float) or not math.isfinite(value):
            return Picked(None, unit, fault=f"{self.pointer} is {_described(value)}")
        if self.pointer.startswith("/windows/"):
            # A window's chance rests on every lead of its issue time.
            around += [one for one in answer["predictions"] if one["issue_time"] == around[2]["issue_time"]]
        elif self.pointer.startswith(("/any_exceedance/", "/any_below/")):
            around += answer["predictions"]
        return Picked(float(value), unit, any(isinstance(part, dict) and part.get("extrapolated") for part in around))

    def _usual_unit(self, quantity: str) -> str:
        known = (_UNIT_OF_FIELD[part] for part in reversed(pointers.parts(self.pointer)) if part in _UNIT_OF_FIELD)
        unit = next(known, "")
        return "" if "{}" in unit and not quantity else unit.format(quantity)


def _described(value: Any) -> str:
    if isinstance(value, list):
        return f"a list of {len(value)}, not a number; add a place, such as /0"
    if isinstance(value, dict):
        return f"a table, not a number; add one of its keys.{nearest_names('', value)}"
    return "text, not a number" if isinstance(value, str) else "without a value"
