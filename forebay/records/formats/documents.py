"""Time series in XML, JSON and keyword blocks (Delft-FEWS PI, WaterML, ZRXP), as a long table."""

from __future__ import annotations

import io
import json
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any
from xml.etree.ElementTree import ParseError
from xml.parsers import expat

import numpy as np

from forebay.core.stopping import checkpoint
from forebay.records.formats.cells import Rows
from forebay.records.formats.nested import nested_tables, xml_as_objects
from forebay.records.formats.pages import next_link
from forebay.records.formats.workbooks import cell_text
from forebay.records.layouts.grids import Grid
from forebay.records.limits import Limits
from forebay.records.log import Log, shown

_NAMES = ["time", "value", "flag", "site", "parameter", "variant", "unit", "timezone", "nodata"]
# What each header field of FEWS PI and of WaterML 1 and 2 tells about the readings after it.
_HEADERS = {
    "locationId": "site", "siteCode": "site", "featureOfInterest": "site",
    "parameterId": "parameter", "variableCode": "parameter", "observedProperty": "parameter",
    "qualifierId": "variant", "ensembleId": "variant", "ensembleMemberIndex": "variant", "ensembleMemberId": "variant",
    "moduleInstanceId": "variant", "option": "variant",
    "units": "unit", "unitCode": "unit", "uom": "unit", "missVal": "nodata", "noDataValue": "nodata",
}  # fmt: skip
_SERIES = {"series", "timeSeries", "OM_Observation"}
_FEWS_FLAGS = dict.fromkeys("012", "") | dict.fromkeys("345", "doubtful") | dict.fromkeys("678", "unreliable")
_FEWS_FLAGS["9"] = "missing"
_ZRXP = {
    "site": ("SANR", "SNAME"), "parameter": ("CNAME", "REXCHANGE", "TSPATH"), "variant": ("TSPATH", "REXCHANGE"),
    "unit": ("CUNIT",), "timezone": ("TZ",), "nodata": ("RINVAL",),
}  # fmt: skip
_ZRXP_FIELD = re.compile(f"(LAYOUT|{'|'.join(name for names in _ZRXP.values() for name in names)})(.*)")
_BLOCK = 1 << 20


def read_document(text: bytes, limits: Limits, log: Log, *, paged: bool) -> list[Grid] | None:
    """None if the text is in none of these forms. `paged` is as for a FileContent."""
    start = text[:200].lstrip()
    if re.match(rb"<[?!]|<[\w:]+(\s+[\w:]+=|>\s*<)", start):
        return _read_xml(text.lstrip(), limits, log)
    if re.match(rb'\{\s*["}]|\[\s*[\[{\]]', start):
        limits.in_memory().check_size(len(text), log)
        return _read_json(text, limits, log.of(log.file, "record"), paged)
    if re.match(rb"\s*(##.*\n\s*)*#[A-Z].*[|;]\*[|;]", text[:4096]):
        limits.in_memory().check_size(len(text), log)
        lines: list[int] = []
        rows = Rows.of(_zrxp_rows(text, lines, limits, log))
        return [_long(replace(rows, lines=np.array(lines)), log)]
    return None


def _long(rows: Rows, log: Log) -> Grid:
    if not len(rows):
        raise log.error("it holds no readings in a known form (Delft-FEWS PI, WaterML or a list of records).")
    return Grid(_NAMES, [""] * len(_NAMES), rows, log, long=True)


def _row(time: str, value: str, flag: str, header: dict[str, str]) -> list[str]:
    return [time, value, flag, *(header.get(name, "") for name in _NAMES[3:])]


def _fews_row(event: dict[str, Any], header: dict[str, str]) -> list[str]:
    flag = cell_text(event.get("flag"))
    time = f"{event.get('date', '')} {event.get('time', '')}"
    return _row(time, cell_text(event.get("value")), _FEWS_FLAGS.get(flag, flag), header)


def _fews_zone(text: str) -> str:
    """FEWS gives hours east of Greenwich as a decimal, or a zone's name."""
    if not re.fullmatch(r"[-+]?\d\d?(\.\d+)?", text):
        return text
    minutes = round(abs(float(text)) * 60)
    return f"{'-' if text[0] == '-' else '+'}{minutes // 60:02}:{minutes % 60:02}"


def _note(header: dict[str, str], field: str, text: str) -> None:
    role = _HEADERS[field]
    header[role] = f"{header.get(role, '')} {text}".strip()[:200] if role == "variant" else text[:200]


def _read_xml(text: bytes, limits: Limits, log: Log) -> list[Grid]:
    # This pass also refuses a DOCTYPE, and whatever is not valid XML.
    rows = _XmlReader(limits, log).read(text)
    if not len(rows):
        limits.in_memory().check_size(len(text), log)
        limits.in_memory().check_cells(text.count(b"<") // 2, log)
        with suppress(RecursionError, ParseError):
            if grids := nested_tables(xml_as_objects(text), limits.in_memory(), log.of(log.file, "record")):
                return grids
    return [_long(rows, log)]


class _XmlReader:
    def __init__(self, limits: Limits, log: Log) -> None:
        self.limits, self.log = limits, log
        self.parser = expat.ParserCreate("utf-8")
        self.parser.buffer_text = True
        self.parser.StartDoctypeDeclHandler = self._refuse_doctype
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.text: list[str] = []
        self.parser.CharacterDataHandler = self.text.append
        self.header: dict[str, str] = {}
        self.attributes: dict[str, str] = {}
        self.point: dict[str, str] = {}
        self.zone = ""
        self.blocks = 0
        self.ready: list[list[str]] = []
        self.lines: list[int] = []

    def read(self, text: bytes) -> Rows:
        return replace(Rows.of(self._rows(text)), lines=np.array(self.lines))

    def _rows(self, text: bytes) -> Iterator[list[str]]:
        size = 0
        for start in range(0, len(text), _BLOCK):
            checkpoint()
            try:
                self.parser.Parse(text[start : start + _BLOCK], start + _BLOCK >= len(text))
            except expat.ExpatError as error:
                cause = expat.ErrorString(error.code)
                raise self.log.error(f"it is not valid XML ({cause}). Export it again.", error.lineno) from None
            size += sum(map(len, self.ready[-1])) * len(self.ready) if self.ready else 0
            self.limits.check_size(size, self.log)
            yield from self.ready
            self.ready.clear()

    def _refuse_doctype(self, name: str, *_: object) -> None:
        if name.lower() == "html":
            raise self.log.error("it is a web page, not records. Download the data file itself.")
        raise self.log.error("it has a DOCTYPE, and XML entities are never expanded or fetched. Remove the DOCTYPE.")

    def _emit(self, row: list[str]) -> None:
        self.ready.append(row)
        self.lines.append(self.parser.CurrentLineNumber)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        self.text.clear()
        self.attributes = {name.rpartition(":")[2]: text for name, text in attributes.items()}
        if tag == "event" and "date" in attributes:
            self._emit(_fews_row(attributes, self.header))
        elif tag in _SERIES:
            self.header, self.blocks = {"timezone": self.zone}, 0
        elif tag == "MeasurementTVP":
            self.point = {}
        elif tag == "values":
            self.blocks += 1
            if self.blocks > 1:
                _note(self.header, "option", f"sensor {self.blocks}")

    def _end(self, tag: str) -> None:
        tag, text, attributes = tag.rpartition(":")[2], "".join(self.text).strip(), self.attributes
        labels = (attributes.get(name) for name in ("optionCode", "title", "code", "href"))
        if tag == "timeZone" or (tag == "daylightSavingObservingTimeZone" and text):
            self.zone = _fews_zone(text)
        elif tag == "value" and "dateTime" in attributes:
            self._emit(_row(attributes["dateTime"], text, attributes.get("qualifiers", ""), self.header))
        elif tag == "MeasurementTVP":
            time, value, flag = (self.point.get(name, "") for name in ("time", "value", "qualifier"))
            self._emit(_row(time, value, flag, self.header))
        elif tag in ("time", "value", "qualifier"):
            self.point[tag] = text or next(filter(None, labels), "")
        elif tag in _HEADERS and (label := next(filter(None, labels), text)):
            _note(self.header, tag, label)
        self.text.clear()
        self.attributes = {}


def _zrxp_rows(text: bytes, lines: list[int], limits: Limits, log: Log) -> Iterator[list[str]]:
    """Each block of readings follows lines of keywords, which run straight into their values: `#CUNITm|*|`."""
    said: dict[str, str] = {}
    header: dict[str, str] = {}
    layout: list[str] = []
    for number, raw in enumerate(io.BytesIO(text), 1):
        line = raw.decode(errors="replace").strip()
        if line.startswith("#") and not line.startswith("##"):
            said, header = {} if header else said, {}
            fields = (_ZRXP_FIELD.match(field.strip()) for field in re.split(r"[|;]\*[|;]", line[1:]))
            said |= {field[1]: field[2].strip()[:200] for field in fields if field}
        elif line and not line.startswith("#"):
            if not header:
                header = {role: next(filter(None, map(said.get, keys)), "") for role, keys in _ZRXP.items()}
                header["nodata"] = header["nodata"] or "-777"
                layout = re.findall(r"\w+", said.get("LAYOUT", "timestamp value status").lower())
            cells = dict(zip(layout, line.split(), strict=False))
            # In a forecast, the timestamp is that of its issue.
            time = cells.get("forecast") or cells.get("timestamp", "")
            lines.append(number)
            limits.in_memory().check_cells(len(lines) * len(_NAMES), log)
            yield _row(time, cells.get("value", ""), cells.get("status", ""), header)


def _read_json(text: bytes, limits: Limits, log: Log, paged: bool) -> list[Grid]:
    try:
        try:
            document = json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            document = [json.loads(line) for line in text.splitlines() if line.strip()]
    except (ValueError, RecursionError) as error:
        raise log.error(f"it is not valid JSON ({shown(str(error))}). Export it again.") from None
    if not paged and next_link(document):
        log.remark("it links to a next page, so it may be only part of the records. Download the other pages too.")
    with suppress(LookupError, TypeError, AttributeError, RecursionError):
        holder = document.get("value") if isinstance(document, dict) and "timeSeries" not in document else document
        if isinstance(holder, dict) and "timeSeries" in holder:
            return [_long(Rows.of(_series_rows(holder, limits, log)), log)]
        if grids := nested_tables(document, limits.in_memory(), log):
            return grids
    raise log.error("its JSON is not laid out as Delft-FEWS PI, WaterML or a list of records.")


def _series_rows(holder: dict[str, Any], limits: Limits, log: Log) -> Iterator[list[str]]:
    for series in holder["timeSeries"]:
        header = {"timezone": _fews_zone(cell_text(holder.get("timeZone")))[:60]}
        if "header" in series:
            for name, given in series["header"].items():
                if name in _HEADERS:
                    _note(header, name, " ".join(map(cell_text, given if isinstance(given, list) else [given])))
            limits.check_cells(len(series.get("events") or ()) * len(_NAMES), log)
            yield from (_fews_row(event, header) for event in series.get("events") or ())
            continue
        variable = series["variable"]
        _note(header, "siteCode", cell_text(series["sourceInfo"]["siteCode"][0]["value"]))
        _note(header, "variableCode", cell_text(variable["variableCode"][0]["value"]))
        _note(header, "unitCode", cell_text(variable.get("unit", {}).get("unitCode")))
        _note(header, "noDataValue", cell_text(variable.get("noDataValue")))
        for option in variable.get("options", {}).get("option", ()):
            _note(header, "option", cell_text(option.get("optionCode")))
        for number, block in enumerate(series["values"], 1):
            if number > 1:
                _note(header, "option", f"sensor {number}")
            for point in block["value"]:
                flags = " ".join(map(cell_text, point.get("qualifiers") or ()))
                yield _row(cell_text(point["dateTime"]), cell_text(point.get("value")), flags, header)
