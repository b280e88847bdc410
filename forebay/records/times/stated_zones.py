"""What a file says in words about its time zone, and times that betray a zone which it does not state."""

from __future__ import annotations

import re
from datetime import timedelta, timezone, tzinfo

import numpy as np

from forebay.records.layouts.grids import Grid
from forebay.records.log import setting, shown
from forebay.records.times.zones import DAY, SECOND, changes_clocks, zone_stated

_HOUR = 3600 * SECOND
_ZONE_LINE = re.compile(r"(?:time[ _]?zone|(?:time|utc|gmt)[ _]offset|zeitzone)(.*)", re.IGNORECASE)
_OFFSET_SECONDS = re.compile(r"(?:utc|gmt)[ _]?offset[ _]?s(?:ec(?:ond)?s?)?[\s:=]+([-+]?\d{1,5})", re.IGNORECASE)
_FURTHEST = timedelta(hours=14)
_TIMES = (
    r"(?:date.?)?time(?:s|.?stamps?|.?base)?|dates?|data|(?:uhr)?zeit(?:en|angaben?|bezug)?|heures?|horas?|tijd(?:en)?"
)
_SENTENCE = re.compile(
    rf"\b(?:{_TIMES})\b(?:[^.;]{{0,50}}?(?:\b(?:in|en|are|is|as|use|uses|to)\b|[:=(\[]))?[\s:=(\[]*"
    r"(?P<zone>(?:utc|gmt|zulu|greenwich|(?:coordinated )?universal"
    r"|(?-i:[A-Z]{2,3}[TZ]\b(?! [A-Z]{2})|[A-Z][a-z]+/[A-Z])).*)",
    re.IGNORECASE,
)
_LABEL = re.compile(r"(?:\b|\()(?P<zone>(?:UTC|GMT)(?: ?[-+][\d:]+)?)(?:\)\s*$| (?i:time))")
_MENTION = re.compile(r"\b(?:UTC|GMT)|(?i:\b(?:standard|daylight|summer|winter) time|(?:sommer|winter)zeit)")
_SPELLED_OUT = re.compile(r"(?:coordinated )?universal time|greenwich mean time|zulu", re.IGNORECASE)
# The moment of an export has a zone of its own, which need not be that of the readings.
_A_MOMENT = re.compile(
    r"(?<![-+\d:])\d\d?:\d\d|\d{4}-\d\d|\d[./]\d+[./]\d|export|creat|print|retriev|generat|download", re.I
)
_HEDGED = re.compile(
    r"\b(?:not|nicht|add|subtract|convert|ahead|behind|relative|plus|minus|except|until|before|after)\b", re.I
)
_LOCAL = re.compile(r"\blocal\b(?!.*(?:UTC|GMT) ?[-+]|.*[A-Z]T\b(?<!GMT))", re.IGNORECASE)
# Windows writes "(UTC-05:00) Eastern Time" all year round, so that offset is wrong in summer.
_WINDOWS = re.compile(r"\((UTC|GMT)[-+\d:]*\) +(?!Coordinated)[A-Z]")


def zone_in_words(grid: Grid, places: list[int], chosen: tzinfo | None) -> tuple[tzinfo | None, bool]:
    """The zone that the names of the time columns or the lines around the table state.

    Also whether they name both winter and summer time, and so no zone at all.
    """
    # One offset holds for the whole table, even past a change of the clocks in the zone that is named beside it.
    for given in filter(None, map(_OFFSET_SECONDS.fullmatch, grid.legend)):
        if abs(offset := timedelta(seconds=int(given[1]))) <= _FURTHEST:
            grid.log.remark(f"its header puts its times in {timezone(offset)}.")
            return timezone(offset), False
    stated = [f"{grid.names[place]} {grid.units[place]}" for place in places]
    stated += [found[1] for text in grid.legend if (found := _ZONE_LINE.search(text))]
    lines = [text for text in grid.legend if not _ZONE_LINE.search(text)]
    unused = []
    for text in lines:
        # "Exported on 1 May; times in UTC" says two things.
        clauses = [clause for clause in re.split(r"[;,|]|\. |(?= all times)", text) if not _A_MOMENT.search(clause)]
        found = next(filter(None, (form.search(clause) for clause in clauses for form in (_SENTENCE, _LABEL))), None)
        if found and not (_HEDGED.search(text) or _LOCAL.search(text)):
            stated.append(found["zone"])
        elif found or any(map(_MENTION.search, clauses)):
            unused.append(text)
    for text in stated:
        if changes_clocks(text):
            if chosen is None:
                grid.log.remark(
                    f"its header names both winter and summer time, so times stay as written. Set {_remedy()}."
                )
            return None, chosen is None
        if not _WINDOWS.search(text) and (zone := zone_stated(_SPELLED_OUT.sub("UTC", text), chosen)):
            grid.log.remark(f"its header puts its times in {zone}.")
            return zone, False
    for text in unused[:1]:
        grid.log.remark(f"no zone was taken from {shown(text)!r}. If it is that of the times, set {_remedy()}.")
    return None, False


def check_repeated_hour(wall: np.ndarray, grid: Grid) -> None:
    """For one series on a clock that is known to change, in a zone that is not known."""
    order = np.argsort(wall, kind="stable")
    again = order[1:][np.diff(wall[order]) == 0]
    # Clocks go back between midnight and four.
    for row in again[wall[again] % DAY < 4 * _HOUR][:1]:
        message = "its header names both winter and summer time, and this time comes twice."
        raise grid.log.error(f"{message} To tell the two apart, set {_remedy()}.", grid.rows.lines[row])


def check_utc_midnights(wall: np.ndarray, grid: Grid, *, stepped: bool) -> None:
    """For one series in UTC. East of Greenwich a local midnight is 10:00 to 23:45 UTC on the day before.

    A daily series at such an hour may as well be read then, so it gets a note. A monthly one that always falls just
    before a month begins would be counted a month early, so it is refused if it is to be `stepped`.
    """
    if len(np.unique(wall[:100] % DAY)) > 3 or len(wall) < 2:
        return
    clocks = np.unique(wall % DAY)
    clocks = np.where(clocks == 0, DAY, clocks)
    if (clocks % (_HOUR // 4)).any() or not 10 * _HOUR <= clocks.min() < DAY or np.ptp(clocks) > _HOUR:
        return
    gaps = np.diff(np.unique(wall))
    if not len(gaps) or gaps.min() < DAY - _HOUR:
        return
    days = (-(-wall // DAY)).view("M8[D]")
    monthly = bool((days == days.astype("M8[M]")).all())
    hour, minute = divmod(int(clocks.min()) // (60 * SECOND), 60)
    doubt = (
        f"its times, at {hour}:{minute:02} UTC, may be local midnights, which in UTC fall in the "
        f"{'month' if monthly else 'day'} before. Set {setting('timezone', 'Area/City')}; UTC keeps them as they are."
    )
    if monthly and stepped:
        raise grid.log.error(doubt)
    grid.log.remark(doubt)


def _remedy() -> str:
    return setting("timezone", "Area/City")
