"""A small utility's archive, written by the real watcher from simulated feeds, for the tests of what shows it."""

import threading
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from zoneinfo import ZoneInfo

import pandas as pd

from forebay.records import write_csv
from forebay.watch.schedules import latest_due
from forebay.watch.watching import Watch
from training import feeds

# Far from both UTC and the test browser's zone, and with no clock change.
ZONE = ZoneInfo("Asia/Kolkata")
MARKUP = "<img src=x onerror=alert(1)> & <b>co</b>"
DAYS = 10

_SITES = {
    "intake": (
        "river-turbidity",
        "intake",
        f'title = "Intake {MARKUP}"\n'
        'alert = [{ name = "<i>turbid</i>", above = 10, chance = 0.2, notify = ["operators", "pager"] }, '
        '{ name = "any", above = 0.01 }, { name = "some", above = 0.02 }]',
    ),
    "reservoir": ("upland-reservoir", "reservoir", 'alert = [{ name = "low", below = 5000 }]'),
    "lake": ("lake-level", "lake", 'alert = [{ name = "flood", above = 480 }]'),
    "basin": ("upland-runoff", "basin", 'model_site = "upland-river"\nalert = [{ name = "dry", below = 2 }]'),
    "network": (
        "river-system",
        "network",
        "request = { traces = 50, months = 12 }\n"
        'alert = [{ name = "drawn", node = "highmoor", below = 11, chance = 1 }, '
        '{ name = "short", node = "city", chance = 1 }]',
    ),
    "dead-feed": ("river-turbidity", "ended", ""),
    "no-file": ("river-turbidity", "absent", ""),
    "late": ("river-turbidity", "intake", ""),
}


class _Webhook(BaseHTTPRequestHandler):
    def do_POST(self):
        self.rfile.read(int(self.headers["Content-Length"]))
        self.send_response(200 if self.path == "/up" else 500)
        self.end_headers()

    def log_message(self, *_):
        pass


class Utility:
    """Its sites ran on `DAYS` mornings up to `due`, the latest one, except `late`, which missed the last two.

    The intake is in a storm. The file of `dead-feed` ended some days ago, and `no-file` never had one.
    """

    def __init__(self, samples, folder):
        self.folder, self.store = folder, samples.location
        self.database = f"sqlite:///{folder / 'archive.sqlite'}"
        # A day's run that comes due during the tests must not make every site overdue.
        self.due = latest_due("0 6 * * *", ZONE, datetime.now(UTC))
        self.today = self.due.astimezone(ZONE).date()
        self.first = self.today - timedelta(days=DAYS - 1)
        for model, *_ in _SITES.values():
            samples.manifest(model)
        self._write_feeds(samples)
        with ThreadingHTTPServer(("127.0.0.1", 0), _Webhook) as webhook:
            threading.Thread(target=webhook.serve_forever, daemon=True).start()
            self._port = webhook.server_port
            for back in reversed(range(DAYS)):
                slow = ["basin", "network"] if back not in (0, DAYS - 1) else []
                with self.watch(*(name for name in _SITES if name not in slow + ["late"] * (back < 2))) as watch:
                    watch.once(self.due - timedelta(days=back))
            webhook.shutdown()

    def watch(self, *names):
        channels = "\n".join(
            f'{name} = "json://127.0.0.1:{self._port}/{path}"'
            for name, path in (("operators", "up"), ("pager", "down"))
        )
        text = f'timezone = "{ZONE}"\noverdue_after = "3h"\n[notify]\n{channels}\n'
        for name in names or _SITES:
            model, feed, more = _SITES.get(name, ("river-turbidity", "intake", ""))
            text += f'[[site]]\nname = "{name}"\nmodel = "{model}"\nschedule = "0 6 * * *"\n{more}\n'
            text += f'sources = [{{ path = "simulated_{feed}.csv" }}]\n'
        (self.folder / "watch.toml").write_text(text)
        return Watch(self.folder / "watch.toml", database=self.database, store=self.store)

    def _write_feeds(self, samples):
        year = self.today.year
        storms = feeds.with_storm(
            year, {}, [(self.today - timedelta(days=back), 24 / back) for back in (5, 4, 3, 2, 1)]
        )
        self.tables = tables = feeds.tables(year, storms, self.today)
        tables["simulated_ended.csv"] = tables["simulated_intake.csv"][:-6]
        # The sample's own flows, moved by whole years so that they pass today.
        rivers = pd.read_csv(samples.spec_file("river-system").parent / "simulated_rivers.csv", index_col=0)
        rivers.index = pd.to_datetime(rivers.index)
        rivers.index += pd.DateOffset(years=year + 1 - rivers.index[-1].year)
        rivers = rivers[: f"{self.today - timedelta(days=self.today.day):%Y-%m}"][-36:]
        lakes = {"highmoor": 120, "millbrook": 50, "eastwater": 60, "southmere": 35}
        wetness = rivers["alder"].rolling(4, min_periods=1).mean().rank(pct=True)
        rivers = rivers.assign(**{name: (usual * (0.8 + 0.4 * wetness)).round(2) for name, usual in lakes.items()})
        tables["simulated_network.csv"] = rivers.rename_axis("month").reset_index()
        for name, table in tables.items():
            with (self.folder / name).open("w", newline="") as file:
                write_csv(table, file)
