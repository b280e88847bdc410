from __future__ import annotations

import re
from datetime import UTC, datetime
from typing import Annotated

from pydantic import AfterValidator, Field

from forebay.core.questions import USUAL_LEVELS, Answer, Levels, Number, Part, Question, Thresholds

LONGEST_LEAD = 24 * 366 * 5
MOST_FORECASTS = 100_000
_ISO = re.compile(r"^[0-9]{4}-[0-9]{2}-[0-9]{2}([T ][0-9][0-9:.,+Z-]*)?$")


def in_utc(text: str) -> datetime:
    time = datetime.fromisoformat(text)
    return time.astimezone(UTC) if time.tzinfo else time


def _issue_time(text: str) -> str:
    if not _ISO.fullmatch(text):
        raise ValueError("should be an ISO date or time, such as 2025-07-01 or 2025-07-01T06:00:00Z")
    if not "1800" <= text[:4] <= "2200":
        raise ValueError(f"{text[:10]} is outside the years 1800 to 2200")
    try:
        in_utc(text)
    except ValueError as error:
        raise ValueError(f"{text} is not a date or time that exists ({error})") from None
    return text


class LevelForecast(Part):
    issue_time: Annotated[
        str,
        Field(
            max_length=40,
            description="An ISO date or time; UTC when it has no zone.",
            examples=["2025-07-01T06:00:00Z"],
            json_schema_extra={"pattern": _ISO.pattern},
        ),
        AfterValidator(_issue_time),
    ]
    lead_hours: float = Field(ge=0, le=LONGEST_LEAD, description="From the issue time to the valid time.")
    forecast: Number = Field(description="The deterministic forecast for the valid time.")
    initial: Number | None = Field(None, description="The observation at the issue time, if there is one.")


class LevelQuestion(Question):
    forecasts: list[LevelForecast] = Field(min_length=1, max_length=MOST_FORECASTS)
    levels: Levels = Field(USUAL_LEVELS)
    thresholds: Thresholds = Field([])


class LevelPrediction(Part):
    issue_time: str
    lead_hours: float
    forecast: float
    mean: float
    quantiles: list[float]
    exceedance: list[float]
    extrapolated: bool = Field(description="Whether an input lies outside training. The warnings say which.")


class LevelAnswer(Answer):
    levels: list[float]
    thresholds: list[float]
    predictions: list[LevelPrediction]
