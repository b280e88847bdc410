"""The watcher as real processes: on real records, killed, doubled, and through outages."""

import signal
import socket
import subprocess
import sys
from contextlib import closing
from datetime import UTC, datetime

import httpx
import pandas as pd
import sqlalchemy as sql
from prometheus_client.parser import text_string_to_metric_families

import forebay
from forebay.archive import tables
from forebay.archive.database import Archive
from forebay.archive.periods import Period
from tests.forebay.watch.rig import rigged
from tests.support import Server, free_port, wait_for

DAY = pd.Timedelta(days=1)
# For each line, a forked process runs `once` and kills itself at the step given. A step is the moment before a commit,
# or the moment after it.
MORTAL = """
import contextlib, datetime, itertools, os, sys
import alembic.command, forebay
from forebay.archive.database import Archive
from forebay.watch import delivery, watching

delivery.HELD_FOR = datetime.timedelta(seconds=1)
delivery.Channel('warm', 'json://127.0.0.1')
writing, steps = Archive.writing, itertools.count()

@contextlib.contextmanager
def mortal(archive):
    with writing(archive) as connection:
        yield connection
        if next(steps) == dies_at:
            os.kill(os.getpid(), 9)
    if next(steps) == dies_at:
        os.kill(os.getpid(), 9)

Archive.writing = mortal
for line in sys.stdin:
    database, dies_at = line.split()[0], int(line.split()[1])
    if (child := os.fork()) == 0:
        forebay.Watch(sys.argv[1], database=database).once(sys.argv[2])
        os._exit(0)
    print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
"""


def ending_yesterday(frame, last):
    """The records up to the day before `last`, moved so that `last` is today."""
    today = pd.Timestamp.now("America/Los_Angeles").tz_localize(None).normalize()
    return frame[: last - DAY].shift((today - last).days, freq="D")


def rows(archive, table):
    with archive.reading() as connection:
        return connection.execute(sql.select(table)).all()


def test_a_winter_at_freeport(shared_data, tmp_path):
    file, store = shared_data / "quality" / "freeport.csv", tmp_path / "store"
    spec = {"name": "intake", "kind": "quality", "unit": "FNU", "target": "turbidity_fnu", "flow": "flow_cfs"}
    spec |= {"precipitation": "precip_in", "use_last_reading": True, "horizon_days": 7, "effort": "quick"}
    records = forebay.read_records(file)
    forebay.train(spec, records["2014-10":"2018-09"], promote=True, store=store)
    with rigged(tmp_path, store, f"sqlite:///{tmp_path / 'archive.sqlite'}") as rig:
        rig.write(more='stale_after = "48h"')
        rig.feed(records)

        def morning(day):
            told = len(rig.hook.messages)
            rig.command("--once", "--at", f"{day}T06:00")
            return rig.board.site("intake").status, [title.partition(",")[0] for title in rig.hook.titles()[told:]]

        assert morning("2019-10-15") == ("ok", [])
        assert morning("2019-12-04") == ("alert", ["alert 'turbid'"])
        assert morning("2019-12-08") == ("alert", [])
        records.loc["2019-12-09":, "turbidity_fnu"] = 4.5
        rig.feed(records[:"2019-12-31"])
        assert morning("2019-12-30") == ("suspect", ["a reading is suspect"])
        assert morning("2020-01-06") == ("stale", ["readings are stale"])
        assert [alert.cleared_at for alert in rig.alerts()] == [None]


def test_a_kill_at_any_write_loses_nothing_and_repeats_only_a_message_that_was_just_sent(rig, intake, request):
    rig.write(more='bulletin = ["on_call"]')
    command = [sys.executable, "-c", MORTAL, rig.file, f"{intake.storm:%Y-%m-%d}T06:00"]
    with subprocess.Popen(
        command, env=rig.environment(), stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as parent:

        def run(database, dies_at):
            print(database, dies_at, file=parent.stdin, flush=True)
            return int(parent.stdout.readline())

        repeats = 0
        for step in range(100):
            rig.hook.messages.clear()
            on_sqlite = rig.board.archive.on_sqlite
            database = f"{rig.database}-{step}" if on_sqlite else request.getfixturevalue("postgres").new_database()
            code = run(database, step)
            assert code in (0, -signal.SIGKILL) and run(database, -1) == 0
            with closing(Archive(database)) as after:
                assert (len(rows(after, tables.runs)), len(rows(after, tables.alerts))) == (1, 1)
                sent = {row.channel: row for row in rows(after, tables.deliveries)}
            assert all(row.delivered_at for row in sent.values())
            for channel in ("operators", "on_call"):
                assert 1 <= len(rig.hook.titles(f"/{channel}")) <= sent[channel].attempts <= 2
            repeats += len(rig.hook.messages) - 2
            if code == 0:
                break
        parent.stdin.close()
    assert step >= 10 and repeats >= 1


def test_two_watchers_archive_each_due_run_once_and_send_each_message_once(rig, intake):
    rig.feed(ending_yesterday(intake.frame, intake.storm))
    names = [f"site-{number}" for number in range(4)]
    # A sixth field is the second.
    keys = {"schedule": "*/3 * * * * *", "more": 'bulletin = ["on_call"]', "limit": "above = 0.01"}
    rig.write(*(rig.site(name=name, **keys) for name in names))
    ports = free_port(), free_port()
    with rig.running("--port", ports[0]) as one, rig.running("--port", ports[1]) as other:
        for port in ports:
            wait_for(lambda port=port: probe(port, "/readyz").status_code == 200, "a watcher to be ready", 300)
        both_ready = len(rig.hook.titles("/on_call"))
        wait_for(lambda: len(rig.hook.titles("/on_call")) >= both_ready + 12, "three more rounds")
        for process in (one, other):
            process.terminate()
        assert (one.wait(60), other.wait(60)) == (0, 0)
    delivered = [row for row in rows(rig.board.archive, tables.deliveries) if row.delivered_at]
    assert len(rig.hook.messages) == len(delivered) and {row.attempts for row in delivered} == {1}
    assert sum(row.event == "bulletin" for row in rows(rig.board.archive, tables.deliveries)) == len(
        rows(rig.board.archive, tables.runs)
    )
    assert sorted(alert.site for alert in rig.alerts()) == names


def test_outages_of_the_service_the_database_and_a_channel_lose_nothing(intake, postgres, tmp_path):
    port, service_port = free_port(), free_port()
    with rigged(tmp_path, intake.store, postgres.new_database()) as rig:
        rig.feed(ending_yesterday(intake.frame, intake.storm))
        rig.write(top=f'service = "http://127.0.0.1:{service_port}"', schedule="0 0 * * *", limit="above = 0.01")
        rig.hook.status, began = 503, datetime.now(UTC)
        postgres.stop()
        try:
            with rig.running("--port", port) as watcher:
                wait_for(lambda: probe(port, "/livez").status_code == 200, "the watcher to start", 300)
                wait_for(lambda: metric(port, "forebay_watch_run_late_seconds") > 1, "the run to be late")
                assert probe(port, "/readyz").status_code == 503
                postgres.start()
                wait_for(lambda: [site.status for site in rig.board.sites().sites] == ["failed"], "the failure")
                with Server(intake.store, tmp_path, port=service_port, FOREBAY_DATABASE=rig.database) as service:
                    wait_for(lambda: metric(port, "forebay_watch_messages_waiting") >= 2, "the alert", 600)
                    rig.hook.status = 200
                    wait_for(lambda: metric(port, "forebay_watch_messages_waiting") == 0, "the messages", 600)
                    (forecast,) = service.client.get("/v1/sites/intake/forecasts").json()["forecasts"]
                assert metric(port, "forebay_watch_run_late_seconds") == 0 and watcher.poll() is None
        finally:
            postgres.start()
        assert (
            pd.Timestamp(forecast["issued_at"]) < began and sum(rig.board.scores("intake", Period()).runs.values()) == 1
        )
        titles = [title.partition(",")[0] for title in rig.hook.titles()]
        assert (titles[0], titles[-1], len(titles)) == ("the run failed", "alert 'turbid'", 3)
        log = (tmp_path / "watch.log").read_text()
        assert log.count("cannot use the archive") == 1 and "Traceback" not in log


def test_stalled_sources_delay_no_other_site(lite, intake):
    with socket.create_server(("127.0.0.1", 0)) as deaf:
        slow = f'{{ url = "http://127.0.0.1:{deaf.getsockname()[1]}/", timeout = "1h" }}'
        sites = [lite.site(name=f"slow-{number}", sources=slow) for number in range(5)]
        lite.write(*sites, lite.site(limit="above = 0.01"))
        lite.feed(ending_yesterday(intake.frame, intake.storm))
        with lite.running() as watcher:
            wait_for(lambda: any("turbid" in title for title in lite.hook.titles()), "the last site's alert", 300)
            assert [site.name for site in lite.board.sites().sites] == ["intake"]
            watcher.terminate()
            assert watcher.wait(60) == 0


def probe(port, path):
    try:
        return httpx.get(f"http://127.0.0.1:{port}{path}", trust_env=False, timeout=60)
    except httpx.TransportError:
        return httpx.Response(599)


def metric(port, name):
    families = text_string_to_metric_families(probe(port, "/metrics").text)
    return sum(sample.value for family in families for sample in family.samples if sample.name == name)


def test_a_site_is_on_the_board_while_its_first_run_hangs(rig):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        rig.write(sources=f'{{ url = "http://127.0.0.1:{silent.getsockname()[1]}/" }}')
        rig.board.archive.prepare()
        with rig.running():
            board = wait_for(lambda: (found := rig.board.sites()).waiting and found, "the site to be listed")
    assert [(site.name, site.overdue) for site in board.waiting] == [("intake", False)] and board.sites == []
    rig.write()
    rig.once("2020-01-01")
    assert (len(rig.board.sites().sites), rig.board.sites().waiting) == (1, [])
