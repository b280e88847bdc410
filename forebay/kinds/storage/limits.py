"""The volumes that divide outcomes into classes."""

from __future__ import annotations

from typing import Annotated

from pydantic import AfterValidator, Field

from forebay.core.questions import Amount, Part
from forebay.core.wording import rounded


def _ascending(pair: list[float]) -> list[float]:
    if pair[0] >= pair[1]:
        raise ValueError("the first limit must be below the second")
    return pair


Pair = Annotated[list[Amount], Field(min_length=2, max_length=2), AfterValidator(_ascending)]


class Limits(Part):
    """The volumes that an outlook's outcomes are classed by."""

    capacity: float
    unusable: float = Field(description="Ending any week below this is depletion.")
    volume: list[float] = Field(description="Final storage is low below the first, and high from the second up.")
    spill: list[float] = Field(description="Total spill is none up to the first, and high above the second.")

    @classmethod
    def usual(cls, capacity: float) -> Limits:
        """The defaults: those of the published study of Little Nerang Dam, as rounded shares of the capacity."""
        unusable, *volume = (rounded(share * capacity, 6) for share in (0.2, 0.7, 0.99))
        spill = [rounded(share * capacity, 2) for share in (0.001, 0.15)]
        return cls(capacity=capacity, unusable=unusable, volume=volume, spill=spill)

    def changed(self, unusable: float | None, volume: list[float] | None, spill: list[float] | None) -> Limits:
        """These limits, except for those that are given."""
        given = {"unusable": unusable, "volume": volume, "spill": spill}
        return self.model_copy(update={name: value for name, value in given.items() if value is not None})
