"""An alias is its history: numbered moves, each written once. Nothing is overwritten, so nothing needs a lock."""

from __future__ import annotations

from datetime import datetime
from typing import Literal

from pydantic import BaseModel

from forebay.errors import PromotionError
from model_store.versions import Manifest


class Move(BaseModel):
    alias: str
    action: Literal["promote", "rollback"]
    # The versions that a rollback would return to, oldest first, and last the one that the alias now names.
    stack: list[int]
    time: datetime
    by: str
    # The objections that `--force` overrode.
    forced: list[str] = []
    reason: str = ""

    @property
    def version(self) -> int:
        return self.stack[-1]


def objections(candidate: Manifest, current: Manifest | None) -> list[str]:
    """Why `candidate` should not replace `current`."""
    found = [f"it fails the check '{check.name}' ({check.detail})" for check in candidate.evidence.failures]
    if current is None:
        return found
    if candidate.kind != current.kind:
        return [*found, f"it is of kind {candidate.kind}, and {current.label} is of kind {current.kind}"]
    given = {item.name for item in current.inputs if item.required}
    new = [item.name for item in candidate.inputs if item.required and item.name not in given]
    if new:
        found.append(f"it needs request inputs that {current.label} does not: {', '.join(new)}")
    if candidate.unit and current.unit and candidate.unit != current.unit:
        found.append(f"it answers in {candidate.unit}, and {current.label} in {current.unit}")
    return found


def rolled_back(name: str, alias: str, last: Move | None) -> list[int]:
    if last is None or len(last.stack) < 2:
        raise PromotionError(f"{name}@{alias} has no earlier version to roll back to")
    return last.stack[:-1]
