import math

import pytest
import torch

from forebay.core.devices import pick_device
from forebay.errors import SettingsError, SpecError
from forebay.kinds import load_spec

SPEC = 'name = "peaks"\nkind = "extremes"\nunit = "µg/L"\ndata = "a.csv"\ntarget = "x"\nbounds = [0, inf]\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_specs_from_windows_editors_open(tmp_path, encoding):
    (tmp_path / "s.toml").write_bytes(SPEC.replace("\n", "\r\n").encode(encoding))
    spec = load_spec(tmp_path / "s.toml")
    assert (spec.unit, spec.data, spec.bounds) == ("µg/L", [tmp_path / "a.csv"], (0, math.inf))


def test_a_stored_spec_opens_again_and_holds_no_folder(tmp_path):
    (tmp_path / "s.toml").write_text(SPEC + "until = 2020-01-31\n")
    spec = load_spec(tmp_path / "s.toml")
    stored = spec.as_json()
    assert stored["data"] == ["a.csv"]
    again = type(spec).model_validate(stored)
    assert (again.bounds, again.until) == (spec.bounds, spec.until)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("target", "targte", "targte: unknown key.*Did you mean 'target'"),
        ('"extremes"', '"algae"', "unknown kind 'algae'"),
        ('"extremes"', "[1]", "unknown kind"),
        ('"peaks"', '"../peaks"', "name: '../peaks' is not allowed"),
        ("[0, inf]", "[5, 1]", "bounds: the lower bound must be below"),
        ("[0, inf]", "[0, nan]", "bounds"),
        ('"a.csv"', r'"C:\Users\a.csv"', "single quotes"),
        ("unit =", "unit", "not valid TOML.*line 3"),
        ("unit =", "unit\N{NO-BREAK SPACE}=", "line 3.* a no-break space there"),
        ('unit = "', "unit = \N{LEFT DOUBLE QUOTATION MARK}", "line 3.* a left double quotation mark there"),
        ("unit =", "```\nunit =", "Remove the lines of backticks"),
    ],
)
def test_bad_specs_name_the_cause(tmp_path, old, new, cause):
    (tmp_path / "s.toml").write_text(SPEC.replace(old, new))
    with pytest.raises(SpecError, match=cause):
        load_spec(tmp_path / "s.toml")


def test_a_gpu_that_is_not_there_is_an_error():
    with pytest.raises(SettingsError, match="CUDA devices"):
        pick_device(f"cuda:{torch.cuda.device_count()}")
    with pytest.raises(SettingsError, match="use auto, cpu"):
        pick_device("gpu")


@pytest.mark.skipif(torch.cuda.is_available(), reason="this machine's GPU works")
@pytest.mark.parametrize("setting", ["auto", "cuda"])
def test_a_gpu_that_is_counted_but_runs_nothing_is_an_error(monkeypatch, setting):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    with pytest.raises(SettingsError, match="the device cuda cannot run: "):
        pick_device(setting)
