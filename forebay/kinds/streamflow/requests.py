"""A request's `start` and `recent`, as the streamflow and system kinds both take them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from forebay.checks import StatedUnits
from forebay.core.models import Input
from forebay.core.questions import DataIssue
from forebay.core.wording import listing
from forebay.errors import InputError, nearest_names
from forebay.kinds.streamflow.generator import REMEMBERED_MONTHS, Generator, Outset

# A flow is far outside the record of its month at this many times its highest, or that share of its lowest.
# One from over a year ago has little weight left, and counts only where it can hardly be a flow, as a padding of zeros.
_FAR, _FAR_IF_OLD = 3, 100


def month_labels(start: str, months: int) -> list[str]:
    """The `months` from `start` on, as YYYY-MM."""
    labels: list[str] = (np.datetime64(start) + np.arange(months)).astype(str).tolist()
    return labels


def read_outset(generator: Generator, start: str, recent: Mapping[str, Sequence[float | None]]) -> Outset:
    """Where traces start, with the flows as they were given."""
    sites = generator.sites
    flows = np.full((min(max(map(len, recent.values()), default=0), REMEMBERED_MONTHS), len(sites)), np.nan)
    for site, given in recent.items():
        if site not in sites:
            raise InputError(f"the model has no site {site[:80]!r}.{nearest_names(site[:80], sites)}", "recent")
        kept = given[-REMEMBERED_MONTHS:]
        flows[len(flows) - len(kept) :, sites.index(site)] = np.array(kept, dtype=float)
    return Outset(int(start[-2:]) - 1, flows)


def unit_fields(generator: Generator) -> list[str]:
    """The names by which `units` may state the unit of recent flows: of all sites, or of one."""
    return ["recent", *generator.sites, *(f"recent.{site}" for site in generator.sites)]


def in_own_unit(generator: Generator, outset: Outset, start: str, units: StatedUnits, own: str) -> Outset:
    """The outset with its flows converted from the stated `units` to the version's `own`.

    Between a rate and a volume, a flow is converted by the length of its month.
    """
    days = np.diff((np.datetime64(start) + np.arange(-len(outset.recent), 1)).astype("M8[D]")).astype(int)
    flows = outset.recent.copy()
    for place, site in enumerate(generator.sites):
        flows[:, place] = units.convert(flows[:, place], (f"recent.{site}", site, "recent"), own, "unit", days)
    return Outset(outset.month, flows)


def unseen_flows(generator: Generator, outset: Outset, issues: Sequence[DataIssue]) -> tuple[bool, list[str]]:
    """Whether recent flows leave the record of their calendar month, and a warning where no data issue explains it.

    Over many months and sites some record is always broken. So a flow of the last year counts if it is outside at
    all, but an older one counts, and a warning is given, only if it is far outside.
    """
    flows = outset.recent
    calendar = (outset.month + np.arange(-len(flows), 0)) % 12
    least, most = generator.state.arrays["least"][calendar], generator.state.arrays["most"][calendar]
    cut = flows < generator.bounds[0]
    factor = np.where(np.arange(len(flows), 0, -1) > 12, _FAR_IF_OLD, _FAR)[:, None]
    low, high = least - np.abs(least) * (1 - 1 / factor), most + np.abs(most) * (factor - 1)
    far = (((flows < low) & ~cut) | (flows > high)).any(0)
    reported = {issue.field for issue in issues if issue.code in ("unit", "spike")}
    names = listing(
        [site for site, found in zip(generator.sites, far, strict=True) if found and f"recent.{site}" not in reported]
    )
    warning = f"recent flows at {names} lie far outside the record of their calendar month; check their unit and order"
    warnings = [warning] if names else []
    if names := listing([generator.sites[place] for place in np.flatnonzero(cut[-12:].any(0))]):
        lowest = (
            f"{generator.bounds[0]:g}, the lower end of `bounds`{' by default' if generator.bounds[0] == 0 else ''}"
        )
        warnings.append(f"recent flows at {names} were raised to {lowest}, as they are in training")
    return bool(far.any() or ((flows < least) | (flows > most))[-12:].any()), warnings


def recent_inputs(generator: Generator, unit: str) -> list[Input]:
    """The version's inputs, as the API lists them: each site's recent flows, with the range of its record."""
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
