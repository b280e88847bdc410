"""Cases held as arrays of one length, a row for each case."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from forebay.core.models import Arrays


class Columns:
    """The base of a dataclass whose every field has the cases along its first axis."""

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """The cases of all `parts`, in order."""
        return cls(**joined([vars(part) for part in parts]))

    def take(self, chosen: Any) -> Self:
        """The `chosen` cases: a mask, their places or a slice."""
        return type(self)(**{name: column[chosen] for name, column in vars(self).items()})


def joined(parts: Sequence[Arrays]) -> Arrays:
    """Each array of the `parts`, concatenated along its first axis."""
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
