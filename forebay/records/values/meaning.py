"""What a column's cells mean: readings, missing-value codes, flags, detection limits, units and ranges."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from forebay.core.wording import counted
from forebay.errors import RecordsError
from forebay.records.layouts.grids import Grid
from forebay.records.log import setting, shown
from forebay.records.options import ColumnOptions, ReadOptions
from forebay.records.values.decimal_marks import decimal_mark
from forebay.records.values.flags import judge
from forebay.records.values.legends import Code, declared_codes
from forebay.records.values.missing_codes import LIKELY_CODES, SURE_CODES
from forebay.records.values.numbers import Numbers, parse_numbers
from forebay.records.values.units import conversion, known_unit

# These codes are also where instruments' ranges end, so recurring does not give them away.
_LONE_CODES = (99.99, 999, 999.9, 6999, 7999)
_NO_VALUE = re.compile(
    r"#.*|[-.*?/_]+|n/?a|nan|\(?null\)?|none|nil|missing|m|no ?data|[-+]?inf(inity)?|\[-\d+\] .*|err:\d+", re.IGNORECASE
)
_NOT_DETECTED = re.compile(
    r"n\.?d\.?|bdl|bql|<\D*|not? detect(ed)?|non-?detect|below .*(limit|detection)", re.IGNORECASE
)
_SHARES = {"half": 0.5, "limit": 1.0, "zero": 0.0, "missing": np.nan}
_BECOMES = {
    "half": "kept as half the limit",
    "limit": "kept as the limit",
    "zero": "kept as zero",
    "missing": "set aside",
}
CODES_SET_ASIDE = "missing-value code(s) set aside"
_marking = ContextVar("marking", default=False)


@contextmanager
def marking_codes() -> Iterator[None]:
    """Within this, a number is read as 1 if it is a code for "missing", and as 0 if not. That shows when codes came."""
    token = _marking.set(True)
    try:
        yield
    finally:
        _marking.reset(token)


class NotNumbersError(RecordsError):
    """A column holds text, which matters only if it was asked for."""


class Readings(NamedTuple):
    """`limits` is the detection limit where a value stands in for one below it, and NaN elsewhere; or None."""

    values: np.ndarray
    limits: np.ndarray | None


def read_values(
    grid: Grid, place: int, name: str, options: ReadOptions, *, flags: Sequence[int] = (), whole: Grid | None = None
) -> Readings:
    """In the file's own unit, NaN where missing. `whole` is the table that `grid` is some rows of."""
    own, cells, lines = options.column(name), grid.column(place), grid.rows.lines
    settle = partial(decimal_mark, grid, whole or grid, place, options)
    numbers = parse_numbers(cells, settle)
    values = numbers.values
    named = [*options.missing, *own.missing]
    declared = declared_codes(grid, place, flagged=bool(flags))
    named += [repr(number) for number in _void(declared, values)]
    if grid.long:
        named += grid.column(grid.names.index("nodata")).distinct()[1]
    worded, undetected = _words(grid, place, name, numbers, named)

    _apply_legend(values, declared, named, grid, name)
    coded = np.flatnonzero(_is_code(values, named))
    grid.log.add(CODES_SET_ASIDE, lines[coded], name, cells.texts(coded))
    if _marking.get():
        marks = np.where(np.isnan(values), np.nan, 0.0)
        marks[coded] = 1
        return Readings(marks, None)
    values[coded] = np.nan
    _judge_marks(numbers, grid, name, options)

    verdicts = judge(grid, list(flags), values, name, options)
    below, above = verdicts.below, verdicts.above
    below[undetected] = below[numbers.marks.get("<", [])] = above[numbers.marks.get(">", [])] = True
    below &= ~verdicts.bad
    below[worded] = below[coded] = False
    limits = None
    if below.any():
        limits = np.full(len(values), own.detection_limit or np.nan)
        for column in grid.having("limit")[:1]:
            given = parse_numbers(
                grid.column(column), partial(decimal_mark, grid, whole or grid, column, options)
            ).values
            limits = np.where(given > 0, given, limits)
        limits = _censor(values, np.flatnonzero(below), limits, grid, name, options)
    values[np.flatnonzero(verdicts.bad)] = np.nan
    rows = np.flatnonzero(above)
    rows = rows[~np.isnan(values[rows])]
    grid.log.add("value(s) above a limit kept as the limit", lines[rows], name, cells.texts(rows))
    grid.log.add("empty cell(s)", lines[numbers.empty[~below[numbers.empty]]], name)
    return Readings(values, limits)


def converted(
    readings: Readings, stated: str, grid: Grid, name: str, own: ColumnOptions, seconds: np.ndarray | None = None
) -> Readings:
    """In the spec's unit and within its range. `seconds` is the length of each value's day or month."""
    values, limits = readings
    if own.unit and own.convert_to:
        known = known_unit(stated)
        if known and known != own.unit and not _same_size(known, own.unit):
            raise grid.log.error(
                f"it is in {stated}, but the spec's unit for it is {own.unit}. Correct the spec.", column=name
            )
        factor, shift, over_period = conversion(own.unit, own.convert_to)
        if over_period and seconds is None:
            raise grid.log.error(
                f"{own.unit} becomes {own.convert_to} only over a step of a day or a month.", column=name
            )
        factors = factor * seconds if over_period and seconds is not None else factor
        values, limits = values * factors + shift, None if limits is None else limits * factors + shift
        grid.log.remark(f"{name} was converted from {own.unit} to {own.convert_to}.")
    if own.scale != 1:
        values = np.where(np.abs(values) < 1e300 / max(1, abs(own.scale)), values, np.nan) * own.scale
        grid.log.remark(f"{name} was multiplied by {own.scale:g}.")
    if own.range:
        low, high = own.range
        rows = np.flatnonzero((values < low) | (values > high))
        what = f"value(s) outside the range {low:g} to {high:g} set aside"
        grid.log.add(what, grid.rows.lines[rows], name, (f"{value:g}" for value in values[rows]))
        values[rows] = np.nan
    # A negative scale would turn "below" into "above".
    if limits is None or own.scale <= 0:
        return Readings(values, None)
    return Readings(values, np.where(np.isnan(values), np.nan, limits) * own.scale)


def _same_size(one: str, other: str) -> bool:
    try:
        factor, shift, over_period = conversion(one, other)
    except ValueError:
        return False
    return abs(factor - 1) < 1e-12 and not shift and not over_period


def _words(grid: Grid, place: int, name: str, numbers: Numbers, named: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Account for the cells that are not numbers. Returns the rows that are missing, and those not detected."""
    cells, lines, column = grid.column(place), grid.rows.lines, grid.names[place]
    units = [mark for mark in numbers.marks if mark.startswith(" ")]
    if len({unit.casefold() for unit in units}) > 1:
        row = max(numbers.marks[unit][0] for unit in units)
        message = f"its values are in several units ({shown(','.join(units).strip())}). Convert them to one."
        raise NotNumbersError(str(grid.log.error(message, lines[row], column)))
    if units and 2 * sum(len(numbers.marks[unit]) for unit in units) < np.isfinite(numbers.values).sum():
        # Among plain numbers, "5k" or "2 m" is not known to be in their unit.
        odd = np.concatenate([numbers.marks[unit] for unit in units])
        numbers.values[odd] = np.nan
        numbers = replace(numbers, text=np.union1d(numbers.text, odd))
    if not len(numbers.text):
        return numbers.text, numbers.text
    codes, texts = cells.take(numbers.text).distinct()
    listed = {text.casefold() for text in named}

    def sort(text: str) -> str:
        if text.casefold() in listed or _NO_VALUE.fullmatch(text):
            return "code"
        if _NOT_DETECTED.fullmatch(text):
            return "undetected"
        if text.casefold() in ("t", "tr", "trace"):
            return "trace"
        return "bracketed" if re.fullmatch(r"\([\d.,]+\)", text) else "garbled" if re.search(r"\d", text) else "word"

    sorts = np.array([sort(text) for text in texts], "U10")
    rows = {
        kind: numbers.text[(sorts == kind)[codes]]
        for kind in ("code", "undetected", "trace", "bracketed", "garbled", "word")
    }
    count = len(cells) - len(numbers.text) - len(numbers.empty)
    unread = np.sort(np.r_[rows["garbled"], rows["word"]])
    if len(rows["bracketed"]):
        row = rows["bracketed"][0]
        message = f"{cells.text(row)!r} could be negative or an estimate. Write a minus sign, or remove the brackets."
        raise (RecordsError if count else NotNumbersError)(str(grid.log.error(message, lines[row], column)))
    if (len(unread) and not count) or len(rows["garbled"]) > max(2, count / 20):
        row = unread[0] if not count else rows["garbled"][0]
        message = (
            f"{shown(cells.text(row))!r} is not a number, like {len(unread):,} of the column's "
            f"{counted(len(cells), 'cell')}. Correct them, or list what means no value with {setting('missing')}."
        )
        if count > len(unread):
            grid.log.remark(f"{name!r} was left out: on {grid.log.place} {lines[row]}, {message}")
        raise NotNumbersError(str(grid.log.error(message, lines[row], column)))
    numbers.values[rows["trace"]] = 0
    grid.log.add("trace amount(s) kept as zero", lines[rows["trace"]], name)
    grid.log.add("missing-value code(s) set aside", lines[rows["code"]], name, cells.texts(rows["code"]))
    grid.log.add("cell(s) that are not numbers set aside", lines[unread], name, cells.texts(unread))
    return np.r_[rows["code"], unread], rows["undetected"]


def _void(declared: list[Code], values: np.ndarray) -> list[float]:
    """The codes for no value. A negative one that is in doubt is such a code if no reading is negative."""
    traces = {code.number for code in declared if code.kind == "trace"}
    doubts = [
        code.number for code in declared if code.kind == "doubt" and code.number < 0 and code.number not in traces
    ]
    if doubts and not np.isin(values[values < 0], [code.number for code in declared]).all():
        doubts = []
    return [*doubts, *(code.number for code in declared if code.kind == "missing")]


def _apply_legend(values: np.ndarray, declared: list[Code], named: list[str], grid: Grid, name: str) -> None:
    """A trace becomes zero. A number that the file explains, and that may be a reading all the same, is noted."""
    settled = set(_numbers_among(named))
    for code in sorted(declared, key=lambda code: code.kind == "doubt"):
        if code.number in settled:
            continue
        settled.add(code.number)
        rows = np.flatnonzero(values == code.number)
        if code.kind == "trace":
            values[rows] = 0
            what = "trace amount(s) kept as zero"
        else:
            what = (
                f"value(s) that the file's legend mentions kept as numbers (if they are none, see {setting('missing')})"
            )
        grid.log.add(what, grid.rows.lines[rows], name, [f"{code.number:g}: {code.meaning}"])


def _judge_marks(numbers: Numbers, grid: Grid, name: str, options: ReadOptions) -> None:
    """A mark after a number, as in 55.7*, is its flag."""
    for mark, rows in numbers.marks.items():
        if mark[0] not in "<> " and mark not in options.good_flags:
            rows, bad = rows[~np.isnan(numbers.values[rows])], mark in options.bad_flags
            what = "value(s) set aside for their flag" if bad else "value(s) kept with a flag"
            grid.log.add(what, grid.rows.lines[rows], name, [mark])
            if bad:
                numbers.values[rows] = np.nan


def _numbers_among(texts: list[str]) -> list[float]:
    return [float(text.replace(",", ".")) for text in texts if re.fullmatch(r"[-+]?\d+([.,]\d*)?([eE][-+]?\d+)?", text)]


def _is_code(values: np.ndarray, named: list[str]) -> np.ndarray:
    found = np.isin(values, _numbers_among(named))
    rows = np.flatnonzero((values <= -99) | (values >= 9999))
    far = values[rows]
    found[rows] |= np.isin(far, SURE_CODES) | (np.abs(far) >= 1e30)
    likely = np.isin(far, LIKELY_CODES)
    if likely.any():
        rest = np.delete(values, rows[likely | found[rows]])
        for code in np.unique(far[likely]):
            near = np.unique(rest[rest <= code / 2] if code < 0 else rest[rest >= code / 10])
            # Among readings of its own size, a code gives itself away by occurring far more often than they do.
            times = np.count_nonzero(far == code)
            usual = np.unique(rest[np.abs(rest - code) < abs(code) / 2], return_counts=True)[1].max(initial=0)
            if len(near) <= (2 if code <= -999 else 0) or times >= 5 * max(1, usual):
                found[rows[far == code]] = True
    rest = values[~found] if found.any() else values
    top = np.fmax.reduce(rest, initial=-np.inf)
    if top in _LONE_CODES and 0 < np.max(rest[rest < top], initial=0) < top / 10:
        found |= values == top
    return found


def _censor(
    values: np.ndarray, rows: np.ndarray, limits: np.ndarray, grid: Grid, name: str, options: ReadOptions
) -> np.ndarray:
    """Puts stand-ins in `rows`, and returns their limits: the cell's own number, or else what `limits` holds."""
    limit = np.where(values[rows] > 0, values[rows], limits[rows])
    values[rows] = 0 if options.below_limit == "zero" else limit * _SHARES[options.below_limit]
    unknown = np.isnan(limit) & (options.below_limit in ("half", "limit"))
    what = f"value(s) below a detection limit {_BECOMES[options.below_limit]} (below_limit)"
    grid.log.add(what, grid.rows.lines[rows[~unknown]], name, (f"<{value:g}" for value in limit if value > 0))
    what = "value(s) below an unstated detection limit set aside (give the column a detection_limit to keep them)"
    grid.log.add(what, grid.rows.lines[rows[unknown]], name)
    used = np.full(len(values), np.nan)
    used[rows] = limit
    return used
