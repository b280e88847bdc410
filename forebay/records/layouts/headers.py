"""Which of a file's first rows is its header, and what that calls the columns."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from itertools import accumulate, pairwise, takewhile

from forebay.records.values.spellings import CellType, kind_of
from forebay.records.vocabulary import SHEET_ERROR, is_unit, key, matches, roles

DATING = {"time", "year", "water_year"}
_NUMBERING = re.compile(r"(?i)channel|serial|^col(umn)?\b")
_ENTRY = re.compile(r"(?i)(?:#? ?(?:col(?:umn)?|field|ch(?:annel)?)\s?)?(\d{1,4})(?:\t|\s?[:=]\s?|\s)(.*[^\W\d].*)")
_NO_VALUE = re.compile(f"n/?a|nan|null|{SHEET_ERROR.pattern}", re.IGNORECASE)


def find_header(head: list[list[str]], comments: list[bool], wanted: Sequence[str]) -> tuple[int | None, int, int]:
    """The header's row, the first row of data, and the column that tells data from the rest."""
    found = [[] if comment else list(map(kind_of, row)) for row, comment in zip(head, comments, strict=True)]
    anchor, telling = _anchor(found)
    is_data = [anchor < len(row) and row[anchor] in telling for row in found]
    data = [row for row, yes in zip(found, is_data, strict=True) if yes]
    filled = sorted(sum(kind != CellType.EMPTY for kind in row) for row in data or found)
    usual = filled[len(filled) // 2] if data else filled[-1]

    def merit(place: int) -> tuple[bool, int, bool, bool, bool, bool, bool] | None:
        row = [cell for cell in head[place] if cell]
        named = sum(bool(matches(name, head[place])) for name in wanted[:20])
        dating = any(roles(cell) & DATING for cell in (head[place][anchor:][:1] if CellType.DATE in telling else row))
        wide = len(row) >= usual - (not head[place][0])
        if not named and (_is_data_gone_wrong(found[place], anchor) or len(row) < min(2, usual - (not head[place][0]))):
            return None
        if not named and any(_NO_VALUE.fullmatch(cell) for cell in head[place][anchor:][:1]):
            return None
        if comments[place] and not (wide and (dating or named or len(row) == usual)):
            return None
        if not (dating or named) and _is_far_above(found, is_data, place, telling):
            return None
        wordy = 2 * sum(map(is_unit, row)) <= len(row) and not _numbers_columns(head[place], anchor)
        dating = dating and CellType.DATE not in found[place] and 2 * len(row) >= usual
        across = CellType.DATE not in telling and 2 * found[place].count(CellType.DATE) >= max(usual, 4) and wide
        return dating and CellType.DATE in telling, named, dating, not comments[place], wordy or across, wide, across

    merits = {place: merit(place) for place in range(len(head)) if not is_data[place]}
    seen = list(accumulate(is_data))
    # A header has data below it, and above it at most a few dated lines, such as the day of the export.
    able = {place: m for place, m in merits.items() if m and (not data or seen[place] < min(len(data), 12))}
    able = {place: m for place, m in able.items() if not seen[place] or any(m[:3]) or CellType.DATE not in telling}
    # Details of an export, such as its last date, run right down to the data where there is no header.
    details = data and CellType.DATE in found[is_data.index(True) - 1] and not any(any(m[:3]) for m in able.values())
    if not able or (details and CellType.DATE in telling and not is_data[0] and len(able) > 2):
        return (None, is_data.index(True), anchor) if data else (0, 1, anchor)
    # Of equals, the one nearest above the first data; in a table without numbers or dates, the top one.
    header = max(able, key=lambda place: (able[place], -seen[place], place if data and not able[place][1] else -place))
    if sum("position" in roles(cell) for cell in head[header]) > 1:
        # A short table of where the station stood, and when, may come before that of its readings.
        later = (place for place, m in merits.items() if m and place > header and 0 < seen[place] < min(len(data), 12))
        header = next((p for p in later if head[p] != head[header] and could_head_times(head[p], anchor)), header)
    if comments[header] and merits.get(header - 1) == merits[header] and any(map(is_unit, head[header])):
        # Names, then their units, both as comments.
        header -= sum(map(is_unit, head[header - 1])) < sum(map(is_unit, head[header]))
    start = header + 1
    while (
        start < len(head) and data and not is_data[start] and is_subheading(head[start], found[start], anchor, telling)
    ):
        start += 1
    return header, start, anchor


def _numbers_columns(row: list[str], anchor: int) -> bool:
    """A row of channel or serial numbers: they count the columns, or have a label of their own beside no time."""
    cells = [cell for cell in row[anchor + 1 :] if cell]
    if not cells or not all(cell.isdecimal() and len(cell) < 20 for cell in cells):
        return False
    counts = len(cells) > 1 and int(cells[0]) < 3 and {int(b) - int(a) for a, b in pairwise(cells)} == {1}
    return counts or (anchor > 0 and bool(row[0]) and not row[anchor]) or bool(_NUMBERING.search(row[0]))


def _is_far_above(found: list[list[CellType]], is_data: list[bool], place: int, telling: set[CellType]) -> bool:
    """Whether a row heads other numbers than the dated rows below, which are of another width."""
    if CellType.DATE not in telling or True not in is_data[place:]:
        return False
    first = is_data.index(True, place)
    if not any(CellType.NUMBER in row for row in found[place + 1 : first]):
        return False
    return filled_width(found[place]) not in {filled_width(row) for row, yes in zip(found, is_data, strict=True) if yes}


def filled_width(row: Sequence[str | CellType]) -> int:
    """Without the empty cells that a spreadsheet pads rows with."""
    return next((place for place in range(len(row), 0, -1) if row[place - 1]), 0)


def listed_columns(above: list[list[str]], data: list[list[str]]) -> tuple[list[str], list[str]] | None:
    """Names and units from rows that are numbered 1, 2, ..., one for each column, or for each but the first."""
    above, width = [row[: filled_width(row)] for row in above], max(map(filled_width, data))
    entries = [found.groups() if (found := _ENTRY.fullmatch("\t".join(row)[:2000].strip())) else None for row in above]
    start = max((place for place, entry in enumerate(entries) if entry and int(entry[0]) == 1), default=len(above))
    listed = [entry[1].split("\t") for entry in takewhile(bool, entries[start:]) if entry]
    numbers = [int(entry[0]) for entry in entries[start : start + len(listed)] if entry]
    if not listed or len(listed) not in (width, width - 1) or numbers != list(range(1, len(listed) + 1)):
        return None
    fields = [list(field) for field in zip(*listed, strict=False)]
    titles = next((row for row in above[:start][::-1] if len(row) - len(fields) in (0, 1) and len(row) > 1), [])
    called = dict(enumerate(map(roles, titles[-len(fields) :])))
    # A list of stations or of flags may be just as long. One of columns says so, or gives their units.
    units = [field for at, field in enumerate(fields) if "unit" in called.get(at, ()) or all(map(is_unit, field))]
    if not units and not above[start][0].lower().lstrip("# ").startswith(("col", "field", "ch")):
        return None
    distinct = [
        at for at, field in enumerate(fields) if len(set(field)) == len(field) and all(field) and field not in units
    ]
    if not distinct:
        return None
    names = fields[max(distinct, key=lambda at: ("label" in called.get(at, ()), -at))]
    before = width - len(listed)
    return ["time"] * before + names, [""] * before + (units[0] if units else [""] * len(names))


def could_head_times(row: list[str], place: int) -> bool:
    """A row of words alone, whose cell at `place` speaks of a date or time."""
    found = [kind_of(cell) for cell in row if cell]
    worded = len(found) > 1 and {CellType.NUMBER, CellType.DATE, CellType.CLOCK}.isdisjoint(found)
    return worded and any("time" in roles(word) for cell in row[place:][:1] for word in re.split(r"\W+", cell)[:6])


def _anchor(found: list[list[CellType]]) -> tuple[int, set[CellType]]:
    # A few dates with no number beside them, above rows of numbers, tell when the file was made.
    last = max((place for place, row in enumerate(found) if CellType.NUMBER in row), default=0)
    lone = [place for place, row in enumerate(found[:last]) if CellType.DATE in row and CellType.NUMBER not in row]
    if len(lone) <= 5:
        found = [row for place, row in enumerate(found) if place not in lone]
    dates = Counter(place for row in found for place, kind in enumerate(row) if kind == CellType.DATE)
    numbers = Counter(place for row in found for place, kind in enumerate(row) if kind == CellType.NUMBER)
    if dates and 2 * max(dates.values()) >= max(numbers.values(), default=0):
        most = max(dates.values())
        full = [place for place, count in dates.items() if count >= 0.7 * most]
        return min(full), {CellType.DATE}
    most = max(numbers.values(), default=0)
    return min((place for place, count in numbers.items() if count >= 0.6 * most), default=0), {CellType.NUMBER}


def _is_data_gone_wrong(row: list[CellType], anchor: int) -> bool:
    return (
        CellType.NUMBER in row
        and row[anchor:][:1] in ([CellType.OTHER], [CellType.NUMBER])
        and CellType.WORD not in row[:anchor]
    )


def is_subheading(row: list[str], found: list[CellType], anchor: int, telling: set[CellType]) -> bool:
    cells = [cell for cell in row if cell]
    if any(map(SHEET_ERROR.fullmatch, cells)):
        return False
    if not found or 2 * sum(map(is_unit, cells)) >= len(cells):
        return CellType.NUMBER not in found or all(re.fullmatch(r"\d+[sdn]|\D*", cell) for cell in cells)
    # Without dates, a row of words could be a site that lacks its numbers.
    worded = CellType.NUMBER not in found and CellType.DATE not in found
    return worded and (CellType.DATE in telling or not row[0])


def names_and_units(head: list[list[str]], header: int, start: int) -> tuple[list[str], list[str]]:
    names = [" ".join(name.split()) for name in head[header]]
    names[0] = names[0].lstrip("# ") or names[0]

    def beside(place: int) -> list[str]:
        return (head[place] + [""] * len(names))[: len(names)]

    below = beside(header + 1) if header + 1 < start and not head[header + 1][0].startswith("#") else [""] * len(names)
    units = ["" if re.fullmatch(r"\d+[sdn]|-+", unit) else unit.strip("()[]") for unit in below]
    repeated = {name for name, count in Counter(map(key, filter(None, names))).items() if count > 1}
    above = [beside(place) for place in range(header - 1, max(header - 6, -1), -1) if sum(map(bool, head[place])) > 1]
    spanning = any(lower and not name for name, lower in zip(names[1:], below[1:], strict=True))
    if spanning and not all(map(is_unit, filter(None, below[1:]))):
        return _apart(_stacked(names, below), above), [""] * len(names)
    if repeated and header and sum(map(bool, head[header - 1])) > 1 and not head[header - 1][0].startswith("#"):
        both = _stacked(beside(header - 1), names)
    else:
        both = [f"{name} {unit}".strip() for name, unit in zip(names, units, strict=True)]
    unique = [key(name) in repeated and "flag" not in roles(name) for name in names]
    chosen = [long if need else name for name, long, need in zip(names, both, unique, strict=True)]
    return _apart(chosen, above), units


def _apart(names: list[str], above: list[list[str]]) -> list[str]:
    """Twins are told apart by a row above them, such as one of sites, or else by their places."""
    counts = Counter(names)
    twins = {place for place, name in enumerate(names) if name and counts[name] > 1 and "flag" not in roles(name)}
    for upper in above if twins else ():
        stacked = _stacked(upper, names)
        if upper[min(twins)] and len({stacked[place] for place in twins}) == len(twins):
            names = [stacked[place] if place in twins else name for place, name in enumerate(names)]
            counts = Counter(names)
            break
    return [f"{name} (column {place})" if name and counts[name] > 1 else name for place, name in enumerate(names, 1)]


def _stacked(upper: list[str], lower: list[str]) -> list[str]:
    """Names under group names, each of which stands for the columns up to the next."""
    spread = [next(filter(None, upper[place::-1]), "") for place in range(len(upper))]
    return [f"{group} {name}".strip() if name else own for own, group, name in zip(upper, spread, lower, strict=True)]
