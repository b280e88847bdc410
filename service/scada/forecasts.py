"""One forecast: its request from a snapshot of the plant, its answer, and when to ask again."""

from __future__ import annotations

import math
import random
import time
from dataclasses import replace
from datetime import timedelta
from typing import Any

from forebay.client.backoff import Backoff
from forebay.errors import ForebayError
from service.scada import pointers
from service.scada.asking import RefusedError, Service, SilenceError
from service.scada.config import Config, ForecastConfig
from service.scada.history import History
from service.scada.inputs import Reading
from service.scada.plant import Snapshot
from service.scada.quality import Result, Standing, Tag
from service.scada.templates import filled

# A faulty day of a history makes tags Uncertain for this long.
_REMEMBERED = timedelta(days=14)


class Forecast:
    def __init__(self, own: ForecastConfig, config: Config, histories: dict[str, History]) -> None:
        self.name, self.config = own.name, own
        self.standing = Standing(*config.limits)
        self._history = histories[own.history] if own.history else None
        self._zone, self._poll_s = config.zone, config.poll_s
        # Early by a poll and a tenth, so that a change is read, answered and shown within one interval.
        self._period_s = 0.9 * config.interval_s - config.poll_s
        self._backoff = Backoff(self._period_s)
        self._due = -math.inf
        self._snapshot = Snapshot()
        self.values: dict[str, Any] = {}
        self.fault = "the plant has not been read yet" if own.inputs or own.history else ""

    def observe(self, snapshot: Snapshot) -> None:
        inputs = {pointer: given.converted(snapshot[given.node]) for pointer, given in self.config.inputs.items()}
        readings: list[Reading] = list(inputs.values())
        if self._history:
            readings += [*self._history.readings(snapshot).values(), Reading(doubt=self._history.doubt(snapshot.time))]
        self._snapshot, self.values = snapshot, {pointer: reading.value for pointer, reading in inputs.items()}
        was_faulty, self.fault = self.fault, next((reading.fault for reading in readings if reading.fault), "")
        self.standing.doubt = next((reading.doubt for reading in readings if reading.doubt), "")
        if self.fault:
            self.standing.interrupt(self.fault, snapshot.read_at)
            self._due = -math.inf
        elif was_faulty:
            self.standing.interrupt("the present inputs have no answer yet")

    def is_due(self, now: float) -> bool:
        return not self.fault and now >= self._due

    async def ask(self, service: Service) -> str:
        """Ask about the latest usable inputs. The outcome is `answered`, `refused` or `silent`."""
        # A forecast that reads nothing from the plant is as fresh as its request.
        snapshot = self._snapshot if self.config.inputs or self._history else Snapshot()
        doubt = self.standing.doubt
        # All are asked together at the start and after an outage. A shorter first period spreads them out again.
        share = random.random() if self._due == -math.inf else 1.0
        self._due = max(snapshot.read_at, time.monotonic() - self._poll_s) + share * self._period_s
        try:
            answer = await service.answer(self.config.route, self._request(snapshot))
            outputs = {name: output.pick(answer) for name, output in self.config.outputs.items()}
            model = "{name}:{version}".format_map(answer["model"]) if "model" in answer else ""
            warnings = "; ".join(answer.get("warnings", []))
            doubt = doubt or self._data_issue(answer, snapshot)
        except Exception as error:  # whatever goes wrong with one forecast, the others go on
            self._due = time.monotonic() + self._backoff.wait_s()
            if isinstance(error, SilenceError):
                self.standing.silence = str(error)
                return "silent"
            # The last number is known not to answer the present inputs, so there is no limit to wait for.
            self.standing.silence = ""
            self.standing.interrupt(str(error) if isinstance(error, ForebayError) else repr(error))
            return "refused"
        self._backoff.reset()
        self.standing.accept(Result(outputs, model, snapshot.read_at, snapshot.time, doubt, warnings))
        return "answered"

    def tags(self, now: float) -> dict[str, Tag]:
        found = {}
        for name, output in self.config.outputs.items():
            tag = self.standing.tag(name, now)
            found[f"{self.name}.{name}"] = tag if tag.unit or not output.unit else replace(tag, unit=output.unit)
        return found

    def _data_issue(self, answer: dict[str, Any], snapshot: Snapshot) -> str:
        """The first data issue that bears on the present. A history keeps a fault for years after it was mended."""
        since = f"{snapshot.time - _REMEMBERED:%Y-%m-%d}" if self._history else ""
        for issue in answer.get("data_issues", []):
            # A weather forecast that runs past the model's horizon is no fault of the plant's.
            if (issue["code"], issue["field"]) == ("surplus", "drivers"):
                continue
            if issue["code"] in ("stale", "unit") or not since or (issue["time"] or "") >= since:
                return f"data issue ({issue['code']}): {issue['detail']}"
        return ""

    def _request(self, snapshot: Snapshot) -> dict[str, Any]:
        request: dict[str, Any] = filled(self.config.request, snapshot.time.astimezone(self._zone))
        if self._history and self.config.route.endswith("/quality/forecast"):
            # Drivers that the configuration gives stand before those of the records.
            fields = self._history.ahead(snapshot.time)
            request = fields | request | {"history": fields["history"]}
        elif self._history:
            request["history"] = self._history.table(snapshot.time)
        try:
            for pointer, value in self.values.items():
                pointers.put(request, pointer, value)
        except ValueError as error:
            raise RefusedError(str(error)) from None
        return request
