import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from forebay.kinds.quality.antecedent import smoothed
from forebay.kinds.quality.features import Features
from forebay.kinds.quality.history import History
from forebay.kinds.quality.spec import QualitySpec


def derive(frame, since=0, **keys):
    named = {"name": "x", "kind": "quality", "data": "x.csv", "target": "y", "flow": "q", "precipitation": "p"}
    features = Features(QualitySpec.model_validate(named | keys), {"q": [7.0] * 12, "p": [1.0] * 12})
    derived, estimated = features.derive(History.from_frame(frame), since=since)
    return pd.DataFrame({one.name: one.values for one in derived}, frame.index[since:]).assign(
        estimated=estimated[since:]
    )


@pytest.fixture
def frame():
    return pd.DataFrame({"q": 2.0, "p": 0.0, "y": np.nan}, pd.date_range("2022-10-01", "2024-10-10"))


def test_the_reports_predictors_by_hand(frame):
    frame.loc["2024-10-04", ["q", "p"]] = 12, 3
    frame.loc["2024-02-29", "p"] = 1
    found = derive(frame, method="cqrnn")
    assert found.loc["2024-10-05"].to_dict() == {
        "q": 2,
        "p": 0,
        "q_lag_1d": 12,
        "q_sum_this_year": 20,
        "q_sum_last_year": 732,
        "dry_spell_days": 1,
        "dry_days_this_year": 4,
        "dry_days_last_year": 365,
        "estimated": False,
    }
    assert found["q_sum_last_year"].first_valid_index() == pd.Timestamp("2023-10-01")
    by_calendar = derive(frame, method="cqrnn", water_year_start_month=1)
    assert by_calendar["q_sum_last_year"].first_valid_index() == pd.Timestamp("2024-01-01")


def test_short_gaps_are_carried_and_long_ones_flagged(frame):
    frame.loc["2023-01-01":"2023-01-09", "q"] = np.nan
    found = derive(frame)["2023-01-07":"2023-01-10"]
    assert found["q"].tolist() == [2, 7, 7, 2]
    assert found["estimated"].tolist() == [False, True, True, False]


@pytest.mark.parametrize(("lead", "reading", "age"), [(0, 4, 2), (2, 4, 2), (3, 9, 9)])
def test_the_last_reading_is_an_earlier_one(frame, lead, reading, age):
    frame.loc[pd.to_datetime(["2023-01-01", "2023-01-08", "2023-01-10"]), "y"] = 9, 4, 6
    found = derive(frame, use_last_reading=True, lead_days=lead).loc["2023-01-10"]
    assert (found["last_reading"], found["last_reading_age_days"]) == (reading, age)


@pytest.mark.parametrize("since", [0, 1, 31, 32, 49])
def test_smoothing_against_pandas(since):
    values = np.random.default_rng(0).random(50)
    expected = [pd.Series([3, *values]).ewm(halflife=days, adjust=False).mean()[1 + since :] for days in (2, 7)]
    np.testing.assert_allclose(smoothed(values, (2, 7), 3, since), expected)


@given(st.sampled_from(["auto", "cqrnn"]), st.integers(0, 5), st.integers(0, 499), st.sampled_from([0, 0.2, 0.99, 1]))
def test_the_last_days_alone_have_the_inputs_that_training_gives_them(method, lead, since, missing):
    rng = np.random.default_rng(since)
    values = np.where(rng.random((500, 3)) < missing, np.nan, rng.exponential(size=(500, 3)))
    frame = pd.DataFrame(values, pd.date_range("2022-10-01", periods=500), ["q", "p", "y"])
    whole, last = (derive(frame, day, method=method, lead_days=lead, use_last_reading=True) for day in (0, since))
    pd.testing.assert_frame_equal(last, whole.iloc[since:], rtol=1e-12, atol=1e-14)


@given(st.sampled_from(["auto", "cqrnn"]), st.integers(0, 5), st.integers(400, 490))
def test_no_input_looks_ahead(method, lead, day):
    rng = np.random.default_rng(day)

    def random_frame():
        values = np.where(rng.random((500, 3)) < 0.2, np.nan, rng.exponential(size=(500, 3)))
        return pd.DataFrame(values, pd.date_range("2022-10-01", periods=500), ["q", "p", "y"])

    frame, other = random_frame(), random_frame()
    known = day - lead + 1
    other.iloc[:known] = frame.iloc[:known]
    other.iloc[day, 2] = 99
    first, second = (derive(one, method=method, lead_days=lead, use_last_reading=True) for one in (frame, other))
    pd.testing.assert_frame_equal(first.iloc[: day + 1], second.iloc[: day + 1], check_exact=True)
