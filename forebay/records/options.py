"""The `[records]` table of a spec: what a file cannot say about itself."""

from __future__ import annotations

from typing import Literal

from pydantic import BaseModel, ConfigDict

Step = Literal["day", "month"]
Rule = Literal["mean", "total", "max", "first"]


class ReadOptions(BaseModel):
    """How to read records. Whatever is left unset is worked out from the file, or asked for."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    day_first: bool | None = None
