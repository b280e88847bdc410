"""Tables in JSON or XML of no known standard: lists of records, of rows or of columns, however deep they lie.

The lists at one path through the document make one table. Each record takes along the fields around it that say whose
it is, such as a site or an ensemble member.
"""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from typing import Any, NamedTuple
from xml.etree import ElementTree

from forebay.core.stopping import checkpoint
from forebay.records.formats.cells import Rows
from forebay.records.formats.workbooks import cell_text
from forebay.records.layouts.grids import Grid
from forebay.records.limits import MOST_COLUMNS, Limits
from forebay.records.log import Log
from forebay.records.times.timeline import usual_kinds
from forebay.records.values.spellings import CellType, kind_of
from forebay.records.vocabulary import key, roles

_MOST_TABLES = 2000
_MOST_CARRIED = 20
_MOST_DETAILS = 200
_SAYS_WHOSE = re.compile("(?i)id$|identifier|name|tag|unit|site|station")
_WHOSE = {"site", "tag", "unit", "variant"}
_A_NAME = re.compile("(?i)(id|identifier|code|name|label)$")

_Record = dict[str, Any]


class _Column(NamedTuple):
    """A field, with the name and unit that other fields give it."""

    field: str
    name: str
    unit: str = ""


@dataclass(frozen=True)
class _Around:
    """`carried` joins every record below. `details` are all the plain fields, and `lists` may name columns."""

    path: tuple[str, ...] = ()
    carried: _Record = field(default_factory=dict)
    details: dict[str, str] = field(default_factory=dict)
    lists: tuple[list[str], ...] = ()


def nested_tables(document: Any, limits: Limits, log: Log) -> list[Grid]:
    """Those with times and numbers, or else the longest. If there are several, their paths are their titles."""
    tables: dict[tuple[str, ...], list[dict[_Column, Any]]] = defaultdict(list)
    legends: dict[tuple[str, ...], list[str]] = {}
    cells = 0
    for around, records in _lists(document, _Around()):
        cells += sum(map(len, records)) + len(records) * len(around.carried)
        limits.check_cells(cells, log)
        fields = dict.fromkeys(chain(around.carried, *records))
        details = {key(path): text for path, text in around.details.items() if text}
        columns = {name: _described(name, details if at < _MOST_DETAILS else {}) for at, name in enumerate(fields)}
        tables[around.path] += [
            {columns[name]: cell for name, cell in (around.carried | record).items()} for record in records
        ]
        legends.setdefault(around.path, [f"{name}: {text}" for name, text in around.details.items()])
        if len(tables) > _MOST_TABLES:
            raise log.error(f"it holds more than the limit of {_MOST_TABLES:,} tables. Split it into several files.")
    grids = {path: grid for path in tables if len((grid := _grid(tables[path], legends[path], limits, log)).names) > 1}
    dated = {path: grid for path, grid in grids.items() if _is_dated(grid)}
    if not dated:
        return sorted(grids.values(), key=lambda grid: -len(grid.rows))[:1]
    # A lone record beside lists, such as the latest reading or the moment of the export, is no series.
    kept = {path: grid for path, grid in dated.items() if len(grid.rows) > 1 or path[-1:] != ("",)} or dated
    common = {"", *set.intersection(*map(set, kept))}
    return [replace(grid, title=" ".join(part for part in path if part not in common)) for path, grid in kept.items()]


def xml_as_objects(text: bytes) -> Any:
    """Elements as JSON would have them: a list for those that ever repeat. The text must have no DOCTYPE."""
    root = ElementTree.fromstring(text, ElementTree.XMLParser(encoding="utf-8"))
    repeated = {
        (node.tag, tag)
        for node in root.iter()
        if len(node) > 1
        for tag, count in Counter(child.tag for child in node).items()
        if count > 1
    }

    def convert(node: ElementTree.Element) -> Any:
        fields: _Record = {name.rpartition("}")[2]: value for name, value in node.attrib.items()}
        words = (node.text or "").strip()
        if not len(node):
            return fields | {"value": words} if fields and words else fields or words
        checkpoint()
        children = defaultdict(list)
        for child in node:
            children[child.tag].append(convert(child))
        return fields | {
            tag.rpartition("}")[2]: all_ if (node.tag, tag) in repeated else all_[0] for tag, all_ in children.items()
        }

    return convert(root)


def _lists(node: Any, around: _Around) -> Iterator[tuple[_Around, list[_Record]]]:
    checkpoint()
    if isinstance(node, list):
        if _is_rows(node):
            yield around, _named_rows(node, around.lists)
            return
        objects = [item.get("properties", item) if isinstance(item, dict) else item for item in node]
        holders = [_holds_lists(item) for item in objects]
        if records := [
            _plain(item) for item, holds in zip(objects, holders, strict=True) if not holds and isinstance(item, dict)
        ]:
            # Among sites with their lists, one whose list is empty is no record.
            yield from [(around, records)] if not any(holders) or any(map(_is_reading, records)) else []
        for item, holds in zip(objects, holders, strict=True):
            yield from _lists(item, around) if holds else ()
    elif isinstance(node, dict):
        own = _plain(node, lists=False)
        said = {name: value for name, value in own.items() if _SAYS_WHOSE.search(name) or roles(name) & _WHOSE}
        inner = _Around(
            around.path,
            dict(islice((around.carried | said).items(), 2 * _MOST_CARRIED)),
            dict(islice((around.details | dict(islice(_details(node), _MOST_DETAILS))).items(), 2 * _MOST_DETAILS)),
            (*islice(_name_lists(node), 10), *around.lists)[:20],
        )
        below = {name: value for name, value in node.items() if _holds_lists({name: value})}
        if columns := _columns(node):
            yield inner, [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        elif not below:
            yield replace(around, path=(*around.path, "")), [_plain(node)]
        for name, value in below.items():
            index = node.get("index")
            if _is_rows(value) and isinstance(index, list) and len(index) == len(value):
                # pandas keeps a table's times apart from its rows.
                rows = _named_rows(value, inner.lists)
                yield (
                    replace(inner, path=(*around.path, name)),
                    [{"time": at} | row for at, row in zip(index, rows, strict=False)],
                )
            else:
                yield from _lists(value, replace(inner, path=(*around.path, name)))


def _holds_lists(node: Any) -> bool:
    """Whether a table lies below. A reading's own list of qualifiers is none."""
    if isinstance(node, list):
        return bool(node) and isinstance(node[0], dict | list)
    if not isinstance(node, dict):
        return False
    inner = [value for value in node.values() if isinstance(value, dict | list) and value]
    return bool(inner) and (bool(_columns(node)) or any(map(_holds_lists, inner))) and not _is_whole(node)


def _is_whole(node: _Record) -> bool:
    """A reading with a time and a value of its own, whatever lists it has."""
    plain = [roles(name) for name, value in node.items() if not isinstance(value, dict | list)]
    return any("value" in own for own in plain) and any("time" in own for own in plain)


def _is_reading(record: _Record) -> bool:
    found = {kind_of(cell_text(value)) for value in record.values()}
    return CellType.DATE in found and CellType.NUMBER in found


def _is_rows(node: Any) -> bool:
    if not (isinstance(node, list) and node and all(isinstance(row, list) for row in node)):
        return False
    return bool(node[0]) and not isinstance(node[0][0], dict | list)


def _columns(node: _Record) -> dict[str, list[Any]]:
    """Lists of plain values, all as long as each other, that are the columns of a table."""
    lists = {
        name: value
        for name, value in node.items()
        if isinstance(value, list) and value and not isinstance(value[0], dict | list)
    }
    longest = max(map(len, lists.values()), default=0)
    columns = {name: value for name, value in lists.items() if len(value) == longest}
    timed = any(
        "time" in roles(name) or kind_of(cell_text(value[0])) == CellType.DATE for name, value in columns.items()
    )
    return columns if len(columns) > 1 and (timed or 2 * len(columns) > len(node)) else {}


def _plain(node: _Record, *, lists: bool = True) -> _Record:
    """An object's own fields. One that is an object itself counts if it holds a value, or names a site, tag or unit."""
    fields = {}
    for name, value in node.items():
        if isinstance(value, list):
            if lists and value and not isinstance(value[0], dict | list):
                fields[name] = " ".join(map(str, value[:5]))
        elif not isinstance(value, dict):
            fields[name] = value
        elif not isinstance(value.get("value", []), dict | list):
            fields[name] = value["value"]
        elif roles(name) & _WHOSE:
            inner = dict(islice(_details(value), _MOST_CARRIED))
            names = [text for path, text in inner.items() if _A_NAME.search(path)]
            if names or len(inner) == 1:
                fields[name] = [*names, *inner.values()][0]
    return fields


def _details(node: _Record, path: str = "") -> Iterator[tuple[str, str]]:
    for name, value in node.items():
        if isinstance(value, dict):
            yield from () if _holds_lists(value) else _details(value, f"{path}{name[:100]} ")
        elif not isinstance(value, list):
            yield f"{path}{name[:100]}", cell_text(value)[:200]


def _name_lists(node: _Record) -> Iterator[list[str]]:
    for name, value in node.items():
        if isinstance(value, dict) and not _is_whole(value):
            yield from _name_lists(value) if re.search("(?i)meta|head|schema", name) else ()
        elif re.search("(?i)col|field|head|names|schema", name):
            items = value.split(",") if isinstance(value, str) else value if isinstance(value, list) else []
            names = [item.get("name", item.get("label")) if isinstance(item, dict) else item for item in items]
            if len(names) > 1 and all(isinstance(text, str) for text in names):
                yield list(map(str, names))


def _named_rows(rows: list[list[Any]], lists: tuple[list[str], ...]) -> list[_Record]:
    """Rows without names get them from a list as long as they are, or from their first row."""
    width = max(map(len, rows))
    names = next((names for names in lists if len(names) == width == len(set(names))), None)
    if (
        names is None
        and len(rows) > 1
        and len(set(map(str, rows[0]))) == width
        and all(kind_of(cell_text(cell)) in (CellType.WORD, CellType.OTHER) for cell in rows[0])
    ):
        names, rows = list(map(str, rows[0])), rows[1:]
    if names is None:
        first = cell_text(rows[0][0])
        timed = kind_of(first) == CellType.DATE or bool(re.fullmatch(r"\d{9,13}", first))
        names = [f"column_{place + 1}" for place in range(width)]
        names = ["time", *(["value"] if width == 2 else names[1:])] if timed else names
    return [dict(zip(names, row, strict=False)) for row in rows]


def _described(name: str, details: dict[str, str]) -> _Column:
    """`ch1_header.name` names the field `ch1`, and `primaryUnits` or `units.primary` gives the unit of `primary`."""
    stem, plain = key(name), cell_text(name)
    if not stem or roles(name) & {"time", "clock", "flag", "site", "tag", "label"}:
        return _Column(plain, plain)
    after = {path[len(stem) :]: text for path, text in details.items() if path.startswith(stem)}
    after = {rest: text for rest, text in after.items() if not rest[:1].isdigit()}
    names = [text for rest, text in after.items() if rest.endswith(("name", "identification", "label"))]
    units = [text for rest, text in after.items() if rest.endswith(("unit", "units"))]
    units += [text for path, text in details.items() if path.endswith((f"unit{stem}", f"units{stem}"))]
    # A "value" keeps the name that marks it as the value of its record's tag.
    return _Column(plain, plain if "value" in roles(name) else [*names, plain][0], [*units, ""][0])


def _grid(records: list[dict[_Column, Any]], legend: list[str], limits: Limits, log: Log) -> Grid:
    columns = list(dict.fromkeys(chain(*records)))
    if len(columns) > MOST_COLUMNS:
        raise log.error(f"it is wider than the limit of {MOST_COLUMNS:,} columns.")
    limits.check_cells(len(columns) * len(records), log)
    # Two channels may both be called "Level".
    counts = Counter(column.name for column in columns)
    names = [c.name if counts[c.name] == 1 else f"{c.name} ({c.field} {c.unit})".replace(" )", ")") for c in columns]
    rows = Rows.of([cell_text(record.get(column))[:200] for column in columns] for record in records)
    aliases = {place: column.field for place, column in enumerate(columns)}
    return Grid(names, [column.unit for column in columns], rows, log, legend=legend, aliases=aliases)


def _is_dated(grid: Grid) -> bool:
    usual = usual_kinds(grid)
    timed = [place for place, kind in enumerate(usual) if kind == CellType.DATE] or [
        place for place in grid.having("time", "year") if usual[place] == CellType.NUMBER
    ]
    numbers = [place for place, kind in enumerate(usual) if kind == CellType.NUMBER and place not in timed]
    return bool(timed) and bool({*numbers, *grid.having("value")} - set(grid.having("reference", "position")))
