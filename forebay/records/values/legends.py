"""Numbers that a file declares to be codes, in its header or in the lines around its table."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from forebay.records.layouts.grids import Grid
from forebay.records.vocabulary import bare, is_unit, key

_NUMBER = r"[-+]?\d{1,12}(?:[.,]\d{1,12})?(?:e[-+]?\d{1,2})?"
_MISSING = (
    r"miss(?:ing|.?val)|no[ _-]?(?:data|value|reading|record|measurement|observation)|fill.?value|inval|\bnull\b"
    r"|not (?:available|measured|recorded|observed)|unavailable|fehl(?:wert|end|kenn)|lücke|ausfall|ungültig"
    r"|kein\w* (?:mess)?(?:wert|daten)|manquant|lacune|ontbre|sin dato|faltante|ausente|mancant|saknas|mangle"
)
# "Error: -0.5" is no code, but "error code: -5" and "-5 = error" are.
_TROUBLE = r"\b(?:error|fault|fail|gap|unknown|fehler|absen[ct])"
_NO_READING = f"{_MISSING}|{_TROUBLE}"
_TRACE = re.compile(r"\W*(?:an? )?(?:trace|spur|traza)|(?:<|less than|below|under) ?0[.,]\d", re.IGNORECASE)
_WORDS_THEN_CODES = re.compile(
    rf"(?P<meaning>{_MISSING}|\btraces?\b|{_TROUBLE}\w* ?(?:code|value|mark|flag|are\b))"
    r"(?:[^\d\n-]|-(?!\d)){0,40}"
    rf"(?P<codes>{_NUMBER}(?:(?:[,;/ ]| or | and )+{_NUMBER}){{0,9}})(?![\d:%-]|\.\d| ?(?:%|=|days?|hours?|values))",
    re.IGNORECASE,
)
_CODE_THEN_WORDS = re.compile(
    rf"(?<![\w.:/-])(?P<code>{_NUMBER})['\"]? ?(?P<link>[=:]| - |\(|(?:for|voor|für|pour|if|when|means?|marks?|is|are"
    rf"|indicates?|denotes?|represents?|signifies|stands for|bedeutet)\b|(?<= )(?={_MISSING}|trace)) ?"
    r"(?P<meaning>(?:[^\W\d]|<)(?:[^,;()=\d-]|(?<=[<.\d])\d|(?<=[<nwr] )0){0,60})",
    re.IGNORECASE,
)
_ENTRY = re.compile(rf"(?P<code>{_NUMBER}) +(?P<meaning>(?:[^\W\d]|<).*)")
_LABEL = re.compile(r"([^\W\d][^=:]{0,60}?) ?(?:[=:]| - )")
# What people choose for a code: a negative number, a run of nines, eights or sevens, or the end of an integer's range.
_SENTINEL = re.compile(r"-.*|99(\.9+)?|([789])\2\d[\d.]*|\d999+(\.9+)?|3276[78]|65535|.*e\+\d\d")
_LIKE_A_CODE = re.compile(r"(?<![\w.,:/-])-?(?:(?:77|88|99)\d{1,4}|(?<=-)(?:77|88|99))(?:\.\d{1,3})?(?![\w:/%-]|\.\d)")
_SPEAKS_OF_CODES = re.compile(r"(?i)\b(?:coded|rejected|replaced|marked|flagged|placeholder|sentinel|dummy)\b")
_MOST_ENTRIES = 1000


@dataclass(frozen=True)
class Code:
    """One that is in `doubt` may be a reading too, as "360 = north" is, or may speak of another column."""

    number: float
    meaning: str
    kind: Literal["missing", "trace", "doubt"]


@dataclass(frozen=True)
class _Entry:
    """`owners` are the columns that it speaks of; none if the file does not say. `alone`: its line has no other.

    One that is only `mentioned` looks like a code, in a line that is not understood.
    """

    number: float
    meaning: str
    owners: frozenset[int]
    alone: bool = False
    mentioned: bool = False


def declared_codes(grid: Grid, place: int, *, flagged: bool) -> list[Code]:
    """Those that may hold for a column. If it is `flagged`, a legend of small numbers is that of its flags."""
    codes = []
    for entry in grid.once("legend", lambda: _entries(grid.legend, grid.names, grid.units)):
        if entry.owners and place not in entry.owners:
            continue
        sentinel = bool(_SENTINEL.fullmatch(f"{entry.number:.12g}"))
        if flagged and not (sentinel or entry.owners):
            continue
        # -1 may be a temperature, so "-1 = dry" must be said of this column.
        unmistakable = sentinel and (bool(entry.owners) or abs(entry.number) >= 99)
        if entry.mentioned:
            codes.append(Code(entry.number, entry.meaning, "doubt"))
        elif _TRACE.match(entry.meaning):
            codes.append(Code(entry.number, entry.meaning, "trace" if sentinel else "doubt"))
        elif unmistakable or (re.search(_NO_READING, entry.meaning, re.IGNORECASE) and (sentinel or entry.alone)):
            codes.append(Code(entry.number, entry.meaning, "missing"))
        else:
            codes.append(Code(entry.number, entry.meaning, "doubt"))
    return codes


def _entries(legend: list[str], names: list[str], units: list[str]) -> list[_Entry]:
    places = {key(text): place for place, name in enumerate(names) for text in (bare(name), name) if key(text)}
    entries: list[_Entry] = []
    for place, (name, unit) in enumerate(zip(names, units, strict=True)):
        # "Missing: -777" may stand among the names, and then speaks of them all.
        own = frozenset(() if _WORDS_THEN_CODES.match(name) else [place])
        entries += _in_line(f"{name} {unit}"[:300], own)
    owners: frozenset[int] = frozenset()
    listing = False
    for line in legend:
        text = line.lstrip("#*;/! ")
        if not re.match(_NUMBER, text):
            label = _LABEL.match(text)
            subjects = [label[1]] if label else []
            subjects += [] if _WORDS_THEN_CODES.match(text) else text.split()[:1]
            named = [places[key(subject)] for subject in subjects if key(subject) in places][:1]
            if label or named or not listing:
                owners = frozenset(named or _mentioned(text, places))
            listing = bool(named or text.endswith(":") or re.search("(?i)code|legend", text) or (listing and not label))
            entries += _in_line(text, owners)
            owners = owners if listing else frozenset()
        elif found := list(_in_line(text, owners)):
            entries += found
        elif (entry := _ENTRY.fullmatch(text)) and not is_unit(meaning := entry["meaning"]):
            meant = listing or re.match(_NO_READING, meaning, re.IGNORECASE)
            entries += [_Entry(_number(entry["code"]), meaning, owners)] if meant else []
    declared = {entry.number for entry in entries}
    for line in legend:
        for number in {_number(found) for found in _LIKE_A_CODE.findall(line)} - declared:
            entries.append(_Entry(number, line, frozenset(), mentioned=not _SPEAKS_OF_CODES.search(line)))
    return list(dict.fromkeys(entries))[:_MOST_ENTRIES]


def _mentioned(text: str, places: dict[str, int]) -> list[int]:
    """The columns in "Codes for rain:" and "In rain, -1 is a trace"."""
    words = re.findall(r"(?i)\b(?:for|in|of|column) (?:the |column )*(\w{2,})", text)
    return [places[key(word)] for word in words if key(word) in places and key(word) not in ("data", "value", "mm")]


def _in_line(text: str, owners: frozenset[int]) -> Iterator[_Entry]:
    pairs = list(filter(_declares, _CODE_THEN_WORDS.finditer(text)))
    for pair in pairs:
        alone = len(pairs) == 1 and (bool(owners) or pair.start() == 0)
        yield _Entry(_number(pair["code"]), pair["meaning"].strip(), owners, alone)
    taken = {pair.start() for pair in pairs if pair["link"] != "("}
    for found in _WORDS_THEN_CODES.finditer(text):
        for code in re.finditer(_NUMBER, found["codes"], re.IGNORECASE):
            if found.start("codes") + code.start() not in taken:
                yield _Entry(_number(code[0]), found["meaning"], owners)


def _declares(pair: re.Match[str]) -> bool:
    """Much that follows a number is no meaning of it: "Station 888 - Mill Creek", "2 for the weir"."""
    if is_unit(pair["meaning"].strip()):
        return False
    if not pair["link"] and not _SENTINEL.fullmatch(pair["code"]):
        return False
    if pair["link"] == "=" or re.search(_NO_READING, pair["meaning"], re.IGNORECASE) or _TRACE.match(pair["meaning"]):
        return True
    leads = not pair.start() or pair.string[: pair.start()].rstrip().endswith(("(", ",", ";"))
    return (leads or pair["link"].isalpha()) and bool(_SENTINEL.fullmatch(pair["code"].replace(",", ".")))


def _number(text: str) -> float:
    return float(text.replace(",", "."))
