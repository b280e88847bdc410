"""One worker process: its parts, wired together."""

from __future__ import annotations

import gc
import os
import signal
import sys
import threading

import torch
from threadpoolctl import threadpool_limits

from forebay.devices import pick_device
from forebay.kinds import all_routes
from model_store import ModelStore
from service import logs, metrics
from service.answering import Answerer
from service.api import build_api
from service.gateway import Gateway
from service.registry import Registry
from service.settings import ServiceSettings


class Worker:
    def __init__(self, settings: ServiceSettings) -> None:
        logs.start()
        metrics.forget_dead_workers()
        routes = all_routes()
        threads = int(os.environ.get("OMP_NUM_THREADS", "1"))
        torch.set_num_threads(threads)
        threadpool_limits(threads)
        # The loop gives up the interpreter at every read and write, and by default a busy thread keeps it for 5 ms.
        sys.setswitchinterval(0.0005)
        self._registry = Registry(ModelStore(settings.store), pick_device(settings.device), settings.model_memory_mb)
        answerer = Answerer(self._registry, settings)
        self.gateway = Gateway(settings, answerer.handlers(routes), build_api(self._registry, answerer, routes))
        self._stopping = threading.Event()
        threading.Thread(target=self._watch, args=(settings.reload_interval_s,), daemon=True).start()

    def stop(self) -> None:
        self._stopping.set()
        logs.flush()

    def _watch(self, interval: float) -> None:
        supervisor = os.getppid()
        pause = 0.0
        while not self._stopping.wait(pause):
            if os.getppid() != supervisor:  # it was killed outright, and nobody else will stop this worker
                os.kill(os.getpid(), signal.SIGTERM)
                return
            was_ready = self._registry.ready
            # With a thousand aliases a round takes a while, and it must not take the worker's time.
            pause = max(interval, 10 * self._registry.refresh()) if was_ready else interval
            if not was_ready and self._registry.preload():
                # What is loaded by now stays, so the collector need not walk it again and again.
                gc.collect()
                gc.freeze()
