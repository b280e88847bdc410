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
        return cls(**joined([vars(part) for part in parts]))

    def take(self, chosen: Any) -> Self:
        return type(self)(**{name: column[chosen] for name, column in vars(self).items()})


def joined(parts: Sequence[Arrays]) -> Arrays:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
