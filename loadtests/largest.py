"""The largest requests of every route, each alone: `python -m loadtests.largest [NAME...]`, on Linux.

It compares what each adds to the worker's peak memory with what it reserved. The exit code is 1 if one gets the wrong
status, or takes more than it reserved. Run it after a change to what a route holds in memory.
"""

from __future__ import annotations

import argparse
import base64
import gzip
import json
import re
import sys
import time
from collections.abc import Callable
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.common import print_table
from forebay.client.results import WITH_TABLE
from loadtests.common import forebay
from tests.service.helpers import logged, workers_of
from tests.support import Server, sample_names, wait_for

JSON, CSV = "application/json", "text/csv"
# What the allocator and tables that are built on first use may add, in MB.
_SLACK = 24
Body = dict[str, Any]


class Case(NamedTuple):
    model: str
    route: str
    # From the model's example for that route, or else its last.
    make: Callable[[Body], Body]
    accept: str = JSON
    status: int = 200


def levels(count: int) -> list[float]:
    return [number / (count + 1) for number in range(1, count + 1)]


def _days(count: int, last: str = "2020-12-31") -> list[str]:
    days: list[str] = (np.datetime64(last) + np.arange(1 - count, 1)).astype(str).tolist()
    return days


def _numbers(*shape: int) -> Any:
    return np.random.default_rng(0).uniform(1, 9, shape).round(3).tolist()


def _with(**fields: Any) -> Callable[[Body], Body]:
    return lambda body: body | fields


def forecasts(body: Body, members: int = 0, leads: int = 2, **fields: Any) -> Body:
    first = {key: value for key, value in body["forecasts"][0].items() if key != "members"}
    first |= {"members": _numbers(members)} if members else {}
    rows = [
        first | {"issue_time": day, "lead_hours": 12 * lead}
        for day in _days(100_000 // leads, "2150-01-01")
        for lead in range(1, leads + 1)
    ]
    return body | {"forecasts": rows, "levels": levels(50), "thresholds": []} | fields


def _history(body: Body, **fields: Any) -> Body:
    days = _days(50_000)
    history = {name: _numbers(len(days)) for name in body["history"]} | {"date": days}
    return body | {"history": history} | ({"start": days[800]} | fields if "drivers" not in fields else fields)


def _ahead(body: Body) -> Body:
    columns = [name for name in body["history"] if name not in ("date", "turbidity")]
    days = [str(date(2021, 1, 1) + timedelta(days)) for days in range(400)]
    member = {name: _numbers(400) for name in columns} | {"date": days}
    return _history(body, drivers=[member] * 200, levels=levels(999), thresholds=_numbers(100))


def _traces(body: Body, field: str, length: int) -> Body:
    kept = {key: value for key, value in body.items() if key != "inflow_odds"}
    return kept | {field: _numbers(1_980_000 // length, length), "weeks": 52, "levels": levels(999)}


def _supply(body: Body, count: int, **fields: Any) -> Body:
    return body | {"forecasts": body["forecasts"][:1] * count, "thresholds": [], "explain": False} | fields


def _flows(body: Body) -> Body:
    flows = {site: _numbers(2000, 140) for site in body["recent"]}
    return {key: body[key] for key in ("model", "start", "storage")} | {"flows": flows}


def _tensors(body: Body) -> Body:
    rows = forecasts(body)["forecasts"]
    inputs = [
        {"name": name, "shape": [len(rows)], "datatype": "BYTES" if isinstance(value, str) else "FP64"}
        | {"data": [row[name] for row in rows]}
        for name, value in rows[0].items()
    ]
    return {"inputs": inputs, "parameters": {"levels": levels(50)}}


def _file(content: str) -> Body:
    return {"name": "records.gz", "content": base64.b64encode(gzip.compress(content.encode(), 1)).decode()}


def _table(rows: int, columns: int, _: Body, cell: str = "{:.1f}", **fields: Any) -> Body:
    times = np.datetime_as_string(np.datetime64("2000-01-01T00:00") + np.arange(rows)).tolist()
    lines = [",".join(map(cell.format, row)) for row in _numbers(997, columns)]
    head = ",".join(["time", *(f"flow_{place}" for place in range(columns))])
    return _file("\n".join([head, *(f"{time},{lines[row % 997]}" for row, time in enumerate(times))])) | fields


def _document(_: Body) -> Body:
    times = np.datetime_as_string(np.datetime64("2000-01-01T00:00") + np.arange(600_000)).tolist()
    return _file(json.dumps([{"time": time, "flow": row % 997 / 10} for row, time in enumerate(times)]))


def _cells(body: Body) -> Body:
    columns = list(body["history"])
    rows = [[day, *map(str, row)] for day, row in zip(_days(50_000), _numbers(50_000, len(columns) - 1), strict=True)]
    return {"model": body["model"], "files": [{"name": "table", "columns": columns, "rows": rows}]}


_QUALITY, _LEVEL = partial(Case, "river-turbidity"), partial(Case, "lake-level", "/v1/level/predict")
_STORAGE, _SUPPLY = partial(Case, "upland-reservoir"), partial(Case, "snow-basins", "/v1/supply/predict")
_FLOWS, _SYSTEM = partial(Case, "seven-rivers", "/v1/streamflow/generate"), partial(Case, "river-system")
_UPLOAD = partial(Case, "lake-level", "/v1/records/read")
_PREDICT, _REQUEST = "/v1/quality/predict", "/v1/records/request"
_OUTLOOK, _RISK = "/v1/storage/outlook", "/v1/system/risk"
CASES = {
    "traces": _FLOWS(_with(traces=46_296, months=24)),
    "traces-csv": _FLOWS(_with(traces=46_296, months=24), CSV),
    "traces-table": _FLOWS(_with(traces=46_296, months=24), WITH_TABLE),
    "traces-long": _FLOWS(_with(traces=18, months=60_000)),
    "traces-short": _FLOWS(_with(traces=100_000, months=1)),
    "level": _LEVEL(forecasts),
    "level-csv": _LEVEL(forecasts, CSV),
    "level-members": _LEVEL(partial(forecasts, members=14), WITH_TABLE),
    "level-thresholds": _LEVEL(partial(forecasts, leads=1, levels=[0.5], thresholds=_numbers(49))),
    "level-tensors": Case("lake-level", "/v2/models/lake-level/infer", _tensors),
    "quality-csv": _QUALITY(_PREDICT, partial(_history, levels=levels(100), thresholds=[]), CSV),
    "quality-thresholds": _QUALITY(_PREDICT, partial(_history, levels=[0.5], thresholds=_numbers(99))),
    "quality-median": _QUALITY(_PREDICT, partial(_history, levels=[0.5], thresholds=[])),
    "compliance": _QUALITY("/v1/quality/compliance", partial(_history, simulations=4000)),
    "ahead": _QUALITY("/v1/quality/forecast", _ahead, CSV),
    "outlook": _STORAGE(_OUTLOOK, _with()),
    "outlook-paths": _STORAGE(_OUTLOOK, _with(simulations=2_500_000, weeks=52, levels=levels(999)), CSV),
    "outlook-traces": _STORAGE(_OUTLOOK, partial(_traces, field="inflow_traces", length=200)),
    "outlook-daily": _STORAGE(_OUTLOOK, partial(_traces, field="daily_inflow_traces", length=203)),
    "withdrawal": _STORAGE("/v1/storage/safe-withdrawal", _with(simulations=10_000_000, weeks=13)),
    "supply": _SUPPLY(partial(_supply, count=20_000, levels=levels(250)), CSV),
    "supply-median": _SUPPLY(partial(_supply, count=20_000, levels=[0.5])),
    "supply-explain": _SUPPLY(partial(_supply, count=3000, explain=True)),
    "risk": _SYSTEM(_RISK, _with(traces=100_000, months=12)),
    "risk-csv": _SYSTEM(_RISK, _with(traces=100, months=2400, levels=levels(208)), CSV),
    "risk-flows": _SYSTEM(_RISK, _flows),
    "yield": _SYSTEM("/v1/system/yield", _with(traces=50_000, months=24)),
    "extremes": Case("turbidity-peaks", "/v1/extremes/estimate", _with(values=_numbers(1000))),
    "upload-wide": _UPLOAD(partial(_table, 50_000, 100)),
    "upload-long": _UPLOAD(partial(_table, 2_500_000, 2)),
    "upload-days": _UPLOAD(partial(_table, 3_000_000, 1, step="day")),
    "upload-cells": _UPLOAD(partial(_table, 155_000, 100, step="day")),
    "upload-json": _UPLOAD(_document),
    "request": _QUALITY(_REQUEST, _cells),
    "unknown-keys": _LEVEL(lambda _: dict.fromkeys(map(str, range(2_000_000)), 0), status=422),
    "unknown-lists": _QUALITY("/v1/quality/compliance", lambda _: {"lists": [[]] * 1_000_000}, status=422),
}


def body_of(server: Server, case: Case) -> bytes:
    examples = server.client.get(f"/v1/models/{case.model}").json()["examples"]
    # A quality model's example of a prediction has a ready row, and its last example a history.
    example = next((one for one in examples if one["route"] == case.route != _PREDICT), examples[-1])
    if case.route == _PREDICT:
        example["body"] = {key: example["body"][key] for key in ("model", "history")}
    return json.dumps(case.make(example["body"]), separators=(",", ":")).encode()


def megabytes_of(pid: int, name: str) -> float:
    """`VmRSS` is a process's resident memory, and `VmHWM` its peak."""
    return int(re.findall(rf"{name}:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) / 1024


def forget_peak(pid: int) -> None:
    Path(f"/proc/{pid}/clear_refs").write_text("5")


def measure(server: Server, name: str) -> tuple[list[Any], bool]:
    case, (worker,) = CASES[name], workers_of(server)
    body, headers = body_of(server, case), {"Content-Type": JSON, "Accept": case.accept, "X-Request-ID": name}
    time.sleep(0.3)
    forget_peak(worker.pid)
    before, started = megabytes_of(worker.pid, "VmRSS"), sum(worker.cpu_times()[:2])
    response = server.client.post(case.route, content=body, headers=headers)
    peak, seconds = megabytes_of(worker.pid, "VmHWM") - before, sum(worker.cpu_times()[:2]) - started
    (line,) = wait_for(lambda: logged(server, event="request", request_id=name), "the log's line")
    reserved, sizes = line["reserved_mb"], [len(body), len(response.content)]
    if response.status_code != case.status:
        print(f"{name}: {response.text[:300]}", file=sys.stderr)
    row = [name, response.status_code, *(round(size / 2**20) for size in sizes), reserved, round(peak), round(seconds)]
    print(*row, file=sys.stderr)
    return row, response.status_code == case.status and peak <= reserved + _SLACK


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"Of {', '.join(CASES)}; by default all.")
    names = parser.parse_args().names or list(CASES)
    if unknown := set(names) - CASES.keys():
        parser.error(f"unknown request {unknown.pop()!r}")
    with forebay(*sample_names(), FOREBAY_DEADLINE_S="600") as (server, _):
        server.client.timeout = 600
        found = [measure(server, name) for name in names]
    columns = ["Request", "Status", "Body, MB", "Answer, MB", "Reserved, MB", "Peak, MB", "CPU s"]
    print_table("The largest requests, each alone", columns, [row for row, _ in found])
    if missed := [row[0] for row, held in found if not held]:
        sys.exit(f"not held: {', '.join(missed)}")


if __name__ == "__main__":
    main()
