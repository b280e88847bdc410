"""The keys of a spec of kind `quality`."""

from __future__ import annotations

from typing import Literal, Self

from pydantic import Field, model_validator

from forebay.core.specs import DataFiles, Finite, Spec


class QualitySpec(Spec):
    """A model of one raw-water quality, such as turbidity or organic carbon, from daily flow and weather."""

    kind: Literal["quality"] = Field(description="Raw-water quality, on the day or on the days ahead.")
    method: Literal["auto", "cqrnn", "qr", "linear", "mars", "knn"] = Field(
        "auto",
        description="`auto` blends six regressions and calibrates the result. The others are the published methods: "
        "a quantile network (`cqrnn`), linear quantile regression (`qr`), least squares (`linear`), additive splines "
        "(`mars`) and nearest neighbours (`knn`).",
    )
    data: DataFiles = Field(description="A file of daily or finer records, or a list of files that are joined on time.")
    target: str = Field(
        description="The column to predict. It may be sparse, such as weekly samples. Training needs at least 40 "
        "readings that span a year."
    )
    flow: str | None = Field(
        None, description="The column of river flow. Its past is used too. Finer readings give a daily mean."
    )
    precipitation: str | None = Field(
        None, description="The column of precipitation. Its past is used too. Finer readings give a daily total."
    )
    predictors: list[str] = Field(
        [],
        max_length=100,
        description="Further columns to predict from, such as temperature. One that never changes is left out, with a "
        "note.",
    )
    use_last_reading: bool = Field(
        False,
        description="Also predict from the target's latest earlier reading and its age. A day's own reading is never "
        "used.",
    )
    lead_days: int = Field(
        0,
        ge=0,
        le=365,
        description="Predict each day from what was known this many days before. With 0, a day is estimated from its "
        "own flow and weather.",
    )
    horizon_days: int | None = Field(
        None,
        ge=1,
        le=14,
        description="Also forecast each day up to this many days ahead, at `/v1/quality/forecast`. It needs the method "
        "`auto`, and cannot be combined with `lead_days`.",
    )
    threshold: Finite | None = Field(
        None,
        description="The plant's limit, in the target's unit: the default threshold of screens and reports. Left out, "
        "it is the readings' 95th percentile, rounded.",
    )
    water_year_start_month: int = Field(
        10,
        ge=1,
        le=12,
        description="The month in which a water year starts. It sets the folds, and the published methods' yearly "
        "totals.",
    )
    dry_day_limit: Finite = Field(
        0, ge=0, description="For the published methods: a day with no more precipitation than this is dry."
    )
    neurons: int | None = Field(
        None,
        ge=1,
        le=32,
        description="For `cqrnn`: the number of hidden neurons. Left out, it is chosen from 2, 3, 4 and 6 by "
        "cross-validation, or is 3 at quick effort.",
    )
    drop_faults: bool = Field(
        False, description="Leave out the target's likely sensor faults. Training lists them either way."
    )
    units: dict[str, str] = Field(
        {},
        description='The units of the other columns, as `{ column = "unit" }`. They are shown with the inputs, and let '
        "a request give a column in another unit.",
    )

    @property
    def drivers(self) -> list[str]:
        """The columns that the target is predicted from: flow, precipitation and the further predictors."""
        return [name for name in (self.flow, self.precipitation, *self.predictors) if name is not None]

    @property
    def history_columns(self) -> list[str]:
        """The columns that a request's history must hold."""
        return [*self.drivers, self.target] if self.use_last_reading else self.drivers

    @model_validator(mode="after")
    def _distinct_columns(self) -> Self:
        names = [name.strip().casefold() for name in (self.target, *self.drivers)]
        if names[0] in names[1:]:
            raise ValueError(
                f"the target {self.target!r} cannot predict itself; use_last_reading gives earlier readings"
            )
        if repeated := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"the column {repeated[0]!r} is named twice")
        if "date" in names:
            raise ValueError("'date' is the time, and cannot be a target or a predictor")
        if not self.history_columns:
            raise ValueError("nothing to predict from: set flow, precipitation, predictors or use_last_reading")
        return self

    @model_validator(mode="after")
    def _horizon_stands_alone(self) -> Self:
        if self.horizon_days and self.lead_days:
            raise ValueError("horizon_days forecasts every day up to it, and lead_days one day alone; set only one")
        if self.horizon_days and self.method != "auto":
            raise ValueError(f"horizon_days needs method = 'auto'; the method {self.method!r} can use lead_days")
        return self
