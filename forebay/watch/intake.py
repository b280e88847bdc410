"""From what a source gave to a site's series, through the one reader."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import tzinfo
from typing import Literal

import numpy as np
import pandas as pd

from forebay.archive.series import DAY, Key, Readings, Series
from forebay.core.wording import listing
from forebay.errors import RecordsError
from forebay.records import FrameSource, ReadOptions, Records, Source, read_series, read_table
from forebay.records.options import ColumnOptions, Rule, parse_zone
from forebay.records.values.meaning import CODES_SET_ASIDE, marking_codes

Period = Literal["day", "month"]
ISSUE_TIME = "issue_time"
_UNITS = {"day": "M8[D]", "month": "M8[M]"}


def options_for(own: ReadOptions | None, specs: ReadOptions) -> ReadOptions:
    """A source's `own` settings stand in for those of the model's spec. A column that it leaves out keeps the spec's.

    How readings make a day's value is part of the model, so that is the spec's unless the source says otherwise.
    """
    if own is None:
        return specs

    def inherited(
        given: ReadOptions | ColumnOptions, other: ReadOptions | ColumnOptions, *keys: str
    ) -> dict[str, object]:
        return {key: getattr(other, key) for key in keys if key not in given.model_fields_set}

    columns = {
        name: one.model_copy(update=inherited(one, specs.column(name), "aggregate", "min_coverage", "range"))
        for name, one in own.columns.items()
    }
    kept = inherited(own, specs, "aggregate", "min_coverage", "below_limit")
    return own.model_copy(update=kept | {"columns": specs.columns | columns})


def as_seconds(times: object) -> np.ndarray:
    return np.asarray(times).astype("M8[s]").astype(np.int64)


def in_utc(wall: np.ndarray, zone: tzinfo) -> np.ndarray:
    """The instants at which the zone's clock shows these times, in seconds. Of two, the later, so none is too early."""
    times = pd.DatetimeIndex(wall.astype("M8[s]"))
    return as_seconds(times.tz_localize(zone, np.zeros(len(times), bool), "shift_forward").tz_convert(None))


def on_the_clock(instants: np.ndarray, zone: tzinfo) -> np.ndarray:
    return as_seconds(pd.DatetimeIndex(instants.astype("M8[s]"), tz="UTC").tz_convert(zone).tz_localize(None))


def periodic(step: Period, starts: np.ndarray, values: np.ndarray, zone: tzinfo) -> Series:
    """Values of days or months, each known once its period is over on the zone's clock."""
    periods = np.asarray(starts).astype(_UNITS[step])
    return Series.of(step, as_seconds(periods), in_utc(as_seconds(periods + 1), zone), values)


def read_some(
    parts: Sequence[Source],
    names: Sequence[str],
    step: Period | None,
    options: ReadOptions,
    rules: Mapping[str, Rule] = {},
) -> Records:
    """Whichever of the named series the parts hold. Where parts overlap, the later one is a revision."""
    if len(parts) > 1 and options.repeats is None:
        options = options.model_copy(update={"repeats": "last"})
    try:
        return read_series(parts, [], step=step, options=options, optional=names, aggregate=rules)
    except RecordsError as error:
        if "has no series of numbers" not in str(error):
            raise
    found = listing(
        [repr(name) for name in read_series(parts, options=options.model_copy(update={"columns": {}})).frame]
    )
    raise RecordsError(
        f"it has none of the model's series ({listing(names)}), but {found}. "
        "Name each one's source under the source's records.columns"
    )


def read_periods(
    parts: Sequence[Source],
    names: Sequence[str],
    step: Period,
    options: ReadOptions,
    rules: Mapping[str, Rule],
    zone: tzinfo,
) -> Readings:
    """Daily or monthly values, by the model's own rules. NaN stands where a source has a gap, after its first value."""
    records = read_some(parts, names, step, options, rules)
    finer = {one.name for one in records.summary.series if one.aggregation}
    heard: Readings = {}
    partial: dict[object, int] = {}
    if finer or any(finding.what == CODES_SET_ASIDE for finding in records.summary.findings):
        bare = {
            name: ColumnOptions(source=one.source, file=one.file, missing=one.missing)
            for name, one in options.columns.items()
        }
        with marking_codes():
            marked = read_some(parts, list(records.frame), None, options.model_copy(update={"columns": bare}))
        if finer and marked.summary.utc and options.timezone is None:
            # A day of readings is the site's day, whatever zone they are stamped in.
            records = read_some(parts, names, step, options.model_copy(update={"timezone": str(zone)}), rules)
        zone = parse_zone(options.timezone) if options.timezone else zone
        for name, marks in marked.frame.items():
            if len(marks := marks.dropna()):
                stamps = as_seconds(marks.index)
                wall = on_the_clock(stamps, zone) if marked.summary.utc and (finer or options.timezone) else stamps
                heard[Key("heard", str(name))] = _heard(wall, marks.to_numpy(), None if name in finer else step, zone)
                if name in finer and wall[0] - _period_start(wall[0], step) > np.median(np.diff(wall)):
                    partial[name] = _period_start(wall[0], step)
    elif options.timezone:
        zone = parse_zone(options.timezone)
    found: Readings = {}
    whole = periodic(step, records.frame.index.to_numpy(), np.zeros(len(records.frame)), zone)
    for name, values in records.frame.items():
        one = Series(step, whole.issued, whole.time, whole.known, values.to_numpy())
        # An export of the last few days starts part of the way through one, which an earlier export held whole.
        one = one[one.time != partial.get(name, np.nan)]
        found[Key("observed", str(name))] = one[np.logical_or.accumulate(~np.isnan(one.value))]
    return found | heard


def read_instants(parts: Sequence[Source], names: Sequence[str], options: ReadOptions, zone: tzinfo) -> Readings:
    frame = read_some(parts, names, None, options.model_copy(update={"timezone": options.timezone or str(zone)})).frame
    times = as_seconds(frame.index)
    return {
        Key("observed", str(name)): Series.of("instant", times, times, values.to_numpy()).given()
        for name, values in frame.items()
    }


def read_issue_times(part: Source, options: ReadOptions, zone: tzinfo) -> pd.Series:
    """Each row's `issue_time` in UTC seconds, by line. A date, or a time without a zone, is on the site's clock."""
    zoned = options.model_copy(update={"timezone": options.timezone or str(zone)})
    times = read_table(part, {ISSUE_TIME: "time"}, options=zoned).frame[ISSUE_TIME].dropna()
    written, instants = read_table(part, {ISSUE_TIME: "text"}, options=zoned).frame[ISSUE_TIME], as_seconds(times)
    if not (instants % DAY).any() and not written.str.contains(":").any():  # dates, which the reader gives no zone
        instants = in_utc(instants, parse_zone(str(zoned.timezone)))
    return pd.Series(instants, times.index)


def as_table(readings: Readings, names: Sequence[str], step: Period, last: np.datetime64) -> pd.DataFrame:
    """A row for every day or month from the first reading to `last`."""
    series = [readings.get(Key("observed", name)) for name in names]
    first = min((one.time[0] for one in series if one), default=as_seconds(last))
    index = np.arange(np.datetime64(int(first), "s").astype(_UNITS[step]), last.astype(_UNITS[step]) + 1)
    columns = {name: one.at(as_seconds(index)) if one else np.nan for name, one in zip(names, series, strict=True)}
    return pd.DataFrame(columns, pd.DatetimeIndex(index.astype("M8[s]"), name="time"))


def as_source(table: pd.DataFrame) -> Source:
    return FrameSource.of(table, "the site's readings")


def _heard(wall: np.ndarray, marks: np.ndarray, step: Period | None, zone: tzinfo) -> Series:
    """When each reading came: at its own time, or at the end of the day or month that it stands for."""
    step = step or ("day" if not (wall % DAY).any() else None)
    known = in_utc(as_seconds(wall.astype("M8[s]").astype(_UNITS[step]) + 1) if step else wall, zone)
    return Series.of("instant", known, known, marks)


def _period_start(wall: int, step: Period) -> int:
    return int(as_seconds(np.datetime64(int(wall), "s").astype(_UNITS[step])))
