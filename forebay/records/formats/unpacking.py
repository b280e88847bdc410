"""Compressed files, opened no further than the size limit."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from forebay.core.stopping import checkpoint
from forebay.records.limits import Limits, too_large_unpacked
from forebay.records.log import Log, shown

_STREAMS: dict[bytes, Any] = {rb"\x1f\x8b": gzip.open, rb"BZh[1-9]1AY": bz2.open, rb"\xfd7zXZ\x00": lzma.open}
_TABLES = (".csv", ".tsv", ".rdb", ".dat", ".xlsx", ".xls", ".json", ".xml")
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, OverflowError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
ZIP = b"PK\x03\x04"


def unpack(content: bytes, limits: Limits, log: Log) -> bytes:
    """The file inside a gzip, bzip2, xz or zip file; anything else, workbooks included, as it is."""
    limit = limits.unpacked(len(content))
    for mark, opener in _STREAMS.items():
        if re.match(mark, content):
            with _damage_named(log), opener(io.BytesIO(content)) as stream:
                return _at_most(stream, limit, log)
    if not content.startswith(ZIP):
        return content
    with archive(content, limits, log) as files:
        names = [name for name in files.namelist() if not name.endswith("/") and not name.startswith("__MACOSX")]
        if "[Content_Types].xml" in names or "mimetype" in names:
            return content
        tables = [name for name in names if name.lower().endswith(_TABLES)] or names
        if len(tables) != 1:
            listed = shown(", ".join(tables), 200)
            raise log.error(f"the archive holds {len(tables)} files ({listed}). Unpack it and name the ones to read.")
        return member(files, tables[0], log)


@contextmanager
def archive(content: bytes, limits: Limits, log: Log) -> Iterator[zipfile.ZipFile]:
    limit = limits.unpacked(len(content))
    with _damage_named(log), zipfile.ZipFile(io.BytesIO(content)) as files:
        if sum(entry.file_size for entry in files.infolist()) > limit:
            raise too_large_unpacked(limit, log)
        yield files


def member(files: zipfile.ZipFile, name: str, log: Log) -> bytes:
    """A member that is longer than it declares fails its checksum here."""
    entry = files.getinfo(name)
    # For the other methods, zipfile puts no bound on what one read unpacks.
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise log.error("the archive uses an unusual compression method. Unpack it first.")
    with files.open(entry) as stream:
        return _at_most(stream, entry.file_size, log)


def _at_most(stream: Any, limit: int, log: Log) -> bytes:
    held = io.BytesIO()
    while block := stream.read(1 << 22):
        checkpoint()
        held.write(block)
        if held.tell() > limit:
            raise too_large_unpacked(limit, log)
    return held.getvalue()


@contextmanager
def _damage_named(log: Log) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        cause = shown(str(error))
        raise log.error(f"it is damaged, cut short or locked with a password ({cause}). Export it again.") from None
