"""Real SQLite and PostgreSQL. The PostgreSQL server keeps a zone of its own, which is neither UTC nor the site's."""

import traceback
from datetime import UTC
from zoneinfo import ZoneInfo

import pandas as pd
import pytest
from sqlalchemy import NullPool, create_engine, text

from forebay.archive.urls import database_url, shown_url
from forebay.errors import SettingsError, SourceError
from forebay.records import ReadOptions, read_series
from forebay.watch.config import SourceConfig
from forebay.watch.sources import describe, historians
from tests.forebay.watch.sources.agencies import END, START, fetched
from tests.support import wait_for

SQL = "select ts, tag, value from readings where ts >= :start and ts < :end"
HOURS = pd.date_range("2026-02-20", "2026-03-07", freq="h", tz=UTC)


def execute(url, sql, rows=None):
    with create_engine(database_url(url), poolclass=NullPool).begin() as connection:
        result = connection.execute(text(sql), rows)
        return result.all() if result.returns_rows else None


def fill(url, column="timestamp", times=("2026-03-01 12:00:00",), tags=("flow",)):
    """Each reading is its place in `times`, and an eighth."""
    execute(url, f"create table readings (ts {column}, tag text, value numeric)")
    rows = [{"ts": time, "tag": tag, "value": place + 0.125} for place, time in enumerate(times) for tag in tags]
    execute(url, "insert into readings values (:ts, :tag, :value)", rows)


@pytest.mark.parametrize("zone", ["Pacific/Kiritimati", "Etc/GMT+12"])
@pytest.mark.parametrize(
    ("column", "form"),
    [("timestamp", "%Y-%m-%d %H:%M:%S"), ("timestamp", "%Y-%m-%dT%H:%M"), ("timestamptz", "%Y-%m-%dT%H:%M:%S%z")],
)
def test_no_row_of_the_period_is_missed(database, column, form, zone):
    fill(database, column, HOURS.tz_convert(zone).strftime(form), ("flow", "level"))
    parts = fetched(database=database, sql=SQL, zone=ZoneInfo(zone))
    frame = read_series(parts, options=ReadOptions(timezone=zone)).frame.tz_localize(UTC)
    expected = pd.Series(range(len(HOURS)), HOURS) + 0.125
    assert frame["level"][START:END].to_dict() == expected[START:END].to_dict()
    assert len(frame) < len(HOURS) / 2


def test_the_day_of_an_instant_is_the_sites(postgres):
    fill(url := postgres.new_database(), "timestamptz", ["2026-03-02T03:00Z"])
    parts = fetched(database=url.replace("postgresql:", "postgres:"), sql=SQL, zone=ZoneInfo("America/Denver"))
    assert list(read_series(parts, step="day").frame.index) == [pd.Timestamp("2026-03-01")]


def test_postgresqls_casts_and_a_column_in_utc(postgres):
    fill(url := postgres.new_database(), times=["2026-03-02 03:00"])
    sql = "select ts at time zone 'UTC' as ts, tag, value::real -- it's :value\nfrom readings where ts > :start::date"
    parts = fetched(database=url, sql=sql, zone=ZoneInfo("America/Denver"))
    assert read_series(parts, step="day").frame["flow"].to_dict() == {pd.Timestamp("2026-03-01"): 0.125}


def test_a_wide_table_of_dates_with_gaps(database):
    execute(database, "create table days (day date, flow real, level integer)")
    execute(database, "insert into days values ('2026-03-01', 1.5, null), ('2026-03-02', null, 1234)")
    sql = "select * from days where day >= :start and day < :end and '12:00' like '%:00';\n"
    frame = read_series(fetched(database=database, sql=sql), options=ReadOptions(decimal=",")).frame
    assert frame.fillna(-1).to_dict("list") == {"flow": [1.5, -1], "level": [-1, 1234]}
    assert fetched(database=database, sql="select * from days where day > :end") == []


def test_seconds_since_1970_as_the_docs_convert_them(tmp_path):
    fill(url := f"sqlite:///{tmp_path / 'a 100%25.db'}", "integer", [int(START.timestamp()), 0])
    sql = "select datetime(ts, 'unixepoch') || 'Z' as time, tag, value from readings "
    sql += "where ts >= 0 + strftime('%s', :start)"
    assert read_series(fetched(database=url, sql=sql)).frame["flow"].to_dict() == {pd.Timestamp("2026-03-01"): 0.125}


@pytest.mark.parametrize(
    "sql",
    [
        "delete from readings",
        "drop table readings",
        "delete from readings returning *",
        "with gone as (delete from readings returning *) select * from gone",
        "select 1; commit; delete from readings; commit",
        "vacuum into '{folder}/copy.db'",
    ],
)
def test_a_query_cannot_write(database, sql, tmp_path):
    fill(database)
    with pytest.raises(SourceError, match="cannot be read"):
        fetched(database=database, sql=sql.format(folder=tmp_path))
    assert len(execute(database, "select * from readings")) == 1
    assert not (tmp_path / "copy.db").exists()


def test_a_query_that_runs_on_is_stopped_in_the_database(database):
    fill(database)
    endless = "with recursive n(i) as (select 1 union all select 1 from n) select count(*) from n, readings"
    with pytest.raises(SourceError, match=r"historian was not read within its timeout of 0\.5 s"):
        fetched(database=database, sql=endless, timeout="0.5s")
    # This waits for the query's lock on the table.
    execute(database, "drop table readings")


def test_a_server_that_never_answers(deaf):
    deaf.listen()
    with pytest.raises(SourceError, match="timeout"):
        fetched(database=f"postgresql://me@127.0.0.1:{deaf.getsockname()[1]}/plant", sql=SQL, timeout="0.2s")


def test_no_connection_is_left_open(postgres):
    fill(url := postgres.new_database())
    fetched(database=url, sql=SQL)
    others = "select 1 from pg_stat_activity where datname = current_database() and pid <> pg_backend_pid()"
    wait_for(lambda: not execute(url, others), "the connection to close")


def test_a_mistyped_path_creates_no_file(tmp_path):
    with pytest.raises(SourceError, match=r"no file 'plnat\.db'"):
        fetched(database=f"sqlite:///{tmp_path / 'plnat.db'}", sql=SQL)
    assert list(tmp_path.iterdir()) == []


def test_mistakes_in_the_query_are_named(database, monkeypatch):
    fill(database)
    with pytest.raises(SourceError, match="redings"):
        fetched(database=database, sql="select * from redings")
    with pytest.raises(SourceError, match="has :stop in its query"):
        fetched(database=database, sql=SQL.replace(":end", ":stop"))
    monkeypatch.setattr(historians, "_MOST_CELLS", 2)
    with pytest.raises(SourceError, match="limit of 2 cells"):
        fetched(database=database, sql=SQL)


@pytest.mark.parametrize(
    ("url", "message"),
    [
        ("postgres://me:hunter2%40@{host}/plant", "the PostgreSQL historian cannot be read"),
        ("postgresql://me@{host}/plant?password=hunter2", "cannot be read"),
        ("postgresql://me:x@hunter2@{host}/plant", "write it as %40"),
        ("postgresql://me:hunter2/plant", "URL cannot be read"),
        ("hunter2", "URL cannot be read"),
        ("mssql+pymssql://me:hunter2@{host}/plant", "SQL Server historian has no driver here. Install pymssql"),
        ("nosuch://me:hunter2@{host}/plant", "has no driver here"),
    ],
)
def test_no_password_reaches_an_error(deaf, url, message):
    url = url.format(host=f"127.0.0.1:{deaf.getsockname()[1]}")
    with pytest.raises(SourceError, match=message) as raised:
        fetched(database=url, sql=SQL)
    shown = "".join(traceback.format_exception(raised.value)) + describe(SourceConfig(database=url, sql=SQL))
    assert "hunter2" not in shown


def test_a_url_is_shown_without_its_secrets():
    url = database_url("postgres://me:hunter2@db:5432/plant?password=hunter2")
    assert (url.drivername, shown_url(url)) == ("postgresql+psycopg", "postgresql://me@db:5432/plant")
    assert shown_url(database_url("mssql+pyodbc:///?odbc_connect=PWD%3Dhunter2")) == "mssql://"
    assert shown_url(database_url("sqlite:////data/a.db")) == "sqlite:////data/a.db"
    with pytest.raises(SettingsError, match="cannot be read"):
        database_url("/data/a.db")
