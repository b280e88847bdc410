from datetime import date

import numpy as np
import pytest
import torch

from forebay.core.stopping import stop_when
from forebay.errors import InputError, StoppedError
from forebay.kinds.offline import answer_request, ask_about_records
from forebay.kinds.streamflow.generator import Outset
from tests.support import ask, one_device

BODY = {"start": "2030-11", "months": 3, "traces": 1000, "seed": 1}


@pytest.fixture(scope="module")
def model(samples):
    return samples.model("seven-rivers")


def medians(model, **changes):
    return np.median(ask(model, BODY | changes)["flows"], axis=0)


def test_table_holds_the_answer(model):
    route, answer = answer_request(model, BODY | {"traces": 2})
    assert answer.months == ["2030-11", "2030-12", "2031-01"]
    row = route.as_table(answer).iloc[4]
    assert (row["trace"], row["month"], row[answer.sites[2]]) == (1, "2030-12", answer.flows[1][1][2])


def test_recent_flows_at_one_site_move_all_and_fade(model):
    usual, dry, wet = (
        medians(model, months=144, traces=100, recent={"alder": flows}) for flows in ([], [4, 3.5], [14, 15])
    )
    assert (dry[0] < usual[0]).all() and (usual[0] < wet[0]).all()
    np.testing.assert_allclose(dry[-12:].sum(0), wet[-12:].sum(0), rtol=0.1)


def test_recent_flows_end_together_and_gaps_are_nothing(model):
    short, padded = {"alder": [5], "birch": [3, 2]}, {"alder": [None, None, 5], "birch": [None, 3, 2]}
    np.testing.assert_allclose(medians(model, recent=short), medians(model, recent=padded), rtol=1e-3)


@pytest.mark.parametrize("flow", [-5, 0, 1e15])
def test_strange_recent_flows_are_answered_and_flagged(model, flow):
    answer = ask(model, BODY | {"recent": {"alder": [flow] * 200}})
    assert answer["data_issues"][0]["field"] == "recent.alder"
    answer = ask(model, BODY | {"recent": {"alder": [flow] * 200}, "accept": ["impossible", "dropout", "stuck"]})
    assert answer["extrapolated"] and "alder" in answer["warnings"][0]
    assert 0 <= np.min(answer["flows"]) <= np.max(answer["flows"]) < 1e4


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"recent": {"aldr": [1]}}, "recent: .*Did you mean 'alder'"),
        ({"start": "2030-13"}, "start: "),
        ({"months": 0}, "months: "),
        ({"months": 6000, "traces": 6000}, "traces: the request would take about .* MB of memory"),
    ],
)
def test_bad_requests_name_the_field(model, changes, message):
    with pytest.raises(InputError, match=message):
        ask(model, BODY | changes)


def test_work_can_be_stopped(model):
    with stop_when(lambda: True), pytest.raises(StoppedError):
        ask(model, BODY)


def test_a_file_of_records_gives_the_months_before_the_start(samples, model):
    file = samples.spec_file("seven-rivers").with_name("simulated_rivers.csv")
    example = model.examples()[0].body
    after, within = (ask_about_records(model, [file], start) for start in (None, date(2025, 12, 1)))
    assert (after["start"], after["recent"]["fir"][-6:]) == (example["start"], example["recent"]["fir"])
    assert (within["start"], within["recent"]["fir"][-2:]) == ("2025-12", example["recent"]["fir"][-3:-1])
    assert ask(model, after)["months"][0] == "2026-01"


def test_traces_are_made_on_the_models_device(samples):

    generator = samples.model("seven-rivers", torch.device("meta")).generator
    with one_device():
        traces = generator.traces(Outset(3, np.ones((2, 7))), 5, 4, 0)
    assert (traces.device.type, traces.shape) == ("meta", (4, 5, 7))
