"""The keys of a spec of kind `supply`."""

from __future__ import annotations

from typing import Literal, Self

from pydantic import Field, model_validator

from forebay.core.specs import DataFile, Spec


class SupplySpec(Spec):
    """Forecasts of a season's runoff volume at one site or many, from monthly records and snow stations."""

    kind: Literal["supply"] = Field(description="Seasonal water supply.")
    method: Literal["auto", "attention", "pcr"] = Field(
        "auto",
        description="`auto` blends six regressions that learn from all sites. `pcr` is the agencies' "
        "principal-component regression. `attention` is the published network: it needs many sites, and reads no "
        "stations.",
    )
    sites: DataFile = Field(description="A file with the columns `site`, `season_start_month` and `season_end_month`.")
    targets: DataFile = Field(
        description="A file of past seasons' volumes, with the columns `site`, `water_year` and the one that `target` "
        "names. A water year is named by the calendar year in which it ends."
    )
    target: str = Field(description="The column of `targets` that holds the seasonal volumes.")
    monthly: DataFile = Field(
        description="A file with the columns `site`, `month`, and those that `flow` and `channels` name. A row counts "
        "as known once its month has ended."
    )
    flow: str | None = Field(
        None,
        description="The column of `monthly` that holds each month's volume. Where the season's months do not add up "
        "to `target`, as with a rate, another unit or the other sign, it is only a predictor, and training says so.",
    )
    channels: list[str] = Field(
        [],
        max_length=30,
        description="Up to 30 further columns of `monthly` to predict from, such as snow and precipitation.",
    )
    stations: DataFile | None = Field(
        None,
        description="A file with the columns `station`, `issue_date`, and the readings known on that date. A reading "
        "counts from the first 1st, 8th, 15th or 22nd on or after its date. If no station reports on the following "
        "ones, it stands for up to a month.",
    )
    site_stations: DataFile | None = Field(
        None,
        description="A file with the columns `site` and `station`: the stations that may inform each site. It goes "
        "with `stations`.",
    )
    readings: list[str] | None = Field(
        None,
        min_length=1,
        max_length=10,
        description="The columns of `stations` to use, up to 10. Left out, they are all that hold numbers.",
    )
    units: dict[str, str] = Field(
        {},
        description='The units of monthly columns and readings, as `{ snow_mm = "mm" }`. A request can then give '
        "their values in another unit.",
    )
    primary_sites: list[str] | None = Field(
        None,
        min_length=1,
        description="The sites that are forecast and scored. The others only lend their data to the fit. Left out, "
        "every site is forecast.",
    )
    water_year_start_month: int = Field(
        10, ge=1, le=12, description="The first month of the water year. A season must lie within one water year."
    )
    fold_years: int = Field(
        1, ge=1, le=50, description="How many consecutive years `forebay hindcast` holds out together."
    )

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
