"""Whether a system's volumes and its flows are in one unit. Nothing is converted between them."""

from __future__ import annotations

import math
import re

from forebay.core.evidence import Check
from forebay.kinds.system.spec import SystemSpec
from forebay.records import Summary
from forebay.records.values.units import conversion, known_unit

_NAME = "its flows are monthly volumes in its own unit"


def check_units(spec: SystemSpec, declared: str, records: list[Summary]) -> tuple[list[Check], list[str]]:
    """The check, where the units are known well enough to make it, and notes.

    `declared` is the streamflow spec's `unit`. It is only a label, so the unit that a site's column states counts too.
    """
    stated = {series.name: series.unit for summary in records for series in summary.series}
    own = known_unit(spec.unit or declared)
    compared = False
    for site in dict.fromkeys(inflow.site for inflow in spec.inflows.values()):
        units = [known_unit(stated.get(site, "")), known_unit(declared)]
        for unit in filter(None, units if any(units) else [_rate_in(site)]):
            compared |= own is not None
            if fault := _fault(unit, own, bool(spec.reservoirs)):
                wanted = own if own and not _is_rate(own) else "hm3"
                remedy = (
                    f'In the streamflow spec, set `unit = "{wanted}"`, and convert each site that is in another: '
                    f'`unit = "{unit}"` and `convert_to = "{wanted}"` under [records.columns."{site}"]'
                )
                return [Check(name=_NAME, passed=False, detail=f"{site!r} is in {unit}, {fault}. {remedy}")], []
    notes = []
    if spec.unit and declared and spec.unit != declared and not (own and known_unit(declared)):
        notes.append(f"The system is in {spec.unit} and its flows are in {declared}. Nothing is converted.")
    return [Check(name=_NAME, passed=True, detail=f"both are in {own}")] if compared and not notes else [], notes


def _fault(unit: str, own: str | None, stores: bool) -> str | None:
    if own and not _alike(unit, own):
        return f"and the system is in {own}"
    # A network without reservoirs only shares each month's flow, which it can do in rates.
    return "a rate, which a reservoir cannot store" if stores and _is_rate(unit) else None


def _rate_in(name: str) -> str | None:
    """The rate that a name ends in, as `creek_m3_s` and `creek_cfs` do."""
    words = re.split(r"[_/ ]", name)
    units = (known_unit("/".join(words[-count:])) for count in (2, 1))
    return next((unit for unit in units if unit and _is_rate(unit)), None)


def _alike(unit: str, other: str) -> bool:
    try:
        factor, _, over_period = conversion(unit, other)
    except ValueError:
        return False
    return math.isclose(factor, 1) and not over_period


def _is_rate(unit: str) -> bool:
    try:
        return conversion(unit, "m3").over_period
    except ValueError:
        return False
