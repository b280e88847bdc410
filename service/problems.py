"""The one place where errors become HTTP: RFC 9457 documents, or the Open Inference Protocol's own form."""

from __future__ import annotations

import traceback
from http import HTTPStatus

import orjson
from pydantic import BaseModel, Field, ValidationError

from forebay.errors import (
    ArchiveError,
    ForebayError,
    NotFoundError,
    RecordsError,
    StoreError,
    TooLargeError,
    UnknownModelError,
)
from model_store import UNUSABLE
from service import logs
from service.budget import BusyError
from service.exchange import Exchange, RefusalError, Reply

PROBLEM = "application/problem+json"


class Setting(BaseModel):
    """A setting of the reader that would settle a doubt about a file."""

    key: str = Field(description="Its key in `records`.")
    choices: list[str | bool | list[str]] = Field(description="Values to choose from, or an example of one.")
    phrase: str = Field(description="The words that name it in the message.")


class DoubtError(RecordsError):
    def __init__(self, message: str, settings: list[Setting]) -> None:
        super().__init__(message)
        self.settings = settings


class Problem(BaseModel):
    type: str = "about:blank"
    title: str
    status: int
    detail: str = Field(description="The cause, with the field that holds it.")
    field: str | None = Field(None, description="The dotted path of that field, when one can be named.")
    settings: list[Setting] = Field([], description="For a file of records: those that the detail names.")
    request_id: str


def reply_to(error: Exception, exchange: Exchange) -> Reply:
    status, detail = _explain(error, exchange)
    # The frames hold the request's memory, and a cycle would keep them until the collector next came by.
    traceback.clear_frames(error.__traceback__)
    detail = detail.encode(errors="replace").decode()
    headers = list(error.headers) if isinstance(error, RefusalError) else []
    if status == 503:
        headers.append((b"retry-after", b"1"))
    if exchange.path.startswith("/v2"):
        return Reply(orjson.dumps({"error": detail}), status=400 if status == 422 else status, headers=headers)
    title = "Client Closed Request" if status == 499 else HTTPStatus(status).phrase
    problem = {"type": "about:blank", "title": title, "status": status, "detail": detail, "request_id": exchange.id}
    if isinstance(error, DoubtError) and error.settings:
        problem["settings"] = [setting.model_dump() for setting in error.settings]
    field = "model" if isinstance(error, UnknownModelError) else getattr(error, "field", None)
    return Reply(orjson.dumps(problem | {"field": field} if field else problem), PROBLEM, status, headers)


def note_cut_short(error: Exception, exchange: Exchange) -> None:
    """An answer that has begun cannot become a problem document. Its caller sees a broken connection."""
    exchange.status, _ = _explain(error, exchange)
    traceback.clear_frames(error.__traceback__)


def _explain(error: Exception, exchange: Exchange) -> tuple[int, str]:
    if isinstance(error, RefusalError):
        return error.status, str(error)
    if isinstance(error, BusyError):
        return 503, str(error)
    if isinstance(error, TooLargeError) and error.field is None:
        return 413, str(error)
    if isinstance(error, UnknownModelError):
        return 404, f"model: {error}"
    if isinstance(error, NotFoundError):
        return 404, str(error)
    if isinstance(error, ArchiveError):
        logs.write("error", "archive failed", request_id=exchange.id, error=str(error))
        return 503, "the archive cannot be read; the service's log has the cause"
    if isinstance(error, UNUSABLE):
        return 503, str(error)
    if isinstance(error, StoreError):
        # Where the store lies is the operator's business, and is in the log.
        logs.write("error", "store failed", request_id=exchange.id, error=str(error))
        return 503, "the model store cannot be reached; versions that are already loaded still answer"
    if isinstance(error, ForebayError):
        return 422, str(error)
    if isinstance(error, ValidationError) and all(fault["type"] == "finite_number" for fault in error.errors()):
        logs.write("warning", "answer not finite", request_id=exchange.id, model=exchange.model)
        return 422, "the request's numbers are so far outside the training range that the answer is not finite"
    logs.write("error", "request failed", request_id=exchange.id, error="".join(traceback.format_exception(error)))
    return 500, "the service failed; its log has the cause under this request's id"
