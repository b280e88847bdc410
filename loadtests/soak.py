"""Mixed load at twice the sustainable rate, through faults: `python -m loadtests.soak --seconds 1800`.

Along the way versions are promoted, the store is restored from a backup so that other models get numbers that were
used before, and one of two workers is killed. Every answer is compared with the one that its version gives outside the
service. The exit code is 1 unless none is wrong, all are 200 or 503 but for the killed worker's open requests, the
probes are answered and memory is flat.
"""

from __future__ import annotations

import argparse
import asyncio
import itertools
import json
import math
import shutil
import sys
import tempfile
from collections import Counter
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter
from typing import Any

import orjson
import uvloop

from benchmarks.common import print_table
from forebay.core.devices import HOST
from forebay.core.names import Reference
from forebay.kinds import all_routes, find_kind
from loadtests import histories
from loadtests.common import KEY, stocked
from loadtests.overload import Watched, outcome_rows, sustainable_rate
from loadtests.traffic import Heard, Traffic, encoded
from model_store import Draft, ModelStore
from service.launch import allow_many_connections
from tests.model_store.drafts import draft
from tests.service.helpers import each_worker, logged, workers_of
from tests.support import Server, wait_for

# What happens, and at which share of the run. The long pause after the restore would show an old model that stays.
_EVENTS = {0.1: "promote", 0.2: "back up", 0.3: "restore", 0.5: "kill", 0.7: "promote", 0.85: "promote"}
# For so long after a change, a request may still be answered by the version before it.
GRACE_S = 10.0
# Sums in single precision depend a little on who else is in the batch.
_TOLERANCE = 1e-4
_SAMPLES = ("lake-level", "little-nerang")
Body = dict[str, Any]


@dataclass
class _Term:
    """A time for which a version, with one of its model's two contents, was in production."""

    version: int
    content: int
    until: float = math.inf


class Checker:
    """Knows what each request's answer is under each content, and which version had which content when."""

    def __init__(self, contents: dict[str, list[Draft]], asked: list[tuple[str, Body]]) -> None:
        self.right, self.wrong = Counter[tuple[str, int, int]](), Counter[str]()
        # The longest that a request was sent after a change, and still answered by the version before it.
        self.longest_lag = 0.0
        self._terms = {name: [_Term(1, 0)] for name in contents}
        models = {
            name: [find_kind(one.spec.kind).model(one.spec, one.state, HOST) for one in drafts]
            for name, drafts in contents.items()
        }
        self.requests = [encoded(path, body) for path, body in asked]
        self._expected: dict[bytes, tuple[str, list[Body]]] = {}
        for request, (path, body) in zip(self.requests, asked, strict=True):
            route = all_routes()[path]
            answers = [route.respond(model, route.parse(json.dumps(body))) for model in models[body["model"]]]
            # A store adds warnings of its own about a version.
            found = [answer.model_dump(mode="json", exclude={"model", "warnings"}) for answer in answers]
            if len(found) > 1 and _alike(*found):
                raise ValueError(f"the two contents of {body['model']} cannot be told apart")
            self._expected[request] = body["model"], found

    def begin(self, name: str, version: int, content: int) -> None:
        """Call before a change of the store, and `settle` after it."""
        self._terms[name].append(_Term(version, content))

    def settle(self, now: float) -> None:
        for terms in self._terms.values():
            for term in terms[:-1]:
                term.until = min(term.until, now)

    def check(self, request: bytes, text: bytes, sent: float) -> None:
        (name, expected), answer = self._expected[request], orjson.loads(text)
        label = answer.pop("model")
        del answer["warnings"]
        named = [term for term in self._terms[name] if label == {"name": name, "version": term.version}]
        fitting = [term for term in named if _alike(answer, expected[term.content])]
        if fitting and (lag := sent - fitting[-1].until) <= GRACE_S:
            self.right[name, fitting[-1].version, fitting[-1].content] += 1
            self.longest_lag = max(self.longest_lag, lag)
        else:
            cause = "came from a model that had been replaced" if fitting else "is not that version's answer"
            self.wrong[f"{label['name']}:{label['version']} {cause}"] += 1


def _alike(found: Any, expected: Any) -> bool:
    if found == expected:
        return True
    if isinstance(found, dict) and isinstance(expected, dict):
        return found.keys() == expected.keys() and all(_alike(found[key], expected[key]) for key in found)
    if isinstance(found, list) and isinstance(expected, list):
        return len(found) == len(expected) and all(map(_alike, found, expected))
    numbers = isinstance(found, float) and isinstance(expected, float)
    return numbers and math.isclose(found, expected, rel_tol=_TOLERANCE, abs_tol=_TOLERANCE / 100)


class Faults:
    """What is done to the store and the workers. Each method blocks."""

    def __init__(self, folder: Path, contents: dict[str, list[Draft]], checker: Checker) -> None:
        self._folder, self._checker = folder, checker
        self._changing = {name: drafts for name, drafts in contents.items() if len(drafts) > 1}
        self._restores = 0
        # The ports of the killed worker's callers, and when it died.
        self.orphans, self.killed_at = set[int](), math.inf

    def promote(self) -> None:
        store = ModelStore(str(self._folder))
        for name, drafts in self._changing.items():
            version = max(store.numbers(name)) + 1
            # So a number that is given out again has the other content.
            content = (version - 1 + self._restores) % 2
            self._checker.begin(name, version, content)
            store.promote(name, store.register(drafts[content]).version, force=True)
        self._checker.settle(perf_counter())

    def back_up(self) -> None:
        shutil.copytree(self._folder, self._folder.with_name("backup"))
        self.promote()

    def restore(self) -> None:
        backup = ModelStore(str(self._folder.with_name("backup")))
        for name in self._changing:
            version = backup.resolve(Reference(name))
            self._checker.begin(name, version, (version - 1) % 2)
        self._folder.rename(self._folder.with_name("lost"))
        self._folder.with_name("backup").rename(self._folder)
        self._restores += 1
        self.promote()

    def kill(self, server: Server) -> None:
        worker = workers_of(server)[0]
        # Stopped, it takes no connection between the listing and its death.
        worker.suspend()
        self.orphans = {link.raddr.port for link in worker.net_connections() if link.raddr}
        self.killed_at = perf_counter()
        worker.kill()


def workload(samples: ModelStore, rounds: int = 100) -> tuple[dict[str, list[Draft]], list[tuple[str, Body]]]:
    """Each model's contents, and requests that all differ. Of seven, four carry two years of history."""

    def stored(source: str, name: str) -> Draft:
        manifest = samples.manifest(Reference(source))
        model = samples.load(manifest, HOST)
        return Draft(model.spec.model_copy(update={"name": name}), model.state, manifest.evidence, manifest.inputs)

    contents = {name: [stored(name, name)] for name in (*histories.MODELS, *_SAMPLES)}
    # The third intake's model needs no column that the first one's requests lack.
    contents["intake-1"].append(stored("intake-3", "intake-1"))
    contents["peaks"] = [draft(100), draft(200)]
    level, outlook = (samples.load(samples.manifest(Reference(name)), HOST).examples()[0] for name in _SAMPLES)
    with_history, asked = iter(histories.bodies(4 * rounds)), []
    for number in range(rounds):
        asked += [(histories.ROUTE, body) for body in itertools.islice(with_history, 4)]
        asked.append((level.route, level.body | {"levels": [0.05, 0.5, 0.6 + 0.39 * number / rounds]}))
        asked.append((outlook.route, outlook.body | {"seed": number, "date": "2025-03-01"}))
        asked.append(("/v1/extremes/estimate", {"model": "peaks", "return_periods": [2 + number]}))
    return contents, asked


async def soak(server: Server, checker: Checker, faults: Faults, seconds: float) -> list[str]:
    """Prints what it measured, and returns what did not hold."""

    def judge(heard: Heard) -> str:
        if heard.outcome == "200":
            checker.check(heard.request, heard.body, heard.sent)
        lost = heard.outcome == "connection lost" and heard.port in faults.orphans
        return "open at the killed worker" if lost and heard.sent < faults.killed_at + GRACE_S else heard.outcome

    requests = itertools.cycle(checker.requests)
    await sustainable_rate(server.port, requests, min(5, seconds / 10), judge)
    rate = await sustainable_rate(server.port, requests, min(20, seconds / 6), judge)
    traffic, watched, start = Traffic(server.port, requests, judge), Watched(server), perf_counter()
    # While one worker is dead, four times what the other can answer piles up.
    traffic.most_connections = 9000
    load = asyncio.create_task(traffic.at_rate(2 * rate, seconds))
    actions = {"promote": faults.promote, "back up": faults.back_up, "restore": faults.restore}
    actions["kill"] = lambda: faults.kill(server)
    for share, event in _EVENTS.items():
        await watched.until(asyncio.create_task(asyncio.sleep(start + share * seconds - perf_counter())))
        await asyncio.to_thread(actions[event])
    await watched.until(load)
    answered = len(traffic.seconds["200"]) / (perf_counter() - start)

    reused = Counter(key[:2] for key in checker.right)
    rows = [
        ["Sustainable", f"{rate:,.0f} a second"],
        ["Offered", f"{2 * rate:,.0f} a second for {seconds:g} s"],
        ["Answered", f"{answered:,.0f} a second"],
        *outcome_rows(traffic),
        ["Right answers", f"{checker.right.total():,}, from {len(checker.right)} versions"],
        ["Wrong answers", "; ".join(f"{cause} ({count:,})" for cause, count in checker.wrong.items()) or "0"],
        ["Longest time for a change to arrive", f"{checker.longest_lag:.1f} s"],
        *watched.rows(),
    ]
    print_table("Soak", ["Figure", "Measured"], rows)
    held = {
        "no wrong answer": not checker.wrong,
        "both models under a reused number answered": max(reused.values(), default=0) == 2,
        "only 200 and 503": traffic.seconds.keys() <= {"200", "503", "open at the killed worker", "not sent"},
        "all the load was sent": "not sent" not in traffic.seconds,
        # The new worker says that it is not ready until it has loaded the models.
        "probes answered": watched.ready_apart_from(faults.killed_at, faults.killed_at + 120),
        "the worker was replaced": len(workers_of(server)) == 2 and len(logged(server, event="worker died")) == 1,
        "memory flat": watched.is_flat(),
    }
    return [name for name, good in held.items() if not good]


def run(scratch: Path, contents: dict[str, list[Draft]], asked: list[tuple[str, Body]], seconds: float) -> list[str]:
    store = scratch / "store"
    checker, served = Checker(contents, asked), ModelStore(str(store))
    for name, drafts in contents.items():
        served.promote(name, served.register(drafts[0]).version, force=True)
    allow_many_connections()
    with Server(store, scratch, "--workers", "2", FOREBAY_API_KEYS=KEY) as server:
        for client in each_worker(server):
            with closing(client):
                wait_for(lambda client=client: client.get("/readyz").is_success, "each worker to be ready")
        return uvloop.run(soak(server, checker, Faults(store, contents, checker), seconds))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=1800)
    seconds = parser.parse_args().seconds
    with tempfile.TemporaryDirectory() as scratch:
        samples = stocked(f"{scratch}/samples", *_SAMPLES, intakes=True).store
        if missed := run(Path(scratch), *workload(samples), seconds):
            sys.exit(f"not held: {'; '.join(missed)}")


if __name__ == "__main__":
    main()
