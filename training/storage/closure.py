"""Whether the records' water balance closes, and if not, the likely cause."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from forebay.core.evidence import Check
from forebay.core.years import as_days
from forebay.errors import RecordsError
from forebay.kinds.storage.inflow import harmonics
from forebay.kinds.storage.records import OUTFLOWS
from forebay.kinds.storage.spec import StorageSpec

from .levels import refuse_a_level

_NAME = "the water balance closes"
# A factor past the first is suspect, and past the second it cannot be anything but a mistake.
_SUSPECT, _IMPOSSIBLE = 1.5, 6.0
# A gauge may see a small part of the catchment, so inflow is given more room.
_IMPOSSIBLE_INFLOW = 12.0
# A factor on a column is blamed only if it leaves under this share of the misfit.
_CLEARLY_BETTER = 0.75
# The factors between units that are often mixed up.
_CONVERSIONS = {
    86.4: "m3/s and ML a day",
    86400.0: "m3/s and m3 a day",
    1000.0: "m3 and ML, or ML and GL",
    1e6: "m3 and million m3",
    1.9835: "cfs and acre-feet a day",
    2.4466: "cfs and ML a day",
    3.7854: "million US gallons and ML",
    7.0: "daily and weekly totals",
}
REMEDY = "Give capacity and storage in one unit, and every flow in that unit per day"


def check_balance(spec: StorageSpec, weeks: pd.DataFrame) -> tuple[list[Check], list[str]]:
    """The check and its notes. A balance that is wrong beyond doubt is refused."""
    if spec.inflow is None:
        note = "Inflow was computed from the other columns, so the balance closes by construction and is not checked."
        return [], [note + ("" if spec.spill else " Spill is not recorded, so inflow is understated while it is full.")]
    weeks = weeks.dropna()
    suspect = _wrong_unit(spec, weeks)
    if suspect:
        column, factor = suspect
        if not 1 / _IMPOSSIBLE < factor < _IMPOSSIBLE:
            refuse_a_level(spec, weeks)
        other = ", or the outflows divided by that" if column == spec.storage_name else ""
        cause = f"it would if {column} were multiplied by {factor:.4g}{other}"
        cause += f". The likely cause is {_cause(factor)}. {REMEDY}"
        if not 1 / _IMPOSSIBLE < factor < _IMPOSSIBLE:
            raise RecordsError(f"the water balance does not close, but {cause}")
        return [Check(name=_NAME, passed=False, detail=f"it does not, but {cause}")], []

    ratio = float(weeks["gain"].mean() / (weeks["inflow"].mean() or math.nan))
    detail = f"the lake gains {ratio:.3g} times the inflow in {spec.inflow!r}"
    if not 1 / _IMPOSSIBLE_INFLOW < ratio < _IMPOSSIBLE_INFLOW:
        raise RecordsError(
            f"the water balance does not close: {detail}. The likely cause is {_cause(ratio)}, or an outflow that the "
            f"spec does not name. {REMEDY}, or leave inflow out to have it computed"
        )
    notes = []
    if not 0.5 < ratio < 2:
        notes.append(
            f"T{detail[1:]}. The gauge may not stand for the whole catchment, an outflow may be missing, or the cause "
            f"is {_cause(ratio)}. The fit allows for it, if requests give inflow as that column does."
        )
    if not spec.spill:
        notes.append("Spill is not recorded, so weeks near capacity were left out of the balance.")
    return [Check(name=_NAME, passed=True, detail=detail)], notes


def _wrong_unit(spec: StorageSpec, weeks: pd.DataFrame) -> tuple[str, float] | None:
    """The column, and the factor on it, that would let inflow explain the balance clearly better.

    The change of storage and each outflow are regressed on inflow and the season. Where the balance closes, the four
    residuals add up to about zero. A column in a wrong unit still mirrors the sum of the others, but at another size.
    """
    inflow = weeks["inflow"].to_numpy()
    weight = 1 / (np.abs(inflow) + (np.abs(inflow).mean() or 1.0))
    season = harmonics(as_days(weeks.index), 1)
    terms = np.column_stack([inflow, np.maximum(inflow - np.quantile(inflow, 0.85), 0), season]) * weight[:, None]
    terms /= np.maximum(np.linalg.norm(terms, axis=0), 1e-300)
    columns = weeks[["change", *OUTFLOWS]].to_numpy() * weight[:, None]
    unexplained = columns - terms @ np.linalg.lstsq(terms, columns, rcond=None)[0]
    total = unexplained.sum(1)
    names = [spec.storage_name, *map(repr, (spec.withdrawal, spec.release, spec.spill))]
    found = []
    for name, own, whole in zip(names, unexplained.T, columns.T, strict=True):
        rest = total - own
        own_size, rest_size = math.hypot(*own), math.hypot(*rest)
        if min(own_size, rest_size) <= 1e-6 * math.hypot(*whole):
            continue
        # In a balance that closes, what inflow leaves unexplained of a column mirrors that of the others.
        correlation = -float(own @ rest) / own_size / rest_size
        # Noise in a column shrinks its regression slope, so the factor is the ratio of sizes instead.
        factor = rest_size / own_size
        # The misfit at the best factor and as it stands, both relative to the larger side.
        best, now = math.sqrt(max(1 - correlation**2, 0)), math.hypot(*total) / max(own_size, rest_size)
        if correlation > 0 and best < _CLEARLY_BETTER * min(now, 1) and not 1 / _SUSPECT < factor < _SUSPECT:
            found.append((best, name, factor))
    return min(found)[1:] if found else None


def _cause(factor: float) -> str:
    """Names the usual conversions that are near `factor`, or near its inverse."""
    size = max(factor, 1 / factor) if factor > 0 else math.inf
    pairs = [pair for known, pair in _CONVERSIONS.items() if 0.7 < size / known < 1.45]
    return f"mixed units (such as {'; '.join(pairs)})" if pairs else "mixed units"
