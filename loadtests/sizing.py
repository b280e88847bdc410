"""What a thousand sites cost one worker: `python -m loadtests.sizing [SITES]`."""

from __future__ import annotations

import json
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import psutil

from benchmarks.common import print_table
from forebay.core.devices import HOST
from forebay.kinds import all_routes
from loadtests.common import stocked
from model_store import Draft, ModelStore
from service.registry import Registry
from tests.support import sample_names

# What a site has: a quality model, a level model or a reservoir, in turn.
_SITES = ("river-turbidity", "lake-level", "upland-reservoir")


def cpu_ms(job: Callable[[], object], tries: int = 1) -> float:
    times = []
    for _ in range(tries):
        start = time.process_time()
        job()
        times.append(1000 * (time.process_time() - start))
    return float(f"{min(times):.2g}")


def main(sites: int) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        samples, rows = stocked(scratch, *sample_names()), []
        for name in sample_names():
            model, manifest = samples.model(name), samples.manifest(name)
            size = sum(len(samples.store.file(manifest, file)) for file in manifest.files)
            for example in model.examples():
                route = all_routes()[example.route]
                job = partial(route.respond, model, route.parse(json.dumps(example.body)))
                rows.append([name, round(size / 1000), f"`{route.path}`", cpu_ms(job, 3)])
        print_table("Each sample's examples, alone", ["Model", "Stored, kB", "Route", "CPU ms"], rows)

        store = ModelStore(str(Path(scratch) / "sites"))
        originals = [(samples.model(name), samples.manifest(name)) for name in _SITES]
        for site in range(sites):
            model, manifest = originals[site % len(originals)]
            spec = model.spec.model_copy(update={"name": f"site-{site}"})
            store.promote(
                spec.name, store.register(Draft(spec, model.state, manifest.evidence, manifest.inputs)).version
            )
        registry, before = Registry(store, HOST, memory_mb=1e6), psutil.Process().memory_info().rss
        rows = [
            ["Loading them, CPU s", cpu_ms(registry.preload) / 1000],
            ["Memory, MB", round((psutil.Process().memory_info().rss - before) / 2**20)],
            ["Counted against FOREBAY_MODEL_MEMORY_MB", round(registry.megabytes())],
            ["One look at every alias, CPU s", cpu_ms(registry.refresh, 2) / 1000],
        ]
        print_table(f"{sites:,} sites in a folder", ["Figure", "Measured"], rows)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
