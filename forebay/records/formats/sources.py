"""From a file of any known form to its tables. The content decides the form, never the name."""

from __future__ import annotations

import stat
from collections.abc import Sequence
from pathlib import Path

from forebay.errors import RecordsError
from forebay.records.formats.bulk import bulk_grid
from forebay.records.formats.decoding import decode
from forebay.records.formats.delimited import split_text
from forebay.records.formats.documents import read_document
from forebay.records.formats.frames import FileContent, FrameSource, Source
from forebay.records.formats.unpacking import unpack
from forebay.records.formats.workbooks import is_workbook, read_sheets
from forebay.records.layouts.arrangements import arranged
from forebay.records.layouts.grids import Grid, find_grids
from forebay.records.limits import Limits
from forebay.records.log import Log, setting, shown
from forebay.records.options import ReadOptions
from forebay.records.values.spellings import CellType
from forebay.records.vocabulary import matches


def source_name(source: Source) -> str:
    return source.name if isinstance(source, FrameSource | FileContent) else Path(source).name


def tables_of(source: Source, options: ReadOptions, wanted: Sequence[str], limits: Limits, log: Log) -> list[Grid]:
    """The tables of a file, of a file's content, or of a pandas table."""
    if isinstance(source, FrameSource):
        return [source.grid(limits, log)]
    if isinstance(source, FileContent):
        return _load(source.content, options, wanted, limits, log, paged=source.paged)
    return _load(_file_content(Path(source), limits, log), options, wanted, limits, log, paged=False)


def _file_content(path: Path, limits: Limits, log: Log) -> bytes:
    try:
        status = path.stat()
        limits.check_size(status.st_size, log)
        with path.open("rb") as file:
            # A pipe does not know its size.
            return file.read() if stat.S_ISREG(status.st_mode) else file.read(limits.size + 1)
    except (OSError, ValueError) as error:
        raise RecordsError(f"cannot open {path}: {getattr(error, 'strerror', None) or error}") from None


def _load(
    content: bytes, options: ReadOptions, wanted: Sequence[str], limits: Limits, log: Log, *, paged: bool
) -> list[Grid]:
    limits.check_size(len(content), log)
    content = unpack(content, limits, log)
    limits.reserve(size=len(content))
    if is_workbook(content):
        grids = _best_sheet(content, options, wanted, limits.in_memory(), log.of(log.file, "row"))
    else:
        content = decode(content, options.encoding, log)
        if tables := read_document(content, limits, log, paged=paged):
            return tables
        if grid := bulk_grid(content, options.separator, wanted, limits, log):
            return [grid]
        rows, separator = split_text(content, options.separator, limits, log)
        grids = arranged(rows, log, separator, wanted, options.time_column)
    if not grids:
        raise log.error("it is empty. Export the records again.")
    return grids


def _best_sheet(content: bytes, options: ReadOptions, wanted: Sequence[str], limits: Limits, log: Log) -> list[Grid]:
    sheets = read_sheets(content, options.sheet, limits, log)

    def merit(name: str) -> tuple[int, bool, bool]:
        grids = find_grids(sheets[name], Log(log.file), wanted=wanted)
        if not grids:
            return -1, False, False
        top = grids[0].take(slice(50))
        numbers = top.holds(CellType.NUMBER) > 0
        dated = bool((numbers & (top.holds(CellType.DATE) > 0)).any() or (numbers.any() and top.having("time", "year")))
        return sum(bool(matches(column, top.names)) for column in wanted), dated, bool(numbers.any())

    merits = {name: merit(name) for name in sheets} if len(sheets) > 1 else dict.fromkeys(sheets, (0, True, True))
    best = [name for name in merits if merits[name] == max(merits.values()) and merits[name][0] >= 0]
    if len(best) > 1:
        example = setting("sheet", shown(best[0]))
        raise log.error(f"several sheets hold records ({shown(', '.join(best), 200)}). Choose one with {example}.")
    if best and len(sheets) > 1:
        log.remark(f"sheet {best[0]!r} was read, of {len(sheets)}.")
    return arranged(sheets[best[0]], log, "", wanted, options.time_column) if best else []
