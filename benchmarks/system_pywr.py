"""Runs a system in Pywr, as a script for Pywr's own environment: python system_pywr.py FOLDER SOLVER.

FOLDER holds case.json (`spec`, `storage`, `first_month`) and inflows.npy (months, traces, inflows). It gets
results.npz: `delivered` and `storage`, each (months, nodes, traces), and the CPU `seconds` of the run after its set-up.
"""

from __future__ import annotations

import json
import sys
import time
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np


def run(folder: Path, solver: str) -> None:
    from pywr import nodes, parameters, recorders
    from pywr.core import Model, Scenario

    case, inflows = json.loads((folder / "case.json").read_text()), np.load(folder / "inflows.npy")
    spec, (months, traces, _) = case["spec"], inflows.shape
    # Pywr's flows are per day, so a month is played as one day.
    first = date(2000, 1, 1)
    model = Model(solver=solver, start=str(first), end=str(first + timedelta(months - 1)), timestep=1)
    scenario = Scenario(model, "traces", size=traces)

    def monthly(values: Any) -> Any:
        if len(set(values)) == 1:
            return parameters.ConstantParameter(model, values[0])
        return parameters.ArrayIndexedParameter(model, np.array(values)[(case["first_month"] + np.arange(months)) % 12])

    def combined(how: str, *parts: Any) -> Any:
        return parameters.AggregatedParameter(model, parts, agg_func=how)

    claims = {**spec["demands"], **spec["outlets"], **spec["reservoirs"]}
    ranks = sorted((claim["priority"] for claim in claims.values() if claim["priority"] is not None), reverse=True)
    # On a network without losses, any costs in the order of the priorities give the same allocation.
    cost = {priority: -10.0 * place for place, priority in enumerate(ranks, 1)}
    made = {name: nodes.Link(model, name) for name in spec["junctions"]}
    for place, name in enumerate(spec["inflows"]):
        flow = parameters.ArrayIndexedScenarioParameter(model, scenario, np.ascontiguousarray(inflows[..., place]))
        made[name] = nodes.Catchment(model, name, flow=flow)
    for name, lake in spec["reservoirs"].items():
        made[name] = store = nodes.Storage(
            model, name, max_volume=lake["capacity"][0], initial_volume=case["storage"][name]
        )
        store.cost = cost[lake["priority"]]
        volume = parameters.StorageParameter(model, store)
        left = combined("product", volume, monthly([1 - share for share in lake["evaporation"]]))
        store.min_volume = combined("min", left, monthly(lake["dead_storage"]))
        lost = combined("product", volume, monthly(lake["evaporation"]))
        store.connect(nodes.Output(model, f"{name} evaporation", max_flow=lost, cost=-1000.0))
    uses = []
    for name, demand in spec["demands"].items():
        wanted = monthly(demand["volume"])
        shares = [
            parameters.StorageThresholdParameter(
                model, made[rule["reservoir"]], monthly(rule["below"]), predicate="LT", values=[1, rule["supply"][0]]
            )
            for rule in demand["restrictions"]
        ]
        wanted = combined("product", wanted, combined("min", *shares)) if shares else wanted
        made[name] = nodes.Output(model, name, max_flow=wanted, cost=cost[demand["priority"]])
        uses.append(made[name])
    for name, outlet in spec["outlets"].items():
        made[name] = nodes.Link(model, name)
        made[name].connect(nodes.Output(model, f"{name} rest"))
        if any(outlet["minimum_flow"]):
            minimum = monthly(outlet["minimum_flow"])
            uses.append(nodes.Output(model, f"{name} minimum", max_flow=minimum, cost=cost[outlet["priority"]]))
            made[name].connect(uses[-1])
    for place, link in enumerate(spec["links"]):
        source = made[link["from"]]
        if link["capacity"] or {link["from"], link["to"]} <= spec["reservoirs"].keys():
            between = nodes.Link(model, f"link {place}", max_flow=link["capacity"] and monthly(link["capacity"]))
            source.connect(between)
            source = between
        source.connect(made[link["to"]])

    delivered = [recorders.NumpyArrayNodeRecorder(model, use) for use in uses]
    storage = [recorders.NumpyArrayStorageRecorder(model, made[name]) for name in spec["reservoirs"]]
    model.setup()
    start = time.process_time()
    model.run()
    seconds = time.process_time() - start
    stacked = [np.stack([recorder.data for recorder in some], 1) for some in (delivered, storage)]
    np.savez(folder / "results.npz", delivered=stacked[0], storage=stacked[1], seconds=seconds)


if __name__ == "__main__":
    run(Path(sys.argv[1]), sys.argv[2])
