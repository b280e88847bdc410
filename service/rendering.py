"""An answer as JSON or CSV. A large one comes in pieces, which are sent while the rest is still being written."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator
from functools import partial

from forebay.client.results import WITH_TABLE
from forebay.core.large_json import FEW, json_pieces
from forebay.core.questions import Answer
from forebay.core.routes import Route
from forebay.records.writing import csv_pieces
from service.exchange import JSON, PIECE, Headers, Reply

_WITH_TABLE = WITH_TABLE.encode()
# Proxies commonly allow 4 kB for all the headers of an answer.
_LONGEST_HEADER, _LONGEST_ISSUES = 2000, 1200
# Up to so many bytes an answer is sent whole, with its length.
_WHOLE = 4 * PIECE


def renderer(route: Route, accept: bytes) -> Callable[[Answer], Reply]:
    if _WITH_TABLE in accept:
        return lambda answer: _reply(route.pieces_with_table(answer), WITH_TABLE)
    wants_csv = b"text/csv" in accept and b"application/json" not in accept.partition(b"text/csv")[0]
    return partial(_as_csv, route) if wants_csv else _as_json


def _reply(pieces: Iterator[bytes], media_type: str, headers: Headers = ()) -> Reply:
    first, size = [], 0
    for piece in pieces:
        first.append(piece)
        if (size := size + len(piece)) > _WHOLE:
            return Reply(b"".join(first), media_type, headers=headers, rest=pieces)
    return Reply(b"".join(first), media_type, headers=headers)


def _as_json(answer: Answer) -> Reply:
    fields = vars(answer)
    if len(fields.get("predictions") or fields.get("flows") or ()) > FEW:
        return _reply(json_pieces(answer), JSON)
    return Reply(answer.__pydantic_serializer__.to_json(answer))


def _as_csv(route: Route, answer: Answer) -> Reply:
    """A table has no place for the rest of the answer, so that goes into headers."""
    headers = {"model": f"{answer.model.name}:{answer.model.version}", "seed": vars(answer).get("seed")}
    headers["warnings"] = ascii(" | ".join(answer.warnings))[1:-1][:_LONGEST_HEADER].strip() or None
    headers["data-issues"] = _issues_header(answer) if answer.data_issues else None
    named = [(f"forebay-{name}".encode(), str(value).encode()) for name, value in headers.items() if value is not None]
    return _reply(map(str.encode, csv_pieces(route.as_table(answer))), "text/csv; charset=utf-8", named)


def _issues_header(answer: Answer) -> str:
    """JSON in ASCII, without the sentences. Where not all issues fit, the first of each code are the last to go."""
    issues = [issue.model_dump(exclude={"detail"}) | {"field": issue.field[:60]} for issue in answer.data_issues]
    codes = [issue.code for issue in answer.data_issues]
    kept: list[dict[str, str]] = []
    for place in sorted(range(len(issues)), key=lambda place: codes.index(codes[place]) < place):
        if len(json.dumps([*kept, issues[place]])) > _LONGEST_ISSUES:
            break
        kept.append(issues[place])
    return json.dumps(kept)
