"""`/v1/records/...`: files of records in; a table, or the request that they make for a model, out."""

from __future__ import annotations

import base64
from datetime import date
from typing import Any, Literal

import numpy as np
import orjson
from pydantic import BaseModel, Field

from forebay.core.memory import reserve
from forebay.core.models import Model
from forebay.core.questions import Part
from forebay.core.routes import parse_json
from forebay.errors import InputError, RecordsError
from forebay.kinds.offline import ask_about_records
from forebay.records import FileContent, FrameSource, ReadOptions, Source, as_uploads, overhearing, read_content
from forebay.records.limits import MOST_COLUMNS
from forebay.records.log import Overheard
from forebay.records.writing import time_texts
from service.problems import DoubtError, Setting

PATH, REQUEST_PATH = "/v1/records/read", "/v1/records/request"
# Memory for each number of the answer, as an array and as text. A time takes as much as three.
_VALUE_BYTES = 40
_MOST_REMARKS = 100


class File(Part):
    name: str = Field(min_length=1, max_length=255, description="The file's name, for messages.")
    content: str = Field(description="The file, in base64.")


class Upload(File):
    step: Literal["day", "month"] | None = Field(None, description="Aggregate finer readings to this step.")
    records: dict[str, Any] = Field({}, description="Settings for the reader, as in a spec's [records] table.")


class UploadedRecords(BaseModel):
    history: dict[str, list[str] | list[float | None]] = Field(description="`date`, then a list for each series.")
    notes: list[str]


class Cells(Part):
    """A table that is already parsed, as text: times in ISO 8601, numbers with a decimal point, and "" for a gap."""

    name: str = Field(min_length=1, max_length=255, description="What messages call the table.")
    columns: list[str] = Field(min_length=1, max_length=MOST_COLUMNS)
    rows: list[list[str]] = Field(min_length=1)


class Asked(Part):
    model: str = Field(max_length=200, description="NAME, NAME@ALIAS or NAME:VERSION.")
    files: list[File | Cells] = Field(min_length=1, max_length=100, description="Records, which are joined on time.")
    route: str | None = Field(None, max_length=100, description="The route to be asked; by default the kind's first.")
    start: date | None = Field(None, description="The first day to answer for, as `forebay predict --start`.")
    prepared: bool = Field(
        False, description="The records have the model's names and units: of its [records], only aggregation applies."
    )
    as_flows: bool = Field(False, description="For a system: the records are the `flows` to run, not today's state.")
    records: dict[str, Any] = Field(
        {}, description="Settings for the reader, in place of those of the spec's [records]."
    )


class Made(BaseModel):
    request: dict[str, Any] = Field(description="The body for that route. Its `model` names the version.")
    notes: list[str] = Field(description="What was read.")
    remarks: list[str] = Field(description="What the reader set aside or assumed.")
    settings: list[Setting] = Field(description="Those that the remarks name.")


# Path, summary, request and answer.
ROUTES: tuple[tuple[str, str, type[BaseModel], type[BaseModel]], ...] = (
    (PATH, "Read a file of records", Upload, UploadedRecords),
    (REQUEST_PATH, "The request that records make for a model", Asked, Made),
)


def make_request(model: Model[Any], label: str, asked: Asked) -> bytes:
    sources = [_source(file, f"files.{place}") for place, file in enumerate(asked.files)]
    options = _options(model.spec.records.model_dump(mode="json") | asked.records) if asked.records else None
    with as_uploads(), overhearing() as heard:
        try:
            request = ask_about_records(
                model,
                sources,
                asked.start,
                asked.route,
                prepared=asked.prepared,
                as_flows=asked.as_flows,
                options=options,
            )
        except RecordsError as error:
            raise DoubtError(str(error), _settings(heard, str(error))) from None
    # Some kinds read a file several times, and an ensemble's traces one by one.
    remarks = [note for one in heard.summaries for note in (*one.remarks, *(found.note() for found in one.findings))]
    # A spec's settings for a column that this request does not need say nothing of the file.
    remarks = [note for note in dict.fromkeys(remarks) if not note.startswith("[records.columns]")][:_MOST_REMARKS]
    made = {
        "request": {"model": label} | request,
        "notes": [
            note for one in heard.summaries[:1] for note in one.notes()[: len(one.series) + 1] if note not in remarks
        ],
        "remarks": remarks,
        "settings": [setting.model_dump() for setting in _settings(heard, "\n".join(remarks))],
    }
    return orjson.dumps(made, option=orjson.OPT_SERIALIZE_NUMPY)


def _settings(heard: Overheard, message: str) -> list[Setting]:
    return [Setting(key=one.key, choices=list(one.choices), phrase=one.phrase) for one in heard.advice_in(message)]


def _options(given: dict[str, Any]) -> ReadOptions:
    try:
        return parse_json(ReadOptions, orjson.dumps(given))
    except (InputError, TypeError) as error:
        raise InputError(str(error), "records") from None


def _source(file: File | Cells, field: str) -> Source:
    if isinstance(file, File):
        return FileContent(file.name, _decoded(file, f"{field}.content"))
    if any(len(row) != len(file.columns) for row in file.rows):
        raise InputError(f"each row needs a cell for each of the {len(file.columns)} columns", f"{field}.rows")
    return FrameSource.of_cells(file.name, file.columns, file.rows)


def _decoded(file: File, field: str) -> bytes:
    try:
        return base64.b64decode("".join(file.content.split()), validate=True)
    except ValueError:
        raise InputError("it is not valid base64", field) from None


def read(body: bytes) -> bytes:
    upload = parse_json(Upload, body)
    content = _decoded(upload, "content")
    options = _options(upload.records)
    try:
        records = read_content(upload.name, content, step=upload.step, options=options)
    except RecordsError as error:
        raise InputError(str(error), "content") from None
    frame = records.frame
    reserve("answer", (frame.size + 3 * len(frame)) * _VALUE_BYTES, "content", 'set "step", or split the file')
    if "date" in frame.columns:
        remedy = "rename it, or name it as the time_column"
        raise InputError(
            f"{upload.name} has a series called 'date', which a history keeps for its dates; {remedy}", "content"
        )
    history = {str(name): np.ascontiguousarray(frame[name]) for name in frame.columns}
    history = {"date": time_texts(frame.index.to_numpy()).tolist()} | history
    # orjson writes NaN as null, which is how a history says "missing".
    return orjson.dumps({"history": history, "notes": records.summary.notes()}, option=orjson.OPT_SERIALIZE_NUMPY)
