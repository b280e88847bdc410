"""Daily history for quality models: a file of records, continued by each day's aggregate of live tags."""

from __future__ import annotations

from dataclasses import replace
from datetime import date, datetime, time, timedelta, tzinfo
from typing import Any

from forebay.records import read_series
from service.scada.config import HistoryConfig
from service.scada.days import Day, DayFile, Key
from service.scada.inputs import Reading
from service.scada.plant import Snapshot

# A value is not taken to hold across a longer pause between two polls.
_LONGEST_HOLD_S = 15.0
# A gap in so many days before today makes outputs Uncertain. Older gaps are only counted.
_RECENT_DAYS = 7
_DAY, _LONGEST_HORIZON = timedelta(days=1), timedelta(days=14)


class History:
    def __init__(self, name: str, config: HistoryConfig, zone: tzinfo, file: DayFile, now: datetime) -> None:
        self.name, self.config, self._zone = name, config, zone
        self._days = file.load(name, self._today(now) - config.days * _DAY)
        self._unsaved: set[Key] = set()
        self._previous: dict[str, tuple[float, Key]] = {}
        self._recorded: dict[str, dict[date, float]] = {}
        self._stamps: list[int] | None = None
        self.notes: list[str] = []
        self.read_records()

    def read_records(self) -> bool:
        """Read the files if they have changed, and say whether they had."""
        stamps = [path.stat().st_mtime_ns if path.exists() else 0 for path in self.config.data]
        if not stamps or stamps == self._stamps:
            return False
        self._stamps, columns = stamps, self.config.columns
        rules: Any = {name: column.aggregate.replace("increase", "total") for name, column in columns.items()}
        names = [*columns, *self.config.data_columns]
        records = read_series(self.config.data, names, step="day", options=self.config.records, aggregate=rules)
        self._recorded = {
            name: {day.date(): float(value) for day, value in records.frame[name].dropna().items()} for name in names
        }
        self.notes = records.summary.notes()
        return True

    def readings(self, snapshot: Snapshot) -> dict[str, Reading]:
        found = {}
        for name, column in self.config.columns.items():
            reading = column.converted(snapshot[column.node])
            is_array = isinstance(reading.value, list)
            found[name] = Reading(fault=f"{column.node} holds an array, not a number") if is_array else reading
        return found

    def add(self, snapshot: Snapshot) -> None:
        """Only Good readings count. Each holds until the next poll."""
        moment, today = snapshot.time.timestamp(), self._today(snapshot.time)
        for name, reading in self.readings(snapshot).items():
            previous = self._previous.pop(name, None)
            if reading.fault or reading.doubt:
                continue
            key = (self.name, name, today)
            if previous and previous[1] in self._days and 0 < moment - previous[0] <= _LONGEST_HOLD_S:
                self._days[previous[1]].hold(moment - previous[0])
                self._days[previous[1]].count(reading.value)
                self._unsaved.add(previous[1])
            if key not in self._days:
                self._days[key] = Day.starting(reading.value)
                self._forget_before(today - self.config.days * _DAY)
            # A counter's rise over a pause is known if the pause lies within one day.
            self._days[key].count(reading.value)
            self._days[key].see(reading.value)
            self._unsaved.add(key)
            self._previous[name] = moment, key

    def take_unsaved(self) -> dict[Key, Day]:
        keys, self._unsaved = self._unsaved, set()
        return {key: replace(self._days[key]) for key in keys if key in self._days}

    def table(self, now: datetime) -> dict[str, list[Any]]:
        """The `history` of a request: past days, today so far, and any later days that the records forecast."""
        today = self._today(now)
        last = max([today, *(max(days, default=today) for days in self._recorded.values())])
        dates = self._span(today, min(last, today + 366 * _DAY))
        names = [*self.config.columns, *self.config.data_columns]
        columns = {name: [self._value(name, day, today) for day in dates] for name in names}
        return {"date": [day.isoformat() for day in dates], **columns}

    def ahead(self, now: datetime) -> dict[str, Any]:
        """The `history` and `drivers` of a request for the days ahead. Day 1 is today.

        Today's aggregate so far is not sent: a morning without rain must not pass for a dry day. The drivers are the
        columns that the records forecast beyond today.
        """
        today = self._today(now)
        past = self._span(today, today)[:-1] or [today - _DAY]
        names = [*self.config.columns, *self.config.data_columns]
        history = {name: [self._value(name, day, today) for day in past] for name in names}
        fields = {"history": {"date": [day.isoformat() for day in past], **history}}
        forecast = {name: days for name, days in self._recorded.items() if max(days, default=today) > today}
        coming = sorted({day for days in forecast.values() for day in days if today <= day < today + _LONGEST_HORIZON})
        if coming:
            drivers = {name: [days.get(day) for day in coming] for name, days in forecast.items()}
            fields["drivers"] = {"date": [day.isoformat() for day in coming], **drivers}
        return fields

    def gaps(self, now: datetime) -> list[date]:
        """The past days on which a live column has no value."""
        today = self._today(now)
        return [day for day in self._span(today, today - _DAY) if self._lacking(day, today)]

    def doubt(self, now: datetime) -> str:
        today = self._today(now)
        for back in range(1, min(_RECENT_DAYS, self.config.days) + 1):
            if lacking := self._lacking(today - back * _DAY, today):
                return f"the history {self.name} has no {lacking[0]} for {today - back * _DAY}"
        # The allowance is that of a whole day, or a short pause after midnight would use it up.
        allowed = (1 - self.config.min_coverage) * self._length(today) + _LONGEST_HOLD_S
        for name in self.config.columns:
            sums = self._days.get((self.name, name, today))
            if now.timestamp() - self._start(today) - (sums.seconds if sums else 0) > allowed:
                return f"the history {self.name} has {name} for too little of today"
        return ""

    def _lacking(self, day: date, today: date) -> list[str]:
        return [name for name in self.config.columns if self._value(name, day, today) is None]

    def _value(self, name: str, day: date, today: date) -> float | None:
        recorded, sums = self._recorded.get(name, {}).get(day), self._days.get((self.name, name, day))
        # Records may have been checked and corrected, so for a finished day they win.
        if sums is None or (recorded is not None and day != today):
            return recorded
        needed = self.config.min_coverage * self._length(day) - _LONGEST_HOLD_S
        return sums.aggregate(self.config.columns[name].aggregate) if day == today or sums.seconds >= needed else None

    def _span(self, today: date, last: date) -> list[date]:
        known = [min(days, default=today) for days in self._recorded.values()] + [key[2] for key in self._days]
        first = max(min([today, *known]), today - self.config.days * _DAY)
        return [first + step * _DAY for step in range((last - first).days + 1)]

    def _forget_before(self, first: date) -> None:
        self._days = {key: sums for key, sums in self._days.items() if key[2] >= first}

    def _today(self, now: datetime) -> date:
        return now.astimezone(self._zone).date()

    def _start(self, day: date) -> float:
        return datetime.combine(day, time(), self._zone).timestamp()

    def _length(self, day: date) -> float:
        return self._start(day + _DAY) - self._start(day)


def spans(days: list[date], most: int = 5) -> str:
    """The latest runs of days, as `2026-01-03 to 2026-01-09, 2026-02-01`."""
    present = set(days)
    starts = [day for day in days if day - _DAY not in present]
    ends = [day for day in days if day + _DAY not in present]
    runs = [f"{start}" if start == end else f"{start} to {end}" for start, end in zip(starts, ends, strict=True)]
    return ", ".join(runs[-most:]) + (f" and {len(runs) - most} earlier" if len(runs) > most else "")
