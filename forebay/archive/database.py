"""The connection to the archive: SQLite or PostgreSQL, its migrations, and its errors as ours."""

from __future__ import annotations

import json
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

import sqlalchemy as sql
from platformdirs import user_data_path
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.exc import SQLAlchemyError

from forebay.archive.tables import REVISION, VERSION_TABLE
from forebay.archive.urls import database_url, shown_url
from forebay.core.hiding import Secrets, secrets_in_url
from forebay.core.settings import Settings
from forebay.errors import ArchiveError, SettingsError

IN_MEMORY = "sqlite://"
_PATIENCE_S = 30
# Any number will do that no other program takes for its advisory lock.
_MIGRATION_LOCK = 0x666F7265626179


class Archive:
    """`url` is a SQLAlchemy URL. By default FOREBAY_DATABASE, or else a SQLite file in the user's data folder."""

    def __init__(self, url: str | None = None) -> None:
        text = url or Settings.load().database.get_secret_value()
        default = sql.URL.create("sqlite", database=str(user_data_path("forebay") / "archive.sqlite"))
        self.url = database_url(text) if text else default
        self._secrets = Secrets(secrets_in_url(text))
        if self.url.get_backend_name() == "sqlite" and self.url.database not in (None, "", ":memory:"):
            self.url = self.url.set(database=str(Path(str(self.url.database)).expanduser().absolute()))
        self.location = shown_url(self.url)
        self.on_sqlite = self.url.get_backend_name() == "sqlite"
        if not self.on_sqlite and self.url.get_backend_name() != "postgresql":
            raise SettingsError(f"the archive at {self.location} must be SQLite or PostgreSQL")
        self._file = (
            Path(self.url.database) if self.on_sqlite and self.url.database not in (None, "", ":memory:") else None
        )
        # SQLite lets one writer in at a time, and makes the others poll. Our own threads queue instead.
        self._turn: AbstractContextManager[Any] = threading.RLock() if self.on_sqlite else nullcontext()
        self._engine = self._sqlite_engine() if self.on_sqlite else self._postgresql_engine()
        self._current = False

    def exists(self) -> bool:
        """Whether a watcher has made it yet. This creates nothing."""
        if self._file and not self._file.exists():
            self._engine.dispose()
            self._current = False
        elif not self._current:
            with self.reading() as connection:
                found = _revision(connection)
            if found not in (None, REVISION):
                remedy = "upgrade Forebay" if found > REVISION else "start the watcher, which upgrades it"
                raise ArchiveError(f"the archive has format {found}, and this release uses {REVISION}; {remedy}")
            self._current = found is not None
        return self._current

    def prepare(self) -> None:
        """Create the archive, or bring it up to this release's format. Several processes may do so at once."""
        if self._current:
            return
        if self._file:
            with self._errors():
                self._file.parent.mkdir(parents=True, exist_ok=True)
        with self.writing() as connection:
            if not self.on_sqlite:
                connection.execute(sql.select(sql.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
            if (found := _revision(connection)) is None or found < REVISION:
                _upgrade(connection)
        self.exists()

    @contextmanager
    def reading(self) -> Iterator[sql.Connection]:
        """A transaction that sees the archive as it was at one moment."""
        options = {} if self.on_sqlite else {"isolation_level": "REPEATABLE READ"}
        with self._errors(), self._engine.connect() as connection, connection.execution_options(**options).begin():
            yield connection

    @contextmanager
    def writing(self) -> Iterator[sql.Connection]:
        """A transaction that is kept whole, or not at all."""
        with self._turn, self._errors(), self._engine.execution_options(writes=True).begin() as connection:
            yield connection

    def insert(self, table: sql.Table) -> sqlite.Insert | postgresql.Insert:
        """An insert that can be told what to do on a conflict."""
        return sqlite.insert(table) if self.on_sqlite else postgresql.insert(table)

    def close(self) -> None:
        self._engine.dispose()

    def _sqlite_engine(self) -> sql.Engine:
        pool = {"max_overflow": -1} if self._file else {"poolclass": sql.StaticPool}
        options = {"timeout": _PATIENCE_S, "check_same_thread": False, "isolation_level": None}
        engine = _engine(self.url, connect_args=options, **pool)

        @sql.event.listens_for(engine, "connect")
        def configure(connection: Any, _: Any) -> None:
            connection.execute("pragma foreign_keys = on")

        # Python's driver would begin only at the first write, and never before DDL. A writer takes its lock at once,
        # so that what it read still holds when it writes.
        @sql.event.listens_for(engine, "begin")
        def begin(connection: sql.Connection) -> None:
            if writes := connection.get_execution_options().get("writes"):
                self._log_ahead(connection)
            connection.exec_driver_sql("begin immediate" if writes else "begin")

        return engine

    def _log_ahead(self, connection: sql.Connection) -> None:
        """With a write-ahead log, readers and the writer do not wait for each other. The file remembers it."""
        if not self._current and self._file:
            connection.exec_driver_sql("pragma journal_mode = wal")

    def _postgresql_engine(self) -> sql.Engine:
        # A server that has gone silent must be noticed, and a watcher that has frozen must let go of its locks.
        options = {"connect_timeout": 5, "keepalives_idle": _PATIENCE_S, "tcp_user_timeout": 1000 * _PATIENCE_S}
        options = {name: value for name, value in options.items() if name not in self.url.query}
        engine = _engine(self.url, connect_args=options, pool_pre_ping=True, max_overflow=15, pool_timeout=_PATIENCE_S)

        @sql.event.listens_for(engine, "connect")
        def configure(connection: Any, _: Any) -> None:
            connection.execute("set statement_timeout = '10min'; set idle_in_transaction_session_timeout = '2min'")
            connection.execute(f"set lock_timeout = '{_PATIENCE_S}s'")
            connection.commit()

        return engine

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except (SQLAlchemyError, OSError) as error:
            self._current = False
            cause = str(getattr(error, "orig", None) or error).strip().partition("\n")[0][:300]
            raise ArchiveError(self._secrets.hide(f"cannot use the archive at {self.location}: {cause}")) from None


def _engine(url: sql.URL, **options: Any) -> sql.Engine:
    try:
        return sql.create_engine(
            url, hide_parameters=True, json_serializer=lambda value: json.dumps(value, allow_nan=False), **options
        )
    except ImportError:
        raise SettingsError("an archive on PostgreSQL needs its driver: pip install 'forebay[postgres]'") from None
    except (SQLAlchemyError, ValueError):
        raise SettingsError(
            f"the archive's URL, {shown_url(url)}, names a driver or an option that is unknown"
        ) from None


def _revision(connection: sql.Connection) -> str | None:
    if not sql.inspect(connection).has_table(VERSION_TABLE):
        return None
    found: str | None = connection.exec_driver_sql(f"select version_num from {VERSION_TABLE}").scalar()
    return found


def _upgrade(connection: sql.Connection) -> None:
    from alembic import command
    from alembic.config import Config

    # Alembic gets the connection and never the URL, which its messages would show.
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).parent / "migrations").replace("%", "%%"))
    command.upgrade(config, "head")
