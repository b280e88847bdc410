"""Time zones, and the two nights a year when clocks change."""

from __future__ import annotations

import re
from datetime import datetime, timedelta, timezone, tzinfo

import numpy as np
import pandas as pd

from forebay.records.formats.cells import groups
from forebay.records.log import Log
from forebay.records.options import parse_zone

SECOND = 1_000_000
DAY = 86_400 * SECOND
NO_TIME = np.iinfo(np.int64).min
NO_OFFSET = np.iinfo(np.int32).min

# Where countries share an abbreviation this is North America's, unless the spec's zone uses it too.
_HOURS = {
    "Z": 0, "UTC": 0, "UT": 0, "GMT": 0, "WET": 0, "BST": 1, "WEST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2,
    "EET": 2, "SAST": 2, "EEST": 3, "AWST": 8, "JST": 9, "KST": 9, "ACST": 9.5, "AEST": 10, "CHST": 10, "ACDT": 10.5,
    "AEDT": 11, "NZST": 12, "NZDT": 13, "NDT": -2.5, "ADT": -3, "NST": -3.5, "AST": -4, "EDT": -4, "EST": -5,
    "CDT": -5, "CST": -6, "MDT": -6, "MST": -7, "PDT": -7, "PST": -8, "AKDT": -8, "AKST": -9, "HDT": -9, "HST": -10,
}  # fmt: skip
_STATED = re.compile(
    r"(?<![A-Za-z])(?:(?:UTC|GMT) ?[+-]\d\d?(?::?\d\d)?|[A-Z][a-z]+/[A-Z][A-Za-z_/]+|[A-Z]{3,4}|utc|gmt)(?![A-Za-z])"
)


def offset_of(text: str, zone: tzinfo | None) -> int | None:
    """Seconds east of Greenwich for an abbreviation or an offset."""
    for month in (1, 7):
        moment = datetime(2020, month, 15, tzinfo=zone)
        if moment.tzname() == text.upper():
            return int((moment.utcoffset() or timedelta()).total_seconds())
    if text.upper() in _HOURS:
        return round(_HOURS[text.upper()] * 3600)
    named = zone_named(text)
    fixed = named.utcoffset(None) if named else None
    return None if fixed is None else int(fixed.total_seconds())


def zone_named(text: str) -> tzinfo | None:
    try:
        return parse_zone(text)
    except ValueError:
        return None


def changes_clocks(text: str) -> bool:
    """Whether the text names a pair such as EST/EDT, CET-CEST or PST8PDT, of which neither holds all year."""
    if re.search(r"\bME\(S\)Z|\b[CEW]E\(S\)T|(?i:\bwith (daylight|summer|dst))", text[:300]):
        return True
    text = text[:300]
    names = re.findall(
        r"(?<![A-Za-z])(?:[A-Z]{3,4}|[a-z]{1,2}[sde]t)(?![A-Za-z])", re.sub(r"UTC|GMT ?[-+]|west", "", text)
    )
    hours = {_HOURS[name.upper()] for name in names if name.upper() in _HOURS}
    return any(hour + 1 in hours for hour in hours)


def zone_stated(text: str, zone: tzinfo | None) -> tzinfo | None:
    """The zone that a column's name or a line above the table mentions."""
    if alone := re.fullmatch(r"[\s:=]*([-+]\d\d?:(?:00|30|45))(?::00)?\s*", text):
        return zone_named(alone[1])
    for found in _STATED.findall(text[:300]):
        offset = offset_of(found, zone)
        if offset is not None:
            return timezone(timedelta(seconds=offset))
        if "/" in found and (named := zone_named(found)):
            return named
    return None


def offsets_at(utc: np.ndarray, zone: tzinfo) -> np.ndarray:
    local = pd.DatetimeIndex(utc.view("M8[us]"), tz="UTC").tz_convert(zone).tz_localize(None)
    return (local.to_numpy().view(np.int64) - utc) // SECOND


def to_utc(wall: np.ndarray, zone: tzinfo, lines: np.ndarray, log: Log) -> np.ndarray:
    """One series' clock times, in the file's order. NO_TIME for a time that the clocks skipped."""
    index = pd.DatetimeIndex(wall.view("M8[us]"))

    def read(summer: bool, times: pd.DatetimeIndex) -> np.ndarray:
        aware = times.tz_localize(zone, ambiguous=np.full(len(times), summer), nonexistent="NaT")
        return aware.tz_convert(None).to_numpy().view(np.int64)

    one, other = read(True, index), read(False, index)
    utc, later = np.minimum(one, other), np.maximum(one, other)
    twice = np.flatnonzero(utc != later)
    if len(twice):
        if wall[0] > wall[-1]:
            twice = twice[::-1]
        for night in groups(pd.factorize(wall[twice] // DAY)[0]):
            rows = twice[night]
            second = _second_pass(wall[rows])
            utc[rows[second]] = later[rows[second]]
            if not second.any():
                log.add("time(s) in the hour that clocks repeat taken as its first pass", lines[rows])
    return utc


def _second_pass(wall: np.ndarray) -> np.ndarray:
    back = np.flatnonzero(np.diff(wall) <= 0)
    if len(back) == 1:
        return np.arange(len(wall)) > back[0]
    # Sorted by the clock, the two passes alternate.
    return pd.Index(wall).duplicated()
