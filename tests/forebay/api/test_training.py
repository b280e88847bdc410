"""`train`, `hindcast`, `verify`, `compare` and `plot`, as a notebook calls them."""

import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import mean_pinball_loss

import forebay
from forebay.core.specs import read_toml
from forebay.errors import ArgumentError, PromotionError, StoreError
from model_store import ModelStore
from tests.support import ROOT, environment, sample_names
from training.simulated import river

SPEC = {"name": "intake", "kind": "quality", "target": "turbidity_ntu", "flow": "flow_m3_s", "effort": "quick"}
SPEC |= {"unit": "NTU", "description": "Simulated <b>records</b>."}
BLIND = SPEC | {"name": "blind", "flow": None, "predictors": ["air_temp_degc"]}


@pytest.fixture(scope="module")
def frame():
    return river(5, 2014, 2020)


@pytest.fixture(autouse=True)
def store(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("FOREBAY_STORE", str(tmp_path / "store"))
    return ModelStore(str(tmp_path / "store"))


def test_a_frame_trains_the_model_that_its_file_does(frame, store, tmp_path):
    frame.to_csv("river.csv")
    versions = [forebay.train(SPEC, data=data) for data in (frame, frame.reset_index(), "river.csv")]
    versions.append(forebay.train(SPEC | {"data": frame}))
    assert [version.number for version in versions] == [1, 2, 3, 4]
    assert all(version.evidence == versions[0].evidence for version in versions)
    assert not store.history("intake") and not versions[0].promoted
    versions[1].promote()
    assert forebay.load("intake").version == forebay.Version("intake").number == 2
    assert versions[0].report("out.html").read_text().startswith("<!doctype html>")
    assert forebay.train(SPEC, frame, store=tmp_path / "other").load().version == 1


def test_a_frames_faults_are_found_as_a_files_are(frame):
    coded = frame.copy()
    coded.iloc[40, coded.columns.get_loc("flow_m3_s")] = -9999
    assert any("-9999" in note for note in forebay.train(SPEC, coded).notes)


def test_several_tables_go_by_the_specs_keys(samples):
    file = samples.spec_file("snow-basins")
    spec = read_toml(file)
    keys = [key for key in ("sites", "targets", "monthly", "stations", "site_stations") if key in spec]
    tables = {key: pd.read_csv(file.parent / spec.pop(key)) for key in keys}
    assert forebay.train(spec, tables).evidence.score == pytest.approx(samples.manifest("snow-basins").evidence.score)
    with pytest.raises(ArgumentError, match=r"^data: a supply spec has several tables.*monthly"):
        forebay.train(spec, tables["monthly"])
    with pytest.raises(ArgumentError, match=r"no records called 'montly'.*monthly"):
        forebay.train(spec, {"montly": tables["monthly"]})


def test_a_refused_promotion_keeps_its_version(frame):
    shuffled = frame.assign(turbidity_ntu=np.random.default_rng(0).permutation(frame["turbidity_ntu"]))
    with pytest.raises(PromotionError, match="force=True overrides this") as refused:
        forebay.train(SPEC, shuffled, promote=True)
    version = refused.value.version
    assert (version.label, version.accepted, version.promoted) == ("intake:1", False, False)
    assert forebay.train(SPEC, shuffled, promote=True, force=True).promoted


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda frame: forebay.train(SPEC, frame, force=True), "force: .* promote=True"),
        (lambda frame: forebay.train(frame), "spec: give a TOML file's path or a dict, not DataFrame"),
        (lambda frame: forebay.train(SPEC | {"flwo": "a"}, frame), "spec: flwo: unknown key.*flow"),
        (lambda frame: forebay.train(SPEC), "spec: data: required"),
        (lambda frame: forebay.train(SPEC, frame.to_numpy()), "data: give a pandas table"),
        (lambda frame: forebay.train(SPEC, frame.iloc[:0]), "data: the table is empty"),
        (lambda frame: forebay.train(SPEC, frame.drop(columns="flow_m3_s")), ".*flow_m3_s"),
        (lambda frame: forebay.train(SPEC, frame, store=3), "store: "),
        (lambda frame: forebay.hindcast(SPEC, frame, years=(1950, 1951)), "years: the records can be scored in"),
        (lambda frame: forebay.hindcast(SPEC, frame, years="2015:2016"), "years: .* is not a year"),
        (lambda frame: forebay.compare(SPEC, {"kind": "qualty"}, data=frame), "spec_b: kind: unknown kind"),
        (lambda frame: forebay.load(SPEC), "model: give the name"),
        (lambda frame: forebay.plot({}), "result: give a table"),
    ],
)
def test_errors_name_the_argument_and_no_flag(frame, call, said):
    with pytest.raises(forebay.ForebayError, match=f"^{said}") as refused:
        call(frame)
    assert " --" not in f" {refused.value}"


def test_a_hindcast_is_a_table_by_time_with_its_evidence(frame):
    found = forebay.hindcast(SPEC, frame, years=(2015, 2016))
    assert (str(found.index.min().date()), str(found.index.max().date())) == ("2014-10-01", "2016-09-30")
    np.testing.assert_allclose(found["observed"], frame.loc[found.index, "turbidity_ntu"])
    losses = [
        mean_pinball_loss(found["observed"], found[name], alpha=float(name[1:])) for name in found.filter(like="q0.")
    ]
    assert found.attrs["answer"]["score"] == pytest.approx(np.mean(losses))
    drawn = {trace.name: trace for trace in forebay.plot(found.loc["2016-01"]).data}
    assert list(drawn["observed"].y) == pytest.approx(found.loc["2016-01", "observed"].tolist())


def test_one_forecast_is_one_fan_even_beside_what_happened():
    days = pd.date_range("2025-01-01", periods=3)
    week = pd.DataFrame({"lead_days": [1, 2, 3], "q0.1": 1.0, "q0.9": 3.0, "observed": [2.0, 2.5, 4.0]}, days)
    assert [list(trace.y) for trace in forebay.plot(week).data if trace.name == "observed"] == [[2.0, 2.5, 4.0]]
    two = forebay.plot(pd.concat([week, week.shift(freq="D")]))
    assert [note.text for note in two.layout.annotations] == ["1 day ahead", "2 days ahead", "3 days ahead"]


def test_compare_scores_the_cases_that_both_hold(frame):
    late = BLIND | {"until": "2018-09-30"}
    table = forebay.compare(SPEC, late, data=frame)
    a, b = forebay.hindcast(SPEC, frame), forebay.hindcast(late, frame)
    shared = a.index.intersection(b.index)

    def losses(found):
        misses = found.loc[shared].filter(like="q0.").rsub(found.loc[shared, "observed"], axis=0)
        levels = np.array([float(name[1:]) for name in misses])
        return np.maximum(misses * levels, misses * (levels - 1)).mean(axis=1)

    assert table["cases"].tolist() == [len(shared)] * 2 and len(shared) < len(a)
    assert table["loss"].tolist() == pytest.approx([losses(a).mean(), losses(b).mean()])
    # With years of nearly one length, the error of the mean is that of the years' means.
    yearly = (losses(b) - losses(a)).groupby((shared + pd.DateOffset(months=3)).year).mean()
    assert table.loc["blind", "standard_error"] == pytest.approx(yearly.sem(), rel=0.05)
    assert (table.attrs["answer"]["best"], table.attrs["answer"]["clear"]) == ("intake", True)
    assert list(forebay.plot(table).data[-1].x) == ["intake", "blind"]
    same = forebay.compare(SPEC, SPEC, data=frame, years=2015)
    assert (list(same.index), same.attrs["answer"]["clear"]) == (["intake (1)", "intake (2)"], False)


def test_compare_refuses_two_quantities_and_takes_a_kind_without_forecasts(frame, samples):
    with pytest.raises(forebay.ForebayError, match="different quantities"):
        forebay.compare(SPEC, SPEC | {"name": "heat", "target": "air_temp_degc"}, data=frame, years=2015)
    peaks = samples.spec_file("turbidity-peaks")
    table = forebay.compare(peaks, peaks)
    assert table["loss"].tolist() == [samples.manifest("turbidity-peaks").evidence.score] * 2


def test_verify_scores_the_days_asked_for_and_keeps_its_verdict(frame, monkeypatch):
    version = forebay.train(SPEC | {"until": "2017-09-30"}, frame, promote=True, force=True)
    assert version.verification is None
    found = forebay.verify("intake", frame, start="2018-02-01", end=pd.Timestamp("2019-01-31"))
    assert (str(found.index.min().date()), str(found.index.max().date())) == ("2018-02-01", "2019-01-31")
    assert version.verification.score == found.attrs["answer"]["score"]
    early = forebay.verify(version, frame, start="2016")
    assert str(early.index.min().date()) == "2017-10-01"
    assert any("intake:1 was trained on them" in note for note in early.attrs["answer"]["notes"])
    with pytest.raises(ArgumentError, match=r"^end: intake:1 was trained on records up to 2017-09-30"):
        forebay.verify(version.load(), frame, end="2017-01-01")

    def read_only(*_):
        raise StoreError("the volume is read-only")

    monkeypatch.setattr(ModelStore, "record_verification", read_only)
    with pytest.warns(forebay.ForebayWarning, match="was not kept.*read-only"):
        assert len(forebay.verify("intake", frame)) == len(early)


@pytest.mark.parametrize("name", sample_names())
def test_every_version_shows_itself(samples, name):
    version = forebay.Version(samples.manifest(name).label, store=samples.location)
    assert version.evidence.verdict()[0] in version._repr_html_()
    assert name in repr(version) and name in version.load()._repr_html_()
    assert forebay.plot(version).data


def test_users_text_stays_text_in_a_notebook(frame):
    version = forebay.train(
        SPEC | {"unit": "<script>", "target": "<i>"}, frame.rename(columns={"turbidity_ntu": "<i>"})
    )
    shown = version._repr_html_() + version.load()._repr_html_() + forebay.plot(version).to_json()
    assert not re.search(r"<script>|<i>|\\u003c(script|i)\\u003e", shown)


def test_a_script_may_be_called_training(frame, tmp_path):
    frame.to_csv("river.csv")
    (tmp_path / "training.py").write_text(
        f"import forebay\nprint('started')\nversion = forebay.train({SPEC!r}, 'river.csv')\nversion.report()\n"
        "import sys\nprint(version.label, 'training' in sys.modules)\n"
    )
    done = subprocess.run([sys.executable, "training.py"], env=environment("store"), capture_output=True, text=True)
    assert done.stdout == "started\nintake:1 False\n", done.stderr


def test_training_never_imports_itself_by_name():
    """That would reach the user's script."""
    sources = [
        *(ROOT / "training").rglob("*.py"),
        *(ROOT / "forebay").rglob("*.py"),
        *(ROOT / "forebay_cli").glob("*.py"),
    ]
    assert [path for path in sources if re.search(r"^(from|import) training\b", path.read_text(), re.MULTILINE)] == []
