"""Cells to numbers, exactly as Python's `float` would round them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from forebay.records.formats.cells import Cells, whole
from forebay.records.values.spellings import NumberForm, number_form

_TENS = np.cumprod(np.r_[1, np.full(27, 10)].astype(np.longdouble))
_EXTENDED = np.finfo(np.longdouble).nmant >= 63


@dataclass(frozen=True)
class Numbers:
    """`values` is NaN where a cell is no number. The rest are rows; `marks` has those with < >, a flag or a unit."""

    values: np.ndarray
    empty: np.ndarray
    text: np.ndarray
    marks: dict[str, np.ndarray]


def parse_numbers(cells: Cells, settle: Callable[[int, str, set[str], bool], str]) -> Numbers:
    """`settle(row, its mark, marks proven, looks grouped)` gives the decimal mark for a `1,234` left in doubt."""
    if isinstance(parsed := cells.parsed(), np.ndarray):
        blank = np.flatnonzero(np.isnan(parsed))
        codes, texts = cells.take(blank).distinct() if len(blank) else (blank, [])
        worded = np.array([bool(text) for text in texts], bool)[codes]
        return Numbers(cells.give_up(parsed), blank[~worded], blank[worded], {})
    values = np.full(len(cells), np.nan)
    found: dict[str, list[np.ndarray]] = defaultdict(list)
    doubts: dict[str, list[np.ndarray]] = defaultdict(list)
    points: set[str] = set()
    bare = padded = False
    for shape, rows, digits in cells.by_shape():
        form = number_form(shape)
        if form is None:
            found["text" if shape else "empty"].append(rows)
            continue
        values[rows] = _values(form, digits)
        for mark in filter(None, (form.censor, form.flag, form.suffix and f" {form.suffix}")):
            found[mark].append(rows)
        if form.doubt:
            # Thousands are never written 0,123.
            proven = digits[0] == 0
            points.update(form.doubt if proven.any() else "")
            padded = padded or bool((digits[-1] == 0).any())
            if not proven.all():
                doubts[form.doubt].append(rows[~proven])
        else:
            points.update(form.point)
            bare = bare or (not form.point and form.digits <= 3 and not form.negative and bool(digits.any()))
    for mark, parts in doubts.items():
        rows = np.concatenate(parts)
        # A writer who pads 1,230 with a zero would not leave 987 without decimals.
        point = min(points) if len(points) == 1 else settle(int(rows.min()), mark, points, bare and padded)
        if point != mark:
            values[rows] = np.rint(values[rows] * 1000)
    joined = {mark: np.sort(np.concatenate(parts)) for mark, parts in found.items()}
    none = np.empty(0, np.intp)
    return Numbers(values, joined.pop("empty", none), joined.pop("text", none), joined)


def _values(form: NumberForm, digits: np.ndarray) -> np.ndarray:
    mantissa = digits[: form.digits]
    if form.digits <= 15 and not form.exponent_sign:
        values = whole(mantissa) / 10.0**form.decimals
    else:
        values = _rounded(mantissa, form.exponent_sign * whole(digits[form.digits :]) - form.decimals)
    return -values if form.negative else values


def _rounded(mantissa: np.ndarray, powers: np.ndarray) -> np.ndarray:
    """With 64 bits of precision, rounding twice errs only when the first result lies halfway between two floats."""
    integers, tens = whole(mantissa[-19:], np.uint64).astype(np.longdouble), _TENS[np.minimum(np.abs(powers), 27)]
    fine = integers / tens if (powers <= 0).all() else np.where(powers < 0, integers / tens, integers * tens)
    values = fine.astype(np.float64)
    error, spacing = np.abs((fine - values).astype(np.float64)), np.spacing(values)
    unsure = (2 * error == spacing) | (4 * error == spacing) | (np.abs(powers) > 27) | mantissa[:-19].any(axis=0)
    for row in np.flatnonzero(unsure | (not _EXTENDED)):
        values[row] = float(b"%se%d" % ((mantissa[:, row] + 48).tobytes(), powers[row]))
    return values
