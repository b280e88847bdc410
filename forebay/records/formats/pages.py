"""What a web service's reply says about itself: that it holds nothing, or where it goes on."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import orjson

from forebay.records.layouts.headers import DATING
from forebay.records.values.spellings import CellType, kind_of
from forebay.records.vocabulary import roles

_NEXT = ("next", "@odata.nextLink", "@iot.nextLink")
# The usual names of a reply's list of readings, and of its parts that only describe the reply.
_READINGS = re.compile("(?i)features|items|results?|data|values?|records|rows|readings|observations|events|time")
_ENVELOPE = re.compile("(?i)_?links|meta(data)?|queryInfo|bbox|@context|columns|fields|warnings")
# Fields that differ from page to page of one answer.
_PAGING = re.compile(
    "(?i)link|next|prev|pag(e|ing)|offset$|cursor|count$|total|number(returned|matched)|timestamp|meta"
)
_DEEPEST = 6
# Headings and comments are no longer than this.
_LONGEST_HEADING = 1 << 16
# Under its names, a USGS RDB table has a line of widths and types.
_RDB_TYPES = re.compile(r"(\d+[sdn]\t?)+")


@dataclass(frozen=True)
class Page:
    empty: bool = False
    next: str | None = None


def page_of(content: bytes) -> Page:
    """Whatever is not clearly empty is left to the reader, which says what is wrong with it."""
    content = content.removeprefix(codecs.BOM_UTF8)
    if not re.match(rb"\s*[\[{]", content):
        return Page(len(content) < _LONGEST_HEADING and _is_heading(content.decode(errors="replace")))
    try:
        document = orjson.loads(content)
    except orjson.JSONDecodeError:
        return Page()
    return Page(_is_empty(document), next_link(document))


def next_link(document: Any) -> str | None:
    """The address of the next page, perhaps relative: OGC's `links`, JSON:API's, or a top-level `next`."""
    if not isinstance(document, dict):
        return None
    links = document.get("links")
    found = [document.get(name) for name in _NEXT]
    if isinstance(links, dict):
        found.append(links.get("next"))
    elif isinstance(links, list):
        found += [link.get("href") for link in links if isinstance(link, dict) and link.get("rel") == "next"]
    return next((link for link in found if isinstance(link, str) and link), None)


def joined(pages: list[bytes]) -> list[bytes]:
    """Pages of JSON as one document, if each has its records in the same list; otherwise as they are.

    A page on its own may hold half a day, or one site or ensemble member with nothing to tell it from the others.
    """
    if len(pages) < 2:
        return pages
    shell, records = None, []
    for page in pages:
        try:
            document = orjson.loads(page.removeprefix(codecs.BOM_UTF8))
        except orjson.JSONDecodeError:
            return pages
        fields = document if isinstance(document, dict) else {"records": document}
        lists = [name for name, items in _lists(fields, _DEEPEST) if items]
        if len(lists) != 1 or not isinstance(own := fields.get(lists[0]), list):
            return pages
        # Whatever else the pages say of their records, such as a site or a unit, must be the same on each.
        about = {name: value for name, value in fields.items() if not _PAGING.search(name)} | {lists[0]: None}
        if shell not in (None, about) or not all(isinstance(record, dict) for record in own):
            return pages
        shell = about
        records.append(orjson.dumps(own)[1:-1])
    first = orjson.loads(pages[0].removeprefix(codecs.BOM_UTF8))
    whole = {lists[0]: orjson.Fragment(b"[%b]" % b",".join(records))}
    return [orjson.dumps(first | whole if isinstance(first, dict) else whole)]


def _is_heading(text: str) -> bool:
    lines = [line.strip() for line in text.splitlines()]
    lines = [line for line in lines if line and not line.startswith("#") and not _RDB_TYPES.fullmatch(line)]
    if len(lines) != 1:
        return not lines
    names = [name.strip('" ') for name in re.split("[,;\t|]", lines[0])]
    dated = any(roles(name) & DATING or name.lower() == "ts" for name in names)
    return len(names) > 1 and dated and all(kind_of(name) != CellType.DATE for name in names)


def _is_empty(document: Any) -> bool:
    if not isinstance(document, dict):
        return document == []
    if document.get("error") or document.get("errors"):
        return False
    lists = list(islice(_lists(document, _DEEPEST), 10_000))
    return not any(items for _, items in lists) and any(_READINGS.fullmatch(name) for name, _ in lists)


def _lists(node: dict[str, Any], depth: int) -> Iterator[tuple[str, Any]]:
    for name, value in node.items():
        if _ENVELOPE.fullmatch(name):
            continue
        if name == "timeSeries" and isinstance(value, list):
            yield "events", [series for series in value if _has_readings(series)]
        elif isinstance(value, list) or (isinstance(value, dict) and not depth):
            yield name, value
        elif isinstance(value, dict):
            yield from _lists(value, depth - 1)


def _has_readings(series: Any) -> bool:
    """WaterML and Delft-FEWS describe a series even when the period holds nothing of it."""
    try:
        return bool(series.get("events")) if "header" in series else any(one["value"] for one in series["values"])
    except (LookupError, TypeError, AttributeError):
        return True
