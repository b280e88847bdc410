"""Scores of forecasts and alerts, replays, and a site that has slipped."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal
from sklearn.metrics import mean_pinball_loss

import forebay
from forebay.archive.periods import Period
from forebay.archive.scoring import score_alert
from forebay.archive.series import Series
from forebay.watch import baselines
from forebay.watch.slipping import slip

DAY, SECONDS = pd.Timedelta(days=1), 86_400


def daily(values):
    days = np.arange(len(values)) * SECONDS
    return Series.of("day", days, days + SECONDS, np.array(values, float)).given()


def test_alerts_are_scored_by_event():
    """Events on days 2 to 4, 8, and 12. Each day is known at the midnight that ends it."""
    observed = daily([1, 1, 12, np.nan, 15, 1, 1, 1, 11, 1, 1, 1, 20, 1, 1, 1, 1, 1, 1, 1])
    spells = [(1.25, 5.25), (9.25, 10.25), (12.25, 13.25), (15.25, 16.25), (19.25, np.inf)]
    limit = {"name": "high", "above": 10, "below": None}
    found = score_alert(limit, observed, [(a * SECONDS, b * SECONDS) for a, b in spells], 0, np.inf)
    assert (found.events, found.warned, found.false_alarms, found.raised) == (3, 2, 2, 5)
    assert found.median_warning_hours == (42 + 18) / 2
    assert found.days_open == round(4 + 1 + 1 + 1 + 0.75, 1)
    assert score_alert(limit, observed, [(SECONDS, 9 * SECONDS)], 4 * SECONDS, 6 * SECONDS).days_open == 2
    assert score_alert(limit, observed, [], 4 * SECONDS, 10 * SECONDS).events == 1
    assert score_alert(limit | {"above": None, "below": 2}, observed, [], 0, np.inf).events == 4


def test_persistence_adds_past_changes_to_the_last_earlier_value():
    history = daily(np.cumsum(np.tile([1, 3], 20)))
    found = baselines.persistence(history, np.array([40, 41, 39]) * SECONDS, [0.1, 0.9])
    assert found.tolist() == [[81, 83], [84, 84], [78, 80]]
    assert baselines.climatology(daily([1, 2, 3, 50]), np.array([3 * SECONDS]), [0.5]).tolist() == [[2]]


def test_a_replay_gives_the_forecasts_alerts_and_scores_of_live_runs(rig, intake):
    days = pd.date_range(intake.storm - 8 * DAY, periods=22)
    with rig.watch() as watch:
        (replayed,) = watch.replay(days[0], days[-1])["sites"]
        assert not rig.board.archive.exists() and rig.hook.messages == []
        for day in [*days, days[-1] + DAY]:
            rig.feed(intake.frame[: day - DAY])
            watch.once(day + pd.Timedelta(hours=6))
    period = Period(f"{days[0]:%Y-%m-%d}", f"{days[-1]:%Y-%m-%d}")
    assert replayed["forecasts"] == [
        one.model_dump(mode="json") for one in reversed(rig.board.forecasts("intake", period))
    ]
    scores = rig.board.scores("intake", period).model_dump(mode="json")
    assert (replayed["by_lead"], replayed["alerts"]) == (scores["by_lead"], scores["alerts"])
    assert scores["alerts"][0]["events"] >= 1 and scores["alerts"][0]["raised"] >= 1

    levels = replayed["forecasts"][0]["response"]["levels"]
    quantiles = np.array([one["response"]["predictions"][0]["quantiles"] for one in replayed["forecasts"]])
    observed = intake.frame["turbidity_ntu"][days]
    (lead,) = scores["by_lead"]
    assert (lead["lead"], lead["cases"]) == (1, 22)
    assert lead["loss"] == pytest.approx(
        np.mean([mean_pinball_loss(observed, q, alpha=level) for level, q in zip(levels, quantiles.T, strict=True)])
    )
    assert lead["coverage"] == ((quantiles[:, 0] <= observed) & (observed <= quantiles[:, -1])).mean()


def test_later_readings_change_no_replayed_forecast(lite, intake):
    def forecasts():
        with lite.watch() as watch:
            return [
                one["response"] for one in watch.replay(intake.before, intake.before + 3 * DAY)["sites"][0]["forecasts"]
            ]

    before, changed = forecasts(), intake.frame.copy()
    changed.loc[intake.before + 2 * DAY :] *= 1.3
    lite.feed(changed)
    assert [one == other for one, other in zip(before, forecasts(), strict=True)] == [True, True, True, False]


def test_a_replay_of_the_training_period_warns(lite):
    with lite.watch() as watch, pytest.warns(forebay.ForebayWarning, match="trained on records up to 2020-09-30"):
        watch.replay("2020-09-29", "2020-10-02")


def test_a_sound_site_is_seldom_marked_and_one_that_has_slipped_is():
    def cases(seed, spread=1.0, worse=1.0):
        errors = spread * signal.lfilter([0.6], [1, -0.8], np.random.default_rng(seed).normal(size=90))
        baseline = np.abs(np.random.default_rng(seed + 1).normal(size=90))
        columns = {"loss": worse * np.abs(errors), "baseline_loss": spread * baseline, "inside": np.abs(errors) < 1.645}
        return pd.DataFrame(columns | {"time": range(90), "promised": 0.9})

    def marked(**changes):
        return sum(slip(cases(seed, **changes), "persistence", marked=False) is not None for seed in range(100))

    assert marked() <= 2 and marked(spread=3) >= 90 and marked(worse=3) >= 90


def test_a_slip_is_marked_and_told_once(lite, intake):
    days = pd.date_range("2021-05-01", periods=30)
    erratic = intake.frame.copy()
    erratic.loc[days[0] :, "turbidity_ntu"] *= np.resize([1.9, 0.55], len(erratic[days[0] :]))
    lite.feed(erratic)
    lite.write(limit="above = 1000", more="request = { levels = [0.1, 0.5, 0.9] }")
    with lite.watch() as watch:
        for day in days:
            watch.once(day + pd.Timedelta(hours=6))
    assert lite.hook.titles().count("the forecasts have slipped") == 1
    assert "its 80% range held" in lite.board.site("intake").slipped
