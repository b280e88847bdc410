"""Quality flags: which column they speak of, and what they say."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from forebay.records.layouts.grids import Grid
from forebay.records.options import ReadOptions
from forebay.records.times.timeline import usual_kinds
from forebay.records.values.spellings import CellType
from forebay.records.vocabulary import bare, key, roles

_SUFFIX = re.compile(
    r"(.+?)((?:qa|qc|data)?(?:flags?|qualifiers?|quality(?:code)?|qual|qc|qa|status|symbol|cd|attributes))"
)
_ALWAYS_A_FLAG = re.compile(r".*(flags?|qc|qual|qualifiers?|symbol)")
_BAD = re.compile(
    r"^bad|\b(bad|invalid|error|fault|faulty|fail|failed|failure|reject|rejected|missing|unreliable|unusable|eqp|"
    r"equipment|offline|not connected|out of service|no data|ungültig)\b"
    # OPC UA sets the top bit of a bad status.
    r"|^0x[89ab][\da-f]{7}$|^-?2[12]\d{8}$"
    # Of NOAA's daily attributes (measurement, quality, source, time), the second names a check that failed.
    r"|^[a-z]?,[dgiklmnorswxz],\w(,(\d{4})?)?$"
)
_BELOW = re.compile(r"^<|^(nd|bdl|bql)$|not detected|non-?detect|below .*(limit|detection)|less than")
_ABOVE = re.compile(r"^>|above .*limit|greater than")
_ORDINARY = re.compile(
    r"|a|v|0|0x0+|192|ok|good.*|valid|approved|accepted|final|historical|normal|none|no error|true|="
)
_NO_READING = re.compile(r"no (data|record)|(data )?(missing|lost|not (yet )?(available|recorded))|bad|invalid")
_SIGNS = {"", "=", "<", ">", "<=", ">="}
_LEGEND = re.compile(r"#? *(\d{1,3}) +[-=] +(.+)")


@dataclass(frozen=True)
class Verdicts:
    bad: np.ndarray
    below: np.ndarray
    above: np.ndarray


def flag_columns(grid: Grid) -> dict[int, int | None]:
    """Each column of flags, and the column it qualifies; None if it speaks for the whole row."""
    stems = {key(text): place for place, name in enumerate(grid.names) for text in (bare(name), name)}
    found: dict[int, int | None] = {}
    general = grid.having("flag")
    for place, name in enumerate(grid.names):
        before = next((other for other in range(place - 1, -1, -1) if other not in found), None)
        suffixed = _SUFFIX.fullmatch(key(bare(name)))
        if place in general:
            found[place] = before
        elif suffixed and suffixed[1] in stems:
            found[place] = stems[suffixed[1]]
        elif _ALWAYS_A_FLAG.fullmatch(key(bare(name))) and before is not None:
            found[place] = before
    # General flags that stand together speak for the row; spread among the columns, each for its neighbour.
    if len({found[place] for place in general}) == 1 or grid.having("value"):
        found.update(dict.fromkeys(general if len(grid.having("value")) < 2 else ()))
    signs = _sign_columns(grid)
    if signs or len(general) > 1:
        found |= _neighbours(grid, signs, general, found)
    return found


def _sign_columns(grid: Grid) -> list[int]:
    """Columns that hold the < or > of a result beside them, whatever they are called."""
    if b"<" not in grid.rows.data and b">" not in grid.rows.data:
        return []
    sample = grid.sample()
    maybe = [place for place in range(len(grid.names)) if _SIGNS.issuperset(sample.column(place).distinct()[1])]
    texts = {place: set(grid.column(place).distinct()[1]) for place in maybe}
    return [place for place in maybe if texts[place] <= _SIGNS and texts[place] - {"", "="}]


def _neighbours(grid: Grid, signs: list[int], general: list[int], known: dict[int, int | None]) -> dict[int, int]:
    """Owners for the columns of signs, and for flags that stand before their readings."""
    usual, values = usual_kinds(grid), grid.having("value")
    others = {*signs, *known, *grid.having("time", "clock", "counter", "site", "year", "month", "day", "hour")}
    readings = {place for place, kind in enumerate(usual) if kind == CellType.NUMBER and place not in others}

    def all_have(places: list[int], side: int) -> bool:
        return all(place + side in readings for place in places)

    found = {}
    if len(general) > 1 and len(values) != 1 and all_have(general, 1) and not all_have(general, -1):
        found = {place: place + 1 for place in general}
    stems = [key(bare(name)) for name in grid.names]
    reading_called = {stems[place]: place for place in sorted(readings)}
    alike = defaultdict(list)
    for place in (place for place in range(len(stems)) if place not in readings):
        alike[stems[place]].append(place)
    # A sign is written before its number, unless the table plainly puts such columns after.
    after = {stem for stem, places in alike.items() if all_have(places, -1) and not all_have(places, 1)}
    for place in (place for place in signs if place not in known):
        words = map(key, re.findall(r"[^\W_]+", grid.names[place]))
        named = [reading_called[word] for word in words if word in reading_called]
        beside = [place + side for side in ((-1, 1) if stems[place] in after else (1, -1)) if place + side in readings]
        for owner in [*(values if len(values) == 1 else ()), *named, *beside][:1]:
            found[place] = owner
    return found


def judge(grid: Grid, places: list[int], values: np.ndarray, name: str, options: ReadOptions) -> Verdicts:
    bad, below, above = np.zeros((3, len(values)), bool)
    named_bad, named_good = ({flag.casefold() for flag in flags} for flags in (options.bad_flags, options.good_flags))
    for place in places:
        codes, texts = grid.column(place).distinct()
        flags = [text.casefold() for text in texts]
        # OPC quality: 192 is good, and anything under 64 is bad.
        opc = "192" in flags or "opc" in key(grid.names[place])
        laboratory = bool(grid.having("limit")) or "qualifier" in key(grid.names[place])
        void = _voiding(grid, place, opc) if any(flags) else set()
        says = np.zeros((4, len(flags)), bool)
        for code, flag in enumerate(flags):
            parts = {flag, *re.split(r"[\s:;,]+", flag)}
            if flag in named_good:
                continue
            worded = _BAD.search(flag.replace("_", " ")) and not _ORDINARY.fullmatch(flag)
            says[0, code] = bool(
                parts & named_bad or flag in void or worded or (opc and re.fullmatch(r"[0-5]?\d|6[0-3]", flag))
            )
            says[1, code] = bool(_BELOW.search(flag) or "<" in parts or (laboratory and flag in ("u", "uj")))
            says[2, code] = bool(_ABOVE.search(flag))
            says[3, code] = not says[:, code].any() and not _ORDINARY.fullmatch(flag)
        for verdict, said in zip((bad, below, above), says, strict=False):
            verdict |= said[codes]
        for what, said in (("value(s) set aside for their flag", says[0]), ("value(s) kept with a flag", says[3])):
            rows = np.flatnonzero(said[codes] & ~np.isnan(values))
            grid.log.add(what, grid.rows.lines[rows], name, (texts[code] for code in np.unique(codes[rows])))
    return Verdicts(bad, below, above)


def _voiding(grid: Grid, place: int, opc: bool) -> set[str]:
    """The codes that mean no reading in this column, by convention or by a legend above or beside the table."""
    if key(grid.names[place]) in ("good", "isgood"):
        return {"false", "no", "0"}
    top = grid.rows.take(slice(100))
    beside = [top.row(row)[-1] for row in np.flatnonzero(top.widths > len(grid.names)).tolist()]
    legend = {found[1]: found[2] for text in [*grid.preamble, *beside] if (found := _LEGEND.match(text[:200]))}
    void = {code for code, meaning in legend.items() if _NO_READING.match(meaning.casefold())}
    # Hydrometric archives write 255 for no data, sometimes beside a 0. Laboratories write R for rejected.
    void |= {"255"} if not opc and "255" not in legend and "qual" in key(grid.names[place]) else set()
    return void | ({"r"} if grid.having("limit") else set())


def flags_of(place: int, columns: dict[int, int | None], grid: Grid) -> list[int]:
    if place in columns or roles(grid.names[place]) & {"counter", "site"}:
        return []
    return [flag for flag, owner in columns.items() if owner in (place, None)]
