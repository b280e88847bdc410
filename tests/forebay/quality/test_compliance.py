import json

import numpy as np
import pandas as pd
import pytest
import torch
from scipy import stats
from typer.testing import CliRunner

import forebay
from forebay.core.devices import HOST, make_generator
from forebay.errors import InputError
from forebay.kinds.quality.compliance import count_events
from forebay.kinds.quality.paths import persistent_errors
from forebay_cli.main import app
from tests.support import ask, one_device


def test_events_by_hand():
    above = torch.tensor([[1, 1, 0, 1, 0, 0, 0, 1, 1, 1], [0] * 10, [1] * 10], dtype=torch.bool)
    assert [counts.tolist() for counts in count_events(above, 4)] == [[3, 0, 1], [2, 0, 1]]
    assert count_events(above, 3)[1].tolist() == [1, 0, 1]
    assert count_events(above, 365)[1].tolist() == [3, 0, 1]


def test_errors_have_the_asked_correlations_and_runs():
    errors = persistent_errors([[0.3, 0.0], [0.7, 0.9]], 20_000, torch.zeros(40), make_generator(0, HOST))
    covariance = np.cov(errors.numpy().T)
    assert covariance[[0, 39, 0, 30], [0, 39, 1, 39]] == pytest.approx([1, 1, 0.63, 0.7 * 0.9**9], abs=0.03)
    # A run starts when a day is above and the one before is not: a bivariate normal probability.
    starts = stats.norm.cdf(1) - stats.multivariate_normal(cov=[[1, 0.63], [0.63, 1]]).cdf([1, 1])
    expected = stats.norm.sf(1) + 39 * starts
    assert count_events(errors > 1, 40)[0].float().mean() == pytest.approx(expected, rel=0.02)


def test_the_simulation_stays_on_its_device():
    limits = torch.zeros(30, device="meta")
    with one_device():
        errors = persistent_errors([[1.0, 0.9]], 5, limits, make_generator(0, limits.device))
        assert count_events(errors > limits, 7)[1].device.type == "meta"


def test_compliance_agrees_with_the_daily_predictions(samples):
    model = samples.model("river-turbidity")
    body = model.examples()[1].body | {"seed": 1}
    daily = ask(model, {"history": body["history"], "start": body["start"], "thresholds": [body["threshold"]]})
    strict, lenient = (ask(model, body | {"max_events": events}) for events in (3, 9))
    assert strict["expected_days"] == pytest.approx(sum(day["exceedance"][0] for day in daily["predictions"]))
    assert 0 < strict["expected_events"] < strict["expected_days"]
    assert strict["breach_probability"] > lenient["breach_probability"]
    always = ask(model, body | {"threshold": -1, "max_events": 0})
    assert (always["expected_days"], always["expected_events"], always["breach_probability"]) == (365, 1, 1)
    assert [any("long run" in text for text in found["warnings"]) for found in (always, strict)] == [True, False]
    with pytest.raises(InputError, match="simulations: 365 days allow at most"):
        ask(model, body | {"simulations": 1_000_000})


def test_measured_days_are_not_simulated(samples):
    model = samples.model("river-turbidity")
    body = model.examples()[1].body | {"seed": 1, "threshold": 500}
    days = body["history"]["date"][-365:]
    readings = np.ones(365)
    readings[[10, 11, 50, 300]], readings[20] = 600, -9999
    body["measured"] = {"date": days, "turbidity_ntu": readings.tolist()}
    found = ask(model, body)
    assert (found["measured_days"], found["measured_events"], found["breach_probability"]) == (364, 3, 1)
    assert (found["expected_days"], found["expected_events"]) == pytest.approx((4, 3), abs=0.01)
    assert [(issue["code"], issue["time"]) for issue in found["data_issues"]] == [("missing_code", days[20])]
    assert ask(model, body | {"window_days": 200})["breach_probability"] < 0.01
    assert ask(model, body | {"start": days[12]})["breach_probability"] < 0.01
    assert ask(model, body | {"measured": None})["breach_probability"] < 0.01

    # With two events measured, one more in the days without readings breaks the rule.
    early = {"measured": {"date": days[:200], "turbidity_ntu": readings[:200].tolist()}, "threshold": 30}
    rest = {"measured": None, "threshold": 30, "start": days[200], "max_events": 0}
    both = [ask(model, body | one | {"simulations": 20_000})["breach_probability"] for one in (early, rest)]
    assert 0.02 < both[1] < 0.98
    assert both[0] == pytest.approx(both[1], abs=0.02)
    for measured in ({"date": days}, {"date": days[:1] * 2, "turbidity_ntu": [1, 2]}):
        with pytest.raises(InputError, match=r"^measured\."):
            ask(model, body | {"measured": measured})


def test_records_bring_their_readings_to_python_and_the_command(samples):
    records = samples.spec_file("river-turbidity").with_name("simulated_river.csv")
    readings = pd.read_csv(records, index_col=0)["turbidity_ntu"]["2024-10-01":].dropna()
    events = ((readings > 12) & ~(readings.shift() > 12)).sum()
    model = forebay.load("river-turbidity", store=samples.location)
    found = model.compliance(records, start="2024-10-01", threshold=12, max_events=events - 1).iloc[0]
    assert (found["measured_events"], found["breach_probability"]) == (events, 1)
    flags = ["--start", "2024-10-01", "--thresholds", "12", "--max-events", str(events - 1), "--json"]
    ran = CliRunner().invoke(
        app, ["predict", "river-turbidity", str(records), *flags], env={"FOREBAY_STORE": samples.location}
    )
    assert json.loads(ran.stdout)["measured_events"] == events
