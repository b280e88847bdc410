"""How much the reader takes on."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from forebay.core.memory import reserve
from forebay.errors import RecordsError
from forebay.records.log import Log

MOST_COLUMNS = 10_000
_MEBIBYTE = 1 << 20
# Records shrink some 5 to 30 times when compressed.
_MOST_EXPANSION = 200
_REMEDY = "keep fewer series or years"


@dataclass(frozen=True)
class Limits:
    size: int
    cells: int
    # The memory that is reserved for each byte and each cell, and the file that it is for.
    byte_cost: int = 0
    cell_cost: int = 0
    file: int | None = None

    def unpacked(self, packed: int) -> int:
        return min(self.size, max(32 * _MEBIBYTE, _MOST_EXPANSION * packed))

    def in_memory(self) -> Limits:
        """For JSON and workbooks, whose every value becomes a Python object."""
        return Limits(self.size // 2, self.cells // 8, 4 * self.byte_cost, 8 * self.cell_cost, self.file)

    def reserve(self, size: int = 0, cells: int = 0) -> None:
        reserve(("bytes", self.file), size * self.byte_cost, remedy=_REMEDY)
        reserve(("cells", self.file), cells * self.cell_cost, remedy=_REMEDY)

    def check_size(self, size: int, log: Log) -> None:
        if size > self.size:
            raise log.error(
                f"it is larger than the limit of {self.size // _MEBIBYTE:,} MiB. Split it into several files."
            )
        self.reserve(size=size)

    def check_cells(self, cells: int, log: Log) -> None:
        if cells > self.cells:
            raise log.error(f"the table is larger than the limit of {self.cells:,} cells. Keep fewer series or years.")
        self.reserve(cells=cells)


def too_large_unpacked(limit: int, log: Log) -> RecordsError:
    return log.error(
        f"it unpacks to more than {limit // _MEBIBYTE:,} MiB, the size limit for a compressed file or workbook of "
        "this size. Save the records as plain CSV, in several files if need be."
    )


FILES = Limits(size=2048 * _MEBIBYTE, cells=400_000_000)
UPLOADS = Limits(size=64 * _MEBIBYTE, cells=16_000_000, byte_cost=5, cell_cost=12)
_current = ContextVar("limits", default=FILES)


def current_limits() -> Limits:
    return _current.get()


@contextmanager
def as_uploads() -> Iterator[None]:
    """Within this, whatever is read comes under the smaller limits that a shared service needs."""
    token = _current.set(UPLOADS)
    try:
        yield
    finally:
        _current.reset(token)
