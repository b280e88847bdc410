import json
from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from forebay.errors import InputError, RecordsError
from forebay.kinds.level import KIND
from forebay.kinds.offline import ask_about_records
from tests.support import ask
from training.level.samples import SPILLWAY

ROUTE = KIND.routes[0]


@pytest.fixture(scope="module")
def model(samples):
    return samples.model("lake-level")


def row(forecast=470.0, lead=72, time="2026-01-15", **more):
    return {"issue_time": time, "lead_hours": lead, "forecast": forecast, **more}


def quantiles(model, *rows):
    return np.array([found["quantiles"] for found in ask(model, {"forecasts": list(rows)})["predictions"]])


def test_example_is_one_issue_time_whose_chance_of_spilling_grows(model):
    body = model.examples()[0].body
    assert len({given["issue_time"] for given in body["forecasts"]}) == 1
    assert [given["lead_hours"] for given in body["forecasts"]] == [24, 48, 72, 120, 168]
    answer = ask(model, body)
    chances = [found["exceedance"][0] for found in answer["predictions"]]
    assert (answer["thresholds"], answer["warnings"]) == ([SPILLWAY], [])
    assert chances[0] < 0.1 < 0.3 < chances[-1] < 0.95


def test_spread_narrows_at_the_spillway(model):
    low, full = quantiles(model, row(470.0, initial=470.0), row(SPILLWAY + 0.1, initial=SPILLWAY + 0.1))
    assert full[-1] - full[0] < 0.7 * (low[-1] - low[0])


def test_exceedance_is_the_inverse_of_the_quantiles_and_the_mean_their_average(model):
    levels = ((np.arange(999) + 0.5) / 999).tolist()
    found = ask(model, {"forecasts": [row()], "levels": levels})["predictions"][0]
    chances = ask(model, {"forecasts": [row()], "thresholds": found["quantiles"][::100]})["predictions"][0]
    np.testing.assert_allclose(chances["exceedance"], 1 - np.array(levels[::100]), atol=1e-6)
    assert found["mean"] == pytest.approx(np.mean(found["quantiles"]), abs=0.005)


def test_a_lead_between_trained_ones_is_interpolated_and_one_beyond_is_flagged_and_wider(model):
    answer = ask(model, {"forecasts": [row(lead=lead) for lead in (72, 96, 120, 168, 336, 6)]})
    found = np.array([prediction["quantiles"] for prediction in answer["predictions"]])
    np.testing.assert_allclose(found[1], (found[0] + found[2]) / 2, atol=0.02)
    assert (np.diff(found[:5, -1] - found[:5, 0]) > 0).all()
    assert [prediction["extrapolated"] for prediction in answer["predictions"]] == [False] * 4 + [True] * 2
    assert answer["warnings"] == ["2 of 6 forecasts extrapolated: the lead is outside the trained 24 to 168 hours"]


@pytest.mark.parametrize("factor", [0, 3, 20])
def test_a_forecast_far_outside_the_record_is_followed_and_flagged(model, factor):
    forecast = factor * model.inputs()[2].high
    answer = ask(model, {"forecasts": [row(forecast)]})
    found = answer["predictions"][0]
    assert found["extrapolated"]
    assert "the forecast is outside" in " ".join(answer["warnings"])
    assert found["quantiles"][2] == pytest.approx(forecast, abs=1)


def test_an_unheard_of_change_is_flagged(model):
    assert "change from initial" in ask(model, {"forecasts": [row(initial=47.0)]})["warnings"][0]


def test_initial_matters_and_may_be_absent_or_null(model):
    steady, rising, absent, null = quantiles(model, row(initial=470.0), row(initial=468.5), row(), row(initial=None))
    np.testing.assert_allclose(absent, null, atol=1e-5)
    assert rising[-1] - rising[0] > 1.5 * (steady[-1] - steady[0])


def test_issue_time_is_taken_in_utc(model):
    times = "2026-03-31", "2026-04-01T09:00:00+10:00", "2026-03-31 23:00", "2026-07-01T00:00:00Z"
    *same, other = quantiles(model, *(row(time=time) for time in times))
    np.testing.assert_allclose(same, [same[0]] * 3, atol=1e-5)
    assert np.abs(other - same[0]).max() > 0.01


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"issue_time": "15/01/2026"}, "ISO date"),
        ({"issue_time": "2026-02-30"}, "exists"),
        ({"issue_time": "0001-01-01T00:00:00+10:00"}, "1800 to 2200"),
        ({"issue_time": 20260115}, "string"),
        ({"lead_hours": -1}, "greater than"),
        ({"forecast": float("nan")}, "finite"),
        ({"forecast": "470"}, "number"),
        ({"initial": 1e300}, "less than"),
        ({"observed": 470}, "unknown key"),
    ],
)
def test_a_bad_field_is_named(model, change, cause):
    with pytest.raises(InputError, match=cause) as caught:
        ask(model, {"forecasts": [row(), row() | change]})
    assert caught.value.field == f"forecasts.1.{next(iter(change))}"


def test_too_large_an_answer_is_refused(model):
    with pytest.raises(InputError, match=r"levels: .* MB of memory, and the limit is"):
        ask(model, {"forecasts": [row()] * 60_000, "levels": np.linspace(0.001, 0.999, 999).tolist()})


numbers = st.floats(-1e15, 1e15) | st.floats(460, 480)


@given(numbers, st.floats(0, 43_920), st.none() | numbers, st.dates(date(1800, 1, 1), date(2200, 12, 31)))
def test_any_valid_case_gets_a_finite_ordered_answer(model, forecast, lead, initial, day):
    body = {"levels": [1e-300, 0.3, 0.5, 1 - 1e-16], "thresholds": [-1e15, 470, 1e15]}
    found = ask(model, body | {"forecasts": [row(forecast, lead, str(day), initial=initial)]})["predictions"][0]
    assert np.isfinite([found["mean"], *found["quantiles"]]).all()
    assert (np.diff([0, *found["quantiles"]]) >= 0).all()
    assert (np.diff([1, *found["exceedance"], 0]) <= 0).all()


def test_callers_in_one_batch_get_their_own_rows_levels_and_warnings(model):
    bodies = [
        {"forecasts": [row(lead=100)], "levels": [0.9, 0.1]},
        {"forecasts": [row(9999.0), row(lead=24, initial=470.1), row(time="2026-07-01")], "thresholds": [470.2]},
        {"forecasts": [row(471.0 - place / 1000, 30 + place % 99) for place in range(2500)]},
    ]
    questions = [ROUTE.parse(json.dumps(body | {"model": "lake-level"})) for body in bodies]
    together = ROUTE.answer_all(model, [ROUTE.prepare(model, question) for question in questions])
    assert [len(answer.warnings) for answer in together] == [0, 2, 0]
    for question, answer in zip(questions, together, strict=True):
        tables = [ROUTE.as_table(found).select_dtypes("number") for found in (answer, ROUTE.respond(model, question))]
        np.testing.assert_allclose(*tables, atol=1e-4)
    last = quantiles(model, bodies[2]["forecasts"][-1])[0]
    np.testing.assert_allclose(together[2].predictions[-1].quantiles, last, atol=1e-4)


def test_a_file_of_records_becomes_a_request(model, tmp_path):
    path = tmp_path / "new.csv"
    lines = ["2026-01-01,24,470,", "2026-01-02,24,,470", "2026-01-03,48,471.5,471"]
    path.write_text("\n".join(["issue_time,lead_hours,forecast,initial", *lines]))
    expected = [row(470, 24, "2026-01-01"), row(471.5, 48, "2026-01-03", initial=471)]
    assert ask_about_records(model, [path], None) == {"forecasts": expected, "thresholds": [SPILLWAY]}
    assert ask_about_records(model, [path], date(2026, 1, 2))["forecasts"] == expected[1:]
    with pytest.raises(RecordsError, match="no forecast issued on or after 2027-01-01"):
        ask_about_records(model, [path], date(2027, 1, 1))
