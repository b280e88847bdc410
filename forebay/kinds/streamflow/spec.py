from __future__ import annotations

import math
from typing import Annotated, Literal

from pydantic import Field

from forebay.core.specs import Bounds, DataFiles, Spec

MOST_SITES = 100


class StreamflowSpec(Spec):
    kind: Literal["streamflow"]
    method: Literal["auto", "ann", "ar"] = "auto"
    data: DataFiles
    sites: Annotated[list[str], Field(min_length=1, max_length=MOST_SITES)] | None = None
    # How many past months the next one is regressed on.
    lags: int = Field(2, ge=1, le=12)
    # Naturalised records hold a few negative months, which are errors of accounting and not flows to imitate.
    bounds: Bounds = (0.0, math.inf)
