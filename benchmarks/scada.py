"""Whether 200 forecasts on a 10-second interval keep up, with flat memory: `python -m benchmarks.scada [SECONDS]`.

The service and the bridge are processes on loopback. This one is the simulated plant, and a subscribed client.
"""

from __future__ import annotations

import asyncio
import logging
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import httpx
import numpy as np
from asyncua import Client, ua
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.common import print_table
from service.scada.demo import SimulatedPlant
from tests.support import COMMAND, SampleStore, Server, environment, free_port

FORECASTS, INTERVAL_S = 200, 10
_FORECAST = """
[[forecast]]
name = "lake{place}"
route = "/v1/storage/outlook"
request = {{ model = "little-nerang", withdrawal = 30, release = 3, levels = [0.1, 0.5] }}
inputs = {{ "/storage" = "ns=2;s=Storage{place}" }}
outputs = {{ risk = "/depletion_risk", median = "/weeks/0/quantiles/1" }}
"""


class _Watcher:
    """Times each change in the plant until the client sees its output change."""

    def __init__(self) -> None:
        self.changed_at: dict[str, float] = {}
        self.values: dict[str, float] = {}
        self.delays: list[float] = []
        self.lapses = 0

    def datachange_notification(self, node: Any, value: float, data: Any) -> None:
        name = node.nodeid.Identifier
        if not data.monitored_item.Value.StatusCode.is_good():
            self.lapses += name in self.values
            return
        if name in self.changed_at and value != self.values[name]:
            self.delays.append(time.monotonic() - self.changed_at.pop(name))
        self.values[name] = value


async def _metrics(url: str) -> dict[str, float]:
    async with httpx.AsyncClient(trust_env=False, timeout=60) as web:
        text = (await web.get(f"{url}/metrics")).text
    totals: dict[str, float] = {}
    for sample in (sample for family in text_string_to_metric_families(text) for sample in family.samples):
        name = sample.labels.get("outcome", sample.name)
        totals[name] = totals.get(name, 0) + (0 if sample.name.endswith("_created") else sample.value)
    return totals


async def _stir(plant: SimulatedPlant, watcher: _Watcher) -> None:
    """Change tags at random moments; each only when its last change has arrived, so that delays are unambiguous."""
    generator = np.random.default_rng(0)
    while True:
        await asyncio.sleep(0.1)
        for place in generator.integers(FORECASTS, size=4):
            if f"lake{place}.median" not in watcher.changed_at:
                watcher.changed_at[f"lake{place}.median"] = time.monotonic()
                # From one half of the range to the other, so that the output surely changes.
                low = watcher.values[f"lake{place}.median"] > 4000
                await plant.set(f"Storage{place}", generator.uniform(2000, 3000) + (0 if low else 3000))


async def _measure(folder: Path, service: str, seconds: int) -> None:
    source, listen = (f"opc.tcp://127.0.0.1:{free_port()}" for _ in range(2))
    http, config = f"http://127.0.0.1:{free_port()}", folder / "bridge.toml"
    keys = f'service = "{service}"\nsource = "{source}"\nlisten = "{listen}"\nhttp = "{http}"\n'
    tables = "".join(_FORECAST.format(place=place) for place in range(FORECASTS))
    config.write_text(f"{keys}interval_s = {INTERVAL_S}\n{tables}")
    plant = await SimulatedPlant.build(source, {f"Storage{place}": 5000.0 for place in range(FORECASTS)})
    command, watcher = [*COMMAND, "bridge", str(config)], _Watcher()
    with subprocess.Popen(
        command, env=environment(folder), stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
    ) as bridge:
        try:
            said = await asyncio.to_thread(bridge.stderr.readline)  # type: ignore[union-attr]
            if b"is ready" not in said:
                sys.exit(said.decode())
            async with plant.server, Client(listen, timeout=60, watchdog_intervall=600) as client:
                namespace = await client.get_namespace_index("urn:forebay")
                nodes = [client.get_node(ua.NodeId(f"lake{place}.median", namespace)) for place in range(FORECASTS)]
                await (await client.create_subscription(50, watcher)).subscribe_data_change(nodes, queuesize=10)
                async with asyncio.timeout(120):
                    while len(watcher.values) < FORECASTS:
                        await asyncio.sleep(0.1)
                stirring, marks = asyncio.create_task(_stir(plant, watcher)), [await _metrics(http)]
                for _ in range(4):
                    await asyncio.sleep(seconds / 4)
                    marks.append(await _metrics(http))
                stirring.cancel()
                _report(watcher, marks, seconds)
        finally:
            bridge.terminate()


def _report(watcher: _Watcher, marks: list[dict[str, float]], seconds: int) -> None:
    def rise(name: str) -> float:
        return marks[-1].get(name, 0) - marks[0].get(name, 0)

    overdue = [wait for at in watcher.changed_at.values() if (wait := time.monotonic() - at) > INTERVAL_S]
    delays = np.array(watcher.delays + overdue)
    memory = ", ".join(f"{mark['process_resident_memory_bytes'] / 2**20:.1f}" for mark in marks)
    rows = [
        ["Answers, and the least that keeps up", f"{rise('answered'):,.0f}; {FORECASTS * seconds // INTERVAL_S:,}"],
        ["Requests that failed", int(rise("silent") + rise("refused"))],
        ["Outputs that left Good", watcher.lapses],
        ["Changes seen by the client within one interval", f"{(delays <= INTERVAL_S).sum():,} of {len(delays):,}"],
        ["Their delay: median and longest (s)", f"{np.median(delays):.1f}; {delays.max():.1f}"],
        ["The bridge's share of one core", f"{rise('process_cpu_seconds_total') / seconds:.0%}"],
        ["Its memory at the start and after each quarter (MiB)", memory],
        ["The machine's load average over five minutes", f"{os.getloadavg()[1]:.1f}"],
    ]
    print_table(f"{FORECASTS} forecasts every {INTERVAL_S} s, for {seconds} s", ["", "Measured"], rows)


def main(seconds: int = 300) -> None:
    logging.getLogger("asyncua").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as name:
        samples = SampleStore(Path(name))
        samples.manifest("little-nerang")
        with Server(samples.location, name, FOREBAY_ACCESS_LOG="false") as service:
            asyncio.run(_measure(Path(name), service.url, seconds))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
