"""The spec of a reservoir: its capacity, its records' columns, and the limits that divide outcomes into classes."""

from __future__ import annotations

from typing import Literal, Self

from pydantic import Field, model_validator

from forebay.core.level_table import LevelTable
from forebay.core.questions import LARGEST, Amount, Number
from forebay.core.specs import DataFiles, Spec, TomlTable
from forebay.kinds.storage.limits import Pair

# The quantities that a spec may name a column for.
COLUMNS = ("storage", "inflow", "withdrawal", "release", "spill")


class Coefficients(TomlTable):
    """A threshold model that was fitted elsewhere. Q is a week's inflow, and all volumes are per week.

    The lake gains exp(low_slope ln Q + low_intercept) up to `threshold`, and the quadratic in Q above it.
    """

    threshold: Amount = Field(description="The weekly inflow at which the power law gives way to the quadratic.")
    low_slope: float = Field(ge=0, le=5, description="The exponent of Q, up to the threshold.")
    low_intercept: float = Field(ge=-200, le=200, description="The logarithm of the power law's factor.")
    high_quadratic: Number = Field(description="The coefficient of Q^2, above the threshold.")
    high_linear: Number = Field(description="The coefficient of Q, above the threshold.")
    high_constant: Number = Field(description="The constant, above the threshold.")
    inflow_rate: float = Field(
        ge=1 / LARGEST, le=LARGEST, description="The rate of Q's exponential distribution: one over its mean."
    )
    error_location: Number = Field(description="The location of the logistic distribution of a week's error.")
    error_scale: Amount = Field(description="The scale of that distribution.")


class StorageSpec(Spec):
    """A reservoir. Every flow is a volume per day, in the unit of storage."""

    kind: Literal["storage"] = Field(description="Outlooks of a reservoir's storage, and its safe withdrawal.")
    method: Literal["auto", "threshold"] = Field(
        "auto",
        description="`auto` has seasonal inflow that persists from week to week. `threshold` is the published method, "
        "which draws every week from one distribution.",
    )
    capacity: float = Field(ge=1e-6, le=LARGEST, description="The volume above which the lake spills.")
    data: DataFiles | None = Field(
        None, description="Files of daily records: at least 100 weeks of inflow, and 20 with a whole water balance."
    )
    coefficients: Coefficients | None = Field(
        None, description="In place of `data`: a threshold model that was fitted elsewhere. It is marked unverified."
    )
    storage: str | None = Field(
        None,
        description="The column of storage at the start of the day. It may pass capacity. Readings outside `bounds` "
        "(by default from zero up) are left out, with a note.",
    )
    water_level: str | None = Field(
        None, description="A column of water levels, in place of `storage`. It needs `level_table`."
    )
    level_table: LevelTable | None = Field(
        None,
        description="Pairs of water level and volume, or a file of those two columns, interpolated linearly. The "
        "volumes are in `unit`, and must reach `capacity`.",
    )
    level_unit: str = Field(
        "", max_length=60, description="The unit of water levels, for the screen and for a request's `units`."
    )
    inflow: str | None = Field(
        None,
        description="The column of inflow. Its gauge may see only part of the catchment. By default, inflow is "
        "computed from the water balance.",
    )
    withdrawal: str | None = Field(None, description="The column of water drawn for supply. By default, zero.")
    release: str | None = Field(None, description="The column of water released downstream. By default, zero.")
    spill: str | None = Field(
        None,
        description="The column of spill. By default, zero; if `inflow` is named, weeks that reach 98% of capacity "
        "are then left out of the balance.",
    )
    unusable: Amount | None = Field(
        None, description="Ending a week below this volume is depletion. By default, 20% of capacity."
    )
    volume_limits: Pair | None = Field(
        None,
        description="Final storage is low below the first, and high from the second up. By default, 70% and 99% of "
        "capacity.",
    )
    spill_limits: Pair | None = Field(
        None,
        description="Total spill is none up to the first, and high above the second. By default, 0.1% and 15% of "
        "capacity, to two digits.",
    )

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
