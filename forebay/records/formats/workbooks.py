"""Excel workbooks, as rows of text that the rest of the reader treats like any other."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from typing import Any

from forebay.errors import ForebayError, nearest_names
from forebay.records.formats.cells import Rows
from forebay.records.formats.decoding import plain
from forebay.records.formats.unpacking import ZIP, archive, member
from forebay.records.limits import Limits
from forebay.records.log import Log, shown
from forebay.records.vocabulary import matches

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_FILLED_CELL = re.compile(rb"""[<:]c\s[^<>]*?\br\s*=\s*["']([A-Za-z]+)(\d+)["'][^<>]*(?<!/)>""")


def is_workbook(content: bytes) -> bool:
    return content.startswith((ZIP, _OLD_EXCEL))


def read_sheets(content: bytes, sheet: str | None, limits: Limits, log: Log) -> dict[str, Rows]:
    """The named sheet, or else every visible one."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    limits.check_size(len(content), log)
    if content.startswith(ZIP):
        _check_extent(content, limits, log)
    with _damage_named(log):
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [about for about in book.sheets_metadata if about.typ == SheetTypeEnum.WorkSheet]
        names = [about.name for about in sheets if sheet or about.visible == SheetVisibleEnum.Visible]
        if sheet is not None:
            chosen = matches(sheet, names)
            if not chosen:
                raise log.error(f"it has no sheet {sheet!r}.{nearest_names(sheet, names)}")
            names = [names[chosen[0]]]
        cells = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    return {name: Rows.of([cell_text(cell) for cell in row] for row in rows) for name, rows in cells.items()}


def cell_text(cell: Any) -> str:
    """A typed value, spelled so that it can be read in only one way."""
    if isinstance(cell, str):
        return plain(cell)
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        return f"{text}0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(cell, timedelta) and timedelta(0) <= cell <= timedelta(days=1):
        seconds = round(cell.total_seconds())
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    if isinstance(cell, datetime | time) and cell.microsecond >= 995_000:
        # Times filled down a column by addition drift to just before the second that they show.
        moment = cell if isinstance(cell, datetime) else datetime.combine(datetime.min, cell)
        moment = min(moment, datetime.max - timedelta(seconds=1)).replace(microsecond=0) + timedelta(seconds=1)
        return str(moment if isinstance(cell, datetime) else moment.time())
    return "" if cell is None else str(cell)


def _check_extent(content: bytes, limits: Limits, log: Log) -> None:
    """A sheet is loaded as a full rectangle, so one far-off cell can ask for more memory than there is."""
    with archive(content, limits, log) as files:
        if "xl/workbook.xml" not in files.namelist():
            raise log.error("it is not an .xlsx or .xls workbook. Save it as one of those, or as CSV.")
        total = 0
        for name in files.namelist():
            part = member(files, name, log)
            if b"<!DOCTYPE" in part[:4096] and name.endswith(".xml"):
                raise log.error("it declares XML entities, which are never expanded. Save it again from Excel.")
            columns, last = set(), 0
            for found in _FILLED_CELL.finditer(part):
                columns.add(found[1][:8].upper())
                last = max(last, int(found[2][:12]))
            widths = [sum((letter - 64) * 26**place for place, letter in enumerate(text[::-1])) for text in columns]
            total += last * max(widths, default=0)
            limits.check_cells(total, log)


@contextmanager
def _damage_named(log: Log) -> Iterator[None]:
    try:
        yield
    except (ForebayError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in the workbook library is not an Exception.
        cause = shown(str(error))
        raise log.error(f"the workbook is damaged or has a password ({cause}). Save it again, or as CSV.") from None
