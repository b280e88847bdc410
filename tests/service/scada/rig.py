"""The processes around a bridge, all on loopback, and a client that watches its tags."""

import json
import subprocess
import sys
from contextlib import ExitStack, contextmanager, suppress
from itertools import groupby

import httpx
from asyncua import ua
from asyncua.sync import Client, ThreadLoop

from service.scada.config import Config
from tests.support import COMMAND, environment, free_port, wait_for

REQUEST = {"model": "little-nerang", "withdrawal": 30, "release": 3, "levels": [0.1, 0.5]}
NERANG = """
[[forecast]]
name = "nerang"
route = "/v1/storage/outlook"
request = { model = "little-nerang", withdrawal = 30, release = 3, levels = [0.1, 0.5] }
inputs = { "/storage" = "ns=2;s=Dam.Storage" }
outputs = { risk = "/depletion_risk", median = "/weeks/5/quantiles/1" }
"""
ADDRESSES = {
    "service": "http://127.0.0.1:3000",
    "source": "opc.tcp://127.0.0.1:4840",
    "listen": "opc.tcp://127.0.0.1:4841",
}


def written(folder, tables=NERANG, **keys):
    path = folder / "bridge.toml"
    path.write_text("".join(f"{key} = {json.dumps(value)}\n" for key, value in (ADDRESSES | keys).items()) + tables)
    return path


def loaded(folder, tables=NERANG, **keys):
    return Config.load(written(folder, tables, **keys))


def median_over_http(server, storage):
    return server.post("/v1/storage/outlook", REQUEST | {"storage": storage, "seed": 0})["weeks"][5]["quantiles"][1]


class Rig(ExitStack):
    """Whatever it starts is killed when it closes."""

    def __init__(self, folder):
        super().__init__()
        self.folder = folder
        self.source, self.listen = (f"opc.tcp://127.0.0.1:{free_port()}" for _ in range(2))
        self.http = f"http://127.0.0.1:{free_port()}"

    def config(self, service, tables=NERANG, **keys):
        addresses = {"service": service, "source": self.source, "listen": self.listen}
        return written(self.folder, tables, **{"interval_s": 0.5, "uncertain_after_s": 120} | addresses | keys)

    def prepare_plant(self, tags, *arguments):
        command = [sys.executable, "-u", "-m", "tests.service.scada.plant", self.source, json.dumps(tags)]
        return self._start("plant", [*command, *map(str, arguments)], {})

    def open_plant(self, plant):
        self.plant = plant
        plant.stdin.write(b"\n")
        plant.stdin.flush()

    def start_plant(self, tags, *arguments):
        self.open_plant(self.prepare_plant(tags, *arguments))

    def start_bridge(self, config, **settings):
        self.bridge = self._start("bridge", [*COMMAND, "bridge", str(config)], settings)
        wait_for(lambda: "is ready" in self.log("bridge") or self.bridge.poll() is not None, "the bridge to start")
        assert self.bridge.poll() is None, self.log("bridge")

    def set(self, name, value, status="Good"):
        self.plant.stdin.write(json.dumps([name, value, status]).encode() + b"\n")
        self.plant.stdin.flush()

    def log(self, name):
        return (self.folder / f"{name}.log").read_text()

    def get(self, path):
        return httpx.get(self.http + path, trust_env=False, timeout=60)

    def run(self, *arguments, **settings):
        env = environment(self.folder, **settings)
        return subprocess.run([*COMMAND, *map(str, arguments)], env=env, capture_output=True, text=True, timeout=240)

    def _start(self, name, command, settings):
        with (self.folder / f"{name}.log").open("wb") as log:
            env = environment(self.folder, **settings)
            process = self.enter_context(
                subprocess.Popen(command, env=env, cwd=self.folder, stdin=subprocess.PIPE, stdout=log, stderr=log)
            )
        self.callback(process.kill)
        return process


@contextmanager
def connected(url, prepare=None):
    with ThreadLoop() as loop:
        client = Client(url, tloop=loop, timeout=60, watchdog_intervall=600)
        if prepare:
            prepare(client)
        client.connect()
        try:
            yield client
        finally:
            with suppress(Exception):
                client.disconnect()


def node(client, name):
    return client.get_node(ua.NodeId(name, client.get_namespace_index("urn:forebay")))


class Watch:
    """Every (status, value) of a tag, by subscription, so that no short state is missed."""

    def __init__(self, client, name, deadband=None, period=20):
        self.node, self._seen = node(client, name), []
        self.subscription = client.create_subscription(period, self).aio_obj
        if deadband:
            client.tloop.post(self.subscription.deadband_monitor(self.node.aio_obj, deadband, queuesize=1000))
        else:
            client.tloop.post(self.subscription.subscribe_data_change(self.node.aio_obj, queuesize=1000))
        wait_for(lambda: self._seen, f"a first value of {name}")

    def datachange_notification(self, _node, value, data):
        self._seen.append((data.monitored_item.Value.StatusCode.name, value))

    def until(self, status, *value):
        """Wait for a status, and a value if one is given."""
        wait_for(lambda: self._seen[-1][: 1 + len(value)] == (status, *value), f"{status} {value}", seconds=60)

    def since(self, state):
        states = [seen for seen, _ in groupby(self._seen)]
        return states[states.index(state) :]

    def time(self):
        return self.node.read_data_value(raise_on_bad_status=False).SourceTimestamp
