from __future__ import annotations

from typing import Literal, Self

from pydantic import Field, model_validator

from forebay.core.specs import DataFiles, Finite, Spec


class QualitySpec(Spec):
    kind: Literal["quality"]
    method: Literal["auto", "cqrnn", "qr", "linear", "mars", "knn"] = "auto"
    data: DataFiles
    target: str
    flow: str | None = None
    precipitation: str | None = None
    predictors: list[str] = Field([], max_length=100)
    use_last_reading: bool = False
    lead_days: int = Field(0, ge=0, le=365)
    # Every day up to this one is forecast by /v1/quality/forecast.
    horizon_days: int | None = Field(None, ge=1, le=14)
    # The plant's limit: the default of screens and reports.
    threshold: Finite | None = None
    water_year_start_month: int = Field(10, ge=1, le=12)
    # A day with no more precipitation than this is dry.
    dry_day_limit: Finite = Field(0, ge=0)
    # For cqrnn. Left out, it is chosen inside the training period.
    neurons: int | None = Field(None, ge=1, le=32)
    drop_faults: bool = False
    # The units of the other columns. A request can then give them in others.
    units: dict[str, str] = Field({})

    @property
    def drivers(self) -> list[str]:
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
