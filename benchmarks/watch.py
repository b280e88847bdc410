"""The watcher at scale, on simulated records: a morning of 1,000 sites, a year's replay, and the board after a year."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import sqlalchemy as sql

from benchmarks.common import best_times, print_table, train
from forebay.archive.database import Archive
from forebay.archive.tables import runs
from forebay.records import FrameSource
from model_store import ModelStore
from tests.support import Server
from training.simulated import river

SITES, DAYS = int(os.environ.get("SITES", "1000")), 365
_SITE = """
[[site]]
name = "site-{0}"
model = "site-{0}"
schedule = "0 6 * * *"
sources = [{{ path = "simulated-{0}.csv" }}]
alert = [{{ name = "turbid", above = 10 }}]
"""


def stock(folder: Path) -> None:
    """Each site has a file of three years and a model of its own. The models are copies, which saves only training."""
    records, store = river(1, 2019, 2025).drop(columns="snow_mm"), ModelStore(str(folder / "store"))
    columns = {
        "target": "turbidity_ntu",
        "flow": "flow_m3_s",
        "precipitation": "precip_mm",
        "predictors": ["air_temp_degc"],
    }
    data = FrameSource.of(records[:"2024-09-30"], "simulated")
    _, draft = train(kind="quality", data=data, use_last_reading=True, horizon_days=7, **columns)
    for site in range(SITES):
        store.promote(
            f"site-{site}",
            store.register(
                replace(draft, spec=draft.spec.model_copy(update={"name": f"site-{site}"}), sections=[])
            ).version,
            force=True,
        )
        (records["2022-07-01":] * [1 + site / 1e4 if name != "air_temp_degc" else 1 for name in records]).round(
            4
        ).to_csv(folder / f"simulated-{site}.csv")
    (folder / "all.toml").write_text("".join(map(_SITE.format, range(SITES))))
    (folder / "one.toml").write_text(_SITE.format(0))


def command(settings: dict[str, str], *arguments: object) -> list[float]:
    """Seconds on the clock and of CPU, and the peak memory in MB, from the start of the process to its end."""
    began = time.perf_counter()
    whole = [sys.executable, "-m", "forebay_cli", "watch", *map(str, arguments)]
    process = subprocess.Popen(whole, env=os.environ | settings, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, used = os.wait4(process.pid, 0)
    assert status == 0, whole
    return [
        round(time.perf_counter() - began, 1),
        round(used.ru_utime + used.ru_stime, 1),
        round(used.ru_maxrss / 1024),
    ]


def archive_a_year(url: str) -> None:
    """Each site's first run again, whole, on every day of the year before."""
    with closing(Archive(url)) as archive, archive.writing() as connection:
        first = connection.scalar(sql.select(sql.func.min(runs.c.issued_at)))
        connection.exec_driver_sql("create temporary table first_runs as select * from runs")
        source = sql.table("first_runs", *(sql.column(column.name) for column in runs.c))
        for back in range(1, DAYS):
            when = sql.literal(first - timedelta(days=back), runs.c.issued_at.type)
            columns = [when if column.name == "issued_at" else column for column in source.c]
            connection.execute(runs.insert().from_select(runs.c, sql.select(*columns)))


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        stock(folder)
        url = f"sqlite:///{folder / 'archive.sqlite'}"
        settings = {"FOREBAY_STORE": str(folder / "store"), "FOREBAY_DATABASE": url}
        morning = [folder / "all.toml", "--once", "--at"]
        rows = [[f"The first morning of {SITES:,} sites", *command(settings, *morning, "2025-09-29T06:00")]]
        archive_a_year(url)
        rows.append(["A morning with a year archived", *command(settings, *morning, "2025-09-30T06:00")])
        rows.append(
            [
                "A year's replay of one site",
                *command(settings, folder / "one.toml", "--replay", "2024-10-01:2025-09-30"),
            ]
        )
        print_table("Quality sites with a seven-day horizon", ["", "Seconds", "CPU seconds", "Peak MB"], rows)
        size = (folder / "archive.sqlite").stat().st_size / SITES / 2**20
        paths = "/livez", "/v1/sites", "/v1/sites/site-7/scores", "/v1/sites/site-7/forecasts/latest"
        with Server(folder / "no-models", folder, FOREBAY_DATABASE=url) as server:
            times = best_times(*(lambda path=path: server.client.get(path).raise_for_status() for path in paths))
        rows = [[path, round(1000 * seconds, 1)] for path, seconds in zip(paths, times, strict=True)]
        print_table(f"With a year archived for every site, {size:.1f} MB each", ["GET", "Milliseconds"], rows)


if __name__ == "__main__":
    main()
