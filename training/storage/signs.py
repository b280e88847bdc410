"""Flows that were recorded with the other sign, throughout or for a time.

A negative flow is no fault in itself: inflow may be net of evaporation, and an outflow net of water pumped in. So the
water balance decides. An outflow that is mostly negative is already refused when it is read.
"""

from __future__ import annotations

import pandas as pd

from forebay.core.evidence import Check
from forebay.core.wording import counted
from forebay.errors import RecordsError
from forebay.kinds.storage.records import OUTFLOWS, turn_the_sign
from forebay.kinds.storage.spec import StorageSpec

# Rows are days, so this is four weeks: fewer are slips, which the fits can bear.
_FEWEST_ROWS = 28
# Turning the sign must leave under this share of the misfit, and the misfit be this share of the mean inflow.
_CLEARLY_BETTER, _NOTABLE = 0.5, 0.1


def check_signs(spec: StorageSpec, weeks: pd.DataFrame) -> tuple[list[Check], list[str]]:
    """A failed check for each flow whose negative weeks close the balance clearly better as positive ones."""
    whole = weeks.dropna()
    inflow, gain = whole["inflow"], whole["gain"]
    if spec.inflow and inflow.sum() < 0 and (inflow * gain).sum() < 0:
        raise RecordsError(
            f"the inflow in {spec.inflow!r} is negative when the lake gains. {turn_the_sign('inflow', spec.inflow)}"
        )
    checks, notes = [], []
    for role, name in spec.columns().items():
        negative = whole[role] < 0
        if negative.sum() < _FEWEST_ROWS:
            continue
        days = whole.index[negative]
        when = (
            f"{name!r} is negative in {counted(len(days) // 7, 'week')} between {days[0]:%Y-%m-%d} and "
            f"{days[-1]:%Y-%m-%d}"
        )
        if spec.inflow and _closes_when_turned(whole, role, negative):
            detail = f"{when}, where the balance closes only with the other sign. Correct those, or leave them out"
            checks.append(Check(name=f"the {role} keeps its sign", passed=False, detail=detail))
        elif role in OUTFLOWS:
            notes.append(f"{when}. That is taken as water that entered the lake; if only the sign changed, correct it.")
    return checks, notes


def _closes_when_turned(whole: pd.DataFrame, role: str, negative: pd.Series) -> bool:
    others, own = whole[~negative], whole[negative]
    ratio = others["gain"].sum() / others["inflow"].sum() if others["inflow"].sum() > 0 else 1.0
    misfit = own["gain"] - ratio * own["inflow"]
    turned = misfit + 2 * own[role] * (ratio if role == "inflow" else -1)
    now = misfit.abs().mean()
    return bool(turned.abs().mean() < _CLEARLY_BETTER * now and now > _NOTABLE * whole["inflow"].abs().mean())
