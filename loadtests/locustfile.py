"""Locust scenarios for a running service. They ask each model its own examples, and check every answer.

A quality prediction holds two to three years of history, as a real client's does, and ends on a day drawn at random.

locust -f loadtests/locustfile.py --headless -H http://127.0.0.1:3000 -u 100 -r 20 -t 1m --scenario scada

The key comes from FOREBAY_API_KEY. The exit code is 1 when an answer is wrong or a limit is passed.
"""

from __future__ import annotations

import argparse
import json
import logging
import math
import os
import random
import re
import time
from dataclasses import dataclass
from typing import Any
from urllib.request import Request, urlopen

import gevent
from locust import FastHttpUser, events, task
from locust.env import Environment
from locust.runners import WorkerRunner

# How often each route is asked, beside the others. Routes that are not named count 1.
_POLLED = {"/v1/quality/predict": 10, "/v1/level/predict": 10, "/v1/storage/outlook": 2}
_BURST_EVERY_S = 5
# A history ends on one of the last so many days of the model's example.
_ENDINGS = 120


@dataclass(frozen=True)
class Scenario:
    polled_only: bool
    # Between a user's requests. None: all users ask in the same instant, as pollers do at the top of a minute.
    pause_s: float | None
    p95_ms: float
    # The share that may be refused with 503.
    refused: float = 0
    # Of the service's memory, from the middle of the run to its end.
    growth: float = math.inf


SCENARIOS = {
    "scada": Scenario(polled_only=True, pause_s=1, p95_ms=250),
    "mixed": Scenario(polled_only=False, pause_s=2, p95_ms=1000),
    "burst": Scenario(polled_only=True, pause_s=None, p95_ms=3000, refused=0.2),
    "soak": Scenario(polled_only=False, pause_s=2, p95_ms=1000, growth=0.1),
}
examples: list[dict[str, Any]] = []
memory: list[float] = []


def authorised(variable: str = "FOREBAY_API_KEY") -> dict[str, str]:
    key = os.environ.get(variable) or os.environ.get("FOREBAY_API_KEY")
    return {"Authorization": f"Bearer {key}"} if key else {}


def fetch(url: str, headers: dict[str, str]) -> str:
    with urlopen(Request(url, headers=headers), timeout=120) as response:
        return response.read().decode()


def with_history(example: dict[str, Any], history: dict[str, list[Any]]) -> dict[str, Any]:
    """The body of a quality prediction, with a stretch of `history` in place of its ready rows."""
    end = len(history["date"]) - random.randrange(_ENDINGS)
    stretch = {name: values[:end] for name, values in history.items()}
    return {key: value for key, value in example["body"].items() if key != "rows"} | {"history": stretch}


def fault_in(answer: dict[str, Any], question: dict[str, Any]) -> str | None:
    if answer["model"]["name"] != question["model"]:
        return "the answer is another model's"
    if "levels" in question and answer["levels"] != question["levels"]:
        return "the answer has other levels"
    asked = question.get("rows") or question.get("forecasts")
    if asked and len(answer["predictions"]) != len(asked):
        return "the answer has other rows"
    if "history" in question and "predictions" in answer:
        last = answer.get("last_day") or answer["predictions"][-1]["date"]
        if last < question["history"]["date"][-1]:
            return "the answer is about other days"
    for case in answer.get("predictions", []) + answer.get("weeks", []):
        ordered = [value for _, value in sorted(zip(answer["levels"], case["quantiles"], strict=True))]
        if not all(map(math.isfinite, ordered)) or ordered != sorted(ordered):
            return "the quantiles are not finite and ordered"
    return None


@events.init_command_line_parser.add_listener
def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--scenario", choices=list(SCENARIOS), default="mixed")
    parser.add_argument("--requests", type=int, default=0, help="Stop after so many, in place of a time.")
    parser.add_argument("--p95-ms", type=float, default=0, help="In place of the scenario's own limit on latency.")


@events.test_start.add_listener
def prepare(environment: Environment, **_: Any) -> None:
    scenario, url = SCENARIOS[environment.parsed_options.scenario], environment.host.rstrip("/")
    examples.clear()
    for model in json.loads(fetch(f"{url}/v1/models", authorised()))["models"]:
        own = json.loads(fetch(f"{url}/v1/models/{model['name']}", authorised()))["examples"]
        for example in own:
            if example["route"] == "/v1/quality/predict":
                example["history"] = next((one["body"]["history"] for one in own if "history" in one["body"]), None)
            examples.extend([example] * _POLLED.get(example["route"], 0 if scenario.polled_only else 1))
    if math.isfinite(scenario.growth) and not isinstance(environment.runner, WorkerRunner):
        gevent.spawn(watch_memory, url)


def watch_memory(url: str) -> None:
    while True:
        metrics = fetch(f"{url}/metrics", authorised("FOREBAY_METRICS_KEY"))
        memory.extend(map(float, re.findall(r"^forebay_memory_bytes (\S+)", metrics, re.MULTILINE)))
        time.sleep(5)


class Caller(FastHttpUser):
    network_timeout = 75

    def on_start(self) -> None:
        self._scenario = SCENARIOS[self.environment.parsed_options.scenario]
        if not examples:
            logging.error("found no model for this scenario; check the address, FOREBAY_API_KEY and the store")
            self.environment.runner.quit()
        time.sleep(random.random() * self._scenario.pause_s if self._scenario.pause_s else self.wait_time())

    def wait_time(self) -> float:
        return self._scenario.pause_s or -time.time() % _BURST_EVERY_S

    @task
    def ask(self) -> None:
        example = random.choice(examples)
        body = with_history(example, example["history"]) if example.get("history") else example["body"]
        with self.client.post(example["route"], json=body, headers=authorised(), catch_response=True) as got:
            if got.status_code == 503 and "Retry-After" in got.headers:
                # Under a name of their own, quick refusals are counted and do not flatter the latency.
                got.request_meta["name"] = "refused"
                got.success()
            elif got.status_code != 200:
                got.failure(f"status {got.status_code}")
            elif fault := fault_in(got.json(), body):
                got.failure(fault)
        if 0 < self.environment.parsed_options.requests <= self.environment.stats.total.num_requests:
            gevent.spawn(self.environment.runner.quit)


@events.quitting.add_listener
def judge(environment: Environment, **_: Any) -> None:
    if isinstance(environment.runner, WorkerRunner):
        return
    options, total = environment.parsed_options, environment.stats.total
    scenario, entries = SCENARIOS[options.scenario], {one.name: one for one in environment.stats.entries.values()}
    refused = entries.pop("refused").num_requests if "refused" in entries else 0
    limit = options.p95_ms or scenario.p95_ms
    found = [
        f"{name}: p95 is over {limit:g} ms"
        for name, one in entries.items()
        if one.get_response_time_percentile(0.95) > limit
    ]
    if total.num_failures or environment.runner.exceptions or not entries:
        found.append("requests failed, or none was answered")
    if refused > scenario.refused * total.num_requests:
        found.append(f"{refused} of {total.num_requests} requests were refused")
    if math.isfinite(scenario.growth):
        if not memory:
            found.append("the service's memory could not be read; check FOREBAY_METRICS_KEY")
        elif memory[-1] > (1 + scenario.growth) * max(memory[: len(memory) // 2 + 1]):
            found.append(f"the service's memory grew to {memory[-1] / 2**20:.0f} MB")
    for fault in found:
        logging.error(fault)
    environment.process_exit_code = 1 if found else 0
