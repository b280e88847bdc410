"""Small versions that need no training, ways to damage them, and writers for other processes."""

import json
import os
import signal

import numpy as np

from forebay.core.evidence import Check, Evidence
from forebay.core.models import Input, State
from forebay.kinds.extremes.spec import ExtremesSpec
from model_store import Draft, ModelStore
from model_store.objects import Objects
from model_store.store import version_key


def draft(location=100.0, *, name="peaks", passes=True, inputs=(), unit="FNU", **arrays):
    """An extremes model whose every answer shows `location`, and so which version gave it."""
    fit = np.array([location, 10.0, 0.1])
    arrays |= {"maxima": np.linspace(90, 150, 20), "fit": fit, "replicates.gev": np.tile(fit[:, None], 5)}
    return Draft(
        ExtremesSpec.model_validate({"name": name, "kind": "extremes", "data": "x.csv", "target": "x", "unit": unit}),
        State({"distribution": "gev"}, arrays),
        Evidence(checks=[Check(name="fits", passed=passes, detail="by construction")]),
        inputs=[Input(name=one) for one in inputs],
    )


def truncate(store, manifest, file="weights.safetensors"):
    store.objects.replace(manifest.key(file), store.objects.read(manifest.key(file))[:-9])


def edit_envelope(store, manifest, change):
    key = version_key(manifest.name, manifest.version)
    envelope = json.loads(store.objects.read(key))
    change(envelope)
    store.objects.replace(key, json.dumps(envelope).encode())


def publish(location, environment, mark, barrier=None, die_at_write=None):
    """Register and promote. `die_at_write` kills the process just before that write, counted from 0."""
    os.environ.update(environment)
    writes, create = iter(range(1000)), Objects.create

    def mortal(*arguments):
        if next(writes) == die_at_write:
            os.kill(os.getpid(), signal.SIGKILL)
        if barrier and "/versions/" in arguments[1] and next(first, False):
            barrier.wait(120)  # all have chosen the same number by now
        return create(*arguments)

    first, Objects.create = iter([True]), mortal
    store = ModelStore(location)
    store.promote("peaks", store.register(draft(mark)).version)


def publish_for_ever(location, environment, started):
    os.environ.update(environment)
    store, large = ModelStore(location), draft(ballast=np.zeros(200_000))
    for _ in range(1000):
        store.promote("peaks", store.register(large).version)
        started.set()
