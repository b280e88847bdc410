"""Month-ahead forecasts out of sample: the test of a generator that replaying the record cannot win."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from datetime import date

import numpy as np
import pandas as pd

from forebay.core import curves
from forebay.core.models import Arrays
from forebay.core.wording import listing
from forebay.errors import NoCasesError, RecordsError
from forebay.kinds.streamflow.generator import REMEMBERED_MONTHS, Generator
from forebay.kinds.streamflow.marginals import to_scores
from forebay.kinds.streamflow.model import StreamflowModel
from forebay.kinds.streamflow.spec import StreamflowSpec
from forebay.records import Source, read_series

from ..crossvalidation import CASE, CrossValidation, Folds
from ..folds import year_folds, years_to_hold_out
from ..trainer import Context, Hindcast, Years
from .methods import fit
from .records import Record, read_record
from .scoring import MonthAheadHindcasts, as_hindcast

# A gauge sits a fold out unless the other years leave it so many values of every calendar month.
_FEWEST_LEFT = 3
# Runs of years. A quick training takes fewer, but only from so many years up: a short record cannot spare a quarter of
# itself, and costs little to fit.
_FOLDS, _QUICK_FOLDS, _YEARS_FOR_QUICK = 10, 4, 30


def cross_validate(
    methods: Sequence[str], record: Record, spec: StreamflowSpec, context: Context, years: Years | None = None
) -> MonthAheadHindcasts:
    """Each run of years is forecast by generators that were fitted, from the marginals on, without it."""
    scored = years_to_hold_out(record.years[np.isfinite(record.flows).any((1, 2))], years)
    folds = year_folds(record.years, _QUICK_FOLDS if spec.quick and len(record.years) >= _YEARS_FOR_QUICK else _FOLDS)

    def fits(masks: list[np.ndarray]) -> Iterator[dict[str, Generator] | None]:
        for place, mask in enumerate(masks):
            context.progress("forecasting held-out years", place / len(masks))
            rest = record.without(record.years[~mask])
            rest = rest.at(np.isfinite(rest.flows).sum(0).min(0) >= _FEWEST_LEFT)
            yield {name: fit(name, rest, spec, context.device).generator for name in methods} if rest.sites else None

    def forecast(generators: dict[str, Generator], years: np.ndarray) -> Arrays:
        wanted = np.isin(record.years, np.intersect1d(record.years[years], scored))
        kept = np.isin(record.sites, generators[methods[0]].sites)
        return _forecast(generators, record.at(kept), np.repeat(wanted, 12))

    found = CrossValidation(Folds(folds), fits, forecast).held_out(
        np.unique(folds[np.isin(record.years, scored)]).tolist()
    )
    if not found or not len(found[CASE]):
        raise RecordsError("no month can be forecast from the one before it by a fit to other years; add records")
    return _as_forecasts(found)


CROSS_VALIDATED = "Each month was forecast from the months before it, by a generator fitted without its run of years."


def hindcast(spec: StreamflowSpec, context: Context, years: Years | None) -> Hindcast:
    """Month-ahead forecasts of `years`, or of all, by the spec's method alone."""
    forecasts = cross_validate([spec.method], read_record(spec)[0], spec, context, years)
    return as_hindcast(forecasts, spec.method, CROSS_VALIDATED)


def verify(model: StreamflowModel, files: list[Source], after: date | None, until: date | None = None) -> Hindcast:
    """Scores the months after that of `after`, up to `until`. Earlier records serve as their history."""
    generator, spec = model.generator, model.spec
    frame = read_series(files, generator.sites, step="month", options=spec.records, until=until).frame
    if frame.notna().to_numpy().any():
        given = frame.dropna(how="all").index.to_numpy().astype("datetime64[M]")
        record = Record.of(frame.combine_first(_last_months(generator)), spec.bounds)
        newer = (record.months > np.datetime64(after or date.min, "M")) & (record.months >= given[0])
        newer &= record.months <= given[-1]
        if newer.any() and len((found := _forecast({spec.method: generator}, record, newer))[CASE]):
            first, last = record.months[newer][[0, -1]]
            said = f"Each month from {first} to {last} was forecast from the months before it."
            scored = as_hindcast(_as_forecasts(found), spec.method, said)
            scored.evidence.notes += _left_out(record, newer)
            return scored
    raise NoCasesError(f"the records hold no month after {after} that follows a known one; give newer records")


def _last_months(generator: Generator) -> pd.DataFrame:
    """The end of the training records, so that a file of one new month can be scored."""
    flows = generator.state.arrays["latest"]
    months = pd.date_range(end=f"{generator.state.settings['last_month']}-01", periods=len(flows), freq="MS")
    return pd.DataFrame(flows, months, generator.sites)


def _left_out(record: Record, wanted: np.ndarray) -> list[str]:
    known = np.isfinite(record.series)
    notes = []
    for reason, mask in (("no flow is given", ~known), ("the month before is missing", known & ~_follows(known))):
        if cases := [
            f"{record.sites[site]} in {record.months[at]}" for at, site in np.argwhere(mask & wanted[:, None])
        ]:
            notes.append(f"Not scored, since {reason}: {listing(cases)}.")
    return notes


def _follows(known: np.ndarray) -> np.ndarray:
    """Whether the month before is known. Shape: (months, sites)."""
    return np.vstack([np.zeros_like(known[:1]), known[:-1]])


def _forecast(generators: dict[str, Generator], record: Record, wanted: np.ndarray) -> Arrays:
    """The `wanted` months, at each site that knows both the month and the one before it. A case is a year's place."""
    known = np.isfinite(record.series)
    scored = known & _follows(known) & wanted[:, None]
    first, last = np.flatnonzero(wanted)[[0, -1]]
    span = slice(max(first - REMEMBERED_MONTHS, 0), last + 1)
    months, sites = np.nonzero(scored)
    made = _baselines(next(iter(generators.values())), record, months, sites)
    for method, generator in generators.items():
        made[method] = generator.month_ahead(record.series[span], span.start % 12)[scored[span]]
    times = record.months[months].astype("datetime64[s]")
    cases = {"time": times, "site": np.array(record.sites)[sites], "observed": record.series[scored]}
    return {CASE: months // 12} | cases | made


def _baselines(generator: Generator, record: Record, months: np.ndarray, sites: np.ndarray) -> Arrays:
    """The curves (cases, knots) of climatology and of persistence, for the cases at `months` and `sites`.

    Persistence says that a month is as wet for its season as the last one was: its normal score is the last one's. It
    errs by the change from one month to the next, whose standard deviation is sqrt(2 (1 - r)), where r is the fit's
    correlation between the two months.
    """
    arrays, dynamics, count = generator.state.arrays, generator.dynamics, len(record.sites)
    deviations = np.maximum(dynamics.standard_deviations(), 1e-9)
    covariances = (dynamics.stationary_covariances @ dynamics.weights)[:, :count].diagonal(axis1=1, axis2=2)
    change = np.sqrt(2 * np.maximum(1 - covariances / (deviations * np.roll(deviations, 1, 0)), 0))
    last = np.clip(to_scores(arrays["tables"], record.series, 0)[0][months - 1, sites], *curves.SCORES[[0, -1]])
    climatology = arrays["climatology"][months % 12, sites]
    persisting = curves.at_scores(climatology, last[:, None] + change[months % 12, sites, None] * curves.SCORES)
    return {"climatology": climatology, "persistence": np.clip(persisting, *generator.bounds)}


def _as_forecasts(found: Arrays) -> MonthAheadHindcasts:
    cases = pd.DataFrame({name: found[name] for name in ("time", "site", "observed")})
    return MonthAheadHindcasts(cases, {name: made for name, made in found.items() if made.ndim == 2})
