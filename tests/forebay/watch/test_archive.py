"""The archive as a stored format, its upkeep, and the routes that read it."""

import json
import threading
from contextlib import closing

import pandas as pd
import pytest
import schemathesis
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from hypothesis import given
from hypothesis import strategies as st
from schemathesis import GenerationMode

import forebay
from forebay.archive import tables, upkeep
from forebay.archive.board import Board
from forebay.archive.database import Archive
from forebay.archive.periods import Period
from forebay.core.memory import granted_by
from forebay.errors import ArchiveError
from service import watching
from service.document import api_document
from tests.forebay.watch.rig import rigged
from tests.service.helpers import problem
from tests.service.test_document import CHECKS, FUZZING
from tests.support import Server

DAY = pd.Timedelta(days=1)


def everything(board):
    whole = Period()
    found = [
        board.sites(),
        board.scores("intake", whole),
        board.readings("intake", whole),
        board.forecast("intake", "latest"),
    ]
    return [one.model_dump() for one in (*found, *board.forecasts("intake", whole), *board.alerts(whole))]


def test_the_migrations_make_the_tables_that_the_code_uses_even_when_several_start_at_once(database):
    archives = [Archive(database) for _ in range(4)]
    threads = [threading.Thread(target=archive.prepare) for archive in archives]
    for step in ("start", "join"):
        for thread in threads:
            getattr(thread, step)()
    with archives[0].reading() as connection:
        context = MigrationContext.configure(connection, opts={"version_table": tables.VERSION_TABLE})
        assert (context.get_current_revision(), compare_metadata(context, tables.metadata)) == (tables.REVISION, [])
    with archives[0].writing() as connection:
        connection.exec_driver_sql(f"update {tables.VERSION_TABLE} set version_num = '9999'")
    with closing(Archive(database)) as later, pytest.raises(ArchiveError, match=r"format 9999.*upgrade Forebay"):
        later.prepare()
    for archive in archives:
        archive.close()


def test_a_copy_goes_from_either_database_to_the_other_and_the_watch_goes_on_there(rig, intake, postgres, tmp_path):
    for day in (intake.storm, intake.after):
        rig.once(day)
    other = postgres.new_database() if rig.board.archive.on_sqlite else f"sqlite:///{tmp_path / 'copy.sqlite'}"
    with closing(Archive(other)) as target:
        upkeep.copy(rig.board.archive, target)
        assert everything(Board(target)) == everything(rig.board)
        with pytest.raises(forebay.ForebayError, match="holds sites already"):
            upkeep.copy(rig.board.archive, target)
        rig.database = other
        rig.write(limit="above = 0.01")
        rig.once(intake.after + DAY)
        assert [alert.id for alert in Board(target).alerts(Period())] == [2, 1]


def test_retention_deletes_what_is_old_and_keeps_what_forecasts_need(rig, intake):
    rig.write(top='retention = "10d"', more='history = "500d"')
    for day in (intake.storm, intake.after, intake.after + 11 * DAY):
        rig.once(day)
    assert (len(rig.board.forecasts("intake", Period())), rig.alerts()) == (1, [])
    kept = rig.board.readings("intake", Period()).series[0]
    assert kept.times[0] == rig.latest().request["history"]["date"][0]
    upkeep.retire(rig.board.archive, "intake")
    assert rig.board.sites().sites == [] and rig.latest()


def test_a_file_that_is_no_archive_is_named(tmp_path):
    (tmp_path / "notes").write_text("These are not the readings." * 100)
    with pytest.raises(ArchiveError, match=r"cannot use the archive at sqlite:.*notes: file is not a database"):
        Archive(f"sqlite:///{tmp_path / 'notes'}").prepare()
    with pytest.raises(forebay.ForebayError, match="must be SQLite or PostgreSQL") as refused:
        Archive("mysql://me:pass-31@127.0.0.1/db")
    assert "pass-31" not in str(refused.value)


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def served(request, intake, tmp_path_factory):
    """A service that was started before its archive existed, and five mornings of three sites."""
    folder = tmp_path_factory.mktemp("served")
    database = (
        f"sqlite:///{folder / 'a.sqlite'}"
        if request.param == "sqlite"
        else request.getfixturevalue("postgres").new_database()
    )
    with (
        rigged(folder, intake.store, database) as rig,
        Server(intake.store, folder, FOREBAY_DATABASE=database) as server,
    ):
        assert server.client.get("/v1/sites").json() == {"sites": []}
        assert server.client.get("/v1/alerts").json()["alerts"] == []
        assert "no watcher has written" in problem(server.client.get("/v1/sites/intake/scores"), 404)
        problem(server.client.post("/v1/alerts/1/acknowledge"), 404)
        assert not (folder / "a.sqlite").exists()
        rig.feed(intake.frame)
        rig.write(rig.site(name="calm", limit="above = 1e6"), rig.site(), rig.site(name="low", limit="above = 0.01"))
        for days in range(-4, 1):
            rig.once(intake.storm + days * DAY)
        server.rig = rig
        yield server


def test_sites_forecasts_scores_and_readings(served, intake):
    sites = served.client.get("/v1/sites").json()["sites"]
    assert [(site["name"], site["status"], site["overdue"]) for site in sites] == [
        ("intake", "alert", True),
        ("low", "alert", True),
        ("calm", "ok", True),
    ]
    first = served.client.get("/v1/sites/intake/forecasts", params={"limit": 3}).json()
    rest = served.client.get(first["next"]).json()
    times = [one["issued_at"] for one in first["forecasts"] + rest["forecasts"]]
    assert (times, rest["next"]) == (sorted(set(times), reverse=True), None) and len(times) == 5
    latest = served.client.get("/v1/sites/intake/forecasts/latest").json()
    assert latest == served.client.get(f"/v1/sites/intake/forecasts/{sites[0]['issued_at']}").json()
    assert served.post(latest["route"], latest["request"]) == latest["response"]
    with forebay.Client(served.url) as client:
        day = intake.storm - DAY
        assert len(client.forecasts("intake", day.date(), day.date())) == 1
        assert client.scores("intake").loc[1, "cases"] == 4
        readings = client.readings("intake", start=(day - DAY).date())
        pd.testing.assert_frame_equal(
            readings,
            intake.frame[day - DAY : day][readings.columns],
            check_freq=False,
            check_index_type=False,
            check_names=False,
        )
        assert list(client.sites().index) == ["intake", "low", "calm"]


def test_acknowledging_can_be_repeated_and_not_from_another_site(served):
    first = served.client.get("/v1/alerts", params={"limit": 1}).json()
    alert, older = first["alerts"][0], served.client.get(first["next"]).json()["alerts"][0]
    assert alert["raised_at"] >= older["raised_at"] and alert["id"] != older["id"]
    path = f"/v1/alerts/{alert['id']}/acknowledge"
    for headers in ({"Origin": "https://elsewhere.example"}, {"Sec-Fetch-Site": "cross-site"}, {"Origin": "null"}):
        problem(served.client.post(path, headers=headers), 403)
    problem(served.client.post(path, content="note=x", headers={"Content-Type": "text/plain"}), 415)
    acknowledged = served.client.post(path, json={"note": "Dosing up\0"}, headers={"Origin": served.url}).json()
    assert (alert["acknowledged_by"], acknowledged["acknowledged_by"]) == (None, "anonymous")
    with forebay.Client(served.url) as client:
        assert client.acknowledge(alert["id"], "again") == served.client.post(path).json() == acknowledged
        assert client.alerts(alert["site"]).loc[alert["id"], "note"] == "Dosing up "
    for unknown in ("0", "999", "9" * 30, "abc", "-1", "1.0", "%00"):
        problem(served.client.post(f"/v1/alerts/{unknown}/acknowledge"), 404)


@pytest.mark.parametrize(
    ("path", "status", "said"),
    [
        ("/v1/sites/intak/scores", 404, "Did you mean 'intake'"),
        ("/v1/sites/%00", 404, "unknown site"),
        ("/v1/sites/intake/forecasts/2001-01-01T06:00", 404, "has no forecast issued at"),
        ("/v1/sites/intake/forecasts/soon", 422, "is not a date or time"),
        ("/v1/sites/intake/forecasts?from=2021-02-01&to=2021-01-01", 422, "to: 2021-01-01 is before"),
        ("/v1/sites/intake/forecasts?limit=0", 422, "limit: it is a whole number"),
        ("/v1/sites/intake/readings?form=2021-01-01", 422, "Did you mean 'from'"),
    ],
)
def test_a_wrong_question_is_named(served, path, status, said):
    assert said in problem(served.client.get(path), status)


@pytest.mark.parametrize("route", watching.ROUTES, ids=lambda route: route.name)
def test_schemathesis_finds_no_500_and_no_answer_outside_the_document(served, route, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    document = schemathesis.openapi.from_dict(json.loads(json.dumps(api_document())))
    known, statuses = {"site": "low", "issued_at": "latest", "id": "1"}, set()

    operation = document[route.path]["post" if route.body else "get"]
    modes = list(GenerationMode) if route.body else [GenerationMode.POSITIVE]
    # The document calls these text, and random text is never a time or a number.
    times = (st.dates() | st.datetimes(timezones=st.none() | st.timezones())).map(lambda time: time.isoformat())
    plausible = {"from": times, "to": times, "limit": st.integers(0, 1001), "after": st.integers(0, 2**31)}
    plausible |= {"site": st.sampled_from(["low", "other"]), "open": st.sampled_from(["true", "false"])}
    queries = st.fixed_dictionaries({}, optional={name: plausible[name] for name in route.query})

    @FUZZING
    @given(st.one_of(*(operation.as_strategy(generation_mode=mode) for mode in modes)), queries, times)
    def fuzz(case, query, time):
        invented = case.path_parameters or {}
        tries = [(invented, case.query), (known, case.query), (known | {"issued_at": time}, query), (known, {})]
        for path, asked in tries:
            case.path_parameters, case.query = {name: path[name] for name in invented}, asked
            statuses.add(case.call_and_validate(served.url, checks=CHECKS, timeout=120).status_code)

    fuzz()
    assert 200 in statuses


@pytest.mark.parametrize("read", ["forecasts", "scores", "readings"])
def test_reading_the_archive_reserves_memory_by_what_the_period_holds(served, read):
    def reserved(period):
        sizes = {}
        with granted_by(sizes.__setitem__):
            getattr(served.rig.board, read)("intake", period)
        return sum(sizes.values())

    assert reserved(Period(None, None)) > reserved(Period("2200-01-01", None))


def test_an_outage_of_the_archive_is_a_503_and_stops_no_answer(served, postgres):
    archive = served.rig.board.archive
    if archive.on_sqlite:
        pytest.skip("a file has no outage")
    request = served.client.get("/v1/sites/intake/forecasts/latest").json()
    postgres.stop()
    try:
        assert "the archive cannot be read" in problem(served.client.get("/v1/sites"), 503)
        assert served.post(request["route"], request["request"]) == request["response"]
    finally:
        postgres.start()
    assert served.client.get("/v1/sites").status_code == 200
