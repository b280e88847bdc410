"""Lists of peaks, historic floods, gaps and ceilings, all on simulated records."""

import numpy as np
import pandas as pd
import pytest
from lmoments3 import lmom_ratios
from scipy import stats

from forebay.kinds.extremes.distributions import FAMILIES, Fit, fit, l_moments
from tests.support import ask, trained
from training.extremes.bootstrap import replicates
from training.simulated import river

TRUTH = stats.genextreme(-0.1, 80, 25)


def train(folder, peaks, keys="", **columns):
    pd.DataFrame({"peak_va": peaks, **columns}).rename_axis("date").to_csv(folder / "peaks.csv")
    spec = folder / "x.toml"
    spec.write_text(f'name = "x"\nkind = "extremes"\ndata = "peaks.csv"\ntarget = "peak_va"\neffort = "quick"\n{keys}')
    model, draft = trained(spec)
    return model, draft.evidence


def gauged(years=28):
    values = np.random.default_rng(0).permutation(TRUTH.ppf((np.arange(years) + 0.5) / years)).round(1)
    return pd.Series(values, [f"{year}-05-20" for year in range(2024 - years, 2024)])


def ceiling(evidence):
    return " ".join(check.detail for check in evidence.failures if "ceiling" in check.name)


def test_peaks_of_calendar_years_all_count_though_two_share_a_water_year(tmp_path):
    plain = train(tmp_path, gauged())[0]
    model, evidence = train(tmp_path, gauged().rename({"2003-05-20": "2003-12-02"}))
    np.testing.assert_array_equal(model.state.arrays["fit"], plain.state.arrays["fit"])
    assert "2003-12-02, 2004-05-20" in evidence.notes[0]


def test_a_second_peak_in_a_year_is_no_annual_maximum(tmp_path):
    model, evidence = train(tmp_path, pd.concat([gauged(), pd.Series({"2010-06-11": 30.0})]).sort_index())
    np.testing.assert_array_equal(model.maxima, np.sort(gauged()))
    assert "2010-05-20, 2010-06-11" in evidence.notes[0]


@pytest.mark.parametrize("coded", [True, False])
def test_historic_floods_come_as_often_as_they_came(tmp_path, coded):
    floods = pd.Series({"1884-02-11": 235.0, "1913-03-26": 300.0, "1948-06-01": 215.0})
    codes = {"peak_cd": ["7", "2,7", "7"] + [""] * 28} if coded else {}
    model, evidence = train(tmp_path, pd.concat([floods, gauged()]), **codes)
    answer = ask(model, {"values": [215], "return_periods": [2]})
    assert answer["return_periods"][0] == pytest.approx(140 / 3, rel=0.35)
    assert answer["return_levels"][0] == pytest.approx(TRUTH.median(), rel=0.05)
    assert "Historic floods were weighted" in evidence.notes[0] and "3 times in 140 years" in evidence.notes[0]
    assert evidence.failures == [] and evidence.details["incomplete_years"] == []


def test_a_code_marks_a_flood_just_before_the_gauge_and_a_small_one_is_set_aside(tmp_path):
    peaks = pd.concat([pd.Series({"1900-04-01": 95.5, "1993-04-01": 300.0}), gauged()])
    model, evidence = train(tmp_path, peaks, peak_cd=["7", "7"] + ["27"] * 28)
    assert model.weights.sum() == pytest.approx(31) and len(model.maxima) == 29
    assert "set aside" in evidence.notes[1] and "1900 (95.5)" in evidence.notes[1]


def test_a_broken_record_has_no_historic_floods(tmp_path):
    peaks = gauged(40)
    assert (train(tmp_path, peaks.drop(peaks.index[8:25]))[0].weights == 1).all()


def test_a_weight_is_a_repetition():
    values, weights = np.sort(TRUTH.rvs(9, random_state=0)), np.array([4] * 6 + [1] * 3)
    np.testing.assert_allclose(l_moments(values, weights), lmom_ratios(np.repeat(values, weights), 4))


def test_intervals_with_historic_floods_hold_as_they_promise():
    rng, held, errors = np.random.default_rng(0), [], []
    for _ in range(100):
        years = TRUTH.rvs(120, random_state=rng)
        largest = np.sort(years)[-3:]
        smaller = np.sort(years[-25:][years[-25:] < largest[0]])
        maxima, weights = np.append(smaller, largest), np.append(np.full(len(smaller), 117 / len(smaller)), np.ones(3))
        drawn = Fit(FAMILIES["gev"], *replicates("gev", maxima, 200, rng, weights)["gev"]).quantile(np.array(0.99))
        held.append(np.quantile(drawn, 0.05) <= TRUTH.ppf(0.99) <= np.quantile(drawn, 0.95))
        errors.append(fit("gev", maxima, weights).quantile(np.array(0.99)) / TRUTH.ppf(0.99) - 1)
    assert 0.83 <= np.mean(held) <= 0.97 and abs(np.mean(errors)) < 0.05


def test_peaks_at_a_ceiling_fail_a_check_that_names_it(tmp_path):
    assert not ceiling(train(tmp_path, gauged())[1])
    assert "8 years stop at a ceiling of 110 " in ceiling(train(tmp_path, gauged().clip(upper=110))[1])


def test_so_does_the_ceiling_of_a_sensor_that_was_replaced(tmp_path):
    peaks = gauged(40)
    peaks.iloc[:20] = peaks.iloc[:20].clip(upper=95)
    assert "ceiling of 95 " in ceiling(train(tmp_path, peaks)[1])


@pytest.mark.parametrize("keys", ["", "drop_faults = true"])
def test_and_one_that_two_years_reach_for_days(tmp_path, keys):
    daily = river(2, 2001, 2012)["turbidity_ntu"].clip(upper=350)
    daily["2004-01-10":"2004-01-18"] = daily["2009-02-01":"2009-02-09"] = 400
    assert "2 years stop at a ceiling of 400 (2004, 2009)" in ceiling(train(tmp_path, daily, keys)[1])


def test_a_gap_in_the_season_of_the_peaks_is_not_a_quiet_year(tmp_path):
    days = pd.date_range("2008-10-01", "2020-09-30")
    sizes = TRUTH.rvs(13, random_state=0)[days.year - 2008]
    melt = pd.Series(5 + sizes * np.exp(-(((days.day_of_year - 150) / 15) ** 2)), days)
    melt["2012-05-01":"2012-06-30"] = melt["2015-01-01":"2015-03-02"] = np.nan
    _, evidence = train(tmp_path, melt)
    assert evidence.details["incomplete_years"] == [2012]
    assert "gap in the season of the peaks" in evidence.notes[0]
