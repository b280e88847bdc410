import copy
import json

import numpy as np
import pytest
import torch

from forebay.core.routes import parse_json
from forebay.errors import InputError
from forebay.kinds.quality.history import History, HistoryColumns
from forebay.kinds.quality.predictor import Predictor
from tests.support import ask, one_device


@pytest.fixture(scope="module")
def model(samples):
    return samples.model("river-turbidity")


@pytest.fixture
def body(model):
    history = copy.deepcopy(model.examples()[1].body["history"])
    return {"history": history, "start": history["date"][-3]}


def test_a_history_and_its_derived_rows_give_one_answer(model, body):
    given = parse_json(HistoryColumns, json.dumps(body["history"]))
    inputs, _ = model.all_days(History.from_request(given, model.spec.history_columns, []))
    by_rows = ask(model, {"rows": [dict(zip(model.names, row, strict=True)) for row in inputs[-3:].tolist()]})
    by_days = ask(model, body)
    assert [day["date"] for day in by_days["predictions"]] == body["history"]["date"][-3:]
    assert [day["quantiles"] for day in by_days["predictions"]] == [row["quantiles"] for row in by_rows["predictions"]]
    assert by_days["warnings"] == []


def test_newest_first_and_an_unused_column_change_nothing(model, body):
    turned = {name: values[::-1] for name, values in body["history"].items()} | {"colour": [1]}
    answer = ask(model, body | {"history": turned})
    assert answer["predictions"] == ask(model, body)["predictions"]
    assert "does not use colour" in answer["warnings"][0]


def test_a_long_gap_or_a_short_history_is_answered_and_flagged(model, body):
    short = {name: values[-10:] for name, values in body["history"].items()}
    body["history"]["flow_m3_s"][-9:] = [None] * 9
    assert [day["extrapolated"] for day in ask(model, body)["predictions"]] == [False, True, True]
    answer = ask(model, body | {"history": short})
    assert all(day["extrapolated"] for day in answer["predictions"])
    assert "only 7 days precede" in answer["warnings"][0]


@pytest.mark.parametrize("value", [1e15, -1e15, 0])
def test_absurd_inputs_get_a_finite_ordered_flagged_answer(model, value):
    answer = ask(model, {"rows": [dict.fromkeys(model.names, value)], "levels": [1e-9, 0.5, 1 - 1e-9]})
    (row,) = answer["predictions"]
    assert row["extrapolated"]
    assert 0 <= row["quantiles"][0] <= row["quantiles"][1] <= row["quantiles"][2] < np.inf


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda body: body["history"].pop("precip_mm"), "history.precip_mm: required"),
        (lambda body: body["history"]["precip_mm"].pop(), r"history.precip_mm: it has \d+ values for"),
        (lambda body: body["history"]["date"].__setitem__(0, body["start"]), "history.date: .* is repeated"),
        (lambda body: body["history"]["precip_mm"].__setitem__(4, "NaN"), "history.precip_mm.4"),
        (lambda body: body["history"]["precip_mm"].__setitem__(4, float("nan")), "history.precip_mm.4"),
        (lambda body: body.update(start="2031-01-01"), "start: 2031-01-01 is outside"),
        (lambda body: body.update(rows=[{}]), "either history or rows"),
        (lambda body: body.update(history=None, start=None, rows=[{"flow": 1}]), "rows.0.flow: unknown input"),
        (lambda body: body.update(history=None, start=None, rows=[{}]), "rows.0.flow_m3_s: required"),
    ],
)
def test_bad_requests_name_their_field(model, body, spoil, cause):
    spoil(body)
    with pytest.raises(InputError, match=cause):
        ask(model, body)


def test_the_blend_stays_on_its_device(model):
    predictor = Predictor(model.state.part("predictor"), torch.device("meta"))
    with one_device():
        assert predictor.forward(torch.zeros(3, len(model.names), dtype=torch.float64, device="meta")).is_meta
