"""Files in, series on one time axis out."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from forebay.core.stopping import checkpoint
from forebay.errors import RecordsError
from forebay.records.formats.frames import FileContent, Source
from forebay.records.formats.sources import source_name, tables_of
from forebay.records.layouts.month_tables import by_date, by_month
from forebay.records.layouts.side_by_side import apart
from forebay.records.layouts.unnamed import with_date_parts
from forebay.records.limits import Limits, as_uploads, current_limits
from forebay.records.log import Log, shown
from forebay.records.options import ReadOptions, Rule, Step
from forebay.records.series.catalogue import Offer, offers
from forebay.records.series.choosing import choose
from forebay.records.series.describing import MOST_SERIES_DESCRIBED, describe_series, summarise
from forebay.records.series.joining import Series, check_zones, joined, period_numbers, period_starts, read_offer
from forebay.records.series.steps import aggregated
from forebay.records.summary import Records, SeriesSummary, detection_limits
from forebay.records.times.timeline import find_timeline
from forebay.records.values.meaning import NotNumbersError
from forebay.records.values.units import conversion

DEFAULTS = ReadOptions()
_TOO_LONG_TO_COPY = 100_000


def read_series(
    paths: Sequence[Source],
    columns: Sequence[str] | None = None,
    *,
    step: Step | None = None,
    options: ReadOptions = DEFAULTS,
    until: date | None = None,
    optional: Sequence[str] = (),
    aggregate: Mapping[str, Rule] = {},
) -> Records:
    """The named `columns` (or every series) of the files, joined on time, as float64 with NaN where missing.

    With a `step`, every day or month of the period has a row. Without one, times are UTC if their zone is known and
    as written otherwise. An `optional` column may be absent. `aggregate` is each column's rule unless `options` has
    one. Records after the day `until` are not used.
    """
    log, limits = Log(), current_limits()
    names = [source_name(path) for path in paths]
    wanted = [options.column(name).source or name for name in [*(columns or options.columns), *optional]]
    found = []
    for place, (name, path) in enumerate(zip(names, paths, strict=True)):
        found += _offers(path, wanted, options, until, replace(limits, file=place), log.of(name))
    series = _series(found, names, columns, optional, step, options, until, log)
    return _table(series, names, step, options, aggregate, limits, log)


def read_content(name: str, content: bytes, *, step: Step | None = None, options: ReadOptions = DEFAULTS) -> Records:
    """Every series of an uploaded file, under the smaller limits that a shared service needs."""
    with as_uploads():
        return read_series([FileContent(name, content)], step=step, options=options)


def _offers(
    source: Source, wanted: list[str], options: ReadOptions, until: date | None, limits: Limits, log: Log
) -> list[Offer]:
    grids = [grid for grid in tables_of(source, options, wanted, limits, log) if len(grid.rows)]
    grids = [part for grid in grids for part in with_date_parts(grid)]
    lines = [find_timeline(part, options, until) for grid in grids for part in apart(by_month(by_date(grid), wanted))]
    if not any(len(line.wall) for line in lines) and (until is None or not grids):
        raise log.error("it has no rows of data. Export the records again.")
    return [offer for line in lines if len(line.wall) for offer in offers(line, options, wanted)]


def _series(
    found: list[Offer],
    files: list[str],
    columns: Sequence[str] | None,
    optional: Sequence[str],
    step: Step | None,
    options: ReadOptions,
    until: date | None,
    log: Log,
) -> list[Series]:
    listed = shown(", ".join(files), 300) or "an empty list of files"
    if not found:
        raise RecordsError(f"{listed} has no readings{f' up to {until}, the date given as until' if until else ''}.")
    series, complaints, used = [], [], set()
    for name, parts in choose(found, columns, optional, options, log).items():
        checkpoint()
        try:
            series.append(joined([read_offer(part, name, step, options) for part in parts], options))
            used.update(parts)
        except NotNumbersError as error:
            if columns is not None or name in options.columns:
                raise
            complaints.append(f" {error}")
    series = [one for one in series if len(one.times)]
    if not series:
        raise RecordsError(f"{listed} has no series of numbers.{''.join(complaints[:1])}")
    if columns is None and (
        left := dict.fromkeys(
            o.timeline.grid.names[o.place] if o.rows is None else o.name for o in found if o not in used
        )
    ):
        log.remark(f"Left out as text, flags or labels: {', '.join(left)}.")
    for file in dict.fromkeys(shown(name, 200) for name in files):
        if file not in {offer.timeline.grid.log.file for offer in used}:
            log.remark(f"Nothing was taken from {file}.")
    return series


def _table(
    series: list[Series],
    files: list[str],
    step: Step | None,
    options: ReadOptions,
    rules: Mapping[str, Rule],
    limits: Limits,
    log: Log,
) -> Records:
    if step is None:
        check_zones(series)
        times = series[0].times
        if not all(one.times is times or np.array_equal(one.times, times) for one in series):
            times = np.sort(pd.unique(np.concatenate([one.times for one in series])))
    else:
        ends = period_numbers(np.array([end for one in series for end in (one.local.min(), one.local.max())]), step)
        times = period_starts(np.arange(ends.min(), ends.max() + 1), step)
    limits.check_cells(len(times) * len(series), log.of(", ".join(files)))
    columns, censored = {}, {}
    described: list[SeriesSummary] = []
    for one in series:
        checkpoint()
        own_times, values, below, how = one.times, one.values, one.limits, None
        if step is None:
            places = None if len(own_times) == len(times) else np.searchsorted(times, own_times)
        else:
            periods, (values, below), how = aggregated(one, step, *_rule(one.name, options, rules))
            places = periods - ends.min()
        columns[one.name] = _spread(values, places, len(times))
        if below is not None:
            censored[one.name] = _spread(below, places, len(times))
        if step is not None:
            own_times, values = times, columns[one.name]
        if len(described) < MOST_SERIES_DESCRIBED:
            described.append(describe_series(one.name, one.unit, own_times, values, step, how))
    frequency = {"day": "D", "month": "MS", None: None}[step]
    index = pd.DatetimeIndex(times.view("M8[us]"), name="time", freq=frequency, copy=False)
    frame = pd.DataFrame(columns, index, copy=len(times) < _TOO_LONG_TO_COPY)
    summary = summarise(frame, files, described, log, step, step is None and any(one.utc for one in series))
    return Records(frame, summary, detection_limits(censored, index))


def _spread(values: np.ndarray, places: np.ndarray | None, length: int) -> np.ndarray:
    if places is None:
        return values
    column = np.full(length, np.nan)
    column[places] = values
    return column


def _rule(name: str, options: ReadOptions, rules: Mapping[str, Rule]) -> tuple[Rule, float | None]:
    own = options.column(name)
    least = options.min_coverage if own.min_coverage is None else own.min_coverage
    # Each flow already stands for the whole period's volume, which a total would count many times.
    if own.unit and own.convert_to and conversion(own.unit, own.convert_to).over_period:
        return "mean", least
    return own.aggregate or options.aggregate or rules.get(name, "mean"), least
