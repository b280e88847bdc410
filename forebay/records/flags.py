"""Quality flags: which column they speak of, and what they say."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from forebay.records.layout import Grid
from forebay.records.options import ReadOptions
from forebay.records.vocabulary import bare, key, roles

_SUFFIX = re.compile(
    r"(.+?)((?:qa|qc|data)?(?:flags?|qualifiers?|quality(?:code)?|qual|qc|qa|status|symbol|cd|attributes))"
)
_ALWAYS_A_FLAG = re.compile(r".*(flags?|qc|qual|qualifiers?|symbol)")
_BAD = re.compile(
    r"^bad|\b(bad|invalid|error|fault|faulty|fail|failed|failure|reject|rejected|missing|unreliable|unusable|eqp|"
    r"equipment|offline|not connected|out of service|ungültig)\b"
)
_BELOW = re.compile(r"^<|^(nd|bdl|bql)$|not detected|non-?detect|below .*(limit|detection)|less than")
_ABOVE = re.compile(r"^>|above .*limit|greater than")
_ORDINARY = re.compile(r"|a|v|0|192|ok|good.*|valid|approved|accepted|final|historical|normal|none|no error|=")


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
        says = np.zeros((4, len(flags)), bool)
        for code, flag in enumerate(flags):
            parts = {flag, *re.split(r"[\s:;,]+", flag)}
            if flag in named_good:
                continue
            worded = _BAD.search(flag.replace("_", " ")) and not _ORDINARY.fullmatch(flag)
            says[0, code] = bool(parts & named_bad or worded or (opc and re.fullmatch(r"[0-5]?\d|6[0-3]", flag)))
            says[1, code] = bool(_BELOW.search(flag) or "<" in parts or (laboratory and flag in ("u", "uj")))
            says[2, code] = bool(_ABOVE.search(flag))
            says[3, code] = not says[:, code].any() and not _ORDINARY.fullmatch(flag)
        for verdict, said in zip((bad, below, above), says, strict=False):
            verdict |= said[codes]
        for what, said in (("value(s) set aside for their flag", says[0]), ("value(s) kept with a flag", says[3])):
            rows = np.flatnonzero(said[codes] & ~np.isnan(values))
            grid.log.add(what, grid.rows.lines[rows], name, (texts[code] for code in np.unique(codes[rows])))
    return Verdicts(bad, below, above)


def flags_of(place: int, columns: dict[int, int | None], grid: Grid) -> list[int]:
    if place in columns or roles(grid.names[place]) & {"counter", "site"}:
        return []
    return [flag for flag, owner in columns.items() if owner in (place, None)]
