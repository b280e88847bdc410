from __future__ import annotations

import re
from datetime import UTC, datetime
from typing import Annotated

from pydantic import AfterValidator, Field

from forebay.core.questions import USUAL_LEVELS, Answer, Levels, Number, Part, Question, Thresholds
from forebay.core.wording import counted
from forebay.kinds.level.ensembles import FEWEST_MEMBERS, MOST_MEMBERS

LONGEST_LEAD = 24 * 366 * 5
MOST_FORECASTS = 100_000
_ISO = re.compile(r"^[0-9]{4}-[0-9]{2}-[0-9]{2}([T ][0-9][0-9:.,+Z-]*)?$")


def in_utc(text: str) -> datetime:
    """Without a zone, so that times with and without one can be compared."""
    time = datetime.fromisoformat(text)
    return time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time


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
    forecast: Number | None = Field(None, description="The single forecast for the valid time.")
    members: list[Number] | None = Field(
        None,
        min_length=FEWEST_MEMBERS,
        max_length=MOST_MEMBERS,
        description="An ensemble for the valid time, in any order. Either it or `forecast` is needed.",
    )
    initial: Number | None = Field(None, description="The observation at the issue time, if there is one.")


class LevelQuestion(Question):
    forecasts: list[LevelForecast] = Field(min_length=1, max_length=MOST_FORECASTS)
    levels: Levels = Field(USUAL_LEVELS)
    thresholds: Thresholds = Field([])


class LevelPrediction(Part):
    issue_time: str
    lead_hours: float
    forecast: float = Field(description="As it was given, or else the members' median.")
    mean: float
    quantiles: list[float]
    exceedance: list[float]
    extrapolated: bool = Field(description="Whether an input lies outside training. The warnings say which.")


class LevelWindow(Part):
    issue_time: str
    any_exceedance: list[float] = Field(description="For each threshold, the chance of being above it at any lead.")
    any_below: list[float] = Field(description="Likewise, of being below it.")


def _percent(chance: float) -> str:
    return "under 0.1%" if 0 < chance < 0.001 else "over 99.9%" if 0.999 < chance < 1 else f"{chance:.1%}"


class LevelAnswer(Answer):
    levels: list[float]
    thresholds: list[float]
    predictions: list[LevelPrediction]
    windows: list[LevelWindow] = Field(description="For each issue time, over the leads that were asked for it.")

    def window_of_each(self) -> list[LevelWindow]:
        """Each prediction's window. One moment may have been written in several ways."""
        windows = {in_utc(window.issue_time): window for window in self.windows}
        return [windows[in_utc(found.issue_time)] for found in self.predictions]

    def window_summary(self) -> list[str]:
        """The window of the latest issue time in words, for those who see only the table of predictions."""
        each = self.window_of_each()
        latest = max(self.windows, key=lambda window: in_utc(window.issue_time))
        leads = [found.lead_hours for found, window in zip(self.predictions, each, strict=True) if window is latest]
        return [
            f"Issued {latest.issue_time}, at any lead from {min(leads):g} to {counted(max(leads), 'hour')}: the chance "
            f"of being above {threshold:.12g} is {_percent(above)}, and of being below it {_percent(below)}."
            for threshold, above, below in zip(self.thresholds, latest.any_exceedance, latest.any_below, strict=True)
            if min(leads) < max(leads)
        ]
