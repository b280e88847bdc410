from itertools import groupby

import numpy as np
import pytest
from scipy.stats import skew
from statsmodels.tsa.stattools import acf

from forebay.scores.droughts import droughts, mean_rrmse, rrmse, statistics, storage


def test_runs_worked_by_hand():
    # Below 10: deficits (2, 4), (9) and (1, 1, 1). A value on the threshold is no drought.
    series = np.array([8.0, 6, 10, 1, 12, 9, 9, 9])
    np.testing.assert_allclose(droughts(series, 10), [3 / 8, 2, (3 + 9 + 1) / 3, 6, 3, 9, 9])


def test_a_gap_ends_a_drought_and_is_no_time_step():
    np.testing.assert_allclose(droughts(np.array([8.0, np.nan, 8, 8, 11]), 10), [2 / 4, 1.5, 2, 3, 2, 2, 4])


def test_runs_agree_with_a_plain_loop_and_never_join_two_series():
    series = np.random.default_rng(0).gamma(2, size=(5, 6, 9))
    series[0, 0], series[1, 1], series[1, 2] = 9, 0, 0
    found = droughts(series, 1.5)
    for place in np.ndindex(5, 6):
        runs = [list(run) for dry, run in groupby(1.5 - series[place], lambda deficit: deficit > 0) if dry]
        sizes = np.array([[len(run), np.mean(run), sum(run)] for run in runs] or [[0, 0, 0]])
        np.testing.assert_allclose(found[:, *place], [len(runs) / 9, *sizes.mean(0), *sizes.max(0)])


def test_storage_worked_by_hand():
    # Departures 2, 2, -3, -3, 1, 1 add up to 2, 4, 1, -2, -1, 0.
    capacity, hurst = storage(np.array([7.0, 7, 2, 2, 6, 6]))
    assert capacity == 6
    assert hurst == pytest.approx(np.log(6 / np.sqrt(28 / 5)) / np.log(3))


def test_the_22_statistics_agree_with_other_libraries():
    flows = np.random.default_rng(1).gamma(2, size=(30, 12)) * np.arange(1, 13)
    found = statistics(flows, flows)
    assert len(found) == 22
    np.testing.assert_allclose(found["standard deviation"], flows.std(0, ddof=1))
    np.testing.assert_allclose(found["skew"], skew(flows))
    standard = ((flows - flows.mean(0)) / flows.std(0)).ravel()
    np.testing.assert_allclose(found["correlogram"], acf(standard, nlags=12, adjusted=True)[1:])
    totals = flows.sum(1)
    assert found["annual droughts: greatest magnitude"][1] == pytest.approx(droughts(totals, 0.85 * totals.mean())[6])


def test_thresholds_come_from_the_record():
    record = np.ones((4, 12))
    assert statistics(0.8 * record, record)["monthly droughts: greatest length"].tolist() == [0, 48, 48]


def test_rrmse_worked_by_hand_leaves_out_a_site_without_the_statistic():
    recorded = {"x": np.array([[3.0, 4], [0, 0], [1, 0]])}
    made = {"x": np.array([[[3.0, 4], [5, 5], [1, 0]], [[3, 6], [5, 5], [2, 0]]])}
    assert rrmse(recorded, made) == {"x": pytest.approx((1 / 5 + 0.5 / 1) / 2)}


def test_a_replay_has_no_error_even_with_gaps_and_dry_months():
    record = np.random.default_rng(2).gamma(2, size=(2, 10, 12))
    record[0, :, 8], record[1, 3, 2] = 0, np.nan
    assert mean_rrmse(record, np.stack([record, record])) == pytest.approx(0)
