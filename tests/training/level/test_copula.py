import numpy as np
import pytest
import pyvinecopulib as pv
import torch
from scipy import stats
from sklearn.mixture import GaussianMixture
from statsmodels.regression.quantile_regression import QuantReg

from benchmarks.level import LEVELS, peer, simulated
from forebay import scores
from forebay.core import curves
from forebay.core.devices import HOST
from forebay.kinds.level.cases import RawForecasts
from forebay.kinds.level.lookup import Lookup, lookup_state
from forebay.kinds.level.model import LevelModel
from training.level.components import fit_components
from training.level.copula import Joint, fit_joint
from training.level.linear import quantile_regression
from training.level.marginals import choose_marginal, fit_families, fit_mixture
from training.level.records import training_pairs

BB1 = pv.Bicop(pv.BicopFamily.bb1, 0, np.array([[0.8], [2.0]]))
LAKE = {"family": "mixture", "parameters": [[0.7, 0.3], [468.0, 472.5], [1.8, 0.35]]}


def fitted(spec):
    return LevelModel(spec, fit_components(spec, [training_pairs(spec).table], ["copula"], HOST, served=True)[0], HOST)


def test_bb1_is_the_corrected_formula():
    assert BB1.cdf(np.array([[0.3, 0.6]]))[0] == pytest.approx(0.289355, abs=1e-6)


def test_a_known_bb1_with_mixture_marginals_is_recovered_and_its_pit_is_flat(spec_of):
    model = fitted(spec_of(simulated(BB1, True, 5000, 1), method="copula", season_start_months=[1]))
    (fit,) = model.state.settings["copula"]["fits"]
    assert fit["copula"] == "bb1"
    np.testing.assert_allclose(fit["parameters"], [0.8, 2.0], atol=0.1)
    for side in ("forecast", "observed"):
        np.testing.assert_allclose(fit[side]["parameters"], LAKE["parameters"], atol=0.08)
    new = simulated(BB1, True, 2000, 2).assign(initial=np.nan)
    pit = scores.pit(new["observed"].to_numpy(), model.curves(RawForecasts.of(new)), np.random.default_rng(0))
    assert stats.kstest(pit, "uniform").pvalue > 0.05


@pytest.mark.parametrize(
    ("family", "rotation", "parameters", "observed"),
    [
        ("bb1", 0, [0.8, 2.0], LAKE),
        ("student", 0, [0.95, 4.0], {"family": "weibull", "parameters": [3.0, 462.0, 8.0]}),
        ("tawn", 180, [0.9, 0.97, 5.0], LAKE),
        ("gaussian", 0, [0.9], {"family": "logistic", "parameters": [469.0, 1.2]}),
        ("gumbel", 0, [3.0], {"family": "gamma", "parameters": [9.0, 461.0, 0.9]}),
        ("clayton", 0, [6.0], {"family": "lognormal", "parameters": [0.3, 461.0, 8.0]}),
    ],
)
def test_the_tensor_table_agrees_with_pyvinecopulib_and_scipy(family, rotation, parameters, observed):
    fit = {"copula": family, "rotation": rotation, "parameters": parameters, "forecast": LAKE, "observed": observed}
    forecasts = np.random.default_rng(0).uniform(463, 473.5, 300)
    table = Lookup(lookup_state([Joint.from_described(fit).tabulate(forecasts, 0.001)]), HOST)
    errors = table(torch.zeros(300, dtype=torch.int64), torch.tensor(forecasts)).numpy()
    expected = peer(fit)(forecasts)
    miss = np.abs(curves.at_levels(forecasts[:, None] + errors, LEVELS) - expected).max(1)
    assert (miss < 0.001 * (expected[:, -1] - expected[:, 0])).all()


def test_one_pass_serves_each_lead_and_season_from_its_own_copula(spec_of):
    table = simulated(BB1, True, 1200, 3)
    table["lead_hours"] = np.tile([24, 168], 600)
    table["observed"] += table["lead_hours"] / 100 + table["issue_time"].dt.month.between(4, 9)
    model = fitted(spec_of(table, method="copula"))
    found = curves.at_levels(model.curves(RawForecasts.of(table.assign(initial=np.nan))), LEVELS)
    season = np.where(table["issue_time"].dt.month.between(4, 9), "Apr-Sep", "Oct-Mar")
    fits = model.state.settings["copula"]["fits"]
    assert len(fits) == 4
    for fit in fits:
        own = (table["lead_hours"] == fit["lead_hours"]) & (season == fit["season"])
        expected = peer(fit)(table.loc[own, "forecast"].to_numpy())
        assert (np.abs(found[own] - expected).max(1) < 0.001 * (expected[:, -1] - expected[:, 0])).all()

    edge = table.loc[(table["lead_hours"] == 24) & (season == "Oct-Mar"), "forecast"].max()
    at_edge, far = model.curves(
        RawForecasts(
            np.array([0, 0]),
            np.full(2, 24.0),
            edge * np.array([1, 3]),
            np.full(2, np.nan),
            np.zeros(2),
            np.full((2, 10), np.nan),
        )
    )
    np.testing.assert_allclose(far - at_edge, 2 * edge)


def test_levels_that_vary_in_their_last_digits_fit_as_volumes_do():
    table = simulated(BB1, True, 600, 4)
    volumes = (table[["forecast", "observed"]].to_numpy().T - 460) * 1e4
    as_volume, as_level = fit_joint(*volumes, 600), fit_joint(*(472.4 + volumes / 1e6), 600)
    at, levels = np.array([6e4, 9e4, 12.5e4]), np.array(LEVELS)
    found = (as_level.quantiles(472.4 + at / 1e6, levels) - 472.4) * 1e6
    np.testing.assert_allclose(found, as_volume.quantiles(at, levels), rtol=1e-3)


@pytest.mark.parametrize(
    ("family", "truth"),
    [
        ("normal", stats.norm(472.44, 0.02)),
        ("logistic", stats.logistic(-5, 2)),
        ("exponential", stats.expon(400, 3)),
        ("lognormal", stats.lognorm(0.9, scale=1e5)),
        ("gamma", stats.gamma(3, scale=10)),
        ("weibull", stats.weibull_min(2, scale=10)),
    ],
)
def test_bic_finds_the_family(family, truth):
    found = choose_marginal(truth.rvs(4000, random_state=1))
    assert found.family == family
    np.testing.assert_allclose(truth.cdf(found.quantile(np.array(LEVELS))), LEVELS, atol=0.02)


def test_fits_have_the_likelihood_that_scipy_and_scikit_learn_reach():
    sample = stats.weibull_min(1.7, scale=30).rvs(500, random_state=2)
    weibull = next(fit for fit in fit_families(sample) if fit.family == "weibull")
    np.testing.assert_allclose(weibull.parameters, stats.weibull_min.fit(sample, floc=0), rtol=1e-4)
    sample = simulated(BB1, True, 2000, 5)["forecast"].to_numpy()
    other = GaussianMixture(2, tol=1e-6, random_state=0).fit(sample[:, None])
    assert fit_mixture(sample, 2).bic(sample) == pytest.approx(other.bic(sample[:, None]), abs=0.1)


def test_quantile_lines_are_those_of_statsmodels():
    rng = np.random.default_rng(0)
    x = rng.normal(size=800)
    y = 0.5 * x + np.exp(0.3 * x) * rng.standard_t(4, 800)
    expected = [QuantReg(y, np.column_stack([np.ones(800), x])).fit(level).params for level in LEVELS]
    found = quantile_regression(np.column_stack([np.ones(800), x]), y, np.array(LEVELS))
    np.testing.assert_allclose(found.T, expected, atol=0.02)
