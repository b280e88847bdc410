"""The running bridge: it reads the plant, asks the service, and keeps the tags true."""

from __future__ import annotations

import asyncio
import logging
import signal
import time
from collections import Counter
from collections.abc import Callable, Coroutine
from contextlib import AsyncExitStack, suppress
from datetime import UTC, datetime
from typing import Any

from forebay.errors import ForebayError, StoreError
from service import logs
from service.scada.addresses import bound
from service.scada.asking import Service
from service.scada.board import NAMESPACE, Board
from service.scada.certificates import Credentials
from service.scada.config import OWN, Config
from service.scada.days import Day, DayFile, Key
from service.scada.forecasts import Forecast
from service.scada.history import History, spans
from service.scada.metrics import Metrics
from service.scada.plant import Plant, Snapshot
from service.scada.quality import Tag
from service.scada.server import read_only_server
from service.scada.web import Web, check_keys

_LONGEST_UNSAVED_S = 10.0


def until_stopped(work: Coroutine[Any, Any, None]) -> None:
    """Run `work` until it ends, or SIGTERM or Ctrl-C cancels it."""

    async def main() -> None:
        task = asyncio.ensure_future(work)
        with suppress(NotImplementedError):  # on Windows
            asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, task.cancel)
        await task

    # asyncua logs a traceback for each failed attempt. The bridge says once what is wrong.
    logging.getLogger("asyncua").setLevel(logging.CRITICAL)
    try:
        with suppress(asyncio.CancelledError, KeyboardInterrupt):
            asyncio.run(main())
    except ExceptionGroup as group:
        # Errors that the command line explains must reach it as themselves.
        raise (group.exceptions[0] if len(group.exceptions) == 1 else group) from None


class Bridge:
    def __init__(self, config: Config) -> None:
        check_keys(config)
        self.config = config
        self.credentials = Credentials.of(config)
        self.plant = Plant(config, self.credentials)
        self.service = Service(config)
        self._file, now = DayFile(config.state / "history.sqlite"), datetime.now(UTC)
        self.histories = {
            name: History(name, history, config.zone, self._file, now) for name, history in config.history.items()
        }
        self.forecasts = [Forecast(forecast, config, self.histories) for forecast in config.forecast]
        self._metrics = Metrics()
        self._wake = asyncio.Event()
        self._asking: set[str] = set()
        self._unsaved: dict[Key, Day] = {}
        self._missing_days: dict[str, int] = {}
        self._said: dict[tuple[str, str], dict[str, Any]] = {}
        self._connected = False
        self._started = time.monotonic()

    async def run(self, on_ready: Callable[[Board], None]) -> None:
        """Until it is cancelled. Neither the plant nor the service need be up."""
        config = self.config
        bound(config.listen, "listen").close()
        server = await read_only_server(config.listen, self.credentials if config.encrypts("listen") else None)
        self._board = Board(server, await server.register_namespace(NAMESPACE))
        if self.histories:
            self._file.save({})
            self._count_gaps()
        if self.credentials:
            self._metrics.expiry.labels("own").set(
                self.credentials.identity.certificate.not_valid_after_utc.timestamp()
            )
        await self._board.add(OWN, self._own_tags(time.monotonic()))
        for forecast in self.forecasts:
            await self._board.add(forecast.name, forecast.tags(time.monotonic()))
        async with AsyncExitStack() as stack:
            stack.push_async_callback(self.service.close)
            if config.http:
                web = Web(config, self.credentials, self._board, self._metrics)
                listener = stack.enter_context(bound(config.http, "http"))
            stack.push_async_callback(self._save)
            # If any part fails, all end: a server that outlived its updates would show old numbers as Good.
            async with asyncio.TaskGroup() as tasks, server:
                tasks.create_task(self.plant.follow(self._receive))
                tasks.create_task(self._keep_time(tasks))
                if self.histories:
                    tasks.create_task(self._keep_histories())
                if config.http:
                    tasks.create_task(web.serve([listener]))
                on_ready(self._board)
                await asyncio.Event().wait()

    def _receive(self, snapshot: Snapshot) -> None:
        self._connected = not snapshot.fault
        self._say("plant", "", bool(snapshot.fault), connected=self._connected, reason=snapshot.fault)
        for history in self.histories.values():
            history.add(snapshot)
        for forecast in self.forecasts:
            forecast.observe(snapshot)
        self._wake.set()

    async def _keep_time(self, tasks: asyncio.TaskGroup) -> None:
        """Runs after each poll, and as often without one: tags must age while the plant or the service hangs."""
        while True:
            self._wake.clear()
            now, qualities = time.monotonic(), Counter[str]()
            for forecast in self.forecasts:
                if forecast.name not in self._asking and forecast.is_due(now):
                    self._asking.add(forecast.name)
                    tasks.create_task(self._ask(forecast))
                qualities.update(tag.quality for tag in await self._show(forecast))
                result = forecast.standing.result
                self._metrics.age.labels(forecast.name).set(now - (result.read_at if result else self._started))
            for quality in ("Good", "Uncertain", "Bad"):
                self._metrics.outputs.labels(quality).set(qualities[quality])
            self._metrics.plant_connected.set(self._connected)
            await self._board.show(self._own_tags(now))
            with suppress(TimeoutError):
                async with asyncio.timeout(self.config.poll_s * (1.1 if self._connected else 1)):
                    await self._wake.wait()

    async def _ask(self, forecast: Forecast) -> None:
        async with self.service.turn():
            # Its inputs may have failed while it waited.
            if not forecast.fault:
                with self._metrics.latency.time():
                    outcome = await forecast.ask(self.service)
                self._metrics.requests.labels(forecast.name, outcome).inc()
        self._asking.remove(forecast.name)
        await self._show(forecast)

    async def _show(self, forecast: Forecast) -> list[Tag]:
        tags = forecast.tags(time.monotonic())
        await self._board.show(tags)
        statuses = sorted({tag.status for tag in tags.values()})
        reasons = sorted({tag.reason or forecast.standing.silence for tag in tags.values()} - {""})
        self._say("forecast", forecast.name, bool(reasons), statuses=statuses, reasons=reasons)
        return list(tags.values())

    def _own_tags(self, now: float) -> dict[str, Tag]:
        values = {"heartbeat": (int(now - self._started), "s"), "plant_connected": (int(self._connected), "")}
        values |= {f"{name}.missing_days": (days, "d") for name, days in self._missing_days.items()}
        moment = datetime.now(UTC)
        return {f"{OWN}.{name}": Tag(float(value), "Good", moment, unit) for name, (value, unit) in values.items()}

    async def _keep_histories(self) -> None:
        while True:
            await asyncio.sleep(min(self.config.interval_s, _LONGEST_UNSAVED_S))
            await self._save()
            for name, history in self.histories.items():
                try:
                    if await asyncio.to_thread(history.read_records):
                        logs.write("info", "records read", name=name, notes=history.notes)
                except (ForebayError, OSError) as error:
                    logs.write("error", "records unreadable; the earlier ones stay", name=name, reason=str(error))
            self._count_gaps()

    async def _save(self) -> None:
        for history in self.histories.values():
            self._unsaved |= history.take_unsaved()
        if not self._unsaved:
            return
        fault = ""
        try:
            await asyncio.to_thread(self._file.save, dict(self._unsaved))
            self._unsaved = {}
        except StoreError as error:
            fault = str(error)
        self._metrics.history_saved.set(not fault)
        self._say("history file", "", bool(fault), saved=not fault, reason=fault)

    def _count_gaps(self) -> None:
        for name, history in self.histories.items():
            gaps = history.gaps(datetime.now(UTC))
            self._missing_days[name] = len(gaps)
            self._metrics.missing_days.labels(name).set(len(gaps))
            self._say("history", name, bool(gaps), missing_days=len(gaps), gaps=spans(gaps))

    def _say(self, event: str, name: str, wrong: bool, **fields: Any) -> None:
        """Log a state when it changes, not each time that it is seen."""
        if self._said.get((event, name)) != fields:
            self._said[event, name] = fields
            logs.write("warning" if wrong else "info", event, **({"name": name} if name else {}), **fields)
