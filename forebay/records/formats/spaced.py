"""Columns set apart by spaces. Any sentence splits into as many cells, so the lines above the data need care."""

from __future__ import annotations

import re
from collections import Counter

from forebay.core.stopping import checkpoint
from forebay.records.values.spellings import CellType, kind_of
from forebay.records.vocabulary import roles

_MOST_LINES_ABOVE = 400
_DATE_THEN_CLOCK = re.compile(rb"(?<=\d)\t(?=\d\d?:\d\d)|(?<=:\d\d)\t(?=[AP]M\b)")
_WORD = re.compile(r"\S+")
# "OWNER : Mill", "Owner: Mill", "Unit =m" and "[Channel 1]". A colon in brackets, or in hh:mm, belongs to a name.
_DETAIL = re.compile(r"(?:[^(\[:=]|\([^()]*\))*(?:=|:(?:\s|$)|\s:).*|\s*\[[^\[\]]*\]\s*")
_DATING = {"timelike", "time", "year", "water_year"}


def tabbed(text: bytes) -> bytes:
    """The same lines with tabs between cells. A date and its time stay one cell if the header has one name for both."""
    checkpoint()
    lines = text.split(b"\n")
    top = [line[:20_000].decode(errors="replace").expandtabs() for line in lines[: 2 * _MOST_LINES_ABOVE]]
    first, width = _first_data(top)
    above = [place for place in range(first) if top[place].strip() and not top[place].lstrip().startswith("#")]
    prose = {place for place in above if _is_prose(top, place, first, width)}
    headings = [place for place in above if place not in prose]
    cells = {place: [" ".join(top[place].split())] for place in prose}
    if headings:
        header = max(headings[-4:], key=lambda place: _merit(top[place], top[first], width))
        for place in (place for place in headings if place > header and len(top[place].split()) != width):
            if _merit(top[header], top[first], width)[1] and len(top[place].split()) != len(top[header].split()):
                cells[place] = _under(top[header], top[place])
    for place, line in enumerate(lines):
        own = re.sub(rb"^\s*# ", b"#", line).split() if b"#" in line else line.split()
        lines[place] = "\t".join(cells[place]).encode() if place in cells else b"\t".join(own)
    named = any(len(words := top[place].split()) == width and kind_of(words[0]) == CellType.WORD for place in headings)
    joined = b"\n".join(lines)
    commented = any(
        line.startswith("#") and _merit(line.lstrip("#"), "", width)[::2] == (True, True) for line in top[:first]
    )
    return joined if named or commented else _DATE_THEN_CLOCK.sub(b" ", joined)


def _first_data(lines: list[str]) -> tuple[int, int]:
    """The first line that is made like most lines of readings, and how many words those have."""
    counts = {}
    for place, line in enumerate(lines):
        found = [kind_of(word) for word in line.split()[:30]]
        if CellType.NUMBER in found and not line.lstrip().startswith("#") and not _DETAIL.fullmatch(line[:300]):
            counts[place] = len(line.split()), CellType.DATE in found, found[0]
    if not counts:
        return 0, 0
    usual = Counter(list(counts.values())[len(counts) // 2 :]).most_common(1)[0][0]
    return next(place for place, form in counts.items() if form == usual or form[1:] == (True, usual[2])), usual[0]


def _merit(line: str, data: str, width: int) -> tuple[bool, bool, bool]:
    """Whether it names a time, whether it has a word for each column, and whether it has one for each word of data."""
    words = line.split()
    joinable = len(_DATE_THEN_CLOCK.findall("\t".join(data.split()).encode()))
    return (
        any(roles(word) & _DATING for word in words[:50]),
        len(words) in (width, width - joinable),
        len(words) == width,
    )


def _is_prose(lines: list[str], place: int, first: int, width: int) -> bool:
    line, data = lines[place], lines[first]
    words, dates = line.split(), [at for at, word in enumerate(data.split()) if kind_of(word) == CellType.DATE]
    fits = _merit(line, data, width)[1]
    if _DETAIL.fullmatch(line[:300]):
        # "Time Ch1: Ch2:" is a header all the same.
        named = all(word[0].isalpha() for word in words) and words[0][-1].isalpha() and roles(words[0]) & _DATING
        return not (fits and named)
    if not dates or kind_of(words[0]) != CellType.WORD or "  " in line.strip() or line.startswith("  "):
        return False
    details = sum(bool(_DETAIL.fullmatch(other[:300])) for other in lines[place + 1 : first])
    if any(roles(word) & _DATING for word in words[dates[0] :][:1]):
        return details > (0 if line.rstrip().endswith(".") else 2)
    # What is left is single-spaced and names no time: a header only if it stands alone, right on top of the data.
    earlier = [other for other in lines[:place] if other.strip() and not other.lstrip().startswith("#")]
    if earlier and _merit(earlier[-1], data, width)[:2] == (True, True) and not _DETAIL.fullmatch(earlier[-1][:300]):
        return False
    after_details = bool(earlier) and bool(lines[place - 1].strip()) and bool(_DETAIL.fullmatch(earlier[-1][:300]))
    return after_details or line.rstrip().endswith(".") or details > 0 or not fits


def _under(header: str, line: str) -> list[str]:
    """A line of units, each in the column of the name that it stands under. If they are not lined up, a comment."""
    names = [found.span() for found in _WORD.finditer(header)]
    cells = [""] * len(names)
    # "deg C" is one unit, unless its words stand under two names.
    for group in re.finditer(r"\S+(?: \S+)*", line):
        spans = [
            (word[0], group.start() + word.start(), group.start() + word.end()) for word in _WORD.finditer(group[0])
        ]
        owners = [_overlapping(names, start, end) for _, start, end in spans]
        known = [owner for owner in owners if owner is not None]
        if not known or (len(known) > 1 and group[0] == line.strip() and not group.start()):
            return [f"# {line.strip()}"]
        for (word, _, _), owner in zip(spans, owners, strict=True):
            place = known[0] if owner is None else owner
            cells[place] = f"{cells[place]} {word}".strip()
    return cells


def _overlapping(names: list[tuple[int, int]], start: int, end: int) -> int | None:
    shared = [min(end, right) - max(start, left) for left, right in names[:500]]
    return shared.index(max(shared)) if max(shared) >= 0 else None
