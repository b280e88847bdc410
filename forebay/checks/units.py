"""A request's `units`: its numbers are converted to the version's own units before anything else looks at them."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from forebay.core.questions import LARGEST
from forebay.core.specs import Spec
from forebay.errors import InputError, nearest_names
from forebay.records.values.units import conversion, known_unit

_SECONDS_A_DAY = 86_400
# A spec's `unit` is free text, written for people. These spellings are common there.
_WRITTEN_OUT = {
    "degrees c": "degC", "degrees f": "degF", "million m3": "hm3", "thousand m3": "dam3", "acre-feet": "af",
    "thousand acre-feet": "kaf", "taf": "kaf", "megalitres": "ML", "megaliters": "ML", "inches": "in", "feet": "ft",
    "metres": "m", "meters": "m",
}  # fmt: skip


class StatedUnits:
    """The units that a request states. `fields` are the names that it may state one for."""

    def __init__(self, stated: Mapping[str, str], fields: Collection[str]) -> None:
        self._stated = stated
        for name in stated:
            if name not in fields:
                cause = f"no field or column of this name can be converted.{nearest_names(name, fields)}"
                raise InputError(cause, f"units.{name}")

    def convert(self, values: Any, names: str | tuple[str, ...], own: str, key: str, days: Any = None) -> Any:
        """`values` in the version's unit `own`: a number, None, a list or an array, as it was given.

        The first of `names` whose unit is stated counts. `key` is the spec's key that gives `own`. Where each value is
        a volume over so many `days`, a flow is converted too.
        """
        name = next((one for one in ((names,) if isinstance(names, str) else names) if one in self._stated), None)
        if name is None or values is None or self._stated[name].strip() == own.strip() != "":
            return values
        factor, shift = _factor_and_shift(self._stated[name], own, key, days, f"units.{name}")
        converted = np.asarray(values, dtype=float) * factor + shift
        if (np.abs(converted) > LARGEST).any():
            raise InputError(f"in {own}, a value would be above {LARGEST:g}", f"units.{name}")
        if isinstance(values, np.ndarray):
            return converted
        return np.where(np.isnan(converted), np.array(None), converted).tolist()


def column_unit(spec: Spec, column: str, named: Mapping[str, str]) -> str:
    """A column's unit in training: what the reader converted it to, or else what the spec's `units` calls it."""
    return spec.records.column(column).convert_to or named.get(column, "")


def _factor_and_shift(stated: str, own: str, key: str, days: Any, field: str) -> tuple[Any, float]:
    given, wanted = (known_unit(_WRITTEN_OUT.get(text.strip().lower(), text)) for text in (stated, own))
    if wanted is None:
        cause = f"this version's unit, {own!r}, is not one that converts" if own else "this version's unit is unknown"
        raise InputError(
            f"{cause}. Set `{key}` in its spec to a unit such as m3/s, ML, mm, mg/L or degC, and train again; "
            "or send the values in the unit of its records",
            field,
        )
    if given is None:
        raise InputError(f"{stated!r} is not a known unit, such as cfs, m3/s, ML/d, af, mm, in, mg/L or degF", field)
    try:
        factor, shift, over_period = conversion(given, wanted)
    except ValueError as error:
        raise InputError(str(error), field) from None
    if over_period and days is None:
        raise InputError(f"{stated} is a flow, and this is a volume in {own}", field)
    return (factor * _SECONDS_A_DAY * np.asarray(days) if over_period else factor), shift
