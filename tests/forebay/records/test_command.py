import pytest
import typer
from typer.testing import CliRunner

import forebay
from forebay.errors import ForebayError
from forebay_cli.read import read


def run(*arguments):
    app = typer.Typer()
    app.command()(read)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def test_the_table_and_the_notes_go_apart(saved):
    result = run(saved("Datum;=Q\n01/02/2024;1,5\n02/02/2024;Ice\n"), "--day-first")
    assert result.stdout == "time,'=Q\n2024-02-01,1.5\n2024-02-02,\n"
    assert "'Ice'; line 3" in result.stderr


def test_flags_override_a_spec_from_a_windows_editor(saved):
    spec = '[records]\r\nday_first = true\r\ntimezone = "America/Denver"\r\ncolumns.flow.source = "q"\r\n'
    result = run(
        saved("time,q\n01/02/2024 17:00,1\n"), "--spec", saved(spec.encode("utf-16"), "a.toml"), "--month-first"
    )
    assert result.stdout == "time,flow\n2024-01-03T00:00:00Z,1.0\n"


def test_what_it_prints_reads_back_the_same(saved):
    first = run(saved("tag,time,value\n1,2024-01-01 10:00+02:00,1.234\nb c,2024-01-01 11:00+02:00,2\n")).stdout
    assert run(saved(first)).stdout == first


def test_a_wrong_flag_is_named(saved):
    with pytest.raises(ForebayError, match="--below-limit"):
        run(saved("date,q\n2024-01-01,1\n"), "--below-limit", "third")


def test_advice_names_flags_here_and_arguments_in_python(saved):
    path = saved("date;q\n2024-01-01;1,234\n")
    with pytest.raises(ForebayError, match=r"Set --decimal \. or ,\.$"):
        run(path)
    with pytest.raises(ForebayError, match=r"Set decimal='\.' or ','\.$"):
        forebay.read_records(path)
