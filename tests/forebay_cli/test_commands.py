import io
import json
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from forebay.kinds import KINDS, load_spec
from model_store import ModelStore
from tests.model_store.drafts import draft
from tests.support import ask, environment
from training.simulated import river

QUALITY = 'name = "intake"\nkind = "quality"\ndata = "r.csv"\ntarget = "turbidity_ntu"\neffort = "quick"\n'


def write_spec(keys='flow = "flow_m3_s"'):
    if not Path("r.csv").exists():
        river(4, 2017, 2021).assign(noise=lambda frame: frame.index.day % 3).to_csv("r.csv")
    Path("s.toml").write_text(QUALITY + keys)
    return "s.toml"


def test_help_imports_nothing_heavy(tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "forebay_cli", "--help"]
    shown = subprocess.run(command, capture_output=True, text=True, env=environment(tmp_path), check=True)
    imported = {line.rsplit("|", 1)[-1].strip() for line in shown.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"torch", "numpy", "pandas", "pydantic", "bentoml"}


def test_help_gives_each_commands_whole_summary(forebay):
    for group in ([], ["models"]):
        assert "..." not in forebay(*group, "-h").out.partition("Commands:")[2]


@pytest.mark.parametrize("kind", KINDS)
def test_init_writes_a_commented_spec_with_its_records(forebay, kind):
    written = Path(forebay("init", kind, "new folder").out.splitlines()[0].removeprefix("wrote "))
    spec = load_spec(written)
    assert spec.kind == kind
    assert all(path.is_file() for path in spec.files())
    assert "#" in written.read_text()
    assert "simulated" in written.read_text().lower()


def test_init_overwrites_nothing(forebay):
    forebay("init", "extremes", ".")
    Path("turbidity-peaks.toml").write_text("mine")
    assert "is left as it is" in forebay("init", "extremes", ".", code=2).err
    assert Path("turbidity-peaks.toml").read_text() == "mine"


def test_train_promote_and_roll_back(forebay):
    first = json.loads(forebay("train", write_spec(), "--promote", "--json").out)
    assert (first["name"], first["version"], first["promoted"]) == ("intake", 1, True)
    wider = write_spec('flow = "flow_m3_s"\nprecipitation = "precip_mm"')
    refused = forebay("train", wider, "--promote", code=3)
    assert "Registered intake:2." in refused.out
    assert "needs request inputs that intake:1 does not: precip_mm" in refused.err
    forebay("models", "promote", "intake:2", code=3)
    forebay("models", "promote", "intake:2", "--force", "--reason", "The gauge is new")
    assert "version 1 again" in forebay("models", "rollback", "intake", "--reason", "It leaks").out
    history = json.loads(forebay("models", "show", "intake", "--json").out)["history"]
    assert [move["reason"] for move in history] == ["", "The gauge is new", "It leaks"]
    assert [(move["version"], bool(move["forced"])) for move in history] == [(1, False), (2, True), (1, False)]
    listed = json.loads(forebay("models", "list", "--json").out)
    assert [row["aliases"] for row in listed] == [["production"], []]
    assert "climatology" in forebay("models", "show", "intake:2").out


def test_a_model_that_fails_its_checks_is_kept_but_not_promoted(forebay):
    spec = write_spec('predictors = ["noise"]\nmethod = "knn"')
    refused = forebay("train", spec, "--promote", code=3)
    assert "fails the check 'better than climatology'" in refused.err
    (verdict,) = [line for line in refused.out.splitlines() if line.startswith("Not accepted")]
    assert "error than going by past years alone" in verdict and "pinball" not in verdict
    forebay("models", "report", "intake")
    assert "Not accepted" in Path("intake-1.html").read_text()
    assert "no production version" in forebay("predict", "intake", "r.csv", code=2).err


def test_retraining_is_challenged_by_the_version_in_production(forebay):
    forebay("train", write_spec('flow = "flow_m3_s"\nuntil = 2020-09-30'), "--promote")
    worse = write_spec('predictors = ["flow_m3_s"]\nlead_days = 5')
    assert "not clearly worse than production" in forebay("train", worse, "--promote", "--challenge", code=3).err
    assert "on 365 newer cases" in forebay("train", write_spec(), "--promote", "--challenge").out


def test_hindcast_and_verify_write_quantile_columns(forebay):
    spec = write_spec('flow = "flow_m3_s"\nuntil = 2020-09-30')
    assert "Scores by water year" in forebay("hindcast", spec, "--out", "h.csv", "--years", "2019:2020").out
    forebay("train", spec, "--promote")
    assert json.loads(forebay("verify", "intake", "r.csv", "--out", "v.csv", "--json").out)["cases"] == 365
    past, newer = pd.read_csv("h.csv"), pd.read_csv("v.csv")
    assert list(past.columns[:4]) == list(newer.columns[:4]) == ["time", "observed", "q0.025", "q0.25"]
    assert (past["time"].iloc[0], newer["time"].iloc[0]) == ("2018-10-01", "2020-10-01")


def test_verify_takes_dates_and_its_verdict_is_listed_with_the_end_of_the_records(forebay):
    forebay("train", write_spec('flow = "flow_m3_s"\nuntil = 2020-09-30'), "--promote")
    shown = forebay("verify", "intake", "r.csv", "--start", "2021-02-01", "--end", "2021-03-10", "--strict").out
    assert "38 days from 2021-02-01 to 2021-03-10" in shown
    records = pd.read_csv("r.csv")
    records.assign(turbidity_ntu=records["turbidity_ntu"] * 9).to_csv("other-unit.csv", index=False)
    assert "FAILED" in forebay("verify", "intake", "other-unit.csv").out
    forebay("verify", "intake", "other-unit.csv", "--strict", code=3)
    assert forebay("models", "list").out.split()[-4:] == ["2020-09-30", "failed", "to", "2021-09-30"]
    shown = forebay("models", "show", "intake").out
    assert "on records up to 2020-09-30" in shown and "on the records from 2020-10-01 to 2021-09-30" in shown
    assert (
        "error: --end: intake:1 was trained" in forebay("verify", "intake", "r.csv", "--end", "2019-01-01", code=2).err
    )


def test_compare_prints_the_difference_and_its_standard_error(forebay):
    Path(write_spec('predictors = ["noise"]')).rename("blind.toml")
    found = json.loads(forebay("compare", "blind.toml", write_spec(), "--years", "2020:2021", "--json").out)
    blind, seeing = found["specs"]
    assert seeing["difference"] == pytest.approx(seeing["loss"] - blind["loss"])
    assert seeing["difference"] < -2 * seeing["standard_error"] < 0
    assert (found["best"], found["cases"]) == ("intake (2)", 731)
    assert "at least two" in forebay("compare", "s.toml", code=2).err


@pytest.mark.parametrize(
    ("keys", "arguments", "cause"),
    [
        ('flow = "flw"', ["train", "s.toml"], "no column 'flw'"),
        ('flwo = "x"', ["train", "s.toml"], "flwo: unknown key"),
        ('flow = "flow_m3_s"\nuntil = 2017-01-01', ["train", "s.toml"], "too short"),
        ("", ["train", "absent.toml"], "cannot open absent.toml"),
        ("", ["train", "s.toml", "--force"], "needs --promote"),
        ('flow = "flow_m3_s"', ["hindcast", "s.toml", "--out", "r.csv"], "would be overwritten"),
        ('flow = "flow_m3_s"', ["hindcast", "s.toml", "--out", "h.csv", "--years", "1990"], "2017 to 2021 only"),
        ("", ["predict", "absent", "r.csv"], "unknown model 'absent'"),
        ("", ["models", "show", "absent"], "store; FOREBAY_STORE chooses another"),
        ("", ["models", "list", "intake:1"], "name alone: intake, not intake:1"),
        ("", ["models", "rollback", "intake:1"], "run: forebay models promote intake:1"),
        ("", ["models", "show", "../x"], "is not NAME"),
        ("", ["init", "qualty", "x"], "Did you mean 'quality'"),
    ],
)
def test_bad_input_names_its_cause_and_changes_nothing(forebay, keys, arguments, cause):
    write_spec(keys)
    assert cause in forebay(*arguments, code=2).err
    assert sorted(path.name for path in Path().iterdir()) == ["r.csv", "s.toml"]


def test_predict_takes_a_request_or_records(forebay, samples, monkeypatch):
    model = samples.model("river-turbidity")
    monkeypatch.setenv("FOREBAY_STORE", samples.location)
    for example in model.examples():
        body = example.body | ({"seed": 3} if "compliance" in example.route else {})
        Path("q.json").write_text(json.dumps(body), encoding="utf-16")
        assert json.loads(forebay("predict", "river-turbidity", "q.json").out) == ask(model, body, example.route)
    records = samples.spec_file("river-turbidity").with_name("simulated_river.csv")
    printed = forebay(
        "predict", "river-turbidity", records, "--start", "2025-09-29", "--levels", "0.9", "--thresholds", "5"
    )
    whole = pd.read_csv(records, index_col="date")
    whole.iloc[:, :2].to_csv("a.csv")
    whole.iloc[:, 2:].to_csv("b.csv")
    joined = forebay("predict", "river-turbidity", "a.csv", "b.csv", "--start", "2025-09-29", "--levels", "0.9")
    table = pd.read_csv(io.StringIO(printed.out))
    assert pd.read_csv(io.StringIO(joined.out))["q0.9"].equals(table["q0.9"])
    assert list(table.columns) == ["date", "extrapolated", "q0.9", "p_above_5"]
    assert table["date"].tolist() == ["2025-09-29", "2025-09-30"]


@pytest.mark.parametrize(("name", "other"), [("river-turbidity", "--temperature"), ("river-system", "--demand")])
def test_stress_writes_a_table_and_a_picture(forebay, samples, monkeypatch, name, other):
    samples.manifest(name)
    monkeypatch.setenv("FOREBAY_STORE", samples.location)
    title = forebay("stress", name, "--flow", "0.8,1", other, "1,2").out.splitlines()[0]
    assert title in Path("stress.svg").read_text()
    assert len(pd.read_csv("stress.csv")) == 4
    assert Path("stress.svg").read_text().count("%</text>") == 4


def test_a_description_cannot_steer_the_terminal(forebay):
    forebay("init", "extremes", ".")
    spec = Path("turbidity-peaks.toml")
    spec.write_text(spec.read_text().replace("Annual peaks", r"\u001b[2J[red]"))
    forebay("train", spec)
    assert r"\x1b[2J[red]" in forebay("models", "show", "turbidity-peaks").out


@pytest.fixture
def stocked(forebay):
    for _ in range(3):
        ModelStore("store").register(draft())


def test_prune_says_what_it_removed_before_an_error(forebay, stocked):
    assert forebay("models", "prune", "peaks", "absent", "--keep", "1", code=2).out == "Removed peaks:1, peaks:2.\n"
    assert forebay("models", "prune", "--keep", "1").out == "Removed nothing.\n"


def test_a_copy_onto_the_store_itself_or_a_file_is_not_taken_for_a_backup(forebay, stocked):
    Path("link").symlink_to("store")
    assert "the store itself" in forebay("models", "copy", "link", code=2).err
    Path("file").touch()
    assert "it is a file, not a folder" in forebay("models", "copy", "file", code=1).err


def test_a_file_that_cannot_be_written_is_named(forebay, stocked, monkeypatch):
    # Its own name is allowed, and that of the partial file beside it is too long.
    name = "x" * 254
    assert f"error: {name}: " in forebay("models", "report", "peaks", "--out", name, code=1).err
    monkeypatch.setattr(os, "access", lambda path, mode: mode != os.W_OK)
    assert "r.html cannot be written" in forebay("models", "report", "peaks", "--out", "r.html", code=2).err
