"""A simulated plant, and a bridge from it to the demo's models."""

# asyncua annotates its fields with subclasses of int and str, and takes the plain types.
# mypy: disable-error-code="arg-type"

from __future__ import annotations

import asyncio
import itertools
import json
import math
from collections.abc import Callable
from datetime import UTC, datetime

from asyncua import Server, ua

from forebay.errors import ForebayError, SettingsError
from service.scada.addresses import bound
from service.scada.board import Board
from service.scada.bridge import Bridge
from service.scada.config import Config
from service.scada.server import initialise

_CONFIG = """\
service = {service}
source = "opc.tcp://127.0.0.1:{plant}"
listen = "opc.tcp://127.0.0.1:{listen}"
http = "http://127.0.0.1:{http}"
interval_s = 1
uncertain_after_s = 3
bad_after_s = 6

[[forecast]]
name = "nerang"
route = "/v1/storage/outlook"
request = {{ model = "little-nerang", withdrawal = 60, release = 3, levels = [0.1, 0.5] }}
inputs = {{ "/storage" = "ns=2;s=Dam.Storage" }}
outputs = {{ risk = "/depletion_risk", median = "/weeks/5/quantiles/1" }}
"""
_STORAGE = "Dam.Storage"
_CYCLE_S, _FAILS_AT_S = 30, 21


class SimulatedPlant:
    """An unencrypted server whose tags are `ns=2;s=NAME`."""

    def __init__(self, server: Server) -> None:
        self.server = server

    @classmethod
    async def build(cls, url: str, tags: dict[str, float]) -> SimulatedPlant:
        server = Server()
        server.set_server_name("Simulated plant")
        await initialise(server)
        server.set_endpoint(url)
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        server.set_identity_tokens([ua.AnonymousIdentityToken])
        namespace = await server.register_namespace("urn:forebay:simulated-plant")
        for name, value in tags.items():
            await server.nodes.objects.add_variable(ua.NodeId(name, namespace), f"{namespace}:{name}", value)
        return cls(server)

    async def set(self, name: str, value: float | None) -> None:
        """None is a failed sensor."""
        status = ua.StatusCode(ua.StatusCodes.BadSensorFailure if value is None else ua.StatusCodes.Good)
        data = ua.DataValue(ua.Variant(value), status, SourceTimestamp=datetime.now(UTC))
        await self.server.write_attribute_value(ua.NodeId(name, 2), data)


def config_text(service: str, port: int) -> str:
    return _CONFIG.format(service=json.dumps(service), plant=port, listen=port + 1, http=port + 2)


async def run(config: Config, seconds: int | None, intro: Callable[[], None], say: Callable[[str], None]) -> None:
    bridge = Bridge(config)
    try:
        await bridge.service.get("/v1/models/little-nerang")
    except ForebayError as error:
        raise SettingsError(f"{error}. Start `forebay demo` in another terminal, or name it with --service") from None
    for url in (config.source, config.listen, config.http or ""):
        bound(url, "--port").close()
    plant = await SimulatedPlant.build(config.source, {_STORAGE: _storage(0) or 0.0})
    ready: asyncio.Future[Board] = asyncio.get_running_loop().create_future()
    async with plant.server, asyncio.TaskGroup() as tasks:
        running = tasks.create_task(bridge.run(ready.set_result))
        board = await ready
        intro()
        say(f"{'UTC':8}  {_STORAGE:>11}  {'nerang.median':>13}  {'nerang.risk':>11}  quality")
        for second in itertools.islice(itertools.count(), seconds):
            await plant.set(_STORAGE, storage := _storage(second))
            await asyncio.sleep(1)
            median, risk = board.tags["nerang.median"], board.tags["nerang.risk"]
            numbers = (
                f"{_shown(storage, '.0f'):>11}  {_shown(median.value, '.0f'):>13}  {_shown(risk.value, '.3f'):>11}"
            )
            say(f"{datetime.now(UTC):%T}  {numbers}  {risk.quality}{risk.reason and f': {risk.reason}'}")
        running.cancel()


def _storage(second: int) -> float | None:
    """The lake falls and rises, and then its sensor fails for long enough to pass both limits."""
    phase = second % _CYCLE_S
    return None if phase >= _FAILS_AT_S else float(round(4000 + 1800 * math.cos(2 * math.pi * phase / _FAILS_AT_S)))


def _shown(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)
