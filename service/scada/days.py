"""Each day's running sums of a live tag, and the file that keeps them."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import astuple, dataclass
from datetime import date
from pathlib import Path

from forebay.errors import StoreError
from service.scada.config import Aggregate

_FORMAT = 1
_TABLE = """CREATE TABLE IF NOT EXISTS days (
    history TEXT, series TEXT, day TEXT,
    first REAL, last REAL, min REAL, max REAL, counter REAL, seconds REAL, integral REAL, increase REAL,
    PRIMARY KEY (history, series, day))"""

# A history's name, one of its columns, and a day.
Key = tuple[str, str, date]


@dataclass
class Day:
    """Enough for every aggregate, so that a change of rule loses nothing."""

    first: float
    last: float
    min: float
    max: float
    # The tag's highest value since it was last reset, if it is a counter.
    counter: float
    seconds: float = 0.0
    integral: float = 0.0
    increase: float = 0.0

    @classmethod
    def starting(cls, value: float) -> Day:
        return cls(value, value, value, value, value)

    def see(self, value: float) -> None:
        self.last, self.min, self.max = value, min(self.min, value), max(self.max, value)

    def hold(self, seconds: float) -> None:
        self.seconds += seconds
        self.integral += self.last * seconds

    def count(self, value: float) -> None:
        """A fall by more than half is a reset to zero. A smaller one is noise, and its recovery is no increase."""
        if value < self.counter / 2:
            self.counter = 0.0
        self.increase += max(value - self.counter, 0.0)
        self.counter = max(value, self.counter)

    def aggregate(self, rule: Aggregate) -> float:
        if rule == "mean":
            return self.integral / self.seconds if self.seconds else self.last
        return float(getattr(self, rule))


class DayFile:
    """SQLite, whose transactions leave the last save whole after a kill or a power cut."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def load(self, history: str, since: date) -> dict[Key, Day]:
        if not self.path.exists():
            return {}
        with self._open() as file:
            rows = file.execute("SELECT * FROM days WHERE history = ? AND day >= ?", (history, since.isoformat()))
            return {(history, series, date.fromisoformat(day)): Day(*sums) for _, series, day, *sums in rows}

    def save(self, days: dict[Key, Day]) -> None:
        rows = [(history, series, day.isoformat(), *astuple(sums)) for (history, series, day), sums in days.items()]
        with self._open() as file:
            file.executemany(f"INSERT OR REPLACE INTO days VALUES ({', '.join('?' * 11)})", rows)

    @contextmanager
    def _open(self) -> Iterator[sqlite3.Connection]:
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with closing(sqlite3.connect(self.path)) as file, file:
                (found,) = file.execute("PRAGMA user_version").fetchone()
                if found > _FORMAT:
                    raise StoreError(f"{self.path} was written by a later release of Forebay; upgrade to use it")
                if found < _FORMAT:
                    file.execute(_TABLE)
                    file.execute(f"PRAGMA user_version = {_FORMAT}")
                yield file
        except (sqlite3.Error, OSError) as error:
            raise StoreError(
                f"the history in {self.path} cannot be used: {error}. "
                "Its folder must be writable; restore a damaged file, or move it away to start again"
            ) from None
