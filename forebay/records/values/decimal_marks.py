"""Whether 1,234 or 1.234 is a little over one or over a thousand, when its own column does not say."""

from __future__ import annotations

import re

from forebay.errors import RecordsError
from forebay.records.formats.cells import shape_of
from forebay.records.layouts.grids import Grid
from forebay.records.log import setting, shown
from forebay.records.options import ReadOptions
from forebay.records.values.spellings import number_form

_OTHER = {".": ",", ",": "."}
# Above a table, 2.1 may be a version; a coordinate or a code such as -999.000 is a number.
_SURELY_DECIMAL = re.compile(r"(?<![\w.,])(?:-9{3,}(?=[.,]0+(?![\d.,]))|\d+(?=[.,]\d{5,}(?![\d.,])))([.,])")
_CONTINENTAL = re.compile(r"(?<![\w.,])(\d+,\d\d?|\d{1,3}(\.\d{3})+,\d+|\d\d\.\d\d\.\d{4})(?![\d.,])")


def decimal_mark(
    grid: Grid, whole: Grid, place: int, options: ReadOptions, row: int, mark: str, proven: set[str], grouped: bool
) -> str:
    """The spec decides, or else the other columns, or else the file's form. `grid` is some rows of `whole`."""
    if whole.long:
        return "."
    if mark == "." and whole.separator == "," and b'"' not in whole.rows.data:
        return _among_commas(grid, place, options, row)
    if whole.frame:
        return _in_frame(grid, place, options, row, mark)
    sample = whole.sample()
    columns = [sample.column(other).distinct()[1] for other in range(min(len(whole.names), 100))]
    points = proven or {point for texts in columns for point in points_proven(texts)}
    if mark == "." and whole.separator == "," and points != {","}:
        return _among_commas(grid, place, options, row)
    if options.decimal:
        return options.decimal
    if len(points) == 1 and not (grouped and mark in points):
        return min(points)
    above = "\n".join(text[:300] for text in whole.preamble)
    if not points and not grouped and set(_SURELY_DECIMAL.findall(above)) == {mark}:
        return mark
    dotted = any(re.match(r"\d\d?\.\d\d?\.\d{4}", text) for texts in columns for text in texts[:3])
    continental = whole.separator == ";" or dotted or bool(_CONTINENTAL.search(above))
    if not points and (mark == "," or continental) and (grouped or any(_grouped(texts, mark) for texts in columns)):
        return _OTHER[mark]
    if mark == "." and "," not in points and not continental and not (grouped and not points):
        if not points:
            grid.log.remark(
                f"points in {grid.names[place]!r}, as in {shown(grid.column(place).text(row))}, were taken to mark "
                f"decimals. If they mark thousands, set {setting('decimal', ',')}."
            )
        return "."
    raise _ambiguous(grid, place, row, mark, f"Set {setting('decimal', '.', ',')}")


def _among_commas(grid: Grid, place: int, options: ReadOptions, row: int) -> str:
    """A spec's decimal comma may be meant for its other files, so it is overruled here, but not in silence."""
    if options.decimal == ",":
        grid.log.remark(
            f"points in {grid.names[place]!r}, as in {shown(grid.column(place).text(row))}, were taken to mark "
            "decimals, since commas separate the cells. If they mark thousands, remove them."
        )
    return "."


def _in_frame(grid: Grid, place: int, options: ReadOptions, row: int, mark: str) -> str:
    """Only text is in doubt here. The other columns are no guide, since pandas has already parsed them."""
    if mark == "." and options.decimal == ",":
        raise _ambiguous(grid, place, row, mark, "Give the column as numbers, not text")
    if mark == "," and not options.decimal:
        raise _ambiguous(grid, place, row, mark, f"Give the column as numbers, or set {setting('decimal', '.', ',')}")
    return options.decimal or "."


def _ambiguous(grid: Grid, place: int, row: int, mark: str, remedy: str) -> RecordsError:
    message = f"{shown(grid.column(place).text(row))!r} is ambiguous: {mark!r} could mark decimals or thousands."
    return grid.log.error(f"{message} {remedy}.", grid.rows.lines[row], grid.names[place])


def points_proven(texts: list[str]) -> set[str]:
    """The decimal marks that some of these cells prove."""
    points: set[str] = set()
    for text in texts:
        if form := number_form(shape_of(text[:100])):
            points.update(form.doubt if form.doubt and text.lstrip("<>=+- ").startswith("0") else form.point)
    return points


def _grouped(texts: list[str], mark: str) -> bool:
    """A writer who pads 1,230 with a zero would not leave 987 without decimals."""
    padded = any(re.fullmatch(rf"[1-9]\d?\d?[{mark}]\d\d0", text) for text in texts)
    return padded and any(re.fullmatch(r"[1-9]\d?\d?", text) for text in texts)
