from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from forebay.core.level_table import LevelTable
from forebay.core.questions import LARGEST, Amount, Number
from forebay.core.specs import DataFiles, Spec, TomlTable
from forebay.kinds.storage.limits import Pair

COLUMNS = ("storage", "inflow", "withdrawal", "release", "spill")


class Coefficients(TomlTable):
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
    # A column of levels in place of `storage`. The table's volumes are in `unit`, and its levels in `level_unit`.
    water_level: str | None = None
    level_table: LevelTable | None = None
    level_unit: str = Field("", max_length=60)
    inflow: str | None = None
    withdrawal: str | None = None
    release: str | None = None
    spill: str | None = None
    unusable: Amount | None = None
    volume_limits: Pair | None = None
    spill_limits: Pair | None = None

    def columns(self) -> dict[str, str]:
        """The name in the records of each quantity that the spec names. `storage` may be a column of levels."""
        named = {role: getattr(self, role) for role in COLUMNS} | {"storage": self.storage or self.water_level}
        return {role: name for role, name in named.items() if name is not None}

    @property
    def storage_name(self) -> str:
        """What messages call the records' storage."""
        return repr(self.storage) if self.water_level is None else f"the level_table's volume at {self.water_level!r}"

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        names = list(self.columns().values())
        if (self.data is None) == (self.coefficients is None):
            raise ValueError("give either data (daily records) or a [coefficients] table, but not both")
        if self.data and self.storage is None and self.water_level is None:
            raise ValueError(
                "storage: name the column that holds the storage at the start of each day, or one of levels as "
                "water_level"
            )
        if self.coefficients and names:
            raise ValueError(f"{next(iter(self.columns()))}: it names a column, but [coefficients] needs no records")
        if len(set(names)) < len(names):
            raise ValueError(f"the column {max(names, key=names.count)!r} is named for two quantities")
        if self.unusable is not None and self.unusable >= self.capacity:
            raise ValueError("unusable: it must be below the capacity")
        if self.volume_limits and self.volume_limits[1] > self.capacity:
            raise ValueError("volume_limits: they must not be above the capacity")
        return self

    @model_validator(mode="after")
    def _levels_fit(self) -> Self:
        if self.water_level is not None and self.storage is not None:
            raise ValueError("water_level: it stands in place of storage; name one of the two")
        if self.level_table is None:
            if self.water_level is not None:
                raise ValueError("water_level: it needs a level_table, to turn levels into volumes")
            return self
        least, most = self.level_table[0][1], self.level_table[-1][1]
        if not 0 <= least < self.capacity <= most:
            raise ValueError(
                f"level_table: its volumes run from {least:g} to {most:g}, and must start from zero or more and reach "
                f"the capacity, {self.capacity:g}. Each row is a level, then a volume in the unit of the capacity"
            )
        return self
