"""What the archive shows: the answers of the routes under /v1/sites and /v1/alerts."""

from __future__ import annotations

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, Field

from forebay.archive.scoring import AlertScore, LeadScore

# Worst first. A run has the first that applies.
Status = Literal["failed", "stale", "suspect", "alert", "ok"]


class Site(BaseModel):
    name: str
    title: str
    model: str = Field(description="As the watch file names it.")
    status: Status = Field(description="Of its last run: the first of these that applies.")
    overdue: bool = Field(description="True when a run is late, so `status` may no longer hold.")
    issued_at: datetime | None = Field(description="Of its latest forecast.")
    data_until: datetime | None = Field(description="The end of its latest reading.")
    headline: str = Field(description="Its latest forecast in a sentence, or why there is none.")
    reasons: list[str] = Field(description="Why it is failed, stale or suspect.")
    slipped: str | None = Field(description="Set when its recent coverage or skill has clearly slipped.")
    open_alerts: list[str] = Field(
        description="Their names. An alert stays open while a site is failed, stale or suspect."
    )
    timezone: str
    kind: str | None = Field(description="Null until its model has been found.")
    unit: str | None


class WaitingSite(BaseModel):
    name: str
    title: str
    model: str
    overdue: bool = Field(description="True when its first run is late.")


class Sites(BaseModel):
    sites: list[Site] = Field(description="Those that have been run, worst first.")
    waiting: list[WaitingSite] = Field(
        default=[],
        description="Those that a watcher has taken on, and not yet run. Absent when there are none.",
        exclude_if=lambda waiting: not waiting,
    )


class Limit(BaseModel):
    name: str
    series: str | None = Field(description="The observed series that it is about.")
    above: float | None
    below: float | None
    chance: float


class SiteDetails(Site):
    schedule: str
    limits: list[Limit] = Field(description="Of its alerts.")


class Case(BaseModel):
    """One quantity at one time, whatever the kind of model."""

    series: str
    time: str = Field(description="A day or month of the site's calendar, or an instant.")
    lead: int | float
    quantiles: list[float]
    observed: float | None


class Forecast(BaseModel):
    issued_at: datetime
    model: str = Field(description="The version that answered, as NAME:VERSION.")
    status: Status
    reasons: list[str]
    headline: str
    chances: dict[str, float] = Field(description="By alert.")
    route: str
    response: dict[str, Any]


class ForecastPage(BaseModel):
    forecasts: list[Forecast] = Field(description="Newest first.")
    next: str | None = Field(description="The path and query of the next page, if there is one.")


class WholeForecast(Forecast):
    request: dict[str, Any] = Field(description="Exactly as it was asked. Sent to `route` again, it gives `response`.")
    levels: list[float]
    cases: list[Case] = Field(description="What it forecast, beside what has happened since.")


class Scores(BaseModel):
    by_lead: list[LeadScore]
    alerts: list[AlertScore]
    lead_unit: str | None
    baseline: str | None
    unit: str | None
    runs: dict[Status, int] = Field(description="How many runs had each status.")


class Readings(BaseModel):
    name: str
    role: Literal["observed", "forecast"] = Field(description="Of someone else's forecasts, only the latest is given.")
    step: Literal["instant", "day", "month"]
    times: list[str]
    values: list[float]
    doubted: list[str] = Field(description="The times of values that the checks made missing.")


class AllReadings(BaseModel):
    series: list[Readings] = Field(description="In the model's own names and units, at its own step.")


class Delivery(BaseModel):
    channel: str
    event: str = Field(description="raised, escalated or cleared.")
    created_at: datetime
    delivered_at: datetime | None
    attempts: int
    error: str | None = Field(description="Why the latest attempt failed, until one succeeds.")


class Alert(BaseModel):
    id: int
    site: str
    name: str
    raised_at: datetime
    cleared_at: datetime | None
    chance: float = Field(description="When it was raised.")
    message: str
    acknowledged_by: str | None
    acknowledged_at: datetime | None
    note: str | None
    escalated_at: datetime | None
    deliveries: list[Delivery]


class Alerts(BaseModel):
    alerts: list[Alert] = Field(description="Newest first.")
    next: str | None = Field(description="The path and query of the next page, if there is one.")
