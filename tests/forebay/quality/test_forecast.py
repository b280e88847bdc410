"""The days ahead, as a caller sees them. All records are simulated."""

import numpy as np
import pandas as pd
import pytest
import torch
from scipy import stats

from forebay.core.curves import KNOTS, SCORES
from forebay.core.devices import HOST, make_generator
from forebay.errors import InputError
from forebay.kinds.offline import answer_request, ask_about_records
from forebay.kinds.quality.forecast import mixture
from forebay.kinds.quality.history import History, as_lists
from forebay.kinds.quality.paths import any_above
from tests.support import ask
from training.simulated import river

RIVER = river(5, 2024, 2026)[["flow_m3_s", "precip_mm", "air_temp_degc"]]
TODAY = "2026-02-10"


@pytest.fixture(scope="module")
def model(samples):
    return samples.model("river-turbidity")


def lists(frame):
    return as_lists(History.from_frame(frame))


def forecast(model, **fields):
    return ask(model, {"history": lists(RIVER[:TODAY]), "thresholds": [5], "seed": 1} | fields, "forecast")


def coming(days=7, **columns):
    return {"date": [f"2026-02-{11 + day}" for day in range(days)]} | {
        name: [value] * days for name, value in columns.items()
    }


def quantiles(answer):
    return np.array([day["quantiles"] for day in answer["predictions"]])


def test_a_mixture_of_two_normals():
    found = mixture(np.array([[SCORES], [3 + 2 * SCORES]]))[0]
    np.testing.assert_allclose((stats.norm.cdf(found) + stats.norm(3, 2).cdf(found)) / 2, KNOTS, atol=0.002)
    np.testing.assert_allclose(mixture(np.tile(SCORES, (9, 1, 1)))[0], SCORES, atol=1e-6)


def test_the_chance_on_any_day_against_the_multivariate_normal():
    members = np.array([[1.0, 0.5, 1.5], [0.0, 2.0, 0.3]])
    normal = stats.multivariate_normal(cov=0.8 ** np.abs(np.subtract.outer(range(3), range(3))))
    found = any_above([[1.0, 0.8]], torch.tensor(members[None]), make_generator(0, HOST))
    assert found.item() == pytest.approx(1 - normal.cdf(members).mean(), abs=0.02)


def test_day_one_follows_the_history_and_the_weeks_chance_agrees_with_the_days(model):
    answer = forecast(model, thresholds=[-1, 0, 2, 5, 1e6])
    assert answer["last_day"] == TODAY
    assert [(day["date"], day["lead_days"]) for day in answer["predictions"]] == [
        (f"2026-02-{10 + lead}", lead) for lead in range(1, 8)
    ]
    assert answer["warnings"] == answer["data_issues"] == []
    daily = np.array([day["exceedance"] for day in answer["predictions"]])
    for place in (2, 3):
        above, below = daily[:, place], 1 - daily[:, place]
        assert above.max() < answer["any_exceedance"][place] < 1 - below.prod()
        assert below.max() <= answer["any_below"][place] < 1 - above.prod()
    assert (answer["any_exceedance"][0], answer["any_below"][:2]) == (1, [0, 0])
    assert 1e-5 < answer["any_exceedance"][4] < 0.01


def test_drivers_move_only_the_days_from_theirs_on(model):
    late = {name: values[3:] for name, values in coming(flow_m3_s=40, precip_mm=30).items()}
    blind, stormy = forecast(model), forecast(model, drivers=late)
    np.testing.assert_allclose(quantiles(stormy)[:3], quantiles(blind)[:3])
    assert (quantiles(stormy)[3:, 2] > 2 * quantiles(blind)[3:, 2]).all()
    assert stormy["any_exceedance"][0] > 0.9
    assert "taken as certain" in " ".join(stormy["warnings"])


def test_what_is_not_given_is_allowed_for_and_an_ensemble_widens_the_interval(model):
    def width(drivers):
        last = quantiles(forecast(model, drivers=drivers))[-1]
        return np.log(last[-1] / last[0])

    flows = 8 * np.exp(np.random.default_rng(0).normal(0, 0.6, 30))
    whole = coming(flow_m3_s=8, precip_mm=0, air_temp_degc=3)
    assert width(coming(2, flow_m3_s=8, precip_mm=0)) > 1.3 * width(whole)
    assert width(coming(air_temp_degc=3)) > 1.3 * width(whole)
    assert width([whole | coming(flow_m3_s=flow) for flow in flows]) > 1.3 * width(whole)
    assert width([whole] * 5) == pytest.approx(width(whole), rel=1e-4)
    assert forecast(model, drivers=[whole] * 2)["warnings"] == []


@pytest.mark.parametrize(("value", "code"), [(-9999, "missing_code"), (-3, "impossible"), (0, "dropout")])
def test_a_broken_driver_counts_as_not_given(model, value, code):
    answer = forecast(model, drivers=coming(flow_m3_s=value))
    assert [(issue["code"], issue["field"]) for issue in answer["data_issues"]] == [(code, "flow_m3_s")]
    assert answer["predictions"] == forecast(model)["predictions"]
    assert forecast(model, drivers=coming(flow_m3_s=value), accept=[code])["predictions"] != answer["predictions"]


def test_a_broken_history_is_checked_too(model):
    broken, missing = RIVER[:TODAY].copy(), RIVER[:TODAY].copy()
    broken.iloc[-1, 0], missing.iloc[-1, 0] = 0, np.nan
    answer = forecast(model, history=lists(broken))
    assert [(issue["code"], issue["time"]) for issue in answer["data_issues"]] == [("dropout", TODAY)]
    assert answer["predictions"] == forecast(model, history=lists(missing))["predictions"]


def test_drivers_in_another_unit_are_named_or_converted_and_surplus_days_are_listed(model):
    in_litres = forecast(model, drivers=coming(flow_m3_s=8000))
    assert "unit" in [issue["code"] for issue in in_litres["data_issues"]]
    assert all(day["extrapolated"] for day in in_litres["predictions"])
    history = lists(RIVER[:TODAY].assign(flow_m3_s=RIVER["flow_m3_s"] * 35.3147))
    stated = forecast(model, history=history, drivers=coming(10, flow_m3_s=8 * 35.3147), units={"flow_m3_s": "cfs"})
    np.testing.assert_allclose(quantiles(stated), quantiles(forecast(model, drivers=coming(flow_m3_s=8))), rtol=0.01)
    assert [(issue["code"], issue["time"]) for issue in stated["data_issues"]] == [("surplus", "2026-02-20")]


@pytest.mark.parametrize(
    ("drivers", "cause"),
    [
        (coming(flow=1), r"drivers.flow: it is not one of this model's drivers .*flow_m3_s"),
        (coming(turbidity_ntu=1), "drivers.turbidity_ntu: it is not one"),
        ([coming(flow_m3_s=1), coming() | {"flow_m3_s": [1]}], "drivers.1.flow_m3_s: it has 1 value for 7 dates"),
        ({"date": ["2026-02-11"] * 2, "flow_m3_s": [1, 2]}, "drivers.date: 2026-02-11 is repeated"),
        ({"date": ["2025-02-11"], "flow_m3_s": [1]}, "none lies in 2026-02-11 to 2026-02-17"),
        (coming(), "it has only dates"),
        (coming(flow_m3_s="high"), r"^drivers.flow_m3_s.0: "),
        ([coming(flow_m3_s=1), {"flow_m3_s": [1]}], r"^drivers.1.date: "),
        ([], "^drivers: "),
        (7, "^drivers: "),
    ],
)
def test_bad_drivers_name_their_field(model, drivers, cause):
    with pytest.raises(InputError, match=cause):
        forecast(model, drivers=drivers)


def test_records_make_the_request_and_their_later_days_are_drivers(model, tmp_path):
    RIVER[:"2026-02-13"].to_csv(path := tmp_path / "r.csv")
    body = ask_about_records(model, [path], pd.Timestamp("2026-02-11").date(), "forecast")
    route, answer = answer_request(model, body | {"seed": 1}, "forecast")
    expected = forecast(model, drivers=lists(RIVER["2026-02-11":"2026-02-13"]), thresholds=[10])
    table = route.as_table(answer)
    assert table["q0.5"].tolist() == pytest.approx(quantiles(expected)[:, 2])
    assert table["p_any_above_10"].tolist() == pytest.approx(expected["any_exceedance"] * 7)
    assert ask(model, ask_about_records(model, [path], None, "forecast"), "forecast")["last_day"] == "2026-02-13"
    with pytest.raises(InputError, match="start: 2026-02-15 is outside"):
        ask_about_records(model, [path], pd.Timestamp("2026-02-15").date(), "forecast")
