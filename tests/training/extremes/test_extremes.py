import numpy as np
import pandas as pd
import pytest
from scipy import stats

from forebay.errors import InputError, RecordsError
from forebay.kinds.extremes.distributions import FAMILIES, FAMILY_OF, Fit, fit
from tests.support import ask, trained
from training.extremes.bootstrap import replicates
from training.extremes.fitting import compare
from training.extremes.records import annual_maxima, hazen_positions
from training.simulated import river


def spec_for(folder, frame, extra=""):
    frame.to_csv(folder / "r.csv")
    text = f'name = "x"\nkind = "extremes"\ndata = "r.csv"\ntarget = "turbidity_ntu"\neffort = "quick"\n{extra}'
    (folder / "x.toml").write_text(text)
    return folder / "x.toml"


@pytest.mark.parametrize(("month", "complete"), [(1, 1), (4, 1), (10, 2)])
def test_complete_years(month, complete):
    series = pd.Series(1.0, pd.date_range("2022-10-01", "2024-09-30"))
    assert (annual_maxima(series, month)["watched"] == 1).sum() == complete


def test_weekly_samples_watch_a_year_and_a_gap_does_not():
    series = pd.Series(np.nan, pd.date_range("2020-01-01", "2021-12-31"))
    series.iloc[::7] = 1.0
    series["2021-03-01":"2021-08-31"] = np.nan
    assert annual_maxima(series, 1)["watched"].tolist() == pytest.approx([1, 0.5], abs=0.03)


def test_hazen_positions():
    assert hazen_positions(4).tolist() == [0.125, 0.375, 0.625, 0.875]


@pytest.mark.parametrize(("name", "truth"), [("gpa", stats.genpareto(0.15)), ("glo", stats.fisk(4))])
def test_ratios_find_the_family(name, truth):
    sample = truth.ppf(hazen_positions(2000))
    assert compare({known: found for known in FAMILY_OF if (found := fit(known, sample))}, sample).index[0] == name


def test_intervals_hold_the_true_level_about_as_often_as_they_promise():
    rng, truth, held = np.random.default_rng(0), stats.genextreme(-0.15, 50, 10), []
    for _ in range(150):
        drawn = replicates("gev", truth.rvs(25, random_state=rng), 200, rng)["gev"]
        low, high = np.quantile(Fit(FAMILIES["gev"], *drawn).quantile(np.array(0.98)), [0.05, 0.95])
        held.append(low <= truth.ppf(0.98) <= high)
    assert 0.84 <= np.mean(held) <= 0.96


def test_an_incomplete_year_is_reported_and_not_counted_as_quiet(tmp_path):
    frame = river(2, 2001, 2012)[["turbidity_ntu"]]
    frame.loc["2004-10-01":"2005-06-30"] = np.nan
    model, draft = trained(spec_for(tmp_path, frame))
    assert len(model.maxima) == 11
    assert model.maxima.min() > frame["2005-07-01":"2005-09-30"].max().item()
    assert "2005 (25% watched)" in " ".join(draft.evidence.notes)


@pytest.mark.parametrize("method", ["gam", "gum", "wei"])
def test_a_named_distribution_is_the_one_served(tmp_path, method):
    model, _ = trained(spec_for(tmp_path, river(2, 2001, 2012)[["turbidity_ntu"]], f'method = "{method}"'))
    answer = ask(model, {"return_periods": [10]})
    assert answer["return_levels"][0] == pytest.approx(fit(method, model.maxima).quantile(np.array(0.9)))
    low, high = answer["return_level_intervals"][0]
    assert low < answer["return_levels"][0] < high


def test_too_short_a_record_is_refused(tmp_path):
    with pytest.raises(RecordsError, match="too short: 3 of its 3"):
        trained(spec_for(tmp_path, river(2, 2001, 2003)[["turbidity_ntu"]]))


def test_levels_and_periods_invert_each_other_and_far_values_stay_finite(samples):
    model = samples.model("turbidity-peaks")
    levels = ask(model, {"return_periods": [2, 50]})["return_levels"]
    answer = ask(model, {"values": [*levels, -5, 1e15]})
    assert answer["return_periods"] == pytest.approx([2, 50, 1, 1e6])
    assert answer["extrapolated"]
    with pytest.raises(InputError, match=r"return_periods\.0"):
        ask(model, {"return_periods": [1]})


def test_a_list_of_annual_peaks_is_complete():
    peaks = pd.Series([3.0, 4, 5, 6], pd.to_datetime(["2001-01-05", "2002-12-20", "2003-02-01", "2005-06-01"]))
    assert annual_maxima(peaks, 1)["watched"].tolist() == [1, 1, 1, 0, 1]


def test_a_peak_counts_although_the_sensor_failed_after_it_and_an_impossible_one_does_not(tmp_path):
    hourly = river(2, 2001, 2006)[["turbidity_ntu"]].resample("h").ffill()
    hourly.loc[pd.to_datetime(["2003-02-10 10:00", "2004-02-10 10:00"])] = [[900], [5000]]
    hourly.loc["2003-02-10 11:00":"2003-02-10 23:00"] = np.nan
    assert trained(spec_for(tmp_path, hourly, "bounds = [0, 1000]"))[0].maxima.max() == 900
