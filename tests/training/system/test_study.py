"""A study against the requests that it stands for, and its page."""

import json
import re
import tomllib
from html import unescape

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import forebay
from forebay.core.devices import HOST
from forebay.core.names import Reference
from forebay.errors import ForebayError
from forebay_cli.main import app
from model_store import ModelStore
from tests.forebay.system.test_planning import by_loop
from tests.forebay.system.test_risk import LAKE
from tests.support import ROOT
from training.system.study import SAMPLE, Plan
from training.system.study.drought import read_record

pytestmark = pytest.mark.filterwarnings("ignore::forebay.ForebayWarning")
HIGHER = {"name": "Higher <b>dam</b>", "changes": {"reservoirs.lake.capacity": 400}}
PLAN = {
    "model": "lake",
    "start": "2030-01",
    "years": 2,
    "traces": 30,
    "stress": {"inflow": [1, 0.5], "demand": [1, 1.2]},
}


@pytest.fixture(scope="module")
def store(samples, tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    spec = tomllib.loads(LAKE) | {"streamflow": str(samples.spec_file("seven-rivers"))}
    forebay.train(spec, promote=True, store=folder)
    return str(folder)


@pytest.fixture
def record():
    """Ten ample years, but for a short dry spell in 1962 and a long one in 1966."""
    flows = pd.Series(80.0, pd.date_range("1960-01", periods=120, freq="MS", name="date"), name="alder")
    flows["1962-05":"1962-08"] = flows["1966-03":"1966-10"] = 2
    return flows.to_frame()


def text_of(page):
    return unescape(re.sub(r"<[^>]+>", " ", page.read_text().partition("<script>")[0].partition("<body>")[2]))


def test_each_figure_is_that_of_a_request_on_the_same_traces(store, record):
    saving = {"name": "Saving", "demand_factor": {"town": 0.5}, "demand_growth": 0.1}
    plan = PLAN | {"inflow_factor": 3, "demand_factor": 0.8, "record": record, "option": [HIGHER, saving]}
    table, model = forebay.study(plan, store=store), forebay.load("lake", store=store)
    body = {"start": "2030-01", "months": 24, "traces": 30, "seed": 1, "storage": {"lake": 100}, "levels": [0.95]}
    body |= {"inflow_factor": 3, "demand_factor": 0.8}
    own = [{}, {"changes": HIGHER["changes"]}, {"demand_factor": 0.4, "demand_growth": 0.1}]
    for (name, row), fields in zip(table.iterrows(), own, strict=True):
        whole, asked = table.attrs["answer"]["options"][name], body | fields
        assert whole["risk"] == model.risk(**asked).attrs["answer"]
        assert row["annual_failure_probability"] == whole["risk"]["demands"]["town"]["annual_failure_probability"]
        assert row["demand_factor"] == model.yield_(**asked, max_annual_failure=0.05)["demand_factor"].iloc[0]
        for cell in whole["stress"]:
            factors = {key: asked[key] * cell[key] for key in ("inflow_factor", "demand_factor")}
            expected = model.risk(**asked | factors).attrs["answer"]["annual_failure_probability"]
            assert cell["annual_failure_probability"] == expected
    assert table["annual_failure_probability"].nunique() > 1
    assert forebay.plot(table).data


def test_the_worst_drought_is_found_and_run_through_each_option(store, record, tmp_path):
    plan = PLAN | {"record": record, "option": [HIGHER], "title": "<script>alert(1)</script>"}
    table = forebay.study(plan, page := tmp_path / "study.html", store=store)
    stored, lacking = by_loop(record["alder"], cut=0.8)
    now, higher = table.to_dict("records")
    assert now["record_failed_months"] == (lacking > 0.001).sum() > now["drought_failed_months"] > 0
    assert now["drought_failed_months"] == (lacking[60:] > 0.001).sum() > higher["drought_failed_months"]
    assert now["drought_lowest_storage"] == pytest.approx(stored.min())
    assert "In the worst drought on record, 1966, the system as it stands runs short" in text_of(page)
    assert HIGHER["name"] in text_of(page)
    assert "<b>dam" not in page.read_text()
    assert "<script>alert" not in page.read_text()


@pytest.mark.parametrize(
    ("dry", "limit", "result"),
    [
        ([[]] * 2, 0.0, "meets it"),
        ([[0, 1]] * 2, 0.1, "misses it"),
        ([[0, 1], []], 0.15, "too close to call"),
        ([[9]] * 2, 0.15, "meets it, but not at the end"),
    ],
)
def test_the_verdict_allows_for_chance_and_for_the_last_years(store, record, dry, limit, result):
    """In a dry year, nothing flows from April to October."""
    months = record.index
    traces = [
        pd.DataFrame(
            {"alder": np.where((months.year - 1960).isin(years) & months.month.isin(range(4, 11)), 0, 80)}, months
        ).assign(trace=trace)
        for trace, years in enumerate(dry)
    ]
    plan = {"model": "lake", "flows": pd.concat(traces), "record": record, "max_annual_failure": limit}
    assert forebay.study(plan, store=store)["result"].tolist() == [result]


def test_a_version_keeps_its_record_and_an_early_one_has_none(samples):
    file = samples.spec_file("seven-rivers").with_name("simulated_rivers.csv")
    kept, read = (read_record([samples.model("river-system")], files) for files in (None, [file]))
    pd.testing.assert_frame_equal(kept.flows, read.flows, check_names=False)
    early = ModelStore(str(ROOT / "tests/released/format_1/store"))
    plan = {"model": "river-system", "years": 1, "traces": 5}
    assert read_record([early.load(early.manifest(Reference("river-system")), HOST)], None) is None
    assert forebay.study(plan, store=early)["drought_failed_months"].isna().all()


def test_a_gap_in_a_drought_is_filled_as_dry(samples, tmp_path):
    model = samples.model("river-system")
    months = pd.date_range("1960-01", periods=120, freq="MS", name="date")
    flows = pd.DataFrame(dict.fromkeys(model.used_sites, months.year - 1959.0), months)
    flows.loc["1961-06-01", "birch"] = np.nan
    flows.to_csv(file := tmp_path / "record.csv")
    record = read_record([model], [file])
    assert record.filled.astype(str).tolist() == ["1961-06"]
    assert 1 < record.flows.loc["1961-06", "birch"] < 3


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"yeers": 3}, "yeers: unknown key.*'years'"),
        ({"option": [HIGHER, HIGHER]}, "two options are called"),
        ({"option": [{"name": "A", "changes": {"reservoirs.lak.capacity": 1}}]}, "plan: option 'A': changes.*'lake'"),
        ({"option": [{"name": "A", "demand_factor": {"twon": 1}}]}, "option 'A': demand_factor: .*'twon'"),
        ({"demand_growth": {"twon": 0.1}}, "plan: demand_growth: .*'twon'"),
        ({"storage": {"lak": 1}}, "storage: there is no reservoir 'lak'"),
        ({"demands": ["river"]}, "demands: there is no demand 'river'"),
        ({"max_annual_failure": 5}, "write 0.05"),
        ({"traces": 100_000, "years": 200}, "traces: .*at most"),
    ],
)
def test_a_bad_study_names_its_key(store, keys, message):
    with pytest.raises(ForebayError, match=message):
        forebay.study(PLAN | keys, store=store)


def test_the_command_runs_what_init_writes(samples, tmp_path):
    def run(*arguments):
        environment = {"FOREBAY_STORE": samples.location}
        return CliRunner().invoke(app, list(map(str, arguments)), env=environment, catch_exceptions=False).stdout

    assert "river-system.toml --promote, and then forebay study" in run("init", "study", tmp_path)
    # Its remarks are keys too.
    keys = tomllib.loads(re.sub(r"(?m)^# (\w+ = )", r"\1", SAMPLE.spec))
    assert Plan.model_validate(keys).record
    samples.manifest("river-system")
    file = tmp_path / "study.toml"
    pd.read_csv(tmp_path / "simulated_rivers.csv").head(24).to_csv(tmp_path / "short.csv", index=False)
    file.write_text(file.read_text().replace("years = 20", 'years = 1\nrecord = "short.csv"'))
    answer = json.loads(run("study", file, "--json"))
    assert [row["option"] for row in answer["table"]] == [
        "As it stands",
        "Raise Highmoor",
        "Wider tunnel",
        "Save water",
    ]
    text = text_of(tmp_path / "study.html")
    assert answer["verdict"].partition(".")[0] in text
    assert all(title in text for title in ("side by side", "worst drought on record", "stress map"))
