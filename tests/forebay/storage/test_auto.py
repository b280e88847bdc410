"""The default method's inflow, against the closed forms of an autoregression and an exact sampler."""

import numpy as np
import pytest
from scipy.special import ndtri

from benchmarks import storage_numpy
from forebay.core.curves import SCORES
from forebay.core.devices import HOST
from forebay.core.models import State
from forebay.kinds.storage.auto import SeasonalCatchment
from forebay.kinds.storage.catchment import Scenario
from forebay.kinds.storage.inflow import DAYS, MEMORY, WEEKS, SeasonalInflow, normal_scores
from tests.support import ask

START = np.datetime64("2023-12-20")


def autoregression(memory=0.8, spread=1.0):
    """Inflow is 100 + 10 z, and z is a first-order autoregression."""
    persistence = np.zeros((WEEKS, MEMORY))
    persistence[:, 0] = memory
    arrays = {"curves": np.tile(100 + 10 * SCORES, (DAYS, 1)), "persistence": persistence, "shock": np.ones(WEEKS)}
    return State({"spread": spread, "may_be_negative": False}, arrays)


def gains(scenario, shared=0.0, growth=0.0, base=0.0):
    """The lake gains just its inflow."""
    arrays = {"bends": np.array([90.0, 110]), "weights": np.array([1.0, 1, 1, 0, 0, 0])}
    state = State({"error": {"base": base, "growth": growth, "shared": shared}}, arrays)
    catchment = SeasonalCatchment(state.with_part("inflow", autoregression()), HOST)
    return next(catchment.simulate(scenario, 100_000, 0)).double().numpy()


@pytest.mark.parametrize(("recent", "lag"), [([130, 80], 1), ([80] * 300, 1), ([70, 80, np.nan], 2)])
def test_forecast_fades_from_the_latest_known_week(recent, lag):
    inflow = SeasonalInflow(autoregression(spread=1.5))
    mean, factor = inflow.forecast(START, 52, inflow.recent_scores(np.array(recent, dtype=float), START))
    kept = 0.8 ** (lag + np.arange(52))
    np.testing.assert_allclose(mean, -2 * kept, atol=1e-4)
    np.testing.assert_allclose((factor**2).sum(1), 1.5**2 * (1 - kept**2), atol=1e-4)


def test_dry_weeks_stand_in_the_middle_of_their_share():
    curves = np.tile(np.maximum(SCORES, 0), (DAYS, 1))
    scores = normal_scores(curves, np.array([0, 1, np.nan]), START + np.arange(3))
    assert scores[0] == pytest.approx(ndtri(0.25))
    assert scores[1] == pytest.approx(1)
    assert np.isnan(scores[2])


@pytest.mark.parametrize("odds", [(0.7, 0.2, 0.1), (0.5, 0.0, 0.5), (0.0, 0.0, 1.0)])
def test_odds_are_those_of_the_whole_outlooks_total(odds):
    plain, tilted = (gains(Scenario(START, 6, given)).sum(0) for given in (None, odds))
    bands = np.digitize(tilted, np.quantile(plain, [0.35, 0.65]))
    np.testing.assert_allclose(np.bincount(bands, minlength=3) / len(bands), odds, atol=0.01)


def test_even_odds_leave_the_weeks_as_they_were():
    drawn = gains(Scenario(START, 6, (0.35, 0.3, 0.35)))
    lags = np.abs(np.arange(6)[:, None] - np.arange(6))
    np.testing.assert_allclose(drawn.mean(1), 100, atol=0.1)
    np.testing.assert_allclose(np.cov(drawn), 100 * 0.8**lags, atol=1.5)


def test_error_grows_with_the_flow_and_is_partly_shared():
    drawn = gains(Scenario(START, 2, traces=np.array([[0.0, 300]])), shared=0.4, growth=0.01, base=1.0)
    np.testing.assert_allclose(drawn.std(1), np.array([1, 4]) * np.pi / np.sqrt(3), rtol=0.015)
    assert np.corrcoef(drawn)[0, 1] == pytest.approx(0.4, abs=0.015)


def test_tables_match_an_exact_sampler_out_to_one_in_a_thousand(samples):
    model = samples.model("upland-reservoir")
    body = model.examples()[0].body | {"levels": [0.001, 0.05, 0.5, 0.9], "storage": 30_000, "seed": 0}
    exact = storage_numpy.seasonal(model, body, 600_000, np.random.default_rng(0))
    floor = np.quantile(exact["lowest"], 0.001)
    answer = ask(model, body | {"unusable": floor, "simulations": 1_000_000})
    np.testing.assert_allclose([week["quantiles"] for week in answer["weeks"]], exact["quantiles"], rtol=0.005)
    assert answer["depletion_risk"] == pytest.approx(0.001, rel=0.15)


def test_outlook_follows_the_season_and_the_recent_weeks(samples):
    model = samples.model("upland-reservoir")

    def mean(date, recent):
        body = {"storage": 20_000, "withdrawal": 300, "release": 10, "date": date, "recent_inflow": recent, "seed": 0}
        return ask(model, body)["final"]["mean"]

    assert mean("2030-02-01", []) > mean("2030-08-01", []) + 10_000
    assert mean("2030-06-01", [700] * 4) < mean("2030-06-01", []) < mean("2030-06-01", [5000] * 4)
