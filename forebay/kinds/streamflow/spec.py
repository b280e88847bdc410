"""The keys of a spec of kind `streamflow`."""

from __future__ import annotations

import math
from typing import Annotated, Literal

from pydantic import Field

from forebay.core.specs import Bounds, DataFiles, Spec

MOST_SITES = 100


class StreamflowSpec(Spec):
    """A generator of synthetic monthly flows at the sites of one basin."""

    kind: Literal["streamflow"] = Field(description="Synthetic streamflow.")
    method: Literal["auto", "ann", "ar"] = Field(
        "auto",
        description="`auto` is a periodic regression that carries droughts across years. `ann` is the published "
        "network, and `ar` the autoregression that its paper compares it with.",
    )
    data: DataFiles = Field(
        description="A file of flows with a column for each site, or a list of files. Records finer than a month are "
        "averaged by month, unless `[records]` says to add them up."
    )
    sites: Annotated[list[str], Field(min_length=1, max_length=MOST_SITES)] | None = Field(
        None,
        description=f"The columns to use, up to {MOST_SITES}. Left out, they are all series in the files. Each needs "
        "five values of every calendar month. Gaps and different periods are allowed.",
    )
    lags: int = Field(2, ge=1, le=12, description="How many past months the next one is regressed on.")
    # Naturalised records hold a few negative months, which are errors of accounting and not flows to imitate.
    bounds: Bounds = Field(
        (0.0, math.inf),
        description="The possible range of a flow. Records outside it are set to the nearer bound, and counted in a "
        "note; a site that is mostly negative is refused. `[-inf, inf]` keeps negative net inflows.",
    )
