"""Forward passes that are too long for the event loop. They run on a thread, and callers still share them."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from forebay.core.memory import MEGABYTE
from forebay.core.models import Model
from forebay.core.questions import Answer
from forebay.core.routes import BatchedRoute
from forebay.core.stopping import checkpoint
from service.metrics import BATCH_SIZE

# A pass takes in other callers up to this size, some 25,000 cases. A device is full long before that.
_FULL_PASS = 64 * MEGABYTE
_LOOK_UP_EVERY_S = 0.1


@dataclass(eq=False)
class PreparedQuestion:
    """One caller's checked inputs. `size` is the memory reserved for its answer, which also measures its work."""

    route: BatchedRoute
    model: Model[Any]
    inputs: Any
    size: int
    answer: Answer | None = None
    # A thread is working on it. Once a shared pass has failed, each of its callers goes alone.
    taken: bool = False
    alone: bool = False


class LongPasses:
    """Every caller queues for a thread. The first to get one also answers those who still wait for the same model."""

    def __init__(self) -> None:
        self._waiting: list[PreparedQuestion] = []
        self._changed = threading.Condition()

    @contextmanager
    def waiting(self, caller: PreparedQuestion) -> Iterator[None]:
        """While it queues, another caller's pass may answer it."""
        with self._changed:
            self._waiting.append(caller)
        try:
            yield
        finally:
            with self._changed:
                self._waiting.remove(caller)

    def answer(self, caller: PreparedQuestion) -> Answer:
        """Call on the caller's thread. An error, or a stop, is only ever its own."""
        while batch := self._take(caller):
            BATCH_SIZE.observe(len(batch))
            try:
                answers = caller.route.answer_all(caller.model, [one.inputs for one in batch])
                for one, answer in list(zip(batch, answers, strict=True)):
                    one.answer = answer
            except Exception:
                if len(batch) == 1:
                    raise
            finally:
                with self._changed:
                    for one in batch:
                        one.taken, one.alone = False, True
                    self._changed.notify_all()
        assert caller.answer is not None
        return caller.answer

    def _take(self, caller: PreparedQuestion) -> list[PreparedQuestion]:
        """The caller and its company; nothing once it has its answer."""
        with self._changed:
            while caller.taken:
                checkpoint()
                self._changed.wait(_LOOK_UP_EVERY_S)
            if caller.answer is not None:
                return []
            checkpoint()
            batch, size = [caller], caller.size
            for other in [] if caller.alone else self._waiting:
                free = other is not caller and not (other.taken or other.alone) and size + other.size <= _FULL_PASS
                if free and other.route is caller.route and other.model is caller.model:
                    batch.append(other)
                    size += other.size
            for one in batch:
                one.taken = True
            return batch
