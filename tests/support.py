"""Helpers that tests of several packages share."""

import fcntl
import os
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import httpx

ROOT = Path(__file__).resolve().parent.parent
COMMAND = [sys.executable, "-m", "forebay_cli"]


def environment(store, **settings):
    # Never the archive of whoever runs the tests.
    archive = {
        "FOREBAY_DATABASE": f"sqlite:///{Path(tempfile.gettempdir()) / f'forebay-absent-{os.getpid()}' / 'archive'}"
    }
    return os.environ | {"PYTHONPATH": str(ROOT), "FOREBAY_STORE": str(store)} | archive | settings


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, what, seconds=120):
    """The first true result of `condition`. The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return result


def ask(model, body, route=None):
    """A model's answer as JSON values, without HTTP."""
    from forebay.kinds.offline import answer_request

    return answer_request(model, body, route)[1].model_dump(mode="json")


def trained(spec_file, device=None):
    """Train a spec without a store. Returns the model and its draft."""
    from forebay.core.devices import HOST
    from forebay.kinds import find_kind, load_spec
    from training import pipeline
    from training.trainer import Context

    draft = pipeline.train(load_spec(spec_file), Context(device or HOST))
    return find_kind(draft.spec.kind).model(draft.spec, draft.state, device or HOST), draft


def sample_names():
    from forebay.kinds import KINDS
    from training.trainer import find_trainer

    return {sample.name: sample for kind in KINDS for sample in find_trainer(kind).samples}


class SampleStore:
    def __init__(self, folder):
        from model_store import ModelStore

        self.folder = folder
        self.location = str(folder / "store")
        Path(self.location).mkdir(parents=True, exist_ok=True)
        self.store = ModelStore(self.location)

    def spec_file(self, name):
        """The sample's spec, with its records beside it."""
        self.manifest(name)
        return self.folder / name / f"{name}.toml"

    def manifest(self, name):
        from forebay.core.names import Reference
        from forebay.kinds import load_spec
        from training import pipeline
        from training.samples import write_sample
        from training.trainer import Context

        with (self.folder / f"{name}.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not self.store.history(name):
                spec = load_spec(write_sample(sample_names()[name], self.folder / name)[0])
                version = self.store.register(pipeline.train(spec, Context(store=self.store))).version
                self.store.promote(name, version, force=True)
        return self.store.manifest(Reference(name))

    def model(self, name, device=None):
        from forebay.core.devices import HOST

        return self.store.load(self.manifest(name), device or HOST)


class Server:
    """`forebay serve` as a process on loopback. `client` is an httpx client for it; settings are environment names."""

    def __init__(self, store, folder, *arguments, port=None, command=(*COMMAND, "serve"), **settings):
        self.port = port or free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.log = Path(folder) / f"server-{self.port}.log"
        self.client = httpx.Client(base_url=self.url, timeout=120, trust_env=False)
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                [*command, "--port", str(self.port), *arguments],
                env=environment(store, **settings),
                cwd=folder,
                stdout=log,
                stderr=log,
            )

    def __enter__(self):
        try:
            wait_for(self._ready, "the service to be ready", seconds=300)
        except BaseException:
            self.stop()
            raise
        return self

    def __exit__(self, *_):
        self.stop()
        self.client.close()

    def stop(self):
        self.process.terminate()
        try:
            return self.process.wait(90)
        except subprocess.TimeoutExpired:
            self.process.kill()
            raise

    def post(self, route, body):
        """The answer to a request that must succeed."""
        response = self.client.post(route, json=body)
        assert response.status_code == 200, response.text
        return response.json()

    def _ready(self):
        assert self.process.poll() is None, self.log.read_text()
        try:
            return self.client.get("/readyz", timeout=5).status_code == 200
        except httpx.TransportError:
            return False


@contextmanager
def one_device():
    """Fails any operation on tensors of two devices. With inputs on `meta`, this finds stray host tensors."""
    import torch
    from torch.utils._python_dispatch import TorchDispatchMode
    from torch.utils._pytree import tree_leaves

    class Guard(TorchDispatchMode):
        def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
            tensors = [leaf for leaf in tree_leaves((args, kwargs)) if isinstance(leaf, torch.Tensor)]
            # As on a GPU, a host scalar may join any operation.
            devices = {tensor.device.type for tensor in tensors if tensor.dim() > 0 or tensor.device.type != "cpu"}
            assert len(devices) <= 1, f"{operation} mixes devices: {devices}"
            return operation(*args, **(kwargs or {}))

    with Guard():
        yield
