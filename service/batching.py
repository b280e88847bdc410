"""Predictions that arrive together share a forward pass. There is no timer: nobody waits for company."""

from __future__ import annotations

import asyncio
from collections import deque
from time import perf_counter, thread_time
from typing import Any, NamedTuple

from forebay.core.memory import granted_by
from forebay.core.models import Model
from forebay.core.questions import Answer, Question
from forebay.core.routes import BatchedRoute
from service.budget import Claim
from service.exchange import RefusalError
from service.long_passes import PreparedQuestion
from service.metrics import BATCH_SIZE, QUEUE_WAIT, labelled

_Awaited = tuple[Any, "asyncio.Future[Answer | PreparedQuestion]"]
# One turn of the event loop takes only so much from the queue, so that probes are answered between turns.
_TURN_REQUESTS, _TURN_S = 128, 0.05
# Beyond this many requests, a larger pass saves little for each.
_ENOUGH = 32
_LONGEST_WAIT_S = 5.0
# A request takes another place in the queue for each so many bytes of its body: two years of history take about six.
_BYTES_A_PLACE = 4096
# An answer that reserves more than this, some 50 cases, is too long a pass for the event loop.
_QUICK_ANSWER = 2**17


class _Waiting(NamedTuple):
    route: BatchedRoute
    model: Model[Any]
    question: Question
    claim: Claim
    places: int
    answer: asyncio.Future[Answer | PreparedQuestion]
    since: float


def prepare(route: BatchedRoute, model: Model[Any], question: Question, claim: Claim) -> PreparedQuestion:
    """Check one question. What it reserves meanwhile tells how long its pass will be."""
    before = claim.size
    with granted_by(claim.hold):
        inputs = route.prepare(model, question)
    return PreparedQuestion(route, model, inputs, claim.size - before)


class Batcher:
    def __init__(self, limit: int) -> None:
        self._limit, self._places = limit, 0
        self._queue: deque[_Waiting] = deque()
        # Processor seconds a request in each route's last pass. Kinds differ a hundredfold.
        self._costs: dict[str, float] = {}

    def admit(self) -> None:
        """Call before parsing: a refusal should cost as little as it can."""
        queue = self._queue
        if self._places >= self._limit or (len(queue) > _ENOUGH and perf_counter() - queue[0].since > _LONGEST_WAIT_S):
            raise RefusalError(503, "the predictions queue is full; try again shortly")

    def submit(
        self, route: BatchedRoute, model: Model[Any], question: Question, claim: Claim, body_bytes: int
    ) -> asyncio.Future[Answer | PreparedQuestion]:
        """The answer; or, if its pass turns out to be a long one, the prepared question for `LongPasses`."""
        loop = asyncio.get_running_loop()
        if not self._queue:
            loop.call_soon(self._turn, 0)
        answer: asyncio.Future[Answer | PreparedQuestion] = loop.create_future()
        places = 1 + body_bytes // _BYTES_A_PLACE
        self._places += places
        self._queue.append(_Waiting(route, model, question, claim, places, answer, perf_counter()))
        return answer

    def _turn(self, seen: int) -> None:
        # While the queue grows, more requests are one turn of the loop behind, and worth that turn.
        if not seen < len(self._queue) < min(_ENOUGH, self._limit):
            labelled(QUEUE_WAIT, "predictions").observe(perf_counter() - self._queue[0].since)
            for route, model, callers in self._take():
                BATCH_SIZE.observe(len(callers))
                started = thread_time()
                _answer(route, model, callers)
                self._costs[route.path] = (thread_time() - started) / len(callers)
        if self._queue:
            asyncio.get_running_loop().call_soon(self._turn, len(self._queue))

    def _take(self) -> list[tuple[BatchedRoute, Model[Any], list[_Awaited]]]:
        """This turn's requests, prepared, by route and model."""
        batches: dict[tuple[int, int], tuple[BatchedRoute, Model[Any], list[_Awaited]]] = {}
        end = thread_time() + _TURN_S
        for _ in range(min(len(self._queue), _TURN_REQUESTS)):
            route, model, question, claim, places, answer, _since = self._queue.popleft()
            self._places -= places
            if answer.done():
                continue
            try:
                prepared = prepare(route, model, question, claim)
                if prepared.size > _QUICK_ANSWER:
                    answer.set_result(prepared)
                else:
                    batches.setdefault((id(route), id(model)), (route, model, []))[2].append((prepared.inputs, answer))
            except Exception as error:
                answer.set_exception(error)
            end -= self._costs.get(route.path, _TURN_S / _ENOUGH)
            if thread_time() > end:
                break
        return list(batches.values())


def _answer(route: BatchedRoute, model: Model[Any], callers: list[_Awaited]) -> None:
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
