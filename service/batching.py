"""Predictions that arrive in one turn of the event loop share a forward pass. Nobody waits for company."""

from __future__ import annotations

import asyncio
from time import perf_counter, thread_time
from typing import Any

from forebay.models import Model
from forebay.questions import Answer, Question
from forebay.routes import BatchedRoute
from service.exchange import RefusalError
from service.metrics import BATCH_SIZE, QUEUE_WAIT, labelled

_Caller = tuple[Any, "asyncio.Future[Answer]"]
# A turn that has spent this long on preparing takes no more, so that probes are answered between turns. It is
# processor time: waiting for a busy neighbour is no reason to refuse anybody.
_TURN_BUDGET_S = 0.1


class Batcher:
    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._waiting: dict[tuple[int, int], tuple[BatchedRoute, Model[Any], list[_Caller]]] = {}
        self._count = 0
        self._opened = self._spent = 0.0

    def admit(self) -> None:
        """Call before parsing: a refusal should cost as little as it can."""
        if self._count >= self._limit or (self._count and thread_time() - self._spent > _TURN_BUDGET_S):
            raise RefusalError(503, "the predictions queue is full; try again shortly")

    def submit(self, route: BatchedRoute, model: Model[Any], question: Question) -> asyncio.Future[Answer]:
        prepared = route.prepare(model, question)
        loop = asyncio.get_running_loop()
        if not self._count:
            self._opened, self._spent = perf_counter(), thread_time()
            loop.call_soon(self._flush)
        self._count += 1
        future: asyncio.Future[Answer] = loop.create_future()
        self._waiting.setdefault((id(route), id(model)), (route, model, []))[2].append((prepared, future))
        return future

    def _flush(self) -> None:
        waiting, self._waiting, self._count = self._waiting, {}, 0
        labelled(QUEUE_WAIT, "predictions").observe(perf_counter() - self._opened)
        for route, model, callers in waiting.values():
            BATCH_SIZE.observe(len(callers))
            _answer(route, model, callers)


def _answer(route: BatchedRoute, model: Model[Any], callers: list[_Caller]) -> None:
    try:
        pairs = list(zip(callers, route.answer_all(model, [prepared for prepared, _ in callers]), strict=True))
    except Exception as error:
        if len(callers) > 1:
            # Halving finds the culprit in a few passes, and only it gets the error.
            _answer(route, model, callers[: len(callers) // 2])
            _answer(route, model, callers[len(callers) // 2 :])
        elif not callers[0][1].done():
            callers[0][1].set_exception(error)
        return
    for (_, future), answer in pairs:
        if not future.done():
            future.set_result(answer)
