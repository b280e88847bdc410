"""What a cell's shape (its text with every digit made 0) spells: a number, a date, a time of day, or none."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from enum import IntEnum
from functools import lru_cache

import numpy as np

from forebay.records.formats.cells import Cells, shape_of
from forebay.records.vocabulary import is_unit, key


class CellType(IntEnum):
    EMPTY = 0
    NUMBER = 1
    DATE = 2
    CLOCK = 3
    WORD = 4
    OTHER = 5


@dataclass(frozen=True)
class NumberForm:
    """`point` is the decimal mark that the spelling proves. `doubt` is a mark that could also group thousands."""

    negative: bool
    censor: str
    digits: int
    decimals: int
    exponent_sign: int
    point: str
    doubt: str
    suffix: str
    flag: str


@dataclass
class TimeForm:
    """`fields` says which of a cell's digits hold each part; `a` and `b` are day and month, in an unknown order."""

    fields: dict[str, slice] = field(default_factory=dict)
    month: int = 0
    half: str = ""
    zone: str = ""
    offset_sign: int = 0
    dotted: bool = False

    @property
    def dated(self) -> bool:
        return "year" in self.fields


_NUMBER = re.compile(
    r"'?(?P<censor>[<>]=?|[\u2264\u2265])? *(?P<sign>[-+\u2013])? ?(?P<body>[.,]?0(?:[0.,' \u2019]*0)?\.?)"
    r"(?:[eE](?P<power>[-+]?)0{1,3})?(?P<minus>-)? ?(?P<suffix>[^0]*)"
)
_GROUPED = re.compile(
    r"(?:0{1,3}(?P<group>[.,' \u2019])(?:0{2,3}(?P=group))*000|0*)(?:(?P<point>[.,])(?P<decimals>0*))?"
)
_FLAG = re.compile(r"[eEJ]|[*#?!$^~@&†‡§]{1,3}")
_MONTH_NAMES = (
    "january januar janvier enero gennaio januari janeiro janner|february februar fevrier febrero febbraio februari "
    "fevereiro|march marz mars marzo maart marco mrz mrt|april avril abril aprile|may mai mayo maggio mei maio maj|"
    "june juni juin junio giugno junho|july juli juillet julio luglio julho|august aout agosto augustus augusti|"
    "september septembre septiembre settembre setembro|october oktober octobre octubre ottobre outubro|"
    "november novembre noviembre novembro|december dezember decembre diciembre dicembre dezembro desember"
)
MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES.split("|"), 1)
    for name in names.split()
    for length in (3, 4, 5, None)
    if name[:length] != "jui"
}
_FILLER = re.compile(r"(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?|st|nd|rd|th|of|at|de|t|[年月日년월일]")
_ZONE = (
    r"(?: *\(?(?:(?:utc|gmt)? ?(?P<sign>[-+])(?P<zone_hour>00?)(?::?(?P<zone_minute>00))?(?![0/.-])"
    r"(?: ?[(\[]?[a-z][a-z/_ ]*[)\]]?$)?|(?P<zone>z|[a-z]{2,5})\)?(?=$| 0000$))\)?)?"
)
_HALF = r"(?: ?(?P<half>[ap])\.? ?m\b\.?)"
_CLOCKS = [
    # An interval such as 08:00-09:00 stands for its start; its end is no offset from UTC.
    re.compile(r"^(?P<hour>00?):(?P<minute>00) ?[-\u2013] ?00?:00(?P<zone>)(?P<sign>)$"),
    re.compile(
        rf"(?<!0)(?P<hour>00?)[:h](?P<minute>00)(?::(?P<second>00)(?:[.,:](?P<fraction>0+))?)?(?!0){_HALF}?(?: "
        rf"uhr)?{_ZONE}"
    ),
    re.compile(rf"(?<=0)[t _/]+(?P<hour>00|0(?=\.|00$))\.?(?P<minute>00)(?:\.?(?P<second>00))?{_ZONE}$"),
    re.compile(rf"(?<=0)[t ]+(?P<hour>00?){_HALF}?{_ZONE}$"),
    re.compile(rf"^(?P<hour>00?){_HALF}{_ZONE}$"),
]  # fmt: skip


@lru_cache(maxsize=4096)
def number_form(shape: str) -> NumberForm | None:
    found = _NUMBER.fullmatch(shape) if len(shape) < 90 else None
    parts = found and _GROUPED.fullmatch(found["body"])
    if not found or not parts or (parts["group"] and parts["group"] == parts["point"]):
        return None
    # Agencies and laboratories mark an estimate with E, * or J, and a limit under which nothing was found with U.
    undetected = found["suffix"] in ("U", "UJ")
    flag = found["suffix"] if _FLAG.fullmatch(found["suffix"]) else ""
    suffix = "" if undetected or flag else found["suffix"]
    if (suffix and not (is_unit(suffix) and suffix[0] not in "-/:.")) or (found["sign"] and found["minus"]):
        return None
    doubtful = re.fullmatch(r"0{1,3}([.,])000", found["body"])
    point = parts["point"] or {".": ",", ",": "."}.get(parts["group"], "")
    if doubtful and found["power"] is not None:
        point = doubtful[1]
    doubt = doubtful[1] if doubtful and found["power"] is None else ""
    return NumberForm(
        negative=found["sign"] in ("-", "\u2013") or bool(found["minus"]),
        censor={"\u2264": "<", "\u2265": ">"}.get(found["censor"], (found["censor"] or "<" * undetected)[:1]),
        digits=found["body"].count("0"),
        decimals=3 if doubtful else len(parts["decimals"] or ""),
        exponent_sign=0 if found["power"] is None else int(f"{found['power']}1"),
        point="" if doubt else point,
        doubt=doubt,
        suffix=suffix,
        flag=flag,
    )


@lru_cache(maxsize=4096)
def time_form(shape: str) -> TimeForm | None:
    text = shape.lower().removeprefix("'")
    if "0" not in text or len(text) > 90:
        return None
    alone = TimeForm()
    if _read_date(text, alone, compact=False):
        return alone
    for pattern in _CLOCKS:
        found = pattern.search(text)
        if found is None:
            continue
        parts = found.groupdict()
        form = TimeForm(half=parts.get("half") or "", zone=parts["zone"] or "")
        form.offset_sign = int(f"{parts['sign']}1") if parts["sign"] else 0
        form.fields = {
            name: _digits(text, *found.span(name)) for name, part in parts.items() if part and part[0] == "0"
        }
        # The clock's digits keep their places, under another letter, while the date is read.
        rest = text[: found.start()] + re.sub("[^1]", " ", found[0].replace("0", "1")) + text[found.end() :]
        if not rest.strip(" 1t") or (_read_date(rest, form, compact=True) and form.fields.keys() & {"day", "a"}):
            return form
    return None


def _digits(text: str, start: int, end: int) -> slice:
    before = text.count("0", 0, start) + text.count("1", 0, start)
    return slice(before, before + end - start)


def _read_date(text: str, form: TimeForm, *, compact: bool) -> bool:
    runs = [_digits(text, *run.span()) for run in re.finditer("0+", text)]
    words = [word for word in re.findall(r"[^\W\d_]+", text) if not _FILLER.fullmatch(word)]
    core = re.sub(r"^[^0]*|[^0]*$", "", text)
    lengths = "".join(str(min(run.stop - run.start, 9)) for run in runs).replace("1", "2")
    names: tuple[str, ...] | None = None
    if re.search(r"[^\w\s,./:'-]", text):
        return False
    if len(words) == 1 and key(words[0]) in MONTHS:
        form.month = MONTHS[key(words[0])]
        names = {"24": ("day", "year"), "42": ("year", "day"), "22": ("day", "year"), "4": ("year",)}.get(lengths)
        names = ("year",) if re.fullmatch(r"[^\W\d]+\.?-00", text) else names
    elif words and not (words == ["m"] and core == "0000m00"):
        return False
    elif re.fullmatch(r"0+([-/_]|\. ?)0+\1(0000|00?)|0000 00? 00?|00? 00? 0000|0000[年년] ?00?[月월] ?00?", core):
        names = {"422": ("year", "month", "day"), "224": ("a", "b", "year"), "222": ("a", "b", "year")}.get(lengths)
        names = None if lengths == "222" and runs[2].stop - runs[2].start == 1 else names
        form.dotted = "." in core
    elif re.fullmatch(r"0000[-/m年]00?|00?[-/]0000", core):
        names = ("year", "month") if lengths == "42" else ("month", "year")
    elif compact and lengths == "8":
        names, at = ("year", "month", "day"), runs[0].start
        runs = [slice(at, at + 4), slice(at + 4, at + 6), slice(at + 6, at + 8)]
    if names:
        form.fields.update(zip(names, runs, strict=True))
    return names is not None


@lru_cache(maxsize=4096)
def _kind(shape: str) -> CellType:
    if "0" not in shape:
        return CellType.WORD if shape else CellType.EMPTY
    if number_form(shape):
        return CellType.NUMBER
    form = time_form(shape)
    return CellType.OTHER if form is None else CellType.DATE if form.dated else CellType.CLOCK


def kind_of(text: str) -> CellType:
    return _kind(shape_of(text[:100]))


def kinds(cells: Cells) -> np.ndarray:
    found = np.zeros(len(cells), np.int8)
    for shape, rows, _ in cells.by_shape():
        found[rows] = _kind(shape)
    return found
