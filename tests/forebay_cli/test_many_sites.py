"""`forebay train` on several specs and folders, with real worker processes."""

import json
import shutil

import numpy as np
import psutil
import pytest

import forebay as api
from training.simulated import river

SITE = 'name = "{}"\nkind = "quality"\neffort = "quick"\ntarget = "turbidity_ntu"\nflow = "flow_m3_s"\n'


@pytest.fixture
def sites(tmp_path):
    """Two sound sites, and the records of one that nothing can forecast."""
    folder = tmp_path / "sites"
    (folder / "north").mkdir(parents=True)
    frame = river(3, 2015, 2020)
    frame.to_csv(folder / "river.csv")
    noise = frame.assign(turbidity_ntu=np.random.default_rng(0).permutation(frame["turbidity_ntu"]))
    noise.to_csv(folder / "noise.csv")
    (folder / "a.toml").write_text(SITE.format("a") + 'data = "river.csv"')
    (folder / "north" / "b.toml").write_text(SITE.format("b") + 'data = "../river.csv"')
    return folder


def outcomes(rows):
    return {row["name"] or row["spec"]: (row["outcome"], row["version"]) for row in rows}


def test_bad_specs_stop_no_other_and_the_table_says_what_happened(forebay, sites):
    (sites / "0-broken.toml").write_text("name = ")
    (sites / "1-lost.toml").write_text(SITE.format("lost") + 'data = "absent.csv"')
    (sites / "noise.toml").write_text(SITE.format("noise") + 'data = "noise.csv"')
    (sites / "twin.toml").write_text(SITE.format("a") + 'data = "noise.csv"')
    (sites / "bridge.toml").write_text('service = "http://127.0.0.1:3000"')
    shutil.copytree(sites / "north", sites / "..data")
    done = forebay("train", "sites", "sites/a.toml", "--jobs", 2, "--promote", code=2)
    table, details = done.out.split("\n\n")
    rows = {line.split()[0]: line.split() for line in table.splitlines()[1:]}
    assert len(rows) == 6
    assert rows["sites/a.toml"][3:5] == rows["sites/north/b.toml"][3:5] == ["promoted", "1"]
    assert rows["sites/noise.toml"][3:5] == ["refused", "1"]
    for said in (
        "not valid TOML",
        "absent.csv",
        "better than",
        "has the name 'a' too",
        "3 invalid, 2 promoted, 1 refused",
    ):
        assert said in details
    assert "6 of 6 done" in done.err
    assert api.load("a").version == api.load("b").version == 1


def test_the_exit_code_tells_a_refusal_from_a_failure(forebay, sites, monkeypatch):
    (sites / "a.toml").write_text(SITE.format("a") + 'data = "noise.csv"')
    rows = json.loads(forebay("train", sites, "--promote", "--json", code=3).out)
    assert outcomes(rows) == {"a": ("refused", 1), "b": ("promoted", 1)}
    monkeypatch.setenv("FOREBAY_STORE", str(sites / "river.csv"))
    assert "not a folder" in forebay("train", sites / "north", code=1).out
    assert "PATH: there is no spec here" in forebay("train", "store", code=2).err
    assert (
        "--force: it overrides a refused promotion, so it needs --promote"
        in forebay("train", sites, "--force", code=2).err
    )


def test_a_system_waits_for_its_streamflow_and_uses_the_new_version(forebay, samples, tmp_path):
    folder = shutil.copytree(samples.spec_file("river-system").parent, tmp_path / "basin")
    system, rivers = folder / "river-system.toml", folder / "seven-rivers.toml"
    system.write_text(system.read_text().replace('streamflow = "seven-rivers.toml"', 'streamflow = "seven-rivers"'))
    rows = json.loads(forebay("train", system, rivers, "--jobs", 2, "--json").out)
    assert outcomes(rows) == {"river-system": ("registered", 1), "seven-rivers": ("registered", 1)}
    assert api.Version("river-system").spec["streamflow"] == "seven-rivers:1"
    rivers.write_text("colour = 1\n" + rivers.read_text())
    rows = json.loads(forebay("train", folder, "--json", code=2).out)
    assert outcomes(rows) == {"river-system": ("skipped", None), "seven-rivers": ("invalid", None)}


def test_a_worker_that_dies_costs_only_its_own_spec(sites, tmp_path):
    others, killed = set(psutil.Process().children()), []

    def kill_once(doing, done):
        if not killed:
            killed.extend(set(psutil.Process().children()) - others)
            killed[0].kill()

    (sites / "a.toml").write_text(SITE.format("a") + 'data = "river.csv"')
    table = api.train_all(sites, store=tmp_path / "store", progress=kill_once)
    assert table["outcome"].tolist() == ["failed", "registered"]
    assert "signal 9" in table["detail"][0]
    assert set(psutil.Process().children()) <= others
