import sys
from typing import NamedTuple

import pytest

from forebay_cli.main import main


class Result(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def forebay(tmp_path, monkeypatch, capsys):
    """Runs the command in this process, in an empty folder and on an empty store."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("FOREBAY_STORE", str(tmp_path / "store"))

    def run(*arguments, code=0):
        monkeypatch.setattr(sys, "argv", ["forebay", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        result = Result(ended.value.code, *capsys.readouterr())
        assert result.code == code, result.err
        return result

    return run
