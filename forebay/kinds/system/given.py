"""A request's own `flows`, which stand in for the generator's: the record, or a climate scenario."""

from __future__ import annotations

import numpy as np

from forebay.checks import StatedUnits
from forebay.core.wording import counted, listing
from forebay.errors import InputError, nearest_names
from forebay.kinds.streamflow.requests import month_labels
from forebay.kinds.system.model import SystemModel
from forebay.kinds.system.questions import RiskQuestion
from forebay.records.values.missing_codes import LIKELY_CODES, SURE_CODES

# What loggers and agencies write for "no value". Counted as a month without inflow, one would invent a drought.
_CODES = [code for code in (*SURE_CODES, *LIKELY_CODES) if code < 0]
# No climate takes a river's mean to this many times its wettest months on record, or that share of its driest.
_FAR = 3


def read_flows(model: SystemModel, question: RiskQuestion, units: StatedUnits) -> tuple[np.ndarray, list[str]]:
    """The flows in the model's unit, (months, traces, the generator's sites), and warnings. Unused sites are zero."""
    sites, given = model.generator.sites, _as_arrays(model, question)
    traces, length = next(iter(given.values())).shape
    months = question.months if "months" in question.model_fields_set else length
    if months > length:
        raise InputError(f"`flows` holds only {counted(length, 'month')}; leave `months` out to run them all", "months")
    days = np.diff((np.datetime64(question.start) + np.arange(months + 1)).astype("M8[D]")).astype(int)
    flows = np.zeros((months, traces, len(sites)))
    for site, values in given.items():
        values = values[:, :months]
        if "missing_code" not in question.accept and len(coded := np.argwhere(np.isin(values, _CODES))):
            value, month = values[tuple(coded[0])], month_labels(question.start, months)[coded[0][1]]
            raise InputError(f"{value:g} in {month} is a code for a missing value; fill the gap", f"flows.{site}")
        flows[..., sites.index(site)] = units.convert(
            values, (f"flows.{site}", site, "flows"), model.unit, "unit", days
        ).T
    warnings = _flow_warnings(model, flows, question.first_month)
    if "traces" in question.model_fields_set and question.traces != traces:
        warnings.append(f"`traces` is not used: `flows` holds {traces:,}")
    return flows, warnings


def _as_arrays(model: SystemModel, question: RiskQuestion) -> dict[str, np.ndarray]:
    """(traces, months) for each site that the network uses."""
    given, sites = question.flows or {}, model.generator.sites
    for site in given:
        if site not in sites:
            raise InputError(f"the model has no site {site[:80]!r}.{nearest_names(site[:80], sites)}", "flows")
    arrays: dict[str, np.ndarray] = {}
    for site in model.used_sites:
        if site not in given:
            raise InputError("required, but missing: every inflow's site needs its flows", f"flows.{site}")
        if len({len(trace) for trace in given[site] if isinstance(trace, list)}) > 1:
            raise InputError("its traces differ in length", f"flows.{site}")
        arrays[site] = np.atleast_2d(np.array(given[site], dtype=float))
        if arrays[site].shape != arrays[first := model.used_sites[0]].shape:
            own, other = ("{:,} by {:,}".format(*arrays[name].shape) for name in (site, first))
            raise InputError(f"it is {own} (traces by months), and {first!r} is {other}", f"flows.{site}")
    return arrays


def _flow_warnings(model: SystemModel, flows: np.ndarray, first_month: int) -> list[str]:
    """Of sites whose `flows`, (months, traces, sites), are negative, or on average far outside the record."""
    arrays, sites = model.generator.state.arrays, model.generator.sites
    calendar = (first_month + np.arange(len(flows))) % 12
    mean, least, most = flows.mean((0, 1)), arrays["least"][calendar].mean(0), arrays["most"][calendar].mean(0)
    far = (mean > 0) & ((mean > _FAR * most) | (mean < least / _FAR))
    findings = (
        (far, "lie far outside the record on average; check their unit"),
        ((flows < 0).any((0, 1)), "are negative in some months, which count as zero"),
    )
    return [
        f"the given flows at {listing([sites[place] for place in np.flatnonzero(found)])} {finding}"
        for found, finding in findings
        if found.any()
    ]
