"""Threads for long work, with a bounded queue. Work stops when its deadline passes or its caller leaves."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from time import perf_counter
from typing import TypeVar

from forebay.core.memory import granted_by
from forebay.core.stopping import checkpoint, stop_when
from service.budget import Claim
from service.exchange import Exchange, RefusalError
from service.metrics import QUEUE_WAIT, STOPPED, labelled

T = TypeVar("T")


class Lane:
    def __init__(self, name: str, *, threads: int, queue: int, deadline_s: float) -> None:
        self._name = name
        self._pool = ThreadPoolExecutor(threads, thread_name_prefix=name)
        self._room = threads + queue
        self._deadline = deadline_s

    def admit(self) -> None:
        if self._room <= 0:
            raise RefusalError(503, f"the {self._name} queue is full; try again shortly")

    async def run(self, work: Callable[[], T], exchange: Exchange) -> T:
        self.admit()
        queued, unwanted = perf_counter(), False

        def guarded() -> T:
            labelled(QUEUE_WAIT, self._name).observe(perf_counter() - queued)
            with stop_when(lambda: unwanted), granted_by(exchange.claim.hold):
                checkpoint()
                return work()

        # A place and the memory are held until the thread is done with them, whether or not anybody still waits.
        self._room -= 1
        exchange.claim.join()
        result = asyncio.get_running_loop().run_in_executor(self._pool, guarded)
        result.add_done_callback(partial(self._free, exchange.claim))
        leaving = asyncio.ensure_future(exchange.caller_leaves())
        try:
            left = exchange.timed_from + self._deadline - perf_counter()
            await asyncio.wait((result, leaving), timeout=left, return_when=asyncio.FIRST_COMPLETED)
            if result.done():
                return result.result()
            labelled(STOPPED, "caller left" if leaving.done() else "deadline").inc()
            if leaving.done():
                raise RefusalError(499, "the caller left")
            raise RefusalError(503, f"no answer within the deadline of {self._deadline:g} s; ask for less, or later")
        finally:
            unwanted = True
            leaving.cancel()

    def _free(self, claim: Claim, result: asyncio.Future[T]) -> None:
        claim.leave()
        self._room += 1
        if not result.cancelled():
            result.exception()  # marks it as seen, when the caller is gone
