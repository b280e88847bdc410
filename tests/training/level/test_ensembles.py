"""Ensembles: their files, what is learned from them, and the requests that hold them."""

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError
from scipy import stats

from forebay import scores
from forebay.core import curves
from forebay.errors import InputError, RecordsError
from forebay.kinds.level.cases import RawForecasts
from forebay.kinds.level.ensembles import MEMBER_LEVELS, summarise
from forebay.kinds.level.records import with_ensembles
from forebay.kinds.offline import ask_about_records
from tests.support import ask
from tests.training.level.support import trained
from training import pipeline
from training.level.records import training_pairs
from training.level.verification import verify
from training.trainer import Context

NAMES = [f"m{number:02}" for number in range(1, 11)]


def ensembles(days, count=10, seed=0, inflation=1.6, start="2010-10-01"):
    """The doubt differs from day to day. Outcomes stray `inflation` times as far as members do."""
    rng = np.random.default_rng(seed)
    centre, doubt = rng.normal(100, 10, days), rng.lognormal(0, 0.8, days)
    members = (centre + doubt * rng.normal(size=(count, days))).round(2)
    table = pd.DataFrame({"issue_time": pd.date_range(start, periods=days), "lead_hours": 48})
    table = table.assign(observed=(centre + inflation * doubt * rng.normal(size=days)).round(2))
    return table.assign(**{f"m{1 + place:02}": run for place, run in enumerate(members)})


def as_rows(table):
    return table.melt(["issue_time", "lead_hours", "observed"], var_name="member", value_name="forecast")


def row(members=(470.0, 470.1, 470.2, 470.4), **more):
    return {"issue_time": "2026-01-15", "lead_hours": 72, "members": list(members), **more}


def quantiles(model, *rows):
    return np.array([found["quantiles"] for found in ask(model, {"forecasts": list(rows)})["predictions"]])


@pytest.fixture(scope="module")
def lake(samples):
    return samples.model("lake-level")


def test_a_summary_is_numpys():
    rng = np.random.default_rng(0)
    given = [rng.normal(470, 1, size).tolist() for size in (2, 11, 50, 3)]
    found = summarise([given[0], None, *given[1:]])
    assert np.isnan(found[1]).all()
    for own, members in zip(np.delete(found, 1, 0), given, strict=True):
        shape = np.quantile(members, MEMBER_LEVELS, method="hazen") - np.median(members)
        np.testing.assert_allclose(own, [np.median(members), np.std(members, ddof=1), len(members), *shape], atol=1e-9)


def test_intervals_follow_the_spread_and_hold_with_any_number_of_members(spec_of):
    model, evidence = trained(spec_of(ensembles(2200), members=NAMES))
    assert (next(iter(evidence.baselines)), evidence.failures) == ("the raw ensemble", [])
    for count, least in ((10, 0.84), (50, 0.84), (4, 0.82), (2, 0.78)):
        table = with_ensembles(ensembles(4000, count, seed=1), "new")
        found, observed = (
            curves.at_levels(model.curves(RawForecasts.of(table)), [0.05, 0.95]),
            table["observed"].to_numpy(),
        )
        fifth = pd.qcut(table["ensemble_spread"], 5, labels=False).to_numpy()
        held = [scores.coverage(observed[fifth == own], *found[fifth == own].T) for own in range(5)]
        assert min(held) > least and 0.86 < np.mean(held) < 0.96, (count, held)
        assert np.diff(found[fifth == 4]).mean() > 2 * np.diff(found[fifth == 0]).mean()


def test_an_ensemble_that_cannot_be_improved_is_refused(spec_of):
    table = ensembles(1500, inflation=1.0)
    # Members at the true quantiles, whose own quantiles are then all but exact.
    rng = np.random.default_rng(0)
    centre, doubt = rng.normal(100, 10, 1500), rng.lognormal(0, 0.8, 1500)
    members = {f"q{k}": centre + doubt * stats.norm.ppf(np.clip(k / 20, 0.01, 0.99)) for k in range(21)}
    table = table.drop(columns=NAMES).assign(observed=centre + doubt * rng.normal(size=1500), **members)
    evidence = trained(spec_of(table, members=list(members)))[1]
    assert evidence.score < 0.8 * evidence.baselines["the raw forecast"]
    assert [check.name for check in evidence.failures] == ["better than the raw ensemble"]


@pytest.mark.parametrize("members", ["member", NAMES])
def test_members_in_rows_are_read_as_those_in_columns(spec_of, members):
    table = ensembles(40)
    table.loc[3, "m02"], table.loc[5, NAMES[1:]] = np.nan, np.nan
    rows = as_rows(table).sample(frac=1, random_state=0)
    found = training_pairs(spec_of(pd.concat([rows, rows.head(3)]), members=members))
    pd.testing.assert_frame_equal(found.table, training_pairs(spec_of(table, members=NAMES)).table)
    assert found.table["ensemble_size"][2:6].fillna(0).tolist() == [10, 9, 10, 0]
    assert found.table["forecast"][[0, 5]].tolist() == pytest.approx([table.loc[0, NAMES].median(), table["m01"][5]])
    assert any("fewer than two members" in note for note in found.notes)


@pytest.mark.parametrize(
    ("spoil", "members", "cause"),
    [
        (lambda table: table.drop(columns="m04"), NAMES, "m04"),
        (lambda table: table, "run", "run"),
        (lambda table: table, [], "forecast"),
        (lambda table: table.assign(**dict.fromkeys(NAMES[1:], np.nan)), NAMES, "0 pairs of an ensemble"),
        (lambda table: table.assign(m03=[2e15] + [1.0] * 39), NAMES, "line 2: m03 is too large"),
        (as_rows, [], "name its column in `members`"),
        (lambda table: as_rows(table).assign(member="a"), "member", "line 42: forecast differs"),
        (lambda table: as_rows(table).assign(observed=np.arange(400)), "member", "line 42: observed differs"),
    ],
)
def test_unusable_ensembles_are_refused_with_the_cause(spec_of, spoil, members, cause):
    with pytest.raises(RecordsError, match=cause):
        training_pairs(spec_of(spoil(ensembles(40)), members=members))


@pytest.mark.parametrize("members", [["m01"], ["m01", "m01"], ["m01", "observed"], 11, ""])
def test_a_spec_needs_two_distinct_members(spec_of, members):
    with pytest.raises(ValidationError, match="members"):
        spec_of(ensembles(1), members=members)


@pytest.mark.parametrize("method", ["auto", "copula"])
def test_hindcast_and_verify_score_beside_the_raw_ensemble(spec_of, briefly, tmp_path, method):
    spec = spec_of(ensembles(1100), members=NAMES, method=method)
    assert "the raw ensemble" in pipeline.hindcast(spec, Context(), (2012, 2012)).evidence.baselines
    new = ensembles(60, count=14, seed=1, start="2020-01-01")
    new.to_csv(tmp_path / "new.csv", index=False)
    found = verify(trained(spec)[0], [tmp_path / "new.csv"], None)
    levels = [0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95]
    raw = scores.mean_pinball(new["observed"].to_numpy(), np.quantile(new.filter(regex="^m"), levels, axis=1).T, levels)
    assert found.evidence.baselines["the raw ensemble"] == pytest.approx(raw)


def test_a_version_without_members_answers_their_median(spec_of, briefly, tmp_path):
    table = ensembles(60)
    model = trained(spec_of(table.rename(columns={"m01": "forecast"})))[0]
    given = row([99.0, 104.0, 100.0])
    median, single = {**given, "members": None, "forecast": 100.0}, {**given, "forecast": 90.0}
    found = quantiles(model, given, median, single, single | {"members": None})
    np.testing.assert_allclose(found[::2], found[1::2], atol=1e-4)
    table.head(1).to_csv(tmp_path / "new.csv", index=False)
    assert ask_about_records(model, [tmp_path / "new.csv"], None)["forecasts"][0]["members"] == sorted(
        table.loc[0, NAMES]
    )


def test_members_come_in_any_order_and_are_used_in_place_of_the_forecast(lake):
    rows = row(), {**row(), "members": None, "forecast": 471.0}, row(row()["members"][::-1]), row(forecast=471.0)
    plain, single, reversed_, both = quantiles(lake, *rows)
    np.testing.assert_allclose([reversed_, both], [plain, plain], atol=1e-5)
    np.testing.assert_allclose(single, quantiles(lake, rows[1])[0], atol=1e-5)
    assert single[2] > plain[2] + 0.5
    assert ask(lake, {"forecasts": [row()]})["predictions"][0]["forecast"] == pytest.approx(470.15)


def test_a_spread_beyond_training_widens_the_interval_and_is_flagged(lake):
    answer = ask(lake, {"forecasts": [row(470 + size * np.linspace(-1, 1, 8)) for size in (0, 0.5, 8)]})
    assert (np.diff([np.ptp(found["quantiles"]) for found in answer["predictions"]], prepend=0.01) > 0).all()
    assert [found["extrapolated"] for found in answer["predictions"]] == [False, False, True]
    assert any("spread is wider" in warning for warning in answer["warnings"])


@pytest.mark.parametrize(("value", "code"), [(-9999, "missing_code"), (-3, "impossible"), (0, "dropout")])
def test_a_broken_member_is_named_and_left_out(lake, value, code):
    answer = ask(lake, {"forecasts": [row([*row()["members"], value]), row([value, 470.0], forecast=471.0)]})
    assert [(issue["code"], issue["field"]) for issue in answer["data_issues"]] == [(code, "members")]
    expected = quantiles(lake, row(), {**row(), "members": None, "forecast": 471.0})
    np.testing.assert_allclose([found["quantiles"] for found in answer["predictions"]], expected, atol=1e-5)
    assert "used as given" in ask(lake, {"forecasts": [row([value, value])]})["data_issues"][0]["detail"]


def test_members_in_another_unit_are_named_or_converted(lake):
    feet = row(np.array(row()["members"]) / 0.3048)
    assert [(one["code"], one["field"]) for one in ask(lake, {"forecasts": [feet]})["data_issues"]] == [
        ("unit", "members")
    ]
    converted = ask(lake, {"forecasts": [feet], "units": {"members": "ft"}})
    np.testing.assert_allclose(converted["predictions"][0]["quantiles"], quantiles(lake, row())[0], atol=1e-4)


@pytest.mark.parametrize(("members", "field"), [(None, "forecast"), ([470.0], "members"), ([470.0, None], "members.1")])
def test_a_row_needs_a_forecast_or_two_members(lake, members, field):
    with pytest.raises(InputError) as caught:
        ask(lake, {"forecasts": [row(), row() | {"members": members}]})
    assert caught.value.field == f"forecasts.1.{field}"


def test_any_members_get_a_finite_ordered_answer(lake):
    rng = np.random.default_rng(0)
    values = [-1e15, 0, 1e-300, 470, 470.01, 475, 1e15]
    rows = [row(rng.choice(values, rng.integers(2, 12)), lead_hours=rng.choice([0.0, 50, 40_000])) for _ in range(400)]
    answer = ask(lake, {"forecasts": rows, "thresholds": [470], "accept": ["impossible", "dropout"]})
    assert (np.diff([found["quantiles"] for found in answer["predictions"]]) >= 0).all()
