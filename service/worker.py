"""One worker process: its parts, wired together."""

from __future__ import annotations

import gc
import os
import signal
import sys
import threading
import time
import traceback
from functools import partial

import psutil
import torch
from threadpoolctl import threadpool_limits

from forebay.archive.board import Board
from forebay.archive.database import Archive
from forebay.core.devices import pick_device
from forebay.kinds import all_routes
from model_store import ModelStore
from service import heap, logs, metrics
from service.answering import Answerer
from service.api import build_api
from service.gateway import Gateway
from service.pooling import Pool
from service.registry import Registry
from service.settings import ServiceSettings


class Worker:
    def __init__(self, settings: ServiceSettings) -> None:
        heap.share_between_threads()
        logs.start()
        self._pool = Pool()
        routes = all_routes()
        threads = int(os.environ.get("OMP_NUM_THREADS", "1"))
        torch.set_num_threads(threads)
        threadpool_limits(threads)
        # The loop gives up the interpreter at every read and write, and by default a busy thread keeps it for 5 ms.
        sys.setswitchinterval(0.0005)
        self._registry = Registry(ModelStore(settings.store), pick_device(settings.device), settings.model_memory_mb)
        answerer = Answerer(self._registry, settings)
        api = build_api(self._registry, answerer, routes, Board(Archive()), self._pool)
        self.gateway = Gateway(settings, answerer.handlers(routes), api)
        self._interval = settings.reload_interval_s
        for job in (
            self._follow_store,
            self._watch,
            self._share_metrics,
            partial(heap.keep_trimming, self.gateway.budget.freed),
        ):
            threading.Thread(target=job, daemon=True).start()

    def stop(self) -> None:
        logs.flush()

    def _follow_store(self) -> None:
        while True:
            pause = self._interval
            try:
                pause = max(pause, self._round())
            except Exception:  # were this thread to end, promotions would be missed in silence
                logs.write("error", "reload failed", error=traceback.format_exc())
            time.sleep(pause)

    def _round(self) -> float:
        """Returns the least pause: with a thousand aliases, following them must not take the worker's time."""
        if self._registry.ready:
            started = time.thread_time() + self._registry.spent
            self._registry.refresh()
            return min(20 * (time.thread_time() + self._registry.spent - started), 10)
        self._registry.preload()
        if self._registry.ready:
            # What is loaded by now stays, so the collector need not walk it again and again.
            gc.collect()
            gc.freeze()
        return 0

    def _share_metrics(self) -> None:
        while True:
            started = time.thread_time()
            self._pool.share()
            # With a thousand models a copy takes a while, and must not take the worker's time.
            time.sleep(max(0.5, 100 * (time.thread_time() - started)))

    def _watch(self) -> None:
        # `forebay serve` passes its id, as it may die before this worker has finished its imports.
        supervisor = int(os.environ.get("_FOREBAY_SUPERVISOR", os.getppid()))
        while os.getppid() == supervisor or os.name != "posix":
            self._registry.note_silence(self._interval + 30)
            metrics.MEMORY.set(psutil.Process().memory_info().rss)
            metrics.RESERVED.set(self.gateway.budget.held)
            time.sleep(0.5)
        # The supervisor was killed outright, and nobody else will stop this worker.
        os.kill(os.getpid(), signal.SIGTERM)
