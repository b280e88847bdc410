"""A real PostgreSQL server on loopback, for as long as a test session needs it."""

import itertools
import os
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import psycopg
import pytest

from tests.support import free_port, wait_for


class Postgres:
    def __init__(self):
        found = sorted(Path("/usr/lib/postgresql").glob("*/bin/postgres")) or [shutil.which("postgres")]
        if not found[-1]:
            (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("PostgreSQL is not installed")
        self._programs, self.port, self._names = Path(found[-1]).resolve().parent, free_port(), itertools.count()
        # The server refuses to run as root, and pytest's folders are closed to other users.
        self._folder = Path(tempfile.mkdtemp(prefix="forebay-postgres-"))
        self._user = "nobody" if os.geteuid() == 0 else None
        if self._user:
            shutil.chown(self._folder, self._user)
        command = [
            self._programs / "initdb",
            "--no-sync",
            "-A",
            "trust",
            "-U",
            "forebay",
            "-E",
            "UTF8",
            "--locale=C",
            "data",
        ]
        subprocess.run(command, cwd=self._folder, user=self._user, check=True, capture_output=True)
        self._process = None
        self.start()

    def start(self):
        if self._process and self._process.poll() is None:
            return
        # A zone that is not UTC shows up any time that depends on it.
        settings = ["listen_addresses=127.0.0.1", "unix_socket_directories=", "fsync=off", "timezone=Asia/Kathmandu"]
        command = [self._programs / "postgres", "-D", "data", "-p", str(self.port), *(f"--{one}" for one in settings)]
        self._process = subprocess.Popen(command, cwd=self._folder, user=self._user, stderr=subprocess.DEVNULL)
        wait_for(self._answers, "PostgreSQL to start")

    def stop(self):
        self._process.send_signal(signal.SIGINT)
        self._process.wait(60)

    def close(self):
        self.stop()
        shutil.rmtree(self._folder)

    def new_database(self):
        """The URL of an empty database."""
        name = f"test_{next(self._names)}"
        with psycopg.connect(self._url("postgres"), autocommit=True) as connection:
            connection.execute(f"create database {name}")
        return self._url(name)

    def _url(self, database):
        return f"postgresql://forebay@127.0.0.1:{self.port}/{database}"

    def _answers(self):
        assert self._process.poll() is None, "PostgreSQL ended"
        try:
            psycopg.connect(self._url("postgres")).close()
        except psycopg.OperationalError:
            return False
        return True
