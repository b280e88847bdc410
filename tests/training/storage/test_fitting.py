"""Fitting, on simulated reservoirs whose truth is known and on awkward records."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks.common import train
from benchmarks.storage import COLUMNS, SITES
from forebay.core.curves import KNOTS, at_scores
from forebay.core.specs import parse_table
from forebay.errors import InputError, RecordsError, SpecError
from forebay.kinds.offline import ask_about_records
from forebay.kinds.storage.blend import BlendedInflow
from forebay.kinds.storage.records import read_daily, weekly_balance
from forebay.kinds.storage.spec import StorageSpec
from forebay.kinds.storage.threshold import Distribution, Regression
from tests.support import ask
from training import pipeline
from training.simulated import persistent_noise
from training.storage.fitting import seasonal_table
from training.storage.inflow import fit_inflow
from training.storage.records import read_record
from training.storage.seasons import choose_curves, local_curves, standardised_curves
from training.storage.threshold import choose_distribution, fit_regression, fit_threshold
from training.storage.verification import verify
from training.trainer import Context

FLOWS = [COLUMNS[name] for name in ("inflow", "withdrawal", "release", "spill")]


def test_weekly_balance_by_hand(keys):
    table = pd.DataFrame({"date": pd.date_range("2020-01-01", periods=12), "storage_ML": 100.0 + np.arange(12)})
    table[FLOWS] = [5.0, 2.0, 1.0, 0.5]
    table.loc[2:4, FLOWS[0]] = np.nan
    table.loc[7, FLOWS[0]] = np.nan
    table.loc[9, "storage_ML"] = -5
    spec = StorageSpec(**keys(table))
    weeks = weekly_balance(spec, read_daily(spec, spec.data, None).frame)
    np.testing.assert_array_equal(weeks["gain"][:6], [31.5, 31.5, np.nan, 31.5, 31.5, np.nan])
    np.testing.assert_array_equal(weeks["inflow"][:7], [35, np.nan, np.nan, 35, 35, 35, np.nan])


def test_regression_finds_a_known_threshold_and_error():
    rng = np.random.default_rng(0)
    truth = Regression(1500, 0.6, 1.5, 1e-4, 0.2, 200)
    inflow = rng.exponential(800, 4000)
    found = fit_threshold(pd.DataFrame({"inflow": inflow, "gain": truth(inflow) + rng.logistic(0, 20, 4000)}))
    regression, at = Regression(**found["regression"]), np.array([100.0, 1000, 2000, 5000])
    assert regression.threshold == pytest.approx(1500, rel=0.06)
    np.testing.assert_allclose(regression(at), truth(at), rtol=0.05)
    assert found["error"] == pytest.approx({"location": 0, "scale": 20}, abs=2)


@pytest.mark.parametrize("seed", range(4))
def test_a_fitted_gain_never_falls_even_when_the_truth_does(seed):
    rng = np.random.default_rng(seed)
    inflow = rng.exponential(800, 500)
    truth = Regression(2000, 0.4494, 2.4128, 6e-5, -0.1113, 185.69)
    found = fit_regression(inflow, truth(inflow) + rng.logistic(-50, 10 * 4**seed, 500))
    at = np.sort([*np.linspace(0, 50_000, 5000), found.threshold, np.nextafter(found.threshold, np.inf)])
    assert np.diff(found(at)).min() >= 0


@pytest.mark.parametrize(
    ("family", "truth"),
    [
        ("exponential", stats.expon(0, 700)),
        ("pareto", stats.genpareto(0.4, 50, 300)),
        ("gev", stats.genextreme(-0.15, 1000, 250)),
    ],
)
def test_the_right_distribution_is_chosen(family, truth):
    found, _ = choose_distribution(truth.rvs(8000, random_state=0))
    levels = np.array([0.1, 0.5, 0.99])
    assert found.family == family
    np.testing.assert_allclose(found.quantile(levels), truth.ppf(levels), rtol=0.08)
    assert Distribution("gev", 1000, 250, 0).quantile(levels) == pytest.approx(stats.gumbel_r(1000, 250).ppf(levels))


def test_seasonal_table_spans_three_months_round_the_year():
    days = pd.date_range("2001-01-01", "2003-12-31")
    table = seasonal_table(pd.DataFrame({"inflow": (days + pd.Timedelta(days=3)).month}, index=days))
    assert table.loc[0].tolist() == pytest.approx(["January", "March", 2, 0.83, 2], abs=0.01)
    assert table.loc[11, ["from", "to", "median"]].tolist() == ["December", "February", 2]


def test_inflow_recovers_a_known_season_and_persistence():
    rng = np.random.default_rng(0)
    days = np.datetime64("1961-01-01") + np.arange(7 * 2600)
    scores = np.repeat(persistent_noise(rng, 2600, 0.7), 7)
    season = np.cos(2 * np.pi * np.arange(len(days)) / 365.25)
    blend = BlendedInflow(fit_inflow(days, np.exp(5 + season + 0.5 * scores), rng))
    inflow = blend.seasonal
    found = at_scores(inflow.curves_of(days[[0, 182]]), np.array([-1.0, 0, 1]))
    np.testing.assert_allclose(np.log(found), [[5.5, 6, 6.5], [3.5, 4, 4.5]], atol=0.13)
    np.testing.assert_allclose(inflow.forecast(days[90], 3, np.array([1.0]))[0], 0.7 ** np.arange(1, 4), atol=0.07)
    assert blend.widening == pytest.approx(1, abs=0.08)


def test_a_thaw_gets_standardised_curves_and_local_ones_keep_a_dry_season_dry():
    days = np.datetime64("2001-01-01") + np.arange(3650)
    noise = np.exp(0.3 * persistent_noise(np.random.default_rng(0), len(days), 0.9))
    thaw = (1 + 15 * np.exp(-0.5 * ((np.arange(len(days)) % 365.25 - 150) / 20) ** 2)) * noise
    assert choose_curves(days, thaw) is standardised_curves
    # It flows in winter only: each summer week is exactly dry.
    winter = np.maximum(np.cos(2 * np.pi * np.arange(len(days)) / 365.25) * noise**3 - 0.7, 0) ** 2
    assert not local_curves(days, winter)[182, KNOTS < 0.95].any()


def gappy(table):
    rng = np.random.default_rng(0)
    table[FLOWS] = table[FLOWS].mask(rng.random((len(table), 4)) < 0.1)
    # Storage is read on Thursdays only, and the logger was away for a season.
    table["storage_ML"] = table["storage_ML"].where(table["date"].dt.day_of_week == 3)
    return table.drop(index=range(400, 490)), {}


def closed(table):
    """It never releases or spills, and the inflow computed from its noisy storage is often negative."""
    noise = np.random.default_rng(0).normal(0, 700, len(table))
    table["storage_ML"] = 1e6 + (table[FLOWS[0]] - table[FLOWS[1]]).cumsum() + noise
    table[FLOWS[0]] = table["storage_ML"].diff().shift(-1) + table[FLOWS[1]]
    table[FLOWS[2:]] = 0.0
    return table, {"capacity": 2e6}


def ephemeral(table):
    table[FLOWS[0]] = (table[FLOWS[0]] - 1200).clip(lower=0)
    table[FLOWS[1:]] = [60.0, 0.0, 0.0]
    table["storage_ML"] = 3e5 + (table[FLOWS[0]] - 60).cumsum().shift(1)
    return table, {"capacity": 6e5}


def in_litres(table):
    table[["storage_ML", *FLOWS]] *= 1e6
    return table, {"capacity": 6e10}


AWKWARD = {
    "gaps": gappy,
    "negative inflow and no spill": closed,
    "ephemeral": ephemeral,
    "litres": in_litres,
    "two years": lambda table: (table[:735], {}),
    "no gauge": lambda table: (table, {"inflow": None}),
    "no spill column": lambda table: (table, {"spill": None, "release": None}),
}


@pytest.mark.parametrize(
    ("fault", "method"), [*((fault, "auto") for fault in AWKWARD), *((fault, "threshold") for fault in [*AWKWARD][1:4])]
)
def test_awkward_records_train(keys, days, fault, method):
    table, changes = AWKWARD[fault](days)
    model, draft = train(**keys(table, method=method, **changes))
    assert all(check.passed for check in draft.evidence.checks if "balance" in check.name)
    assert draft.evidence.details["adjusted_r2"] > 0.9
    if method == "auto" and fault != "two years":
        assert draft.evidence.skill > 0
    assert ask(model, model.examples()[1].body, "safe-withdrawal")["withdrawal"] >= 0


@pytest.mark.parametrize(
    ("columns", "factor", "message"),
    [
        (["storage_ML"], 1000, "capacity is 60000. The likely cause is mixed units"),
        (FLOWS[:1], 1 / 86.4, "times the inflow in 'gauged_inflow_ML_d'.*m3/s and ML a day"),
        (FLOWS[1:2], 1000, "mixed units"),
        (FLOWS[3:], 1 / 86.4, "if 'spill_ML_d' were multiplied by .*m3/s and ML a day"),
        (FLOWS, 1000, "if 'storage_ML' were multiplied by .*m3 and ML"),
        (FLOWS[2:3], np.nan, "'release_ML_d' holds no usable readings"),
    ],
)
def test_a_balance_that_cannot_close_is_refused_with_its_cause(keys, days, columns, factor, message):
    days[columns] *= factor
    with pytest.raises(RecordsError, match=message):
        read_record(StorageSpec(**keys(days)))


def test_a_doubtful_balance_fails_its_check(keys, days):
    days[FLOWS] /= 2.4466
    (check,) = [check for check in read_record(StorageSpec(**keys(days))).checks if not check.passed]
    assert "cfs and ML a day" in check.detail


def test_storage_below_zero_is_left_out_and_named(keys, days):
    days.loc[10, COLUMNS["storage"]] = -40
    records = read_daily(spec := StorageSpec(**keys(days)), spec.data, None)
    assert records.frame["storage"].isna().sum() == 1
    assert "Storage outside 0 to inf was left out: 2016-10-11." in records.summary.notes()


def test_a_short_record_is_refused(keys, days):
    with pytest.raises(RecordsError, match="too short: it has 56 weeks of inflow"):
        train(**keys(days[:400]))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"data": None}, "either data"),
        ({"storage": None}, "storage: name the column"),
        ({"spill": "release_ML_d"}, "'release_ML_d' is named for two"),
        ({"unusable": 60_000}, "unusable: it must be below"),
        ({"spill_limits": [5, 1]}, "spill_limits: the first"),
    ],
)
def test_bad_specs_are_refused(keys, days, tmp_path, changes, message):
    with pytest.raises(SpecError, match=message):
        parse_table(StorageSpec, keys(days[:1], **changes), tmp_path / "lake.toml")


def test_verify_and_predict_use_newer_records(keys, days):
    given = keys(days, until="2019-09-30", unusable=5000, volume_limits=[30_000, 50_000])
    model, draft = train(**given)
    assert (model.limits.unusable, model.limits.volume, model.limits.spill) == (5000, [30_000, 50_000], [60, 9000])
    found = verify(model, [given["data"]], draft.evidence.period[1])
    assert found.table["time"].min() == pd.Timestamp("2019-10-07")
    replay = found.evidence.details["right_class_with_known_inflow"]
    assert list(replay) == [f"{weeks} weeks" for weeks in range(4, 9)]
    assert all(0.8 < share <= 1 for row in replay.values() for share in row.values())

    # The service's answer to the same question is the forecast that was scored.
    row = found.table.iloc[0]
    body = ask_about_records(model, [given["data"]], row["time"].date())
    weekly = days.set_index("date")[row["time"] :][:42].resample("7D").mean()
    body |= {name: weekly[COLUMNS[name]].tolist() for name in ("withdrawal", "release")}
    assert body["storage"] == row["initial"]
    assert ask(model, body | {"seed": 0})["weeks"][5]["quantiles"][1:3] == pytest.approx(
        [row["q0.25"], row["q0.5"]], rel=0.02
    )


def test_given_coefficients_have_nothing_to_score(samples):
    model = samples.model("little-nerang")
    assert not samples.manifest("little-nerang").evidence.verified
    with pytest.raises(InputError, match="no records to hindcast"):
        pipeline.hindcast(model.spec, Context())
    with pytest.raises(RecordsError, match="made from coefficients"):
        verify(model, [], None)


def test_auto_passes_its_checks_on_a_real_reservoir(shared_data):
    file, (capacity, until, _) = shared_data / "storage" / "cannonsville.csv", SITES["cannonsville"]
    _, draft = train(kind="storage", data=file, capacity=capacity, until=until, effort="quick", **COLUMNS)
    assert draft.evidence.failures == []
    assert draft.evidence.skill > 0.06
    assert 0.85 <= draft.evidence.coverage.observed <= 0.95
