"""`/v1/records/read`: a file of records in, the table that requests take as `history` out."""

from __future__ import annotations

import base64
from typing import Any, Literal

import orjson
from pydantic import BaseModel, Field

from forebay.core.questions import Part
from forebay.core.routes import parse_json
from forebay.errors import InputError, RecordsError
from forebay.records import ReadOptions, read_content
from forebay.records.writing import time_texts

PATH = "/v1/records/read"
_MOST_VALUES = 5_000_000


class Upload(Part):
    name: str = Field(min_length=1, max_length=255, description="The file's name, for messages.")
    content: str = Field(description="The file, in base64.")
    step: Literal["day", "month"] | None = Field(None, description="Aggregate finer readings to this step.")
    records: dict[str, Any] = Field({}, description="Settings for the reader, as in a spec's [records] table.")


class Table(BaseModel):
    history: dict[str, list[str] | list[float | None]] = Field(description="`date`, then a list for each series.")
    notes: list[str]


def read(body: bytes) -> bytes:
    upload = parse_json(Upload, body)
    try:
        content = base64.b64decode("".join(upload.content.split()), validate=True)
    except ValueError:
        raise InputError("it is not valid base64", "content") from None
    try:
        options = parse_json(ReadOptions, orjson.dumps(upload.records))
    except (InputError, TypeError) as error:
        raise InputError(str(error), "records") from None
    try:
        records = read_content(upload.name, content, step=upload.step, options=options)
    except RecordsError as error:
        raise InputError(str(error), "content") from None
    frame = records.frame
    if frame.size > _MOST_VALUES:
        raise InputError(f'it holds {frame.size:,} values, past the limit of {_MOST_VALUES:,}; set "step"', "content")
    if "date" in frame.columns:
        remedy = "rename it, or name it as the time_column"
        raise InputError(
            f"{upload.name} has a series called 'date', which a history keeps for its dates; {remedy}", "content"
        )
    history = {str(name): frame[name].tolist() for name in frame.columns}
    history = {"date": time_texts(frame.index.to_numpy()).tolist()} | history
    # orjson writes NaN as null, which is how a history says "missing".
    return orjson.dumps({"history": history, "notes": records.summary.notes()})
