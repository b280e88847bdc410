"""The closed forms, against refitting with other libraries."""

from types import SimpleNamespace

import numpy as np
import pytest
import statsmodels.api as sm
import torch
from sklearn.decomposition import PCA
from sklearn.linear_model import Ridge

from forebay.kinds.supply.archive import Batch
from forebay.kinds.supply.auto import impute, leave_one_out
from forebay.kinds.supply.design import build_design
from forebay.kinds.supply.pcr import PrincipalComponents, regress
from tests.support import one_device


def problem(seed, rows=25):
    rng = np.random.default_rng(seed)
    factors = rng.standard_normal((rows, 3)) * [3, 2, 1]
    x = factors @ rng.standard_normal((3, 7)) + 0.3 * rng.standard_normal((rows, 7))
    y = factors @ [1, 0.3 * seed, 0] + rng.standard_normal(rows)
    return x - x[1:].mean(0), y - y[1:].mean()


def test_leave_one_out_equals_weighted_ridge_refitted_without_each_row():
    x, y = problem(1)
    precision = np.append(0, np.random.default_rng(0).uniform(0.5, 2, len(y) - 1))
    found = leave_one_out(torch.tensor(0.2 * x @ x.T)[None], torch.tensor(precision)[None])[0].numpy() @ y
    for row in range(len(y)):
        rest = np.arange(len(y)) != row
        ridge = Ridge(alpha=1 / 0.2).fit(x[rest], y[rest], sample_weight=precision[rest])
        assert found[row] == pytest.approx(ridge.predict(x[[row]])[0], abs=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_components_equal_pca_with_sequential_t_tests(seed):
    x, y = problem(seed)
    fitted = np.arange(len(y)) > 0
    found = regress(*(torch.tensor(part)[None] for part in (x, y * fitted, fitted)))[0].numpy()
    scores = sm.add_constant(PCA(4).fit(x[1:]).transform(x))
    for row in range(len(y)):
        rest = fitted & (np.arange(len(y)) != row)
        kept = 1
        while kept < 4 and abs(sm.OLS(y[rest], scores[rest, : kept + 2]).fit().tvalues[-1]) > 2:
            kept += 1
        assert found[row] == pytest.approx(
            sm.OLS(y[rest], scores[rest, : kept + 1]).fit().params @ scores[row, : kept + 1]
        )


def test_an_absent_feature_is_its_regression_on_the_others():
    features = torch.tensor([[[2.0, 0], [0, -1], [1, 3], [0, 0]]], dtype=torch.float64)
    design = SimpleNamespace(features=features, present=features != 0, slot=torch.tensor([0]))
    filled = impute(design, torch.tensor([[[1, 0.84], [0.84, 1]]], dtype=torch.float64))
    # The slope is 0.84 / (1 + 0.05).
    np.testing.assert_allclose(filled[0], [[2, 1.6], [-0.8, -1], [1, 3], [0, 0]])


def batch(device="cpu"):
    rng = np.random.default_rng(0)
    monthly, readings = rng.gamma(4, size=(1, 21, 10, 2)), rng.gamma(4, size=(1, 21, 3, 1))
    volumes = monthly[..., 6:, 0].sum(2) + 3 * readings[..., 0, 0]
    monthly[:, :, 8:], volumes[:, 0] = np.nan, np.nan
    season = np.arange(10)[None] >= 6
    parts = ([32], [8], np.arange(21)[None], volumes, monthly, readings, season, season)
    return Batch(*(torch.tensor(part, device=device) for part in parts))


def test_the_target_leads_back_to_the_volumes_with_the_seasons_flow_known():
    given = batch()
    design = build_design(given, True)
    np.testing.assert_allclose(design.known, given.monthly[:, :, 6:8, 0].sum(2))
    np.testing.assert_allclose(design.volumes(design.target[..., None])[0, 1:, 0], given.volumes[0, 1:])


def test_the_station_index_follows_the_station_that_predicts():
    design = build_design(batch(), True)
    weighted, even = (np.corrcoef(design.features[0, :, place], design.stations[0, :, 0])[0, 1] for place in (-2, -1))
    assert weighted > 0.95 > 0.8 > even


def test_kernels_stay_on_their_inputs_device():
    with one_device():
        assert PrincipalComponents(torch.device("meta"), True).curves(batch("meta")).shape == (1, 37)
        assert leave_one_out(torch.ones(2, 5, 5, device="meta"), torch.ones(2, 5, device="meta")).is_meta
