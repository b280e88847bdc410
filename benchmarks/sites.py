"""Thirty quick sites through `forebay train`, one after another and two at a time; and the time of `import forebay`."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.common import best_times, print_table
from training.simulated import river

SITES = 30
_SPEC = """\
name = "site-{0}"
kind = "quality"
description = "A simulated river."
data = "simulated-{0}.csv"
target = "turbidity_ntu"
flow = "flow_m3_s"
precipitation = "precip_mm"
effort = "quick"
"""


def train_all(folder: Path, jobs: int) -> float:
    command = [sys.executable, "-m", "forebay_cli", "train", str(folder), "--jobs", str(jobs)]
    began = time.perf_counter()
    subprocess.run(
        command, env=os.environ | {"FOREBAY_STORE": str(folder / f"store-{jobs}")}, check=True, capture_output=True
    )
    return time.perf_counter() - began


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for site in range(SITES):
            river(site, 2020, 2025).to_csv(folder / f"simulated-{site}.csv")
            (folder / f"site-{site}.toml").write_text(_SPEC.format(site))
        one, two = train_all(folder, 1), train_all(folder, 2)
    rows = [[1, round(one, 1), 1.0], [2, round(two, 1), round(one / two, 2)]]
    print_table(f"{SITES} quick sites of simulated records", ["--jobs", "Seconds", "Times as fast"], rows)
    scripts = ("pass", "import forebay", "from forebay import Client")
    times = best_times(
        *(lambda script=script: subprocess.run([sys.executable, "-c", script], check=True) for script in scripts)
    )
    print_table("A new Python process", ["Runs", "Seconds"], list(zip(scripts, times, strict=True)))


if __name__ == "__main__":
    main()
