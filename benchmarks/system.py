"""The demo's system beside Pywr, the cost of its yield, and its demand failures under each streamflow method.

Pywr needs older libraries than Forebay does, so it runs in an environment of its own: the one whose Python
FOREBAY_PYWR_PYTHON names, or else .venv-pywr, which is made with pip when it is missing.
"""

from __future__ import annotations

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import print_table, train
from forebay.core.specs import read_toml
from forebay.kinds.streamflow.requests import read_outset
from forebay.kinds.system.answers import risk
from forebay.kinds.system.questions import RiskQuestion, YieldQuestion
from forebay.kinds.system.runs import tally_of
from forebay.kinds.system.yields import find_yield
from training.samples import write_sample
from training.system.samples import SAMPLES

_HERE = Path(__file__).resolve().parent
_PYWR = "pywr==1.31.1"
_TRACES = 2000
_ROUNDS = 3


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        models = {method: _demo(folder / method, method) for method in ("auto", "ann", "ar")}
        question = RiskQuestion.model_validate(models["auto"].examples()[0].body | {"traces": _TRACES})
        _beside_pywr(models["auto"], question, folder)
        _replay(models["auto"], folder)
    _yields(models["auto"], question)
    answers = {method: risk(model, question) for method, model in models.items()}
    rows = [
        [
            name,
            *(
                f"{a.demands[name].any_failure_probability:.1%} ({a.demands[name].reliability:.1%})"
                for a in answers.values()
            ),
        ]
        for name in answers["auto"].demands
    ]
    print_table("Chance of any failure in 24 months (reliability), from the dry start", ["Demand", *answers], rows)


def _demo(folder: Path, method: str) -> Any:
    spec_file = write_sample(SAMPLES[0], folder)[0]
    keys = read_toml(spec_file)
    rivers = folder / keys["streamflow"]
    rivers.write_text(f'method = "{method}"\n{rivers.read_text()}')
    return train(**keys | {"streamflow": rivers})[0]


def _beside_pywr(model: Any, question: RiskQuestion, folder: Path) -> None:
    generator = model.generator
    outset = read_outset(generator, question.start, question.recent)
    flows = generator.traces(outset, question.months, question.traces, 1).transpose(0, 1)
    _write_case(model, flows.numpy(), question.storage, outset.month, folder)
    months = list(model.operate(outset.month, question.storage, flows))
    ours = {part: np.stack([getattr(month, part).numpy() for month in months]) for part in ("delivered", "storage")}

    jobs: dict[str, Callable[[], object]] = {
        "Forebay, the same inflows": lambda: tally_of(model, question, flows).uses(),
        "Forebay, the whole request": lambda: risk(model, question),
    }
    seconds: dict[str, list[float]] = {}
    python, gaps = _pywr_python(), {}
    for _ in range(_ROUNDS):
        for solver in ("glpk", "glpk-edge"):
            subprocess.run([python, "-I", _HERE / "system_pywr.py", folder, solver], check=True)
            with np.load(folder / "results.npz") as theirs:
                seconds.setdefault(f"Pywr, {solver}", []).append(float(theirs["seconds"]))
                gaps[f"Pywr, {solver}"] = max(float(np.abs(theirs[part] - ours[part]).max()) for part in ours)
            for name, job in jobs.items():
                seconds.setdefault(name, []).append(_seconds(job))
    fastest = min(min(seconds[name]) for name in gaps)
    print_table(
        f"{question.traces:,} traces of {question.months} months through the demo's network (all run here)",
        ["Simulator", "CPU seconds", "Times as fast as Pywr's best", "Largest difference from Forebay, hm3"],
        [
            [name, round(min(taken), 3), round(fastest / min(taken), 1), gaps.get(name)]
            for name, taken in sorted(seconds.items())
        ],
    )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(f"\nPeak memory of the whole Forebay process, training included: {peak:.0f} MB")


def _write_case(model: Any, flows: np.ndarray, storage: dict[str, float], first_month: int, folder: Path) -> None:
    """`flows` is (months, traces, the generator's sites)."""
    sites = [model.generator.sites.index(inflow.site) for inflow in model.spec.inflows.values()]
    np.save(folder / "inflows.npy", flows[..., sites].astype(float))
    case = {"spec": model.spec.as_json(), "storage": storage, "first_month": first_month}
    (folder / "case.json").write_text(json.dumps(case))


def _replay(model: Any, folder: Path) -> None:
    """The whole record as a request's `flows`, from full reservoirs."""
    record, spec = model.generator.state.arrays["record"], model.spec
    full = {name: lake.capacity[0] for name, lake in spec.reservoirs.items()}
    flows = dict(zip(model.generator.sites, record.T.tolist(), strict=True))
    body = {"model": spec.name, "start": "2000-01", "storage": full, "flows": flows}
    answer = risk(model, RiskQuestion.model_validate(body))
    uses = (answer.demands | answer.minimum_flows).values()
    ours = {
        "delivered": [use.mean_delivery for use in uses],
        "storage": [one.mean for one in answer.reservoirs.values()],
    }
    _write_case(model, record[:, None], full, 0, folder)
    subprocess.run([_pywr_python(), "-I", _HERE / "system_pywr.py", folder, "glpk-edge"], check=True)
    with np.load(folder / "results.npz") as theirs:
        gaps = [float(np.abs(theirs[part][..., 0].T - ours[part]).max()) for part in ours]
    print_table(
        "The demo's simulated record through its network, beside Pywr",
        ["Months", "Years with a failure", "Largest difference in a delivery, hm3", "In a storage, hm3"],
        [[len(record), f"{answer.annual_failure_probability:.0%}", *gaps]],
    )


def _yields(model: Any, dry: RiskQuestion) -> None:
    record = dict(zip(model.generator.sites, model.generator.state.arrays["record"].T.tolist(), strict=True))
    planned = {key: value for key, value in model.examples()[1].body.items() if key in RiskQuestion.model_fields}
    cases = {
        "2,000 traces of 24 months, from the dry start": dry.model_dump(exclude_unset=True),
        "500 traces of 20 years, from full": planned | {"traces": 500, "months": 240},
        "The record of 53 years, from full": {"model": dry.model, "start": "2000-01", "flows": record},
    }
    rows = []
    for name, body in cases.items():
        asked = YieldQuestion.model_validate(body | {"max_annual_failure": 0.05})
        one, search = (min(_seconds(job, model, asked) for _ in range(2)) for job in (risk, find_yield))
        rows.append([name, round(one, 2), round(search, 2), round(search / one, 1)])
    print_table("A yield at one failed year in twenty", ["Flows", "Risk, CPU s", "Yield, CPU s", "Risk requests"], rows)


def _seconds(job: Callable[..., object], *arguments: Any) -> float:
    start = time.process_time()
    job(*arguments)
    return time.process_time() - start


def _pywr_python() -> Path:
    if given := os.environ.get("FOREBAY_PYWR_PYTHON"):
        return Path(given)
    python = _HERE.parent / ".venv-pywr" / "bin" / "python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", python.parents[1]], check=True)
    if subprocess.run([python, "-I", "-c", "import pywr"], capture_output=True).returncode:
        subprocess.run([python, "-I", "-m", "pip", "install", "--quiet", _PYWR], check=True, stdout=sys.stderr)
    return python


if __name__ == "__main__":
    main()
