"""The chance of passing a limit at any lead."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from forebay.core import curves
from forebay.core.devices import HOST
from forebay.core.specs import UNBOUNDED
from forebay.kinds.level import KIND
from forebay.kinds.level.records import as_forecasts
from forebay.kinds.level.windows import LeadCorrelation, Windows, window_chances
from tests.support import ask
from training.level.correlation import fit_lead_correlation
from training.level.samples import lake

LEADS = np.array([6.0, 24, 72, 120, 168])


def chances(persistence, means, hours, thresholds, bounds=UNBOUNDED, window=None):
    """For outcomes that are normal about `means`, with a deviation of one."""
    window = np.zeros(len(means), dtype=int) if window is None else window
    found, hours = np.add.outer(means, curves.SCORES), np.asarray(hours, dtype=float)
    return window_chances(Windows(persistence, LEADS, HOST), found, hours, window, thresholds, bounds=bounds)


@pytest.mark.parametrize(
    "persistence",
    [LeadCorrelation(), LeadCorrelation(1.5, 0.6, 1.8, 8.0, 0.3, 168.0), LeadCorrelation(0.0, 0.8, 1.0, 100.0)],
)
@pytest.mark.parametrize("hours", [LEADS, np.array([24.0, 48, 96, 100, 400])])
def test_chances_are_those_of_scipys_multivariate_normal(persistence, hours):
    means, thresholds = np.array([0.0, 0.4, 0.5, 0.2, -0.3]), [-1.0, 0.5, 1.5, 3.0]
    above, below = chances(persistence, means, hours, thresholds)[:, 0]
    joint = stats.multivariate_normal(cov=persistence.correlations(hours), seed=0)
    np.testing.assert_allclose(above, [1 - joint.cdf(limit - means) for limit in thresholds], atol=0.012)
    np.testing.assert_allclose(below, [1 - joint.cdf(means - limit) for limit in thresholds], atol=0.012)


def test_the_default_is_a_random_walks():
    assert LeadCorrelation().correlations(np.array([99.0, 399]))[0, 1] == pytest.approx(0.5)


def test_a_quantity_that_rests_on_a_bound_is_neither_above_nor_below_it():
    above, below = chances(LeadCorrelation(), np.array([0.5, 0.5]), [24, 168], [-1, 0, 1, 2], bounds=(0.0, 1.0))[:, 0]
    assert (above[[0, 2, 3]].tolist(), below[[0, 1, 3]].tolist()) == ([1, 0, 0], [0, 0, 1])
    assert 0.7 < above[1] == pytest.approx(below[2])


def test_many_windows_are_answered_in_pieces_as_one_is():
    means, count = np.array([0.0, 0.4, 0.5]), 900
    window = np.tile(np.arange(count), 3)
    many = chances(LeadCorrelation(), means.repeat(count), LEADS[:3].repeat(count), [0.7], window=window)
    np.testing.assert_allclose(many, chances(LeadCorrelation(), means, LEADS[:3], [0.7]).repeat(count, 1), atol=1e-6)


def test_persistence_is_recovered_from_simulated_scores():
    truth, count = LeadCorrelation(0.7, 0.5, 1.4, 6.0, 0.2, 168.0).correlations(LEADS), 3000
    scores = np.random.default_rng(0).multivariate_normal(np.zeros(5), truth, count).ravel()
    table = pd.DataFrame({"issue_time": np.arange(count).repeat(5), "lead_hours": np.tile(LEADS, count)})
    table, found = table.assign(observed=scores), np.tile(curves.SCORES, (len(table), 1))
    np.testing.assert_allclose(fit_lead_correlation(table, found, LEADS).correlations(LEADS), truth, atol=0.03)
    assert fit_lead_correlation(table[::5], found[::5], LEADS) == LeadCorrelation()


def test_on_new_years_the_chance_is_how_often_it_happened(samples):
    table, limits = lake(8, 2026, 2055), [468.0, 469.0, 470.0, 471.0]
    answer = ask(samples.model("lake-level"), {"forecasts": as_forecasts(table), "thresholds": limits})
    outcomes = table["observed"].to_numpy().reshape(-1, 5, 1)
    by_lead = np.reshape([found["exceedance"] for found in answer["predictions"]], (-1, 5, 4))
    for name, happened, each in (
        ("any_exceedance", outcomes > limits, by_lead),
        ("any_below", outcomes < limits, 1 - by_lead),
    ):
        chance = np.array([window[name] for window in answer["windows"]])
        assert (each.max(1) - 1e-9 <= chance).all() and (chance <= each.sum(1) + 1e-9).all()
        open_ = (chance > 0.1) & (chance < 0.9)
        assert chance[open_].mean() == pytest.approx(happened.any(1)[open_].mean(), abs=0.05)
        assert each.max(1)[open_].mean() < chance[open_].mean() < (1 - (1 - each).prod(1))[open_].mean()


def test_windows_go_by_the_moment_of_issue_and_callers_keep_their_own(samples):
    model, route = samples.model("lake-level"), KIND.routes[0]
    asked = ("2026-01-02", 24), ("2026-01-01", 72), ("2026-01-02T10:00:00+10:00", 168), ("2026-01-02", 24)
    rows = [{"issue_time": time, "lead_hours": lead, "forecast": 470.0} for time, lead in asked]
    bodies = [{"forecasts": rows, "thresholds": [470.1, 469.9]}, {"forecasts": rows[:3], "thresholds": [470.1]}]
    questions = [
        route.parse(json.dumps(body | {"model": "m"}))
        for body in (*bodies, {"forecasts": rows}, bodies[1] | {"forecasts": rows[1:2]})
    ]
    first, second, third, fourth = route.answer_all(model, [route.prepare(model, question) for question in questions])
    assert [window.issue_time for window in first.windows] == ["2026-01-02", "2026-01-01"]
    assert first.windows[1].any_exceedance == first.predictions[1].exceedance
    assert fourth.windows[0].any_exceedance == pytest.approx(second.windows[1].any_exceedance, abs=1e-5)
    # A lead that is asked twice has one outcome.
    assert first.windows[0].any_exceedance[0] == pytest.approx(second.windows[0].any_exceedance[0], abs=1e-5)
    assert first.windows[0].any_exceedance[0] > max(found.exceedance[0] for found in first.predictions[::2]) + 0.02
    assert (third.windows[0].any_exceedance, third.windows[0].any_below) == ([], [])
    assert "Issued 2026-01-02, at any lead from 24 to 168 hours" in second.window_summary()[0]
