import numpy as np
import pytest
import torch
from scipy.linalg import solve_discrete_lyapunov
from scipy.stats import truncnorm

from forebay.kinds.streamflow import ann
from forebay.kinds.streamflow.dynamics import Dynamics, StateLayout
from forebay.kinds.streamflow.marginals import GRID, to_flows, to_scores


def all_year(layout, weights, noise):
    return Dynamics(layout, np.tile(weights, (12, 1, 1)), np.tile(noise, (12, 1, 1)))


def test_tables_are_read_by_calendar_month_and_site_in_both_directions():
    factors = np.arange(1.0, 25).reshape(12, 2)
    tables = factors[..., None] * np.exp(GRID / 2)
    scores = np.random.default_rng(0).standard_normal((15, 2))
    flows = to_flows(torch.tensor(tables), torch.tensor(scores)[:, None], 10)[:, 0].numpy()
    np.testing.assert_allclose(flows, factors[(10 + np.arange(15)) % 12] * np.exp(scores / 2), rtol=1e-4)
    np.testing.assert_allclose(to_scores(tables, flows, 10)[0], scores, atol=1e-9)


def test_a_dry_month_has_the_moments_of_the_scores_that_are_dry():
    tables = np.tile(np.maximum(GRID - 0.5, 0), (12, 1, 1))
    scores, variances = to_scores(tables, np.array([[0.0], [1.0], [np.nan]]), 0)
    assert (scores[0, 0], variances[0, 0]) == pytest.approx(truncnorm.stats(-6, 0.5))
    assert (scores[1, 0], variances[1, 0]) == pytest.approx((1.5, 0))
    assert np.isnan(scores[2, 0])


def test_memory_holds_lags_and_exponential_averages():
    states = StateLayout(1, 2, [3]).states(np.array([[4.0], [8], [0], [0]]))
    np.testing.assert_allclose(states, [[0, 0, 0], [4, 0, 2], [8, 4, 5], [0, 8, 2.5]])


def test_settled_covariance_solves_the_lyapunov_equation():
    rng = np.random.default_rng(1)
    dynamics = all_year(StateLayout(2, 2, [12]), rng.uniform(0, 0.2, (6, 2)), rng.standard_normal((2, 2)))
    expected = solve_discrete_lyapunov(dynamics.transitions[0].T, dynamics.shocks[0].T @ dynamics.shocks[0])
    np.testing.assert_allclose(dynamics.stationary_covariances[5], expected, rtol=1e-6)


def test_a_gap_and_a_silent_site_are_inferred():
    """Two AR(1) sites of unit variance, correlated 0.6. Only the first is known, and only two months ago."""
    noise = np.linalg.cholesky(0.36 * np.array([[1, 0.6], [0.6, 1]])).T
    dynamics = all_year(StateLayout(2, 1, []), 0.8 * np.eye(2), noise)
    *_, (mean, covariance) = dynamics.kalman_filter(np.array([[-2, np.nan], [np.nan, np.nan]]), np.zeros((2, 2)), 4)
    np.testing.assert_allclose(mean, [-2 * 0.8, -2 * 0.6 * 0.8], atol=0.005)
    np.testing.assert_allclose(covariance.diagonal(), [0.36, 1 - 0.48**2], atol=0.005)


def test_network_is_the_papers_equation():
    weights = {
        "hidden": [[0.5], [-1]],
        "hidden_bias": [[0.2]],
        "output": [[3.0]],
        "output_bias": [[-0.1]],
        "scale": [2],
    }
    found = ann.predict({name: torch.tensor(value) for name, value in weights.items()}, torch.tensor([[1.0, -2]]))
    hidden = 2 / (1 + np.exp(-(0.25 + 1 + 0.2))) - 1
    assert found.item() == pytest.approx(2 * (2 / (1 + np.exp(-(3 * hidden - 0.1))) - 1))
