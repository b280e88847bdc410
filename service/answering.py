"""From a body to an answer: find the model, and choose where the work runs."""

from __future__ import annotations

import codecs
from collections.abc import Callable
from functools import partial
from typing import Any

from forebay.core.models import Model
from forebay.core.names import Reference
from forebay.core.questions import Answer, Question
from forebay.core.routes import LARGE_BODY, BatchedRoute, Route, parse_json
from forebay.kinds import KINDS, find_kind
from service import uploads
from service.batching import Batcher, prepare
from service.exchange import Exchange, Handler, Reply
from service.lanes import Lane
from service.long_passes import LongPasses, PreparedQuestion
from service.metrics import CASES, DATA_ISSUES, EXTRAPOLATED, labelled
from service.registry import Loaded, Registry
from service.rendering import renderer
from service.settings import ServiceSettings


class Answerer:
    """Small predictions, large ones, each kind's simulations, uploads, the store and the archive have a queue each.

    So none can starve another: an outlook that SCADA waits for never stands behind a planner's system runs.
    """

    def __init__(self, registry: Registry, settings: ServiceSettings) -> None:
        lane = partial(Lane, deadline_s=settings.deadline_s)
        self._registry = registry
        self._batcher = Batcher(settings.prediction_queue)
        self._long_passes = LongPasses()
        budget = {"threads": settings.simulation_threads, "queue": settings.simulation_queue}
        self._simulations = {kind: lane(f"{kind} simulations", **budget) for kind in KINDS}
        self._uploads = lane("uploads", threads=1, queue=16)
        self._large = lane("large requests", threads=2, queue=128)
        self.archive_lane = lane("archive reads", threads=4, queue=256)
        self.store_lane = lane("store reads", threads=4, queue=256)

    def handlers(self, routes: dict[str, Route]) -> dict[str, Handler]:
        handlers: dict[str, Handler] = {path: partial(self._handle, route) for path, route in routes.items()}
        return handlers | {uploads.PATH: self._read_upload, uploads.REQUEST_PATH: self._make_request}

    async def find(self, reference: str, exchange: Exchange) -> Loaded:
        loaded = self._registry.find(reference)
        if loaded is None:
            loaded = await self.store_lane.run(partial(self._registry.load, Reference.parse(reference)), exchange)
        exchange.model, exchange.version = loaded.manifest.name, loaded.manifest.version
        return loaded

    async def answer(
        self, route: Route, parse: Callable[[], Question], render: Callable[[Answer], Reply], exchange: Exchange
    ) -> Reply:
        batched, small = isinstance(route, BatchedRoute), len(exchange.body) <= LARGE_BODY
        lane = self._large if batched else self._simulations[route.kind]
        (self._batcher if batched and small else lane).admit()
        question = parse() if small else await self._large.run(parse, exchange)
        model = (await self.find(question.model, exchange)).model
        route.check_kind(model)
        if not isinstance(question, route.question):
            # In the inference protocol, only the tensors tell which of a kind's batched routes is meant.
            route = next(one for one in find_kind(route.kind).routes if isinstance(question, one.question))
        if isinstance(route, BatchedRoute):
            answer, reply = await self._predict(route, model, question, render, exchange)
        else:
            answer, reply = await lane.run(
                partial(_rendered, partial(route.respond, model, question), render), exchange
            )
        exchange.seed = vars(answer).get("seed")
        outside, cases = answer.extrapolation()
        labelled(CASES, exchange.model).inc(cases)
        extrapolated = labelled(EXTRAPOLATED, exchange.model)  # the series exists from the first answer on
        if outside:
            extrapolated.inc(outside)
        for code in {issue.code for issue in answer.data_issues}:
            labelled(DATA_ISSUES, exchange.model, code).inc()
        return reply

    async def _predict(
        self,
        route: BatchedRoute,
        model: Model[Any],
        question: Question,
        render: Callable[[Answer], Reply],
        exchange: Exchange,
    ) -> tuple[Answer, Reply]:
        """A large body is checked on a thread, and a long pass runs on one. Callers share a pass wherever it runs."""
        if len(exchange.body) <= LARGE_BODY:
            found = await self._batcher.submit(route, model, question, exchange.claim, len(exchange.body))
        else:
            found = await self._large.run(partial(prepare, route, model, question, exchange.claim), exchange)
        if not isinstance(found, PreparedQuestion):
            return found, render(found)
        with self._long_passes.waiting(found):
            return await self._large.run(partial(_rendered, partial(self._long_passes.answer, found), render), exchange)

    async def _handle(self, route: Route, exchange: Exchange) -> Reply:
        render = renderer(route, exchange.headers.get(b"accept", b""))
        return await self.answer(route, partial(route.parse, _text(exchange)), render, exchange)

    async def _read_upload(self, exchange: Exchange) -> Reply:
        return Reply(await self._uploads.run(partial(uploads.read, _text(exchange)), exchange))

    async def _make_request(self, exchange: Exchange) -> Reply:
        asked = await self._uploads.run(partial(parse_json, uploads.Asked, _text(exchange)), exchange)
        loaded = await self.find(asked.model, exchange)
        make = partial(uploads.make_request, loaded.model, loaded.manifest.label, asked)
        return Reply(await self._uploads.run(make, exchange))


def _text(exchange: Exchange) -> bytes:
    """Notepad and PowerShell begin a file with a byte-order mark, which nobody can see in the error that it causes."""
    return exchange.body.removeprefix(codecs.BOM_UTF8)


def _rendered(work: Callable[[], Answer], render: Callable[[Answer], Reply]) -> tuple[Answer, Reply]:
    answer = work()
    return answer, render(answer)
