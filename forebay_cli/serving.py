"""`serve` and `demo`."""

from __future__ import annotations

import json
import os
import shlex
import threading
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from forebay_cli.opening import open_store
from forebay_cli.printing import note, say
from forebay_cli.training import working

PortOption = Annotated[int, typer.Option(min=1, max=65535, metavar="N", help="The port to listen on.")]


def serve(
    host: Annotated[str | None, typer.Option(metavar="ADDRESS", help="By default FOREBAY_HOST, or 127.0.0.1.")] = None,
    port: PortOption = 3000,
    workers: Annotated[int | None, typer.Option(min=1, max=64, metavar="N", help="Processes; 1 by default.")] = None,
    allow_no_keys: Annotated[
        bool, typer.Option("--allow-no-keys", help="Listen beyond loopback although no key is set.")
    ] = False,
) -> None:
    """Serve the store's models over HTTP."""
    from forebay.core.settings import Settings
    from service.launch import Listener, run

    listener = Listener.checked(host, port, allow_no_keys=allow_no_keys)
    run(listener, workers, lambda: note(f"Forebay is ready at {listener.url} with the store {Settings.load().store}"))


def demo(port: PortOption = 3000) -> None:
    """Stand watch over simulated sites, and serve an example of every kind. The first start trains them."""
    from platformdirs import user_data_path

    import forebay
    from forebay.watch.demo import Demo
    from service.launch import Listener, run

    os.environ["FOREBAY_STORE"] = store = str(user_data_path("forebay") / f"demo-{forebay.__version__}")
    sites = Demo(Path(f"{store}-watch"), store)
    os.environ["FOREBAY_DATABASE"] = sites.database
    listener = Listener.checked("127.0.0.1", port, allow_no_keys=False)
    # Importing the trainers, only to find nothing to do, would double the time of a later start.
    if not (stocked := Path(store) / "stocked").exists():
        from forebay.api.trainers import samples

        note("Training the examples takes about a minute, this once.")
        with working() as context:
            samples.stock_demo(open_store(), context)
        stocked.touch()
    if sites.is_behind(datetime.now(UTC)):
        note("Bringing the simulated sites up to today.")
        sites.catch_up(datetime.now(UTC))
    threading.Thread(target=sites.stand_watch, args=(threading.Event(),), daemon=True).start()

    def ready() -> None:
        body = {"model": "little-nerang", "storage": 5800, "withdrawal": 30, "release": 3, "levels": [0.1, 0.5, 0.9]}
        keyed = os.environ.get("FOREBAY_API_KEYS") or os.environ.get("FOREBAY_KEYS_FILE")
        key = ' -H "Authorization: Bearer $FOREBAY_API_KEY"' if keyed else ""
        say(f"The demo is ready at {listener.url} (Ctrl-C stops it). Its API is described at {listener.url}/docs.")
        say("Its records and feeds are simulated, and it sends no message; little-nerang is a published model. Try:\n")
        say(f"  curl {listener.url}/v1/storage/outlook -H 'Content-Type: application/json'{key} \\")
        say(f"    -d {shlex.quote(json.dumps(body))}\n")
        say(f"Other commands see its models after: export FOREBAY_STORE={shlex.quote(store)}")
        say(f"Its sites are in {sites.watch_file}, and its archive is {sites.database}")

    run(listener, 1, ready, access_log=False)
