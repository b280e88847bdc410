"""The checks of requests, on the real records' later years: faults that are named, false alarms, and time.

`python -m benchmarks.checks storage level` runs only those kinds. Versions are trained with `effort = "quick"`, which
learns the same habits.
"""

from __future__ import annotations

import json
import sys
import time
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.common import print_table, train
from benchmarks.real_requests import KINDS, PUBLISHED_FAULTS, Body, Site, quality_site
from forebay.checks.review import MADE_MISSING
from forebay.core.models import Model
from forebay.kinds import find_kind
from forebay.kinds.offline import answer_request

# Requests for each kind, spread evenly over its sites and their later years. Every third has the faults planted.
_REQUESTS = 600
_EVENTS = 10
# The checks do not depend on the size of a simulation. The timing uses the defaults.
_SMALL = {"storage": {"simulations": 100}, "streamflow": {"traces": 1, "months": 1}}


@dataclass
class Tally:
    """Lists of yes or no, one for each request."""

    issue: list[bool] = field(default_factory=list)
    warning: list[bool] = field(default_factory=list)
    event_loss: list[bool] = field(default_factory=list)
    # Whether the request holds one of the faults that were published with the records.
    faulty: list[bool] = field(default_factory=list)
    event_faulty: list[bool] = field(default_factory=list)
    # By code and fault.
    named: dict[tuple[str, str], list[bool]] = field(default_factory=lambda: defaultdict(list))


def ask(model: Model[Any], body: Body) -> Any:
    return answer_request(model, body | _SMALL.get(model.spec.kind, {}))[1]


def spread(cases: pd.Index, count: int) -> pd.Index:
    return cases[np.unique(np.linspace(0, len(cases) - 1, count).astype(int))]


def event_cases(size: pd.Series) -> list[Any]:
    """The requests from the step before the peak of each of the ten largest events to the third after it.

    For supply, an event is a site's season, with all its requests.
    """
    if size.index.nlevels > 1:
        return size.index[size.isin(size.drop_duplicates().nlargest(_EVENTS))].tolist()
    left, cases = size.copy(), []
    while len(left) and len(cases) < 5 * _EVENTS:
        place = size.index.get_loc(peak := left.idxmax())
        cases += size.index[max(place - 1, 0) : place + 4].tolist()
        left = left[abs(left.index - peak) > pd.Timedelta(days=14)].drop(cases, errors="ignore")
    return cases


def has_published_fault(site: Site, answer: Any) -> bool:
    for issue in answer.data_issues:
        first, last, code = PUBLISHED_FAULTS.get((site.name, issue.field), ("", "", None))
        if issue.code == code and first <= (issue.time or "") <= last:
            return True
    return False


def try_site(model: Model[Any], site: Site, size: pd.Series, count: int, tally: Tally) -> None:
    for number, case in enumerate(spread(size.index, count)):
        clean = ask(model, site.request(case))
        tally.issue.append(bool(clean.data_issues))
        tally.warning.append(bool(clean.warnings))
        tally.faulty.append(has_published_fault(site, clean))
        for code, fault, body in site.faults(case) if number % 3 == 0 else ():
            found = [issue for issue in ask(model, body).data_issues if issue not in clean.data_issues]
            tally.named[code, fault].append(code in [issue.code for issue in found])
    for case in event_cases(size):
        answer = ask(model, site.request(case))
        tally.event_loss.append(any(issue.code in MADE_MISSING for issue in answer.data_issues))
        tally.event_faulty.append(has_published_fault(site, answer))


class Timed:
    """Stands for a model's checks, and adds up the time that is spent in them."""

    def __init__(self, checks: Any) -> None:
        self.seconds = 0.0
        for name in dir(checks):
            if not name.startswith("_"):
                setattr(self, name, self._timed(part) if callable(part := getattr(checks, name)) else part)

    def _timed(self, method: Any) -> Any:
        def call(*given: Any, **named: Any) -> Any:
            start = time.thread_time()
            found = method(*given, **named)
            self.seconds += time.thread_time() - start
            return found

        return call


def timing(model: Model[Any], bodies: list[Body]) -> np.ndarray:
    """Seconds of processor time for each request from JSON to JSON: in the checks, and in all the rest."""
    route, checks = find_kind(model.spec.kind).routes[0], model.checks
    texts = [json.dumps(body | {"model": model.spec.name}) for body in bodies]
    model.checks = timed = Timed(checks)
    start = time.thread_time()
    for text in texts:
        route.respond(model, route.parse(text)).model_dump_json()
    whole, model.checks = time.thread_time() - start, checks
    return np.array([timed.seconds, whole - timed.seconds]) / len(texts)


def stuck_probe(model: Model[Any], site: Site) -> None:
    """Freeport in the storm of December 2019, on the day after its highest reading."""
    body = site.request(site.size["2019-12-01":"2019-12-31"].idxmax()) | {"thresholds": [10]}
    readings, rows = body["history"][model.spec.target], []
    for probe, last, more in (
        ("working", readings[-15:-1], {}),
        ("stuck at 4.5 for 14 days", [4.5] * 14, {}),
        ("out for 14 days", [None] * 14, {}),
        ('stuck, with `accept: ["stuck"]`', [4.5] * 14, {"accept": ["stuck"]}),
    ):
        readings[-15:-1] = last
        answer = ask(model, body | more)
        (day,) = answer.predictions
        rows.append(
            [probe, day.quantiles[2], f"{day.exceedance[0]:.2%}", ", ".join(one.code for one in answer.data_issues)]
        )
    print_table(f"Freeport on {day.date}", ["Probe", "Median", "Chance above 10", "Data issues"], rows)


def share(found: Any) -> str:
    return f"{np.mean(found):.1%}"


def main() -> None:
    tallies, times = defaultdict(Tally), defaultdict(list)
    for kind in sys.argv[1:] or KINDS:
        make, sites = KINDS[kind]
        for name, until in sites.items():
            site = make(name, until)
            model, _ = train(**site.spec, effort="quick")
            later = site.size[site.size.index.get_level_values(0) > until]
            try_site(model, site, later, _REQUESTS // len(sites), tallies[kind])
            times[kind].append(timing(model, [site.request(case) for case in spread(later.index, 100 // len(sites))]))
            if make is quality_site:
                times["quality, one row"].append(timing(model, [model.examples()[0].body] * 50))
            if name == "freeport":
                stuck_probe(model, site)
    report(tallies, times)


def report(tallies: dict[str, Tally], times: dict[str, list[np.ndarray]]) -> None:
    columns = ["Kind", "Requests", "With a data issue", "With any warning", "Requests in events", "That lose a value"]
    for title, every in (("Requests as they were published", True), ("Requests without a published fault", False)):
        found = {}
        for kind, own in tallies.items():
            kept, events = (every | ~np.array(faulty) for faulty in (own.faulty, own.event_faulty))
            found[kind] = [np.array(own.issue)[kept], np.array(own.warning)[kept], np.array(own.event_loss)[events]]
        found["all"] = [np.concatenate(parts) for parts in zip(*found.values(), strict=True)]
        rows = [
            [kind, len(issue), share(issue), share(warning), len(loss), share(loss)]
            for kind, (issue, warning, loss) in found.items()
        ]
        print_table(title, columns, rows)
    planted = sorted(
        (code, kind, fault, found) for kind, own in tallies.items() for (code, fault), found in own.named.items()
    )
    rows = [[code, kind, fault, len(found), share(found)] for code, kind, fault, found in planted]
    print_table("Planted faults", ["Code", "Kind", "Fault", "Requests", "Named"], rows)
    pooled = defaultdict(list)
    for code, _, _, found in planted:
        pooled[code] += found
    print_table(
        "Planted faults by code", ["Code", "Requests", "Named"], [[c, len(f), share(f)] for c, f in pooled.items()]
    )
    means = {kind: 1000 * np.mean(own, 0) for kind, own in times.items()}
    rows = [[kind, f"{rest:.2f}", f"{checks:.3f}", f"{checks / rest:.0%}"] for kind, (checks, rest) in means.items()]
    print_table("Time of a request, without HTTP", ["Kind", "The rest, ms", "Checks, ms", "Added"], rows)


if __name__ == "__main__":
    main()
