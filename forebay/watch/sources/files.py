"""A file, or the files that match a pattern."""

from __future__ import annotations

import os
import stat
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path

from forebay.records import FileContent, Source
from forebay.records.formats.pages import page_of
from forebay.watch.sources.bounds import MOST_BYTES, MOST_MEBIBYTES, Deadline

# A file holds no reading from after it was written. The margin is for a file server whose clock is wrong.
_WELL_BEFORE = timedelta(days=7)
# Hidden files, and those that office programs and copying tools keep beside the one that they write.
_WORKING_COPIES = (".", "~$")


def fetch(pattern: Path, start: datetime, deadline: Deadline) -> list[Source]:
    try:
        return deadline.wait_for(lambda: _read(pattern, start, deadline))
    except (OSError, ValueError) as error:
        raise deadline.error(f"cannot be read: {getattr(error, 'strerror', None) or error}") from None


def _read(pattern: Path, start: datetime, deadline: Deadline) -> list[Source]:
    found = sorted(_regular_files(pattern, deadline))
    if not found:
        raise deadline.error("matches no file")
    # The newest is read however old it is: its last reading tells since when the feed has been dead.
    recent = [path for modified, path in found[:-1] if modified >= (start - _WELL_BEFORE).timestamp()]
    parts: list[Source] = []
    room = MOST_BYTES
    for path in [*recent, found[-1][1]]:
        deadline.check()
        with path.open("rb") as file:
            room -= (size := os.fstat(file.fileno()).st_size)
            if room < 0:
                raise deadline.error(f"holds more than the limit of {MOST_MEBIBYTES} MiB. Move older records away")
            content = file.read(size)
        if not page_of(content).empty:
            parts.append(FileContent(path.name, content))
    return parts


def _regular_files(pattern: Path, deadline: Deadline) -> Iterator[tuple[float, Path]]:
    for path in _matches(pattern):
        deadline.check()
        try:
            status = path.stat()
        except FileNotFoundError:
            continue
        if stat.S_ISREG(status.st_mode):
            yield status.st_mtime, path


def _matches(pattern: Path) -> list[Path]:
    """As much of the path as exists is taken as written, so that a folder may have brackets in its name."""
    if pattern.exists():
        return [pattern]
    folder = next(parent for parent in pattern.parents if parent.exists())
    rest = pattern.relative_to(folder)
    asked_for = rest.name.startswith(_WORKING_COPIES)
    return [path for path in folder.glob(str(rest)) if asked_for or not path.name.startswith(_WORKING_COPIES)]
