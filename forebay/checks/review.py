"""The data issues of one request."""

from __future__ import annotations

from collections.abc import Callable, Collection
from copy import copy
from typing import Any

import numpy as np

from forebay.core.questions import DataIssue, IssueCode
from forebay.core.wording import counted

# The model does not get values with these issues, unless the request accepts them.
MADE_MISSING = ("missing_code", "impossible", "dropout", "stuck")
# A sensor that fails every other day must not bury the answer.
_MOST_OF_A_KIND = 5


class Review:
    """Collects what the checks find. Checks report a field's latest issues first, so those are the ones listed."""

    def __init__(self, accept: Collection[str] = ()) -> None:
        self.accept = accept
        self._listed: list[DataIssue] = []
        self._counts: dict[tuple[IssueCode, str], int] = {}
        self._required_at: Any = None

    def of_required(self, time: Any) -> Review:
        """This review, for a series of which only the value at `time` is used, and always. Other times are let be."""
        narrowed = copy(self)
        narrowed._required_at = time
        return narrowed

    def report(self, code: IssueCode, field: str, time: Any, finding: str, *, required: bool = False) -> bool:
        """List an issue, and return whether its values are to be made missing.

        `finding` is a sentence without its full stop. `time` is that of the latest value concerned, or None.
        A `required` value is one that no answer can do without, so it is always used.
        """
        if self._required_at is not None:
            if time != self._required_at:
                return code in MADE_MISSING
            required = True
        accepted = code in self.accept
        made_missing = code in MADE_MISSING and not (accepted or required)
        self._counts[code, field] = self._counts.get((code, field), 0) + 1
        if self._counts[code, field] <= _MOST_OF_A_KIND:
            if made_missing:
                finding += "; treated as missing"
            elif code in MADE_MISSING:
                finding += "; used as given, as the request accepts" if accepted else "; used as given, so check it"
            when = None if time is None else str(time)
            self._listed.append(DataIssue(code=code, field=field, time=when, detail=finding))
        return made_missing

    def has(self, code: IssueCode, field: str) -> bool:
        """Whether this field has had such an issue."""
        return (code, field) in self._counts

    def in_turn(
        self, values: np.ndarray, *checks: Callable[[Review, np.ndarray], np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Apply checks that make values missing. Returns the values for the model, and those without any fault.

        The two differ where the request accepts a fault. Later checks do not see such a value, so -9999 that is
        accepted as a code is not then taken for a dropout.
        """
        used = sound = values
        for check in checks:
            kept = check(self, sound)
            if self.accept:
                used, sound = np.where(np.isnan(kept) > np.isnan(sound), np.nan, used), check(Review(), sound)
            else:
                used = sound = kept
        return used, sound

    @property
    def issues(self) -> list[DataIssue]:
        """The issues listed, and a count of those of each code and field that were too many to list."""
        unlisted = [
            DataIssue(
                code=code,
                field=field,
                time=None,
                detail=f"{field} has {counted(more, 'more issue')} of the kind {code}",
            )
            for (code, field), count in self._counts.items()
            if (more := count - _MOST_OF_A_KIND) > 0
        ]
        return self._listed + unlisted


def period(first: Any, last: Any) -> str:
    """`on 2019-12-04`, `in 2019-12` or `from 2019-12-01 to 2019-12-14`."""
    if first != last:
        return f"from {first} to {last}"
    return f"in {first}" if len(str(first)) == len("2019-12") else f"on {first}"
