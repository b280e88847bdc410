"""How far an output can be trusted. Times are monotonic seconds, given by the caller."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from datetime import datetime

from service.scada.outputs import Picked


@dataclass(frozen=True)
class Tag:
    """What clients see. `status` is the name of an OPC UA status code."""

    value: float | None = None
    status: str = "BadWaitingForInitialData"
    time: datetime | None = None
    unit: str = ""
    model: str = ""
    reason: str = ""
    warnings: str = ""

    @property
    def quality(self) -> str:
        return re.split(r"(?<=.)(?=[A-Z])", self.status, maxsplit=1)[0]


@dataclass(frozen=True)
class Result:
    """An answer is as old as the inputs that it was made from, however late it came."""

    outputs: dict[str, Picked]
    model: str
    read_at: float
    time: datetime
    doubt: str = ""
    warnings: str = ""


class Standing:
    """A forecast's last result, and all that has happened since."""

    def __init__(self, uncertain_after_s: float, bad_after_s: float) -> None:
        self._uncertain_after_s, self._bad_after_s = uncertain_after_s, bad_after_s
        self.result: Result | None = None
        # Why the inputs are Uncertain now, and why the service last gave no answer.
        self.doubt = self.silence = ""
        self._break = ""
        self._broken_at = -math.inf

    def interrupt(self, reason: str, at: float = -math.inf) -> None:
        """The last result is no longer fresh. Nor is one still on its way, if its inputs were read until `at`."""
        self._break, self._broken_at = reason, max(at, self._broken_at)

    def accept(self, result: Result) -> None:
        self.result, self.silence = result, ""
        if result.read_at > self._broken_at:
            self._break = ""

    def tag(self, output: str, now: float) -> Tag:
        result, cause = self.result, "; ".join(filter(None, (self._break, self.silence)))
        if result is None:
            return Tag(reason=cause or "there is no answer yet")
        picked, age = result.outputs[output], now - result.read_at
        if age >= self._bad_after_s:
            return Tag(None, "BadNoCommunication", None, picked.unit, result.model, cause or "no answer came in time")
        if picked.value is None:
            return Tag(None, "BadConfigurationError", None, picked.unit, result.model, picked.fault)
        if self._break or age >= self._uncertain_after_s:
            status, reason = "UncertainLastUsableValue", cause or "no answer came in time"
        elif self.doubt or result.doubt:
            status, reason = "UncertainSubNormal", self.doubt or result.doubt
        elif picked.extrapolated:
            status, reason = "UncertainEngineeringUnitsExceeded", "the model extrapolates beyond its training"
        else:
            status, reason = "Good", ""
        return Tag(picked.value, status, result.time, picked.unit, result.model, reason, result.warnings)
