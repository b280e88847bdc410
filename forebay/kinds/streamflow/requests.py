"""A request's `start` and `recent`, as the streamflow and system kinds both take them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from forebay.core.models import Input
from forebay.core.wording import listing
from forebay.errors import InputError, nearest_names
from forebay.kinds.streamflow.generator import REMEMBERED_MONTHS, Generator, Outset


def month_labels(start: str, months: int) -> list[str]:
    labels: list[str] = (np.datetime64(start) + np.arange(months)).astype(str).tolist()
    return labels


def read_outset(
    generator: Generator, start: str, recent: Mapping[str, Sequence[float | None]]
) -> tuple[Outset, list[str]]:
    """Where traces start, and a warning if the last year of `recent` leaves the range of the record."""
    sites, month = generator.sites, int(start[-2:]) - 1
    flows = np.full((min(max(map(len, recent.values()), default=0), REMEMBERED_MONTHS), len(sites)), np.nan)
    for site, given in recent.items():
        if site not in sites:
            raise InputError(f"the model has no site {site[:80]!r}.{nearest_names(site[:80], sites)}", "recent")
        kept = given[-REMEMBERED_MONTHS:]
        flows[len(flows) - len(kept) :, sites.index(site)] = np.array(kept, dtype=float)
    last = flows[-12:]
    calendar = (month + np.arange(-len(last), 0)) % 12
    outside = (last < generator.state.arrays["least"][calendar]) | (last > generator.state.arrays["most"][calendar])
    names = listing([sites[place] for place in np.flatnonzero(outside.any(0))])
    warning = f"recent flows at {names} lie outside the record of their calendar month; check their unit and order"
    return Outset(month, flows), [warning] if names else []


def recent_inputs(generator: Generator, unit: str) -> list[Input]:
    least, most = generator.state.arrays["least"].min(0), generator.state.arrays["most"].max(0)
    about = "Monthly flows up to the month before the start, oldest first"
    return [
        Input(name=f"recent.{site}", unit=unit, description=about, low=float(low), high=float(high), required=False)
        for site, low, high in zip(generator.sites, least, most, strict=True)
    ]


def after_the_record(generator: Generator, flows: np.ndarray) -> dict[str, Any]:
    """The `start` and `recent` of a request for the month after the record, as if it had ended on `flows`."""
    # A record that is dated otherwise, such as a climate model's, still gets an example that a request may name.
    year, month = divmod(int((np.datetime64(generator.state.settings["last_month"]) + 1).astype(int)), 12)
    recent = {
        site: [None if np.isnan(flow) else flow for flow in column]
        for site, column in zip(generator.sites, flows.T.tolist(), strict=True)
    }
    return {"start": f"{min(max(1970 + year, 1800), 2199)}-{month + 1:02}", "recent": recent}
