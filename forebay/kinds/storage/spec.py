from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from forebay.core.questions import LARGEST, Amount, Number
from forebay.core.specs import DataFiles, Spec, Table
from forebay.kinds.storage.limits import Pair

COLUMNS = ("storage", "inflow", "withdrawal", "release", "spill")


class Coefficients(Table):
    """A threshold model that was fitted elsewhere. Q is a week's inflow, and all volumes are per week.

    The lake gains exp(low_slope ln Q + low_intercept) up to `threshold`, and the quadratic in Q above it.
    """

    threshold: Amount
    low_slope: float = Field(ge=0, le=5)
    low_intercept: float = Field(ge=-200, le=200)
    high_quadratic: Number
    high_linear: Number
    high_constant: Number
    # Of the exponential distribution of Q: one over its mean.
    inflow_rate: float = Field(ge=1 / LARGEST, le=LARGEST)
    # Of the logistic distribution of a week's error.
    error_location: Number
    error_scale: Amount


class StorageSpec(Spec):
    kind: Literal["storage"]
    method: Literal["auto", "threshold"] = "auto"
    capacity: Annotated[float, Field(ge=1e-6, le=LARGEST)]
    data: DataFiles | None = None
    coefficients: Coefficients | None = None
    storage: str | None = None
    inflow: str | None = None
    withdrawal: str | None = None
    release: str | None = None
    spill: str | None = None
    unusable: Amount | None = None
    volume_limits: Pair | None = None
    spill_limits: Pair | None = None

    def columns(self) -> dict[str, str]:
        """The name in the records of each quantity that the spec names."""
        return {role: name for role in COLUMNS if (name := getattr(self, role)) is not None}

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        names = list(self.columns().values())
        if (self.data is None) == (self.coefficients is None):
            raise ValueError("give either data (daily records) or a [coefficients] table, but not both")
        if self.data and self.storage is None:
            raise ValueError("storage: name the column that holds the storage at the start of each day")
        if self.coefficients and names:
            raise ValueError(f"{next(iter(self.columns()))}: it names a column, but [coefficients] needs no records")
        if len(set(names)) < len(names):
            raise ValueError(f"the column {max(names, key=names.count)!r} is named for two quantities")
        if self.unusable is not None and self.unusable >= self.capacity:
            raise ValueError("unusable: it must be below the capacity")
        if self.volume_limits and self.volume_limits[1] > self.capacity:
            raise ValueError("volume_limits: they must not be above the capacity")
        return self
