"""Whether a retrained model may replace the one in production.

The challenger has learned from every record, so it cannot be scored itself. Its spec is: trained on the records up to a
day and scored on those that follow, for a few days in turn. That is evaluation on a rolling origin.

The limits here are judgements about what a user should accept.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from forebay.core.evidence import Check
from forebay.core.models import Model
from forebay.core.names import Reference
from forebay.core.specs import Spec
from forebay.core.wording import show_number
from forebay.errors import InputError, NoCasesError, RecordsError
from forebay.kinds import find_kind
from forebay.records import Source
from forebay.scores.chance import margin_of_error
from model_store import Draft, Manifest, ModelStore

from .comparison import SharedCases
from .trainer import Context, Hindcast, find_trainer, on_common_ground

_NAME = "not clearly worse than production"
# A challenger may be worse by the first share of production's loss, and never by the second, whatever chance explains.
_TOLERATED, _NEVER_TOLERATED = 0.02, 0.5
# The newer records are cut into so many equal parts. Each costs one training.
_ORIGINS = 3
# Under half a year of newer cases says little about a changed spec. Both specs are then also scored on this last share
# of the older records.
_ENOUGH_DAYS, _OLDER_SHARE = 180, 0.25
# Production's interval holds under this share of the newer outcomes, at over so many times its usual loss: the records
# have changed more than weather does, and a model that has learned the change must not be promoted unseen.
_COLLAPSED_COVERAGE, _COLLAPSED_LOSS, _FEWEST_TO_COLLAPSE = 0.3, 3.0, 10
# A flood or a drought defeats the simple baselines even more than it does the model, whose skill then stays above this.
# A change of unit or sensor defeats all alike.
_SKILL_IN_WEATHER = 0.5
# With fewer months than this, weeks are the independent blocks.
_FEWEST_MONTHS = 6


def challenge(draft: Draft, store: ModelStore, context: Context) -> list[Check]:
    """Compare a new model with the version in production, on cases that neither has learned from.

    There is no check for a first version, a kind that makes no forecasts, or a model without records.
    """
    spec = draft.spec
    if find_trainer(spec.kind).verify is None or not spec.files() or not store.history(spec.name):
        return []
    current = store.manifest(Reference(spec.name))
    if current.kind != spec.kind:
        return [Check(name=_NAME, passed=False, detail=f"{current.label} is a model of kind {current.kind}")]
    try:
        return [_challenged(draft, current, store.load(current, context.device), context)]
    except (RecordsError, InputError) as error:
        return [Check(name=_NAME, passed=False, detail=f"the two cannot be compared: {error}")]


def compare(candidate: Hindcast, incumbent: Hindcast, label: str, cases: str = "newer cases") -> Check:
    """Whether the candidate's mean pinball loss is not clearly above the incumbent's, on the cases that both hold.

    It may be higher by the margin of error of a two-sided paired t test, held within 2% and 50% of the incumbent's
    loss. Months are the independent blocks, or weeks where there are few months.
    """
    shared = SharedCases({"the new model": candidate, label: incumbent})
    new, old = shared.losses.T
    blocks = shared.times.astype("datetime64[M]")
    if len(np.unique(blocks)) < _FEWEST_MONTHS:
        blocks = shared.times.astype("datetime64[W]")
    chance = margin_of_error(new - old, blocks, sides=2)
    allowed = np.clip(chance, _TOLERATED * old.mean(), _NEVER_TOLERATED * old.mean())
    return Check(
        name=_NAME,
        passed=bool(new.mean() <= old.mean() + allowed),
        detail=f"on {len(new):,} {cases} its loss is {show_number(new.mean())}, "
        f"against {show_number(old.mean())} for {label}",
    )


def _challenged(draft: Draft, current: Manifest, incumbent: Model[Any], context: Context) -> Check:
    """Score the new spec beside production from each origin to the next, and compare them on all those cases.

    `seen_to` is the last day that production learned from, and the origins cut the time since into equal parts. If the
    spec has changed and that time is short, both specs are also trained again and scored on the older records.
    """
    spec = draft.spec
    if draft.evidence.period is None:
        return Check(name=_NAME, passed=True, decided=False, detail="it has no records to be scored on")
    first, last = draft.evidence.period
    # Published coefficients have seen no records, and the challenger needs some to learn from.
    seen_to = min(current.records_end or last - (last - first) * _OLDER_SHARE, last)
    former = _on_same_records(incumbent.spec, spec)
    refit = former != spec and current.records_end is not None and (last - seen_to).days < _ENOUGH_DAYS
    origins = sorted({seen_to + (last - seen_to) * step // _ORIGINS for step in range(_ORIGINS)} - {last})
    count = len(origins) + 2 * refit
    stages = (context.stage(step / count, (step + 1) / count) for step in range(count))
    pairs: list[tuple[Hindcast, Hindcast]] = []

    def add(ours: Hindcast | None, theirs: Hindcast | None, end: date) -> None:
        if ours and theirs:
            ours, theirs = on_common_ground(ours, theirs)
        if ours and theirs and (ours := _up_to(ours, end)) and (theirs := _up_to(theirs, end)):
            pairs.append((ours, theirs))

    for origin, following in pairwise([*origins, date.max]):
        stage = next(stages)
        if theirs := _scored(incumbent, spec.files(), origin, spec.until):
            if origin == seen_to and (collapse := _collapse(theirs, current)):
                return collapse
            if _up_to(theirs, following):
                add(_retrained(spec, origin, stage), theirs, following)
    if refit:
        origin = seen_to - (seen_to - first) * _OLDER_SHARE
        add(_retrained(spec, origin, next(stages)), _retrained(former, origin, next(stages)), seen_to)
    if pairs:
        candidate, rival = (_joined(parts) for parts in zip(*pairs, strict=True))
        return compare(candidate, rival, current.label, "held-out cases" if refit else "newer cases")
    if not refit and not origins:
        return Check(name=_NAME, passed=True, detail=f"it has the settings of {current.label}, and no newer records")
    detail = f"the records hold no case yet on which both it and {current.label} can be scored"
    return Check(name=_NAME, passed=True, decided=False, detail=detail)


def _collapse(newer: Hindcast, current: Manifest) -> Check | None:
    """A failed check if production does so badly on the `newer` records that they must be of another thing."""
    found, usual = newer.evidence, current.evidence.score
    if not (usual and found.score and found.coverage) or len(np.unique(_days(newer))) < _FEWEST_TO_COLLAPSE:
        return None
    if found.coverage.observed >= _COLLAPSED_COVERAGE or found.score <= _COLLAPSED_LOSS * usual:
        return None
    if (found.skill or 0) > _SKILL_IN_WEATHER:
        return None
    detail = (
        f"the records after {current.records_end} are unlike those before: the interval of {current.label} holds "
        f"{found.coverage.observed:.0%} of them, at {found.score / usual:,.0f} times its usual loss. "
        "Look for a changed sensor or unit before a model learns from them"
    )
    return Check(name=_NAME, passed=False, detail=detail)


def _scored(model: Model[Any], files: list[Source], after: date | None, until: date | None) -> Hindcast | None:
    """The model's forecasts of the cases after `after`, or None if the files hold none."""
    verify = find_trainer(model.spec.kind).verify
    assert verify
    try:
        return verify(model, files, after, until)
    except NoCasesError:
        return None


def _retrained(spec: Spec, origin: date, context: Context) -> Hindcast | None:
    """The spec, trained on the records up to `origin` and scored on the rest. None if either part is too short."""
    shorter = spec.model_copy(update={"until": origin})
    try:
        trained = find_trainer(spec.kind).train(shorter, context.stage(0, 1, f"on the records up to {origin}: "))
    except RecordsError:
        return None
    return _scored(find_kind(spec.kind).model(shorter, trained.state, context.device), spec.files(), origin, spec.until)


def _on_same_records(former: Spec, spec: Spec) -> Spec:
    """Production's settings, with the challenger's files and whatever else changes no forecast."""
    sources = spec.files()
    files = {key: value for key, value in spec if (value[0] if isinstance(value, list) and value else value) in sources}
    return former.model_copy(update=files | {"until": spec.until, "description": spec.description})


def _days(found: Hindcast) -> np.ndarray:
    return np.asarray(pd.to_datetime(found.table["time"]).to_numpy("datetime64[D]"))


def _up_to(found: Hindcast, last: date) -> Hindcast | None:
    kept = _days(found) <= np.datetime64(last)
    return replace(found, table=found.table[kept]) if kept.any() else None


def _joined(parts: Sequence[Hindcast]) -> Hindcast:
    return replace(parts[0], table=pd.concat([part.table for part in parts]))
