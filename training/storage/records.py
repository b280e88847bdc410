"""From a spec's daily records to weeks that are fit to use."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from forebay.checks.steps import step_notes
from forebay.core.evidence import Check
from forebay.core.wording import counted
from forebay.errors import RecordsError
from forebay.kinds.storage.records import read_daily, weekly_balance
from forebay.kinds.storage.spec import StorageSpec
from forebay.records import Records, Summary

from .capacity import check_capacity, refuse_another_scale
from .closure import check_balance
from .gaps import check_gaps
from .levels import check_storage_matters
from .signs import check_signs

# About two years of inflow, so that every season is seen twice; and a few weeks for each parameter of the gain.
_FEWEST_INFLOW_WEEKS, _FEWEST_BALANCE_WEEKS = 100, 20


@dataclass(frozen=True)
class Record:
    """`daily` is the table of `read_daily` and `weeks` that of `weekly_balance`; the rest is what was found in them."""

    weeks: pd.DataFrame
    summary: Summary
    checks: list[Check]
    notes: list[str]
    daily: pd.DataFrame


def read_record(spec: StorageSpec) -> Record:
    """Reads and checks the spec's records. One that cannot be right, or is too short, is refused."""
    records = read_daily(spec, spec.data or [], spec.until)
    steps = step_notes((name, records.frame[role]) for role, name in spec.columns().items())
    try:
        record = _checked(spec, records)
    except RecordsError as error:
        if steps:
            # A change of unit part way spoils the balance, and its date is the better clue.
            raise RecordsError(f"{str(error).rstrip('.')}. {' '.join(steps)}") from None
        raise
    record.notes.extend(steps)
    return record


def _checked(spec: StorageSpec, records: Records) -> Record:
    weeks = weekly_balance(spec, records.frame)
    refuse_another_scale(spec, weeks)
    with_inflow, balanced = weeks["inflow"].count() // 7, len(weeks.dropna()) // 7
    if with_inflow < _FEWEST_INFLOW_WEEKS or balanced < _FEWEST_BALANCE_WEEKS:
        raise RecordsError(
            f"the record is too short: it has {counted(with_inflow, 'week')} of inflow and {balanced} with a whole "
            f"balance, and {_FEWEST_INFLOW_WEEKS} and {_FEWEST_BALANCE_WEEKS} are needed. A week needs storage at both "
            f"ends and each flow on four "
            f"days{'' if spec.spill else ', and with no spill column it must stay below capacity'}"
        )
    checks, notes = check_signs(spec, weeks)
    if not (weeks["inflow"] > 0).any():
        raise RecordsError(f"the inflow ({spec.inflow or 'computed from the balance'}) is never above zero")
    # A flow that changes its sign spoils the balance too, and would be taken for one in another unit.
    for check in (*([] if checks else [check_balance]), check_storage_matters, check_capacity, check_gaps):
        more_checks, more_notes = check(spec, weeks)
        checks += more_checks
        notes += more_notes
    if (share := len(weeks.dropna()) / len(weeks)) < 0.9:
        notes.append(f"{share:.0%} of the weeks have a whole balance; the rest were left out of its fit, not filled.")
    return Record(weeks, records.summary, checks, notes, records.frame)


def can_fit(weeks: pd.DataFrame) -> bool:
    """Whether what is left of a record, once years are held out, is enough to fit at all."""
    whole = weeks.dropna()
    return weeks["inflow"].count() >= 250 and len(whole) >= 50 and bool((whole["inflow"] > 0).any())
