"""A site's readings, as arrays and in the archive. They have the model's own names and units."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import chain, repeat
from typing import Literal, NamedTuple

import numpy as np
import sqlalchemy as sql
from numpy.typing import ArrayLike

from forebay.archive import tables
from forebay.archive.database import Archive
from forebay.core.memory import reserve

# observed   what was measured
# forecast   what someone else forecast, such as the weather
# heard      when single readings came, where `observed` cannot tell: 0 for a value, and 1 for a code for "missing"
# doubted    observed values that the checks made missing. They are not scored, unless they are revised
Role = Literal["observed", "forecast", "heard", "doubted"]
Step = Literal["instant", "day", "month"]
# Readings are fetched so many at a time, and each then takes so much memory.
_ROWS_AT_ONCE, _READING_BYTES = 20_000, 128
DAY = 86_400
# The longest that a step lasts, in seconds.
SPANS = {"instant": 0, "day": DAY, "month": 31 * DAY}


class Key(NamedTuple):
    role: Role
    name: str


@dataclass(frozen=True)
class Series:
    """Arrays of one length, in order of `issued` and then `time`. All times are whole seconds since 1970.

    `time` is an instant in UTC, or else the first midnight of a day or month of the site's calendar, as if in UTC.
    `known` is the instant from which a value may be used: when its period was over, or its forecast was issued.
    `issued` is a forecast's issue time as its source wrote it, and 0 for other roles.
    """

    step: Step
    issued: np.ndarray
    time: np.ndarray
    known: np.ndarray
    value: np.ndarray

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, chosen: np.ndarray | slice) -> Series:
        return Series(self.step, self.issued[chosen], self.time[chosen], self.known[chosen], self.value[chosen])

    @classmethod
    def of(
        cls, step: Step, time: np.ndarray, known: np.ndarray, value: np.ndarray, issued: np.ndarray | int = 0
    ) -> Series:
        """From arrays in any order. Of two values for one time, the later in the arrays stands."""
        issued = np.broadcast_to(np.asarray(issued, np.int64), time.shape)
        whole = cls(step, issued, time.astype(np.int64), known.astype(np.int64), value.astype(float))
        ordered = whole[np.lexsort((whole.time, whole.issued))]
        last = np.ones(len(ordered), bool)
        last[:-1] = (np.diff(ordered.time) != 0) | (np.diff(ordered.issued) != 0)
        return ordered[last]

    def revised_by(self, later: Series) -> Series:
        if later.step != self.step:
            return later
        issued, time, known, value = (
            np.concatenate([getattr(self, name), getattr(later, name)]) for name in ("issued", "time", "known", "value")
        )
        return Series.of(self.step, time, known, value, issued)

    def given(self) -> Series:
        """Without its NaNs, which stand for values that a source has withdrawn or never had."""
        return self[~np.isnan(self.value)]

    def at(self, times: np.ndarray) -> np.ndarray:
        """The values at these times, or NaN. Not for forecasts, whose times repeat."""
        if not len(self):
            return np.full(len(times), np.nan)
        places = np.minimum(self.time.searchsorted(times), len(self) - 1)
        return np.where(self.time[places] == times, self.value[places], np.nan)


Readings = dict[Key, Series]
NOTHING = Series.of("day", *np.zeros((3, 0)))


def seconds(moment: datetime) -> int:
    return int(moment.timestamp())


def moment_of(time: int) -> datetime:
    return datetime.fromtimestamp(int(time), UTC)


def time_texts(step: str, times: np.ndarray) -> list[str]:
    """`2019-12-07`, `2019-12` or `2019-12-07T14:00:00Z`."""
    unit = {"instant": "s", "day": "D", "month": "M"}[step]
    texts: list[str] = np.asarray(times, np.int64).astype("M8[s]").astype(f"M8[{unit}]").astype(str).tolist()
    return [f"{text}Z" for text in texts] if step == "instant" else texts


def merged(parts: Iterable[Readings]) -> Readings:
    """Later parts revise earlier ones."""
    whole: Readings = {}
    for key, one in chain.from_iterable(part.items() for part in parts):
        whole[key] = whole[key].revised_by(one) if key in whole else one
    return whole


def believed(readings: Readings, name: str) -> Series:
    """An observed series, without the values that the checks doubted."""
    observed = readings.get(Key("observed", name), NOTHING)
    return observed[readings.get(Key("doubted", name), NOTHING).at(observed.time) != observed.value]


def of_lead(name: str, lead: float | str = "") -> str:
    """The series of one lead's outcomes, where those differ by lead, as totals since the issue time do."""
    return f"{name}, lead {lead if isinstance(lead, str) else format(lead, 'g')}"


def outcomes(readings: Readings, names: ArrayLike, times: ArrayLike, leads: ArrayLike) -> np.ndarray:
    """What happened in each case, or NaN."""
    names, times, leads = np.asarray(names), np.asarray(times), np.asarray(leads)
    found = np.full(len(times), np.nan)
    for name in map(str, np.unique(names)):
        parts = {name: names == name}
        if any(key.name.startswith(of_lead(name)) for key in readings):
            parts = {of_lead(name, lead): (names == name) & (leads == lead) for lead in np.unique(leads).tolist()}
        for series, own in parts.items():
            found[own] = believed(readings, series).at(times[own])
    return found


def load(connection: sql.Connection, site_id: int, since: Mapping[Role, int]) -> Readings:
    """The series of each role in `since`, from the moment of becoming known that it gives."""
    found: Readings = {}
    rows, count = tables.readings.c, 0
    for one in connection.execute(sql.select(tables.series).where(tables.series.c.site_id == site_id)).all():
        if one.role not in since:
            continue
        # The key holds `issued` and `time`. Neither is more than a month before `known`, so this bounds the search.
        first, early = since[one.role], since[one.role] - 2 * SPANS["month"]
        bounds = [rows.issued >= early] if one.role == "forecast" else [rows.issued == 0, rows.time >= early]
        query = sql.select(rows.issued, rows.time, rows.known, rows.value)
        query = query.where(rows.series_id == one.id, *bounds, rows.known >= first).order_by(rows.issued, rows.time)
        parts = [np.empty(0)]
        for part in connection.execute(query).partitions(_ROWS_AT_ONCE):
            reserve("readings", (count := count + len(part)) * _READING_BYTES, "from", "ask for a shorter period")
            parts.append(np.fromiter(chain.from_iterable(part), float))
        cells = np.concatenate(parts).reshape(-1, 4).T
        issued, time, known = cells[:3].astype(np.int64)
        found[Key(one.role, one.name)] = Series(one.step, issued, time, known, cells[3])
    return found


def save(archive: Archive, connection: sql.Connection, site_id: int, new: Readings, stored: Readings) -> None:
    """Write what differs from `stored`, which was loaded for the same period. A NaN deletes its reading."""
    table = tables.readings
    for key, one in sorted(new.items()):
        before = stored.get(key, NOTHING)
        restepped = key in stored and before.step != one.step
        changed = _changes(replace(NOTHING, step=one.step) if restepped else before, one)
        if not len(changed):
            continue
        naming = archive.insert(tables.series).values(site_id=site_id, role=key.role, name=key.name, step=one.step)
        naming = naming.on_conflict_do_update(index_elements=["site_id", "role", "name"], set_={"step": one.step})
        series_id = connection.execute(naming.returning(tables.series.c.id)).scalar_one()
        own = table.c.series_id == series_id
        if restepped:
            connection.execute(table.delete().where(own))
        gone, given = changed[np.isnan(changed.value)], changed.given()
        for issued, time in zip(gone.issued.tolist(), gone.time.tolist(), strict=True):
            connection.execute(table.delete().where(own, table.c.issued == issued, table.c.time == time))
        if len(given):
            # A first run writes thousands of rows, and SQLAlchemy would spend more on each than the database does.
            marks = ", ".join(["?" if archive.on_sqlite else "%s"] * 5)
            connection.exec_driver_sql(
                f"insert into readings (series_id, issued, time, known, value) values ({marks}) "
                "on conflict (series_id, issued, time) do update set known = excluded.known, value = excluded.value",
                list(
                    zip(repeat(series_id), *(a.tolist() for a in (given.issued, given.time, given.known, given.value)))
                ),
            )


def _changes(before: Series, after: Series) -> Series:
    old_keys, new_keys = (one.issued + 1j * one.time for one in (before, after))
    if not len(before):
        return after.given()
    places = np.minimum(old_keys.searchsorted(new_keys), len(before) - 1)
    held = old_keys[places] == new_keys
    same = held & (before.value[places] == after.value) & (before.known[places] == after.known)
    return after[~same & (held | ~np.isnan(after.value))]
