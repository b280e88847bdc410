"""Warnings that name their true cause, and notes on a step in any kind's records. The records are simulated."""

import re

import pandas as pd
import pytest

from benchmarks.checks import event_cases
from benchmarks.common import train
from benchmarks.real_requests import quality_site
from forebay.checks.review import MADE_MISSING
from forebay.core.devices import HOST
from forebay.core.evidence import Check, Evidence
from forebay.errors import RecordsError
from model_store import Draft, ModelStore
from tests.support import ask, sample_names, trained
from training.samples import write_sample


def test_a_version_that_failed_its_checks_says_so_in_every_answer(samples, tmp_path):
    model, store = samples.model("little-nerang"), ModelStore(str(tmp_path))
    for passed in (True, False):
        evidence = Evidence(checks=[Check(name="coverage near its promise", passed=passed, detail="")])
        stored = store.load(store.register(Draft(model.spec, model.state, evidence)), HOST)
        for example in stored.examples():
            said = ask(stored, example.body | {"simulations": 1000}, example.route)["warnings"]
            assert said == [] if passed else len(said) == 1
    assert "little-nerang:2 failed its checks in training (coverage near its promise)" in said[0]


def test_an_answer_that_the_default_bound_cuts_off_names_it(samples):
    model = samples.model("lake-level")
    body = {"forecasts": [{"issue_time": "2026-01-15", "lead_hours": 168, "forecast": 0.01}]}
    cut = ask(model, body)
    assert cut["predictions"][0]["quantiles"][0] == 0
    assert "cut off at 0" in cut["warnings"][-1] and "the default of `bounds`" in cut["warnings"][-1]
    chosen = type(model)(model.spec.model_copy(update={"bounds": (0, 1000)}), model.state, HOST)
    assert "default" not in " ".join(ask(chosen, body)["warnings"])


def test_no_safe_withdrawal_names_the_floor_that_nobody_chose(samples):
    model = samples.model("upland-reservoir")
    unset = type(model)(model.spec.model_copy(update={"unusable": None}), model.state, HOST)
    body = {"storage": 0.5 * model.limits.unusable, "release": 25, "date": "2025-09-01", "simulations": 1000}
    by_default, given = (
        ask(unset, body | floor, "safe-withdrawal")["warnings"][-1] for floor in ({}, {"floor": model.limits.unusable})
    )
    assert "no `floor` was given, so `unusable`, by default a fifth of the capacity" in by_default
    assert "(`floor`)" in given


def test_a_record_that_is_barely_broken_is_flagged_without_a_warning(samples):
    model = samples.model("upland-reservoir")
    body, most = model.examples()[0].body | {"date": "2025-03-01", "simulations": 100}, model.ranges["inflow"][1]
    barely, far = (ask(model, body | {"recent_inflow": [factor * most]}) for factor in (1.05, 1.5))
    assert (barely["extrapolated"], barely["warnings"]) == (True, [])
    assert "recent_inflow has" in far["warnings"][-1]


@pytest.mark.parametrize(
    ("name", "file", "time", "column", "day"),
    [
        ("river-turbidity", "simulated_river.csv", "date", "flow_m3_s", "2022-06-14"),
        ("upland-reservoir", "simulated_reservoir.csv", "date", "gauged_inflow_ML_d", "2016-06-14"),
        ("lake-level", "simulated_lake.csv", "issue_time", "initial", "2022-06-14"),
        ("snow-basins", "simulated_monthly.csv", "month", "flow_hm3", "2012-02-01"),
        ("seven-rivers", "*.csv", "date", "cedar", "2005-02-01"),
    ],
)
def test_training_notes_a_series_that_is_multiplied_by_35(tmp_path, name, file, time, column, day):
    spec, path = write_sample(sample_names()[name], tmp_path)[0], next(tmp_path.glob(file))
    table = pd.read_csv(path)
    table.loc[pd.to_datetime(table[time]) >= day, column] *= 35
    table.to_csv(path, index=False)
    if name == "upland-reservoir":  # its balance no longer closes
        with pytest.raises(RecordsError) as refusal:
            trained(spec)
        said = str(refusal.value)
    else:
        said = " ".join(trained(spec)[1].evidence.notes)
    size, found = re.search(rf"{column}( at \S+)? steps up by a factor of about (\d+) on (\S+),", said).groups()[1:]
    assert pd.Timedelta(0) <= pd.Timestamp(found) - pd.Timestamp(day) <= pd.Timedelta(days=3)
    assert float(size) == pytest.approx(35, rel=0.25)


def test_real_floods_lose_no_reading_and_a_stuck_probe_is_one_that_is_out(shared_data):
    site = quality_site("freeport", "2018-09-30")
    model, _ = train(**site.spec, effort="quick")
    for day in event_cases(site.size["2018-10-01":]):
        assert not {issue["code"] for issue in ask(model, site.request(day))["data_issues"]} & set(MADE_MISSING)
    body, chances = site.request(pd.Timestamp("2019-12-13")) | {"thresholds": [10]}, []
    for reading in (4.5, None):
        body["history"]["turbidity_fnu"][-15:-1] = [reading] * 14
        chances += ask(model, body)["predictions"][0]["exceedance"]
    assert chances[0] == chances[1] > 0.3
