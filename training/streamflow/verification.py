"""Month-ahead forecasts out of sample: the test of a generator that replaying the record cannot win."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd

from forebay.core.columns import joined
from forebay.errors import RecordsError
from forebay.kinds.streamflow.generator import REMEMBERED_MONTHS, Generator
from forebay.kinds.streamflow.model import StreamflowModel
from forebay.kinds.streamflow.spec import StreamflowSpec
from forebay.records import Source, read_series

from ..folds import year_folds, years_to_hold_out
from ..trainer import Context, Hindcast, Years
from .methods import fit
from .records import Record, read_record
from .scoring import Forecasts, as_hindcast

_FEWEST_LEFT = 3


def cross_validate(
    methods: Sequence[str], record: Record, spec: StreamflowSpec, context: Context, years: Years | None = None
) -> Forecasts:
    """Each run of years is forecast by generators that were fitted, from the marginals on, without it."""
    scored = years_to_hold_out(record.years[np.isfinite(record.flows).any((1, 2))], years)
    # A short record cannot spare a quarter of itself, and costs little to fit.
    folds = year_folds(record.years, 4 if spec.quick and len(record.years) >= 30 else 10)
    parts = []
    for fold in np.unique(folds[np.isin(record.years, scored)]):
        context.progress("forecasting held-out years", fold / (folds[-1] + 1))
        held_out = record.years[folds == fold]
        rest = record.without(held_out)
        # A gauge that ran in few other years sits this fold out.
        kept = np.isfinite(rest.flows).sum(0).min(0) >= _FEWEST_LEFT
        if kept.any():
            generators = {method: fit(method, rest.at(kept), spec, context.device).generator for method in methods}
            parts.append(
                _forecast(
                    generators, record.at(kept), np.repeat(np.isin(record.years, np.intersect1d(held_out, scored)), 12)
                )
            )
    if not sum(len(part.cases) for part in parts):
        raise RecordsError("no month can be forecast from the one before it by a fit to other years; add records")
    return Forecasts(
        pd.concat([part.cases for part in parts], ignore_index=True), joined([part.curves for part in parts])
    )


CROSS_VALIDATED = "Each month was forecast from the months before it, by a generator fitted without its run of years."


def hindcast(spec: StreamflowSpec, context: Context, years: Years | None) -> Hindcast:
    forecasts = cross_validate([spec.method], read_record(spec)[0], spec, context, years)
    return as_hindcast(forecasts, spec.method, CROSS_VALIDATED)


def verify(model: StreamflowModel, files: list[Source], after: date | None, until: date | None = None) -> Hindcast:
    generator, spec = model.generator, model.spec
    frame = read_series(files, generator.sites, step="month", options=spec.records, until=until).frame
    if frame.notna().to_numpy().any():
        record = Record.of(frame, spec.bounds)
        newer = record.months > np.datetime64(after or date.min, "M")
        if newer.any() and len((forecasts := _forecast({spec.method: generator}, record, newer)).cases):
            return as_hindcast(forecasts, spec.method, "Each newer month was forecast from the months before it.")
    raise RecordsError(f"the records hold no month after {after} that follows a known one; give newer records")


def _forecast(generators: dict[str, Generator], record: Record, wanted: np.ndarray) -> Forecasts:
    """The `wanted` months, at each site that knows both the month and the one before it."""
    known = np.isfinite(record.series)
    scored = known & np.vstack([np.zeros_like(known[:1]), known[:-1]]) & wanted[:, None]
    first, last = np.flatnonzero(wanted)[[0, -1]]
    span = slice(max(first - REMEMBERED_MONTHS, 0), last + 1)
    months, sites = np.nonzero(scored)
    made = {"climatology": next(iter(generators.values())).state.arrays["climatology"][months % 12, sites]}
    for method, generator in generators.items():
        made[method] = generator.month_ahead(record.series[span], span.start % 12)[scored[span]]
    times = record.months[months].astype("datetime64[s]")
    cases = pd.DataFrame({"time": times, "site": np.array(record.sites)[sites], "observed": record.series[scored]})
    return Forecasts(cases, made)
