"""The request and answer of `POST /v1/streamflow/generate`."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field

from forebay.core.questions import WHOLE, Answer, Month, Number, Question, Seed
from forebay.kinds.streamflow.spec import MOST_SITES

Recent = Annotated[
    dict[str, Annotated[list[Number | None], Field(max_length=6000)]],
    Field(
        max_length=MOST_SITES,
        description="Each site's monthly flows, oldest first, up to the month before `start`. Any length; null is a "
        "gap. What is left out is inferred from the rest.",
    ),
]


class GenerateQuestion(Question):
    start: Month = Field(description="The first month to make, YYYY-MM.")
    months: Annotated[int, Field(ge=1, le=60_000), WHOLE] = 24
    traces: Annotated[int, Field(ge=1, le=100_000), WHOLE] = 100
    seed: Seed | None = None
    recent: Recent = Field({})


class Traces(Answer):
    seed: int
    sites: list[str]
    months: list[str]
    flows: list[list[list[float]]] = Field(description="flows[trace][month][site]")
    extrapolated: bool = Field(description="Whether a recent flow lies outside the record of its calendar month.")
