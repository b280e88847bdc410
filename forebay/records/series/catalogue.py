"""The series that a table offers: one for each column of a wide table, one for each tag of a long one."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from forebay.errors import nearest_names
from forebay.records.formats.cells import groups, joint_codes
from forebay.records.limits import MOST_COLUMNS
from forebay.records.log import setting
from forebay.records.options import ReadOptions
from forebay.records.times.timeline import Timeline, usual_kinds
from forebay.records.values.flags import flag_columns, flags_of
from forebay.records.values.spellings import CellType, kinds
from forebay.records.vocabulary import is_unit, key, matches, roles, unit_in

_NEVER_LISTED = ("counter", "comment", "zone", "unit", "limit", "clock", "reference")
_NO_PLACE = (
    "unit",
    "limit",
    "limit_unit",
    "zone",
    "comment",
    "circumstance",
    "counter",
    "replicate",
    "whole_value",
    "value",
    "timelike",
)
_CONTROL = re.compile("blank|spike|^(?:msd?|lcsd?|[mfet]b)$")


@dataclass(frozen=True, eq=False)
class Offer:
    """`rows` is None for all of them. What is not `listed` is read only if it is asked for by name.

    `finer` is the `series_columns` that would tell its repeated times apart, if any would.
    """

    name: str
    aliases: tuple[str, ...]
    unit: str
    timeline: Timeline
    place: int
    flags: list[int]
    rows: np.ndarray | None
    listed: bool
    finer: list[str]


@dataclass(frozen=True)
class _Group:
    label: str
    aliases: tuple[str, ...]
    unit: str
    rows: np.ndarray | None


def offers(line: Timeline, options: ReadOptions, wanted: Sequence[str]) -> list[Offer]:
    table = _Table(line, options, wanted)
    grid, keys, value = line.grid, table.keys, table.value
    found = table.split() if keys else [_Group("", (), table.only_unit(), None)]
    places = [place for place, name in enumerate(grid.names) if name and place not in line.places and place not in keys]
    if value is not None and keys:
        places = [place for place in places if place == value or place in table.asked]
    if len(found) * len(places) > MOST_COLUMNS:
        raise grid.log.error(f"it holds more than the limit of {MOST_COLUMNS:,} series. Export fewer sites or tags.")
    unnamed = [place + 1 for place, name in enumerate(grid.names) if not name and table.usual[place] == CellType.NUMBER]
    if unnamed and not wanted:
        grid.log.remark(f"columns without a name were left out: {', '.join(map(str, unnamed))}.")
    finer = [grid.names[place] for place in (*table.unused, *keys)] if table.unused else []
    if finer and options.series_columns is None:
        remedy = setting("series_columns", finer)
        grid.log.remark(f"{finer[0]!r} tells rows of one time apart, but was not used to split series; see {remedy}.")
    result = []
    for place in places:
        column, flags, listed = grid.names[place], flags_of(place, table.flags, grid), table.is_listed(place)
        for group in found:
            name = group.label if place == value and table.tagged and group.label else f"{group.label} {column}".strip()
            name = column if place != value and len(found) == 1 else name
            aliases = (column, grid.aliases.get(place, column), *(f"{alias} {column}" for alias in group.aliases))
            aliases += group.aliases if value in (place, None) else ()
            unit = (group.unit if place == value else "") or grid.units[place] or unit_in(column)
            if grid.title:
                name, aliases = f"{grid.title} {name}", (name, grid.title, *aliases)
            source = table.holder(group.rows) if place == value else place
            result.append(Offer(name, aliases, unit, line, source, flags, group.rows, listed, finer))
    return result


class _Table:
    """Works out which columns say what series a row belongs to: its keys, the most telling first."""

    def __init__(self, line: Timeline, options: ReadOptions, wanted: Sequence[str]) -> None:
        self.line, self.grid = line, line.grid
        self.usual = usual_kinds(self.grid)
        self.flags = flag_columns(self.grid)
        self._distinct: dict[int, tuple[np.ndarray, list[str]]] = {}
        self.asked = asked = {place for name in wanted for place in matches(name, self.grid.names, loosely=False)}
        self.free = [place for place in range(len(self.usual)) if place not in {*line.places, *self.flags, *asked}]
        numeric = [
            place for place in range(len(self.usual)) if self.usual[place] == CellType.NUMBER and self.is_listed(place)
        ]
        numeric = [place for place in numeric if place not in line.places]
        named = [place for place in self.grid.having("value") if place not in line.places]
        named.sort(key=lambda place: self.usual[place] != CellType.NUMBER)
        self.value = named[0] if named else numeric[0] if len(numeric) == 1 else None
        self.tags = self._ranked(self._naming("tag") or (self._naming("label") if named else []))
        self.tags = self.tags or (self._unheard_of_tags() if named and numeric == named[:1] else [])
        self.sites = sorted(self._naming("site"), key=lambda place: "identifier" not in roles(self.grid.names[place]))
        self.variants = [place for place in self.grid.having("variant", "sample_type") if place in self.free]
        self.variants += [place for place in self.grid.having("depth") if named and place in self.free]
        # A depth or a duration may just be another reading.
        others = [*self.sites, *self.tags]
        self.variants = [
            place
            for place in self.variants
            if self.usual[place] != CellType.NUMBER or self._repeats([*others, place]) < self._repeats(others)
        ]
        self.tagged = self.value is not None and bool(self.tags) and bool(named or self.grid.having("quantity"))
        if options.series_columns is not None and not self.grid.long:
            self.keys = self._chosen(options.series_columns)
        elif self.tagged or (named and any(map(self._varies, self.sites))):
            self._add_unheard_of_sites(numbered=bool(named))
            self.keys = [*self.sites, *self.tags, *self.variants]
        else:
            self.keys = self._needed()
        self.unused = self._telling(self.keys, numbered=bool(named))
        if not self.tagged and not named and len(numeric) != 1:
            self.value = None

    def is_listed(self, place: int) -> bool:
        own = roles(self.grid.names[place])
        if (
            place in self.flags
            or own.intersection(_NEVER_LISTED)
            or self.usual[place] in (CellType.DATE, CellType.CLOCK)
        ):
            return False
        dating = own & {"month", "day", "day_of_year"} and self.grid.names[place] != "mm"
        if self.grid.names[place] == "ms" and self.usual[place - 1] == CellType.CLOCK:
            return False
        if own & {"year", "water_year"} or (dating and self.grid.having("year")):
            return False
        if own & {"site", "tag", "variant"} and "identifier" in own:
            return False
        if own & {"position", "site", "label", "variant"}:
            return len(self.grid.sample().column(place).distinct()[1]) > 1
        return True

    def holder(self, rows: np.ndarray | None) -> int:
        """The column of a tag's values. A historian's database keeps whole numbers in one of their own."""
        value = self.value or 0
        for place in self.grid.having("whole_value"):
            own = self.grid if rows is None else self.grid.take(rows)
            if CellType.NUMBER not in kinds(own.column(value)) and CellType.NUMBER in kinds(own.column(place)):
                return place
        return value

    def only_unit(self) -> str:
        units = self._units()
        found = {text.casefold(): text for text in units[1] if is_unit(text)} if units else {}
        if len(found) > 1:
            listed = ", ".join(map(repr, list(found.values())[:5]))
            raise self.grid.log.error(
                f"its values are in several units ({listed}). Convert them to one, or split the file."
            )
        return next(iter(found.values()), "")

    def split(self) -> list[_Group]:
        columns = [self._texts(place) for place in self.keys]
        units = self._units()
        columns += [units] if units else []
        members = groups(joint_codes((codes for codes, _ in columns), len(self.grid.rows)))
        if len(members) > MOST_COLUMNS:
            raise self.grid.log.error(
                f"it holds more than the limit of {MOST_COLUMNS:,} series. Export fewer sites or tags."
            )
        texts = [[labels[codes[rows[0]]] for codes, labels in columns] for rows in members]
        # The site is named if there are several, and the tag always; other keys only where they tell two series apart.
        leading = [*filter(self._varies, self.sites[:1]), *self.tags[:1], *self.grid.having("sample_type")]
        first = [self.keys.index(place) for place in leading if place in self.keys] or [0]
        families: dict[tuple[str, ...], list[int]] = defaultdict(list)
        for number, row in enumerate(texts):
            families[tuple(row[index] for index in first)].append(number)
        found = []
        for label, family in families.items():
            for extra, numbers in _told_apart([texts[number] for number in family], bool(units)).items():
                row = texts[family[numbers[0]]]
                rows = np.sort(np.concatenate([members[family[number]] for number in numbers]))
                unit = max(texts[family[number]][-1] for number in numbers) if units else ""
                own = [row[self.keys.index(place)] for place in (*self.sites[:1], *self.tags[:1]) if place in self.keys]
                aliases = (*row[: len(self.keys)], " ".join(own), " ".join(own[::-1]))
                found.append(_Group(" ".join(filter(None, (*label, *extra))), tuple(filter(None, aliases)), unit, rows))
        return found

    def _naming(self, role: str) -> list[int]:
        """A column of numbers names things only if its own name says so: `signal` may be a reading."""
        places = [place for place in self.grid.having(role) if place in self.free and place != self.value]

        def names(place: int) -> bool:
            name = self.grid.names[place]
            return bool(roles(name) & {"identifier", "quantity"}) or key(name) in ("site", "station", "location")

        # One laboratory's "sample name" is where the sample is from, and another's is its number.
        places = [place for place in places if place not in self.grid.having("sample_name") or self._recurs(place)]
        return [
            place for place in places if self.usual[place] != CellType.NUMBER or names(place) or self._resolves([place])
        ]

    def _unheard_of_tags(self) -> list[int]:
        """Beside a column called only "value", a label that keeps alternating says what the value is of."""
        known = self.grid.having("site", "unit", "limit_unit", "zone", "comment", "circumstance", "sample_type")
        worded = [
            place for place in self.free if self.usual[place] in (CellType.WORD, CellType.OTHER) and place not in known
        ]
        return [place for place in worded if self._alternates(place)][:1]

    def _add_unheard_of_sites(self, *, numbered: bool) -> None:
        """Whatever a column is called, if it tells most of a tag's repeated times apart it says where they are of."""
        keys = [*self.sites, *self.tags, *self.variants]
        telling = self._telling(keys, numbered=numbered)
        if telling and 2 * self._repeats([*keys, *telling]) <= self._repeats(keys) > len(self.grid.rows) / 50:
            self.sites = [*self.sites, *telling] if any(map(self._varies, self.sites)) else [*telling, *self.sites]
            return
        known = {*keys, *telling, *self.grid.having(*_NO_PLACE)}
        worded = [place for place in self.free if self.usual[place] == CellType.WORD and place not in known]
        for place in worded[:20] if not self.sites else ():
            if self._varies(place) and self._splits(keys, place) and self._recurs(place):
                names = [self.grid.names[other] for other in (place, *keys)]
                remedy = setting("series_columns", names)
                self.grid.log.remark(f"{names[0]!r} varies, but was not used to split series; see {remedy}.")
                return

    def _telling(self, keys: list[int], *, numbered: bool) -> list[int]:
        """The fewest columns of labels that tell apart the rows which `keys` leave at one time."""
        labels = [CellType.WORD, CellType.OTHER, *([CellType.NUMBER] if numbered else [])]
        known = {*keys, self.value, *self.grid.having(*_NO_PLACE)}
        able = [place for place in self.free if place not in known and self.usual[place] in labels][:50]
        left = self._repeats(keys) if any(map(self._varies, able)) else 0
        able = [place for place in able if left and self._recurs(place)]
        found: list[int] = []
        while able and left and len(found) < 3:
            best = min(able, key=lambda place: (self._repeats([*keys, *found, place]), len(self._texts(place)[1])))
            if (fewer := self._repeats([*keys, *found, best])) == left:
                break
            left, found = fewer, [*found, best]
        return found

    def _recurs(self, place: int) -> bool:
        """A site's name comes back at other times. A sample's identifier does not, and a reading has decimals.

        A column that is often empty holds remarks.
        """
        codes, texts = self._texts(place)
        if self.usual[place] == CellType.NUMBER and not all(text.isdecimal() for text in texts):
            return False
        if "" in texts and np.mean(codes == texts.index("")) > 0.1:
            return False
        visits = int(joint_codes([codes, self.line.wall], len(codes)).max()) + 1
        if self.usual[place] == CellType.WORD:
            return visits > len(texts) or not np.ptp(self.line.wall)
        return visits >= 1.5 * len(texts)

    def _splits(self, keys: list[int], place: int) -> bool:
        codes = [self._texts(other)[0] for other in keys]
        count = len(self.grid.rows)
        return bool(joint_codes([*codes, self._texts(place)[0]], count).max() > joint_codes(codes, count).max())

    def _ranked(self, tags: list[int]) -> list[int]:
        def obscure(place: int) -> tuple[bool, bool, bool]:
            own = roles(self.grid.names[place])
            return self.usual[place] == CellType.EMPTY, "quantity" not in own, "identifier" in own

        return sorted(tags, key=obscure)

    def _chosen(self, names: Sequence[str]) -> list[int]:
        found = [place for name in names for place in matches(name, self.grid.names)[:1]]
        if len(found) < len(names):
            name = next(name for name in names if not matches(name, self.grid.names))
            self.grid.log.remark(f"it has no column {name!r} (series_columns).{nearest_names(name, self.grid.names)}")
        numeric = [
            p
            for p in range(len(self.usual))
            if self.usual[p] == CellType.NUMBER and p not in {*found, *self.line.places}
        ]
        self.value = self.value if self.value is not None or len(numeric) != 1 else numeric[0]
        self.sites, self.tags, self.tagged = found[:-1], found[-1:], self.value is not None and bool(found)
        return found

    def _needed(self) -> list[int]:
        """A wide table's key must vary, and either tell repeated times apart or keep alternating."""
        varying = [place for place in (*self.sites, *self.tags, *self.variants) if self._varies(place)]
        if varying and (self._resolves(varying) or any(map(self._alternates, set(varying) - set(self.variants)))):
            return varying
        for place in varying:
            remedy = setting("series_columns")
            self.grid.log.remark(f"{self.grid.names[place]!r} varies, but was not used to split series; see {remedy}.")
        if self._repeats([]) > len(self.grid.rows) / 5:
            for place in self.free:
                wordy = self.usual[place] in (CellType.WORD, CellType.OTHER) or "depth" in roles(self.grid.names[place])
                few = wordy and 2 * len(self._texts(place)[1]) <= len(self.grid.rows)
                if few and place not in self.grid.having("zone", "comment") and self._resolves([place], 10):
                    self.tags, self.tagged = [place], self.value is not None and self.usual[place] != CellType.NUMBER
                    return [place]
        telling = self._telling([], numbered=False)
        return telling if telling and self._resolves(telling) else []

    def _repeats(self, places: list[int]) -> int:
        before, after = self.line.wall[:-1], self.line.wall[1:]
        if (before < after).all() or (before > after).all():
            return 0
        codes = joint_codes([self.line.wall, *(self._texts(place)[0] for place in places)], len(self.line.wall))
        return len(codes) - int(codes.max()) - 1

    def _resolves(self, places: list[int], times: int = 2) -> bool:
        before = self._repeats([])
        return before > len(self.grid.rows) / 50 and times * self._repeats(places) < before

    def _varies(self, place: int) -> bool:
        return len(self._texts(place)[1]) > 1

    def _alternates(self, place: int) -> bool:
        codes, texts = self._texts(place)
        in_time = codes[np.argsort(self.line.wall, kind="stable")]
        return "" not in texts and int(np.count_nonzero(np.diff(in_time))) >= 3 * len(texts)

    def _texts(self, place: int) -> tuple[np.ndarray, list[str]]:
        if place not in self._distinct:
            codes, texts = self.grid.column(place).distinct()
            if "sample_type" in roles(self.grid.names[place]):
                # A laboratory's blanks and spikes must not be averaged with the samples beside them.
                texts = [" ".join(_CONTROL.findall(text.lower())) for text in texts]
            labels = [" ".join(re.sub(r"^https?://.*/(?=.)", "", text[:300]).split()) for text in texts]
            if "unit" not in roles(self.grid.names[place]):
                # Historians and people alike take "Intake" and "INTAKE", or 60 and 60.0, for one name.
                first: dict[str, str] = {}
                labels = [re.sub(r"^(\d+)\.0$", r"\1", label) for label in labels]
                labels = [first.setdefault(label.casefold().rstrip("."), label) for label in labels]
            merged, distinct = pd.factorize(np.array(labels, object))
            self._distinct[place] = merged[codes], list(distinct)
        return self._distinct[place]

    def _units(self) -> tuple[np.ndarray, list[str]] | None:
        places = self.grid.having("unit")[:1] if self.value is not None else []
        if not places or self.usual[places[0]] == CellType.NUMBER:
            return None
        codes, texts = self._texts(places[0])
        for place in self.grid.having("limit_unit")[:1]:
            others, more = self._texts(place)
            # A result that is only a limit is in the limit's unit.
            blank = np.array([bool(text) for text in more])[others] & (
                kinds(self.grid.column(self.value or 0)) != CellType.NUMBER
            )
            codes, texts = np.where(blank, others + len(texts), codes), texts + more
        return codes, texts


def _told_apart(rows: list[list[str]], unit_last: bool) -> dict[tuple[str, ...], list[int]]:
    """Groups rows of key texts by the fewest keys that separate them. A blank unit, or its case, separates nothing."""
    columns = [list(column) for column in zip(*rows, strict=True)]
    if unit_last:
        spelled = {unit.casefold(): unit for unit in columns[-1] if unit}
        columns[-1] = [spelled.get(unit.casefold(), "") if len(spelled) > 1 else "" for unit in columns[-1]]
    labels: list[tuple[str, ...]] = [()] * len(rows)
    for column in reversed(columns):
        longer = [(text, *label) for label, text in zip(labels, column, strict=True)]
        labels = longer if len(set(longer)) > len(set(labels)) else labels
    found: dict[tuple[str, ...], list[int]] = defaultdict(list)
    for number, label in enumerate(labels):
        found[label].append(number)
    return found
