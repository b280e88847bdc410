"""`train_all`: many specs, several at a time.

Each job is a process of its own (`forebay.api.worker`) that trains one spec after another. So a spec that exhausts the
memory costs only itself, and a caller's script needs no `__main__` guard. This process imports no torch.
"""

from __future__ import annotations

import hashlib
import json
import os
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from forebay.core.specs import read_toml
from forebay.errors import ArgumentError, SpecError, check_force

if TYPE_CHECKING:
    import pandas as pd

PathLikes = str | PathLike[str] | Iterable[str | PathLike[str]]
COLUMNS = ("spec", "name", "kind", "outcome", "version", "skill", "seconds", "detail")
# Outcomes with no version. `invalid` is a fault of the spec or its records, and `failed` any other.
UNTRAINED = ("invalid", "failed", "skipped")


@dataclass(eq=False)
class _Site:
    path: Path
    name: str = ""
    kind: str = ""
    # The streamflow model that a system names.
    streamflow: str = ""
    after: list[_Site] = field(default_factory=list)
    # The row of the result, once there is one.
    row: dict[str, Any] | None = None
    done: float = 0.0

    def end(self, outcome: str, detail: str = "", **more: Any) -> None:
        self.row = dict.fromkeys(COLUMNS) | {"spec": str(self.path), "name": self.name, "kind": self.kind}
        self.row |= {"outcome": outcome, "detail": detail, **more}
        self.done = 1.0


def train_all(
    paths: PathLikes,
    *,
    jobs: int = 1,
    promote: bool = False,
    force: bool = False,
    challenge: bool = False,
    new: bool = False,
    run: str | None = None,
    shard: tuple[int, int] | None = None,
    store: str | PathLike[str] | None = None,
    progress: Callable[[str, float], None] | None = None,
) -> pd.DataFrame:
    """Train every spec among some files and folders, several at a time. A bad spec stops no other.

    A system waits for the streamflow model that it names, and uses that new version.

    Args:
        paths: Specs, and folders to search for specs at any depth.
        jobs: How many are trained at once, each in a process of its own.
        promote, force, challenge, store, progress: As for `train`.
        new: Leave alone the models that are in production. Another is trained unless it has a version of the same
            spec, which `promote` then promotes.
        run: A name for this run. Repeated after a kill, it trains only what is left and finishes the promotions,
            unless production has moved since.
        shard: `(i, n)` takes part i, from 0, of n that may run on different machines. A model's part depends on its
            name alone, and a system is in its streamflow model's.

    Returns:
        A table with a row for each spec: its `name`, `version`, `skill` and `outcome`, and the `detail` of that. The
        outcome is `promoted`, `registered`, `refused`, `kept`, `invalid`, `failed` or `skipped`.

    Example:
        >>> forebay.train_all(["turbidity-peaks.toml"], new=True)["outcome"].tolist()
        ['kept']
    """
    import pandas as pd

    check_force(promote, force)
    if not isinstance(jobs, int) or jobs < 1:
        raise ArgumentError(f"it is a number of processes, from 1, not {jobs!r}", "jobs")
    if run is not None and not (isinstance(run, str) and run):
        raise ArgumentError(f"it is a text that names this run, not {run!r}", "run")
    sites = _planned(paths, promote)
    if shard is not None:
        sites = _part(sites, shard)
    order = {"promote": promote, "force": force, "challenge": challenge, "store": store and os.fspath(store)}
    order |= {"new": new, "run": run or ""}
    _run(sites, jobs, order, progress or (lambda doing, done: None))
    return pd.DataFrame([site.row for site in sites], columns=COLUMNS).astype({"version": "Int64", "skill": float})


def _planned(paths: PathLikes, promote: bool) -> list[_Site]:
    sites = []
    for path, listed in _files(paths).items():
        site = _Site(path)
        try:
            content = read_toml(path)
        except SpecError as error:
            site.end("invalid", str(error))
        else:
            # A folder may also hold other settings files, such as the bridge's.
            if not listed and not content.keys() & {"name", "kind"}:
                continue
            site.name, site.kind, site.streamflow = (
                str(content.get(key, "")) for key in ("name", "kind", "streamflow")
            )
        sites.append(site)
    if not sites:
        raise ArgumentError("there is no spec here: no .toml file with a name or a kind", "paths")
    by_name: dict[str, list[_Site]] = {}
    for site in filter(lambda site: site.name, sites):
        earlier = by_name.setdefault(site.name, [])
        if earlier and promote:
            site.end("invalid", f"{earlier[0].path} has the name {site.name!r} too, and only one can be in production")
        else:
            site.after += earlier[-1:]
            earlier.append(site)
    for site in filter(lambda site: site.kind == "system", sites):
        source = site.streamflow.partition("@")[0]
        site.after += [other for other in by_name.get(source, []) if other.kind == "streamflow"][-1:]
    return sites


def _part(sites: list[_Site], shard: tuple[int, int]) -> list[_Site]:
    """By a hash and not by turns, so that a spec that is added while some parts have run moves no other."""
    match shard:
        case (int(index), int(count)) if 0 <= index < count:
            pass
        case _:
            raise ArgumentError(f"it is a part, from 0, and a greater number of parts, not {shard!r}", "shard")

    def place(site: _Site) -> int:
        family = site.streamflow.partition("@")[0] if site.kind == "system" else site.name
        return int.from_bytes(hashlib.sha256(os.fsencode(family or site.path.name)).digest()) % count

    own = [site for site in sites if place(site) == index]
    for site in own:
        site.after = [other for other in site.after if place(other) == index]
    return own


def _files(paths: PathLikes) -> dict[Path, bool]:
    """Each file once, and whether it was named itself. Hidden folders are passed over: a ConfigMap has copies there."""
    found: dict[str, tuple[Path, bool]] = {}
    for given in [paths] if isinstance(paths, str | PathLike) else paths:
        if not isinstance(given, str | PathLike):
            raise ArgumentError(f"give the paths of specs or folders, not {type(given).__name__}", "paths")
        path = Path(given).expanduser()
        for file in sorted(path.rglob("*.toml")) if path.is_dir() else [path]:
            if not any(part.startswith(".") for part in file.relative_to(path).parts):
                found.setdefault(os.path.realpath(file), (file, file is path))
    return dict(found.values())


def _run(sites: list[_Site], jobs: int, order: dict[str, Any], progress: Callable[[str, float], None]) -> None:
    messages: queue.Queue[tuple[_Worker, dict[str, Any] | None]] = queue.Queue()
    waiting, workers = [site for site in sites if site.row is None], list[_Worker]()

    def report(doing: str) -> None:
        finished = sum(site.row is not None for site in sites)
        progress(f"{finished} of {len(sites)} done; {doing}", sum(site.done for site in sites) / len(sites))

    try:
        while waiting or any(worker.site for worker in workers):
            ready = next((site for site in waiting if all(other.row for other in site.after)), None)
            idle = next((worker for worker in workers if worker.site is None), None)
            if ready and (idle or len(workers) < jobs):
                waiting.remove(ready)
                if (own := _own_order(ready)) is not None:
                    if idle is None:
                        workers.append(idle := _Worker(messages))
                    idle.start(ready, order | own)
                continue
            worker, message = messages.get()
            if message is None:
                workers.remove(worker)
            if doing := worker.hear(message):
                report(doing)
    finally:
        for worker in workers:
            worker.stop()


def _own_order(site: _Site) -> dict[str, Any] | None:
    """What a worker is told of this spec, or None if the spec is skipped."""
    order: dict[str, Any] = {"path": str(site.path), "streamflow": None}
    for source in site.after:
        if site.kind == "system" and source.kind == "streamflow" and source.row:
            if source.row["outcome"] in UNTRAINED:
                site.end("skipped", f"its streamflow model, {source.path}, was not trained")
                return None
            # A bare name means the version in production, which the new one is not unless it was promoted.
            if source.row["outcome"] == "registered" and site.streamflow == source.name:
                order["streamflow"] = f"{source.name}:{source.row['version']}"
    return order


class _Worker:
    def __init__(self, messages: queue.Queue[tuple[_Worker, dict[str, Any] | None]]) -> None:
        self.site: _Site | None = None
        self._began = 0.0
        # -P keeps the working folder off the path. The copy of Forebay that runs here comes first on it.
        path = os.pathsep.join(filter(None, [str(Path(__file__).resolve().parents[2]), os.environ.get("PYTHONPATH")]))
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "forebay.api.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={"OMP_NUM_THREADS": "1"} | os.environ | {"PYTHONPATH": path},
        )

        def listen() -> None:
            assert self._process.stdout
            with self._process.stdout as lines:
                for line in lines:
                    with suppress(ValueError):  # something that was imported has printed, or a line was cut short
                        messages.put((self, dict(json.loads(line))))
            messages.put((self, None))

        threading.Thread(target=listen, daemon=True).start()

    def start(self, site: _Site, order: dict[str, Any]) -> None:
        assert self._process.stdin
        self.site, self._began = site, time.monotonic()
        with suppress(BrokenPipeError):  # `listen` reports the death
            self._process.stdin.write(json.dumps(order).encode() + b"\n")
            self._process.stdin.flush()

    def hear(self, message: dict[str, Any] | None) -> str:
        """Take in a message, which is None when the process has ended. Returns what there is to tell."""
        if message is None:
            self.stop()
            code = self._process.returncode
            cause = f"was ended by signal {-code}, perhaps for want of memory" if code < 0 else f"exited with {code}"
            message = {"outcome": "failed", "detail": f"its process {cause}"}
        if (site := self.site) is None:
            return ""
        if "outcome" not in message:
            site.done = 0.99 * message["done"]  # it is whole once it is registered
            return f"{site.name}: {message['doing']}"
        site.end(**message, seconds=round(time.monotonic() - self._began, 1))
        self.site = None
        return f"{site.name or site.path}: {message['outcome']}"

    def stop(self) -> None:
        """A version appears in one atomic write, so a training may be ended at any moment."""
        assert self._process.stdin
        with suppress(BrokenPipeError):
            self._process.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(0.05)
        self._process.kill()
        self._process.wait()
