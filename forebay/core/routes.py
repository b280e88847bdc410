"""How a kind declares its questions. The service and `forebay predict` both answer through these objects."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date
from difflib import get_close_matches
from functools import cached_property
from typing import Any, TypeVar, cast

import orjson
import pandas as pd
from pydantic import BaseModel, ValidationError

from forebay.core.large_json import json_pieces, parse_large
from forebay.core.models import Model
from forebay.core.questions import Answer, Question
from forebay.core.specs import Spec
from forebay.core.validation import describe, faults
from forebay.errors import InputError
from forebay.records import Source

BodyT = TypeVar("BodyT", bound=BaseModel)
# Beyond so many bytes, a body's values are counted before it is parsed.
LARGE_BODY = 2**17


def parse_json(form: type[BodyT], body: bytes | str) -> BodyT:
    """A body as a question. A fault raises `InputError`, which names its field."""
    try:
        if len(body) <= LARGE_BODY:
            return form.model_validate_json(body)
        return cast(BodyT, parse_large(form, body.encode(errors="surrogatepass") if isinstance(body, str) else body))
    except ValidationError as error:
        field, complaint = faults(error)[0]
        close = get_close_matches(field, form.model_fields, n=1) if complaint == "unknown key" else []
        refusal = InputError(describe(error) + (f". Did you mean {close[0]!r}?" if close and "." not in field else ""))
        refusal.field = field or None
    # Raised out here it holds no trace of pydantic's error, which holds the whole body, and once raised it is let go.
    try:
        raise refusal
    finally:
        del refusal


def only_file(paths: list[Source]) -> Source:
    """For a kind whose records are rows, which cannot be joined on time."""
    if len(paths) > 1:
        raise InputError("this kind of model predicts from one file at a time")
    return paths[0]


@dataclass(frozen=True, kw_only=True)
class Route:
    path: str
    summary: str
    question: type[Question]
    answer: type[Answer]
    # The answer's numbers as one table, for `Accept: text/csv` and `forebay predict --csv`.
    as_table: Callable[[Any], pd.DataFrame]
    # As `Kind.ask_records`, for a route that makes another request of the same records.
    ask_records: Callable[[Any, list[Source], date | None], dict[str, Any]] | None = None

    @cached_property
    def kind(self) -> str:
        """The middle of the path, such as `storage`."""
        return self.path.split("/")[2]

    @cached_property
    def name(self) -> str:
        """The last part of the path, such as `safe-withdrawal`."""
        return self.path.rsplit("/", 1)[1]

    def with_table(self, answer: Answer) -> bytes:
        """JSON of the whole `answer`, and of its `table` as a list of `[column name, values]`."""
        return b"".join(self.pieces_with_table(answer))

    def pieces_with_table(self, answer: Answer) -> Iterator[bytes]:
        """The bytes of `with_table`, a piece at a time."""
        table = self.as_table(answer)
        yield b'{"answer":'
        yield from json_pieces(answer)
        yield b',"table":['
        for place, (name, values) in enumerate(table.items()):
            yield b"," * (place > 0) + orjson.dumps((str(name), values.tolist()), default=str)
        yield b"]}"

    def parse(self, body: bytes | str) -> Question:
        """A JSON body as this route's question."""
        return parse_json(self.question, body)

    def check_kind(self, model: Model[Any]) -> None:
        """Refuses a model of another kind."""
        if model.spec.kind != self.kind:
            message = f"{model.spec.name} is a model of kind {model.spec.kind}, and {self.path} needs kind {self.kind}"
            raise InputError(message, "model")

    def respond(self, model: Model[Any], question: Question) -> Answer:
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class BatchedRoute(Route):
    """Quick predictions. `prepare` checks one question and raises for it alone; `answer_all` is one forward pass."""

    prepare: Callable[[Any, Any], Any]
    answer_all: Callable[[Any, list[Any]], list[Any]]

    def respond(self, model: Model[Any], question: Question) -> Answer:
        answer: Answer = self.answer_all(model, [self.prepare(model, question)])[0]
        return answer


@dataclass(frozen=True, kw_only=True)
class SimulationRoute(Route):
    """Longer work for one question. It checks its limits first, and calls `stopping.checkpoint` between chunks."""

    simulate: Callable[[Any, Any], Answer]

    def respond(self, model: Model[Any], question: Question) -> Answer:
        return self.simulate(model, question)


@dataclass(frozen=True, kw_only=True)
class Kind:
    spec: type[Spec]
    model: type[Model[Any]]
    routes: tuple[Route, ...]
    # The body (less `model`) that asks the first route about files of records, from a date on if one is given.
    ask_records: Callable[[Any, list[Source], date | None], dict[str, Any]] | None = None
    # What such a body starts from, in a few words: whoever gives only a file has not seen it.
    started_from: Callable[[dict[str, Any]], str] | None = None
    # Likewise the fields that give records as the flows to come, for a kind whose requests take `flows`.
    ask_flows: Callable[[Any, list[Source], date | None], dict[str, Any]] | None = None
