"""One series: read from its table, joined with its other parts, and left with one value for each time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from forebay.errors import RecordsError
from forebay.records.log import Log, setting, shown
from forebay.records.options import ReadOptions, Rule, Step
from forebay.records.series.catalogue import Offer
from forebay.records.times.stated_zones import check_repeated_hour, check_utc_midnights
from forebay.records.times.zones import DAY, NO_OFFSET, NO_TIME, SECOND, to_utc
from forebay.records.values.meaning import converted, read_values
from forebay.records.values.units import known_unit


@dataclass(frozen=True)
class Series:
    """`times` is UTC if `utc`, else as written. `local` is the moment that decides a value's day and month.

    `limits` is the detection limit of each value that is below one and NaN for the others, or None if none is.
    `finer` is the `series_columns` that would tell its repeated times apart.
    """

    name: str
    unit: str
    times: np.ndarray
    local: np.ndarray
    values: np.ndarray
    lines: np.ndarray
    parts: np.ndarray
    logs: list[Log]
    utc: bool
    samples: bool
    limits: np.ndarray | None = None
    finer: Sequence[str] = ()

    def take(self, rows: np.ndarray) -> Series:
        times = self.times[rows]
        local = times if self.local is self.times else self.local[rows]
        parts = self.parts[rows] if len(self.logs) > 1 else np.zeros(len(times), self.parts.dtype)
        values, limits = self.values[rows], None if self.limits is None else self.limits[rows]
        return replace(
            self, times=times, local=local, values=values, lines=self.lines[rows], parts=parts, limits=limits
        )

    def report(self, what: str, rows: np.ndarray) -> None:
        for part, log in enumerate(self.logs):
            own = rows[self.parts[rows] == part]
            log.add(what, self.lines[own], self.name, map(spelled, self.local[own[:3]] + 1 & ~1))


def spelled(time: int) -> str:
    text = str(np.datetime64(int(time), "us").astype("M8[s]")).replace("T", " ")
    return text.removesuffix(" 00:00:00") if time % DAY == 0 else text.removesuffix(":00")


def period_numbers(local: np.ndarray, step: Step) -> np.ndarray:
    days = local // DAY
    return days if step == "day" else days.view("M8[D]").astype("M8[M]").view(np.int64)


def period_starts(numbers: np.ndarray, step: Step) -> np.ndarray:
    return numbers.view("M8[D]" if step == "day" else "M8[M]").astype("M8[us]").view(np.int64)


def read_offer(offer: Offer, name: str, step: Step | None, options: ReadOptions) -> Series:
    line = offer.timeline if offer.rows is None else offer.timeline.take(offer.rows)
    grid, wall, own = line.grid, line.wall, options.column(name)
    local = wall - 1 if line.closing else wall
    if line.shifting and step is None and options.repeats is None:
        check_repeated_hour(wall, grid)
    if line.offset is not None and not options.timezone and not line.closing and not line.offset.any():
        check_utc_midnights(wall, grid, stepped=step is not None)
    readings = read_values(grid, offer.place, name, options, flags=offer.flags, whole=offer.timeline.grid)
    seconds = None
    if step and own.convert_to:
        periods = period_numbers(local, step)
        seconds = (period_starts(periods + 1, step) - period_starts(periods, step)) / SECOND
    values, limits = converted(readings, offer.unit, grid, name, own, seconds)

    times, utc = wall, line.zone is not None
    unzoned = np.broadcast_to(True, len(wall)) if line.offset is None else line.offset == NO_OFFSET
    if line.offset is not None and (line.offset != NO_OFFSET).any():
        times, utc = wall - np.where(unzoned, 0, line.offset).astype(np.int64) * SECOND, True
    if line.zone is not None and unzoned.any():
        times = times.copy()
        times[unzoned] = to_utc(wall[unzoned], line.zone, grid.rows.lines[unzoned], grid.log)
    elif utc:
        grid.log.add("time(s) without a zone, among others with one, kept as written", grid.rows.lines[unzoned], name)

    unit = own.convert_to or (offer.unit if own.scale == 1 else "")
    samples = bool(grid.having("limit", "sample_type"))
    parts = np.zeros(len(wall), np.uint16)
    series = Series(
        name, unit, times, local, values, grid.rows.lines, parts, [grid.log], utc, samples, limits, offer.finer
    )
    skipped = np.flatnonzero(times == NO_TIME)
    if len(skipped):
        what = (
            f"value(s) set aside at a time that never existed in {line.zone}, whose clocks skipped it (if the logger "
            "keeps standard time all year, give timezone as a fixed offset)"
        )
        series.report(what, skipped)
        series = series.take(times != NO_TIME)
    return series


def joined(parts: list[Series], options: ReadOptions) -> Series:
    """In order of time, each time once."""
    series = parts[0]
    if len(parts) > 1:
        units = {known_unit(part.unit) or part.unit.casefold(): part for part in parts if part.unit}
        if len(units) > 1:
            listed = " and ".join(f"{shown(part.unit)} in {part.logs[0].file}" for part in units.values())
            raise RecordsError(
                f"{shown(series.name)!r} is in {listed}. Convert one, or give each its own name and file."
            )
        check_zones(parts)
        arrays: dict[str, Any] = {
            name: np.concatenate([getattr(p, name) for p in parts]) for name in ("times", "local", "values", "lines")
        }
        if any(part.limits is not None for part in parts):
            arrays["limits"] = np.concatenate(
                [np.full(len(part.times), np.nan) if part.limits is None else part.limits for part in parts]
            )
        owners = np.repeat(np.arange(len(parts)), [len(part.times) for part in parts])
        logs, utc = [part.logs[0] for part in parts], any(part.utc for part in parts)
        series = replace(series, parts=owners, logs=logs, utc=utc, **arrays)
    if (series.times[1:] > series.times[:-1]).all():
        return series
    return _without_repeats(series.take(np.argsort(series.times, kind="stable")), options)


def check_zones(parts: list[Series]) -> None:
    """Clock times in an unknown zone cannot be lined up with times in UTC."""
    zoned = next((part for part in parts if part.utc), None)
    for part in parts if zoned else ():
        if zoned and not part.utc and part.logs[0].file != zoned.logs[0].file and (part.times % DAY).any():
            remedy = setting("timezone", "Area/City")
            raise part.logs[0].error(f"its times have no zone, but those of {zoned.logs[0].file} do. Set {remedy}.")


def _without_repeats(series: Series, options: ReadOptions) -> Series:
    new = np.r_[True, series.times[1:] != series.times[:-1]]
    if new.all():
        return series
    starts, group, values = np.flatnonzero(new), np.cumsum(new) - 1, series.values
    known = ~np.isnan(values)
    low, high = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
    counts = np.add.reduceat(known, starts, dtype=int)
    differ = (counts > 1) if options.repeats == "total" else low < high
    rule: Rule = "mean" if options.repeats is None or options.repeats == "refuse" else options.repeats
    # A few clashes are a clock change or a re-run. Many mean that two series are being taken for one.
    many = differ.sum() > max(2, len(starts) / 5) and not series.samples
    if differ.any() and (options.repeats == "refuse" or (options.repeats is None and many)):
        rows = np.flatnonzero((group == differ.argmax()) & known)
        first, other = rows[0], rows[(values[rows] != values[rows[0]]).argmax()]
        log = series.logs[series.parts[first]]
        raise series.logs[series.parts[other]].error(
            f"{spelled(series.local[other] + 1 & ~1)} has the value {values[other]:g}, but {values[first]:g} on "
            f"{log.place} "
            f"{series.lines[first]} of {log.file}; {differ.sum():,} times repeat like this. {_remedy(series)}",
            series.lines[other],
            series.name,
        )
    clashing = np.flatnonzero(known & differ[group])
    firsts = np.flatnonzero(np.diff(group[clashing], prepend=-1))
    kept, limits = low, None
    kept[differ] = combined(values[clashing], firsts, rule)
    if series.limits is not None:
        limits = np.fmax.reduceat(series.limits, starts)
        limits[differ] = combined(series.limits[clashing], firsts, rule)
        limits[np.logical_or.reduceat(known & np.isnan(series.limits), starts)] = np.nan
    series.report("repeat(s) of a time, with no other value, dropped", np.flatnonzero(~new & ~differ[group]))
    clock = "" if series.utc or not (series.times % DAY).any() else "; at a clock change, timezone keeps both"
    series.report(f"value(s) at repeated times replaced by their {rule} (repeats{clock})", clashing)
    return replace(series.take(starts), values=kept, limits=limits)


def _remedy(series: Series) -> str:
    """A mean is not offered where the file shows that it would be one of two sites."""
    if series.finer:
        remedy = setting("series_columns", list(series.finer))
        return f"The column {shown(series.finer[0])!r} tells them apart: set {remedy}."
    return (
        f"If they are one series, set {setting('repeats', 'mean', 'total', 'first', 'last')}. If not, name the columns "
        f"that tell them apart in {setting('series_columns')}, or each column's file."
    )


def combined(values: np.ndarray, starts: np.ndarray, rule: Rule) -> np.ndarray:
    """One value for each run of `values`, the runs beginning at `starts`."""
    counts = np.diff(starts, append=len(values))
    if rule in ("first", "last"):
        return values[starts if rule == "first" else starts + counts - 1]
    result = {"max": np.maximum, "min": np.minimum}.get(rule, np.add).reduceat(values, starts)
    return result / counts if rule == "mean" else result
