"""Each method's mathematics, against a case by hand or another library."""

import numpy as np
import pytest
import statsmodels.api as sm
import torch
from scipy import stats
from sklearn.neighbors import KNeighborsRegressor

from forebay.core.curves import KNOTS, MEDIAN, SCORES, at_levels
from forebay.core.devices import HOST, make_generator
from forebay.core.models import State
from forebay.kinds.quality import auto
from forebay.kinds.quality.predictor import Predictor
from forebay.kinds.quality.published import monotone_network
from forebay.kinds.quality.questions import LEVELS
from tests.support import one_device
from training.quality import cqrnn, members, rivals
from training.quality.persistence import persistence
from training.simulated import persistent_noise

RNG = np.random.default_rng(0)
X = RNG.normal(size=(600, 3))
Y = X[:, 0] - 0.5 * X[:, 1] + RNG.normal(size=600)
NEW = RNG.normal(size=(20, 3))
WHOLE = np.arange(600)[None]


def predictor(method, arrays, device=HOST):
    scales = {"input_mean": np.zeros(3), "input_sd": np.ones(3), "target_mean": 0.0, "target_sd": 1.0}
    return Predictor(State({"method": method}, scales | {"errors": np.zeros(len(KNOTS))} | arrays), device)


def test_the_network_by_hand():
    weights = {"w": [[[2.0]]], "b": [[-1.0]], "u": [[np.log(3)]], "v": [[np.log(4)]], "used": [[1.0]], "c": [5.0]}
    tensors = {name: torch.tensor(value, dtype=torch.float32) for name, value in weights.items()}
    found = monotone_network(tensors, torch.tensor([[0.5]]), torch.tensor([0.0, 1.0]))
    assert found.ravel().tolist() == pytest.approx([7, 5 + 4 / (1 + np.exp(-3))])


def test_no_weights_can_make_the_networks_quantiles_cross():
    generator = make_generator(0, HOST)
    shapes = {"w": (50, 3, 4), "b": (50, 4), "u": (50, 4), "v": (50, 4), "c": (50,)}
    weights = {name: 3 * torch.randn(shape, generator=generator, dtype=torch.float64) for name, shape in shapes.items()}
    found = monotone_network(weights | {"used": torch.ones(50, 4)}, torch.tensor(5 * NEW), torch.tensor(SCORES))
    assert found.diff().min() > -1e-9


def test_the_network_learns_known_quantiles_and_garson_finds_their_inputs():
    x = np.random.default_rng(1).normal(size=(3000, 3))
    y = x[:, 0] + np.random.default_rng(2).normal(0, 0.5, 3000)
    plans = [(np.random.default_rng(3).choice(3000, (2, 3000)), 2)]
    (arrays,) = cqrnn.fit_ensembles(x, y, plans, starts=2, steps=500, seed=0, device=HOST)
    truth = NEW[:, [0]] + stats.norm(0, 0.5).ppf(LEVELS)
    assert np.abs(at_levels(predictor("cqrnn", arrays)(NEW), LEVELS) - truth).mean() < 0.08
    assert cqrnn.garson(arrays)[0] > 75


def test_garson_by_hand():
    weights = {"w": np.array([[[1.0, -2.0], [3.0, 0.0]]]), "v": np.log([[2.0, 1.0]]), "used": np.ones((1, 2))}
    assert cqrnn.garson(weights) == pytest.approx([40, 60])


def test_qr_against_statsmodels():
    found = at_levels(predictor("qr", rivals.fit_qr(X, Y, WHOLE))(NEW), LEVELS)
    expected = [sm.QuantReg(Y, sm.add_constant(X)).fit(level).predict(sm.add_constant(NEW)) for level in LEVELS]
    np.testing.assert_allclose(found, np.transpose(expected), atol=0.01)


def test_linear_against_statsmodels():
    expected = sm.OLS(Y, sm.add_constant(X)).fit().predict(sm.add_constant(NEW))
    np.testing.assert_allclose(predictor("linear", rivals.fit_linear(X, Y, WHOLE))(NEW)[:, MEDIAN], expected)


def test_knn_against_scikit_learn():
    arrays = rivals.fit_knn(X, Y, WHOLE)
    expected = KNeighborsRegressor(len(arrays["neighbours"]), weights="distance").fit(X, Y).predict(NEW)
    np.testing.assert_allclose(predictor("knn", arrays)(NEW)[:, MEDIAN], expected)


def test_mars_finds_a_knot_and_leaves_noise_out():
    def truth(x):
        return 3 * np.maximum(x[:, 0] - 0.45, 0) - x[:, 1]

    arrays = rivals.fit_mars(X, truth(X) + np.random.default_rng(1).normal(0, 0.1, 600), WHOLE)
    np.testing.assert_allclose(predictor("mars", arrays)(NEW)[:, MEDIAN], truth(NEW), atol=0.08)
    assert 2 not in arrays["columns"]


def test_trees_on_tensors_against_lightgbm():
    booster = members.boost(X, Y, 40, seed=0)
    found = auto.trees(State(arrays=members.tree_arrays(booster)).tensors(HOST), torch.tensor(X))
    np.testing.assert_allclose(found, booster.predict(X), atol=1e-12)


@pytest.mark.parametrize("method", rivals.RIVALS)
def test_rivals_stay_on_their_device(method):
    on_meta = predictor(method, rivals.RIVALS[method](X, Y, WHOLE), torch.device("meta"))
    with one_device():
        assert on_meta.forward(torch.zeros(2, 3, dtype=torch.float64, device="meta")).shape == (2, len(KNOTS))


def test_network_training_stays_on_its_device():
    meta = torch.device("meta")
    inputs, targets, used = (torch.zeros(shape, device=meta) for shape in ((50, 3), (50,), (4, 2)))
    samples = torch.zeros((4, 50), dtype=torch.long, device=meta)
    with one_device():
        weights, losses = cqrnn.fit_networks(inputs, targets, samples, used, 2, make_generator(0, meta))
    assert weights["w"].is_meta
    assert losses.shape == (4,)


@pytest.mark.parametrize("every", [1, 7])
def test_persistence_is_recovered_from_daily_or_weekly_errors(every):
    errors = persistent_noise(np.random.default_rng(0), 30_000, 0.9)[::every]
    days = np.datetime64("1930-01-01") + every * np.arange(len(errors))
    parts = persistence(days, errors, np.tile(SCORES, (len(errors), 1)))
    correlations = [sum(share * memory**lag for share, memory in parts) for lag in (0, 1, 7)]
    assert correlations == pytest.approx([1, 0.9, 0.9**7], abs=0.05)
