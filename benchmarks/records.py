"""The reader's time and memory beside `pandas.read_csv`, on simulated minute readings."""

from __future__ import annotations

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import print_table
from forebay.records import read_series

ROWS = 5_000_000
_BLOCK = 100_000


def write(path: Path, rows: int, form: str) -> Callable[[], object]:
    """Write a file, and return the call with which pandas, told its form, reads it."""
    rng = np.random.default_rng(0)
    cells = pd.DataFrame(rng.lognormal([6, 1, 3], 0.7, (_BLOCK, 3)))
    cells = cells.mask(rng.random(cells.shape) < 0.01)
    cells = cells if form == "17 digits" else cells.round(2)
    mark, point = (";", ",") if form == "continental" else (",", ".")
    tails = cells.to_csv(header=False, index=False, sep=mark, decimal=point).splitlines()
    with path.open("w") as file:
        file.write(mark.join(["time", "flow", "turbidity", "level"]) + "\n")
        for start in range(0, rows, _BLOCK):
            times = np.datetime_as_string(np.datetime64("2010-01-01T00:00:00") + 60 * np.arange(start, start + _BLOCK))
            stamps = times.tolist()
            if form == "continental":
                stamps = [f"{text[8:10]}.{text[5:7]}.{text[:4]} {text[11:16]}" for text in stamps]
            file.writelines(f"{stamp}{mark}{tail}\n" for stamp, tail in zip(stamps, tails, strict=True))
    spelling = "%d.%m.%Y %H:%M" if form == "continental" else "ISO8601"
    return partial(pd.read_csv, path, sep=mark, decimal=point, parse_dates=["time"], date_format=spelling)


def cpu_seconds(*jobs: Callable[[], object], rounds: int = 3) -> list[float]:
    def once(job: Callable[[], object]) -> float:
        start = time.process_time()
        job()
        return time.process_time() - start

    return [float(least) for least in np.min([[once(job) for job in jobs] for _ in range(rounds)], axis=0)]


def peak_bytes(job: Callable[[], object]) -> int:
    tracemalloc.start()
    try:
        job()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def main() -> None:
    memory = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "simulated.csv"
        read = partial(read_series, [path])
        for rows in (ROWS // 10, ROWS // 2, ROWS):
            peer = write(path, rows, "plain")
            peak = peak_bytes(read)
            memory.append([f"{rows:,}", round(path.stat().st_size / 1e6), round(peak / 1e6), round(peak / rows)])
        ours, daily, theirs = cpu_seconds(read, partial(read, step="day"), peer)
        times = {"ISO times, two decimals": (ours, theirs), "The same, aggregated to days": (daily, theirs)}
        for form, title in (("17 digits", "ISO times, 17 digits"), ("continental", "31.01.2010, decimal commas")):
            ours, theirs = cpu_seconds(read, write(path, ROWS, form))
            times[title] = ours, theirs
    speeds = [
        [title, round(ours, 1), round(theirs, 1), round(ours / theirs, 2)] for title, (ours, theirs) in times.items()
    ]
    print_table(f"CPU seconds for {ROWS:,} simulated rows", ["File", "Forebay", "pandas", "Ratio"], speeds)
    print_table("Peak memory", ["Rows", "File, MB", "Peak, MB", "Bytes a row"], memory)


if __name__ == "__main__":
    main()
