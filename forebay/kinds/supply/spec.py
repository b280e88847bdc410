from __future__ import annotations

from typing import Literal, Self

from pydantic import Field, model_validator

from forebay.core.specs import DataFile, Spec


class SupplySpec(Spec):
    kind: Literal["supply"]
    method: Literal["auto", "attention", "pcr"] = "auto"
    sites: DataFile
    targets: DataFile
    target: str
    monthly: DataFile
    flow: str | None = None
    channels: list[str] = Field([], max_length=30)
    stations: DataFile | None = None
    site_stations: DataFile | None = None
    # The columns of `stations` to use. By default, all that hold numbers.
    readings: list[str] | None = Field(None, min_length=1, max_length=10)
    # The units of the monthly columns and the readings. A request can then give them in others.
    units: dict[str, str] = Field({})
    # The sites that are forecast and scored; the others only lend their data. By default, all.
    primary_sites: list[str] | None = Field(None, min_length=1)
    water_year_start_month: int = Field(10, ge=1, le=12)
    # How many consecutive years a hindcast holds out together.
    fold_years: int = Field(1, ge=1, le=50)

    @property
    def columns(self) -> list[str]:
        """The monthly inputs, flow first."""
        return [*([self.flow] if self.flow else []), *self.channels]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.columns:
            raise ValueError("name a column of the monthly file in flow or channels")
        if (self.stations is None) != (self.site_stations is None):
            raise ValueError("stations and site_stations go together: give both or neither")
        if self.readings and self.stations is None:
            raise ValueError("readings names columns of the stations file, so it needs stations")
        for keys, names in (
            ("flow and channels", ["site", "month", *self.columns]),
            ("readings", ["station", "issue_date", *(self.readings or [])]),
            ("target", ["site", "water_year", self.target]),
        ):
            for name in names:
                if names.count(name) > 1:
                    raise ValueError(f"{keys}: the column {name!r} is used twice")
        return self
