import numpy as np
import pytest
import torch
from sklearn.linear_model import Ridge
from statsmodels.tsa.api import VAR

from forebay.core import curves
from forebay.core.devices import HOST
from forebay.kinds.streamflow.generator import Outset
from forebay.kinds.streamflow.spec import StreamflowSpec
from tests.support import one_device
from training.simulated import persistent_noise
from training.streamflow import auto, published
from training.streamflow.correlations import between_sites, repair
from training.streamflow.diagnostics import compare, nearest_years
from training.streamflow.methods import METHODS, fit
from training.streamflow.records import Record, read_record
from training.streamflow.simulated import basin

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
SPEC = StreamflowSpec(name="test", kind="streamflow", data="unused.csv", effort="quick")


def record_of(series):
    return Record([f"s{site}" for site in range(series.shape[1])], 1970, series.reshape(-1, 12, series.shape[1]))


def made(series, method="auto", years=100, traces=40, spec=SPEC):
    """(traces, years, 12, sites)"""
    generator = fit(method, record_of(series), spec, HOST).generator
    flows = generator.traces(Outset(0, series[:0]), 12 * years, traces, 1).numpy()
    return flows.reshape(traces, years, 12, -1)


def test_autoregression_agrees_with_statsmodels():
    scores = np.log(basin(0, 20, 3))
    scores -= scores.mean(0)
    dynamics, _, _ = published.autoregression(*published.patterns(scores, 3))
    theirs = VAR(scores).fit(3, trend="n")
    np.testing.assert_allclose(dynamics.weights[0], theirs.params, atol=1e-8)
    np.testing.assert_allclose(dynamics.noise[0].T @ dynamics.noise[0], theirs.sigma_u_mle, atol=1e-8)


def test_network_grows_only_as_far_as_the_record_needs():
    rng = np.random.default_rng(0)
    lagged = rng.standard_normal((1500, 4))
    noise = 0.3 * rng.standard_normal((1500, 3))
    sizes = []
    for targets in (np.tanh(lagged[:, [0, 0, 0]]), np.tanh(lagged[:, :3])):
        state, _, residuals = published.grown_network(lagged, targets + noise, steps=120, seed=0, device=HOST)
        assert residuals.std() == pytest.approx(0.3, abs=0.02)
        sizes.append(state.settings["hidden_nodes"])
    assert sizes[0] < sizes[1] and 3 <= sizes[1] <= 6


def test_networks_train_on_their_inputs_device():
    inputs, wanted, scale = (torch.ones(shape, device="meta") for shape in ((9, 4), (9, 2), (1,)))
    with one_device():
        losses = published.train_networks(inputs, wanted, scale, range(1, 4), 1, 0)[1]
    assert (losses.device.type, losses.shape) == ("meta", (3,))


def test_nested_penalties_are_one_large_ridge_regression():
    rng = np.random.default_rng(0)
    x, y = rng.standard_normal((2, 12, 5, 3)), rng.standard_normal((2, 12, 5, 1))
    rows = [
        np.kron(np.r_[1 / np.sqrt(auto._BASIN_PENALTY), np.eye(2)[site] / 3, np.eye(24)[12 * site + month] / 2], case)
        for site, month in np.ndindex(2, 12)
        for case in x[site, month]
    ]
    expected = Ridge(alpha=1, fit_intercept=False).fit(rows, y.ravel()).predict(rows)
    np.testing.assert_allclose((x @ auto._solve(x.mT @ x, x.mT @ y, 4, 9)).ravel(), expected, atol=1e-9)


def test_auto_keeps_dependence_that_changes_with_the_season():
    scores = np.random.default_rng(0).standard_normal((100, 12, 2))
    scores[:, 7] = 0.9 * scores[:, 6] + np.sqrt(0.19) * scores[:, 7]
    logs = np.log(made(np.exp(scores / 2).reshape(-1, 2)))[..., 0].reshape(-1, 12)
    correlations = np.corrcoef(logs.T)
    assert correlations[6, 7] > 0.75 and abs(correlations[1, 2]) < 0.25


def test_auto_remembers_across_years_where_two_lags_cannot():
    rng = np.random.default_rng(0)
    series = np.exp(0.3 * (0.6 * persistent_noise(rng, 1440, 0.98)[:, None] + rng.standard_normal((1440, 1))))

    def from_year_to_year(totals):
        return np.corrcoef(totals[..., 1:].ravel(), totals[..., :-1].ravel())[0, 1]

    recorded = from_year_to_year(series.reshape(-1, 12).sum(1))
    auto, ar = (from_year_to_year(made(series, method).sum((2, 3))) for method in ("auto", "ar"))
    assert auto == pytest.approx(recorded, abs=0.15) and ar < recorded - 0.3


def awkward_basins():
    gappy, apart, drifting = basin(1, 30, 4), basin(2, 50, 3), basin(3, 30, 3)
    gappy[np.random.default_rng(0).random(gappy.shape) < 0.25] = np.nan
    apart[240:, 0] = apart[:300, 1] = np.nan
    drifting[:, 0] *= np.linspace(2, 0.3, 360)
    drifting[180:, 1] *= 3
    return {
        "short": basin(4, 8, 3),
        "more sites than years": basin(5, 12, 24),
        "gaps": gappy,
        "different periods": apart,
        "a trend and a shift": drifting,
        "desert": basin(6, 30, 3, aridity=1.5),
        "far apart in unit": basin(7, 20, 3) * [1e-6, 1, 1e11],
    }


@pytest.mark.parametrize("name", awkward_basins())
def test_auto_stays_realistic_for_centuries(name):
    series = awkward_basins()[name]
    late = made(series, years=200)[:, 100:].reshape(-1, series.shape[1])
    np.testing.assert_allclose(late.mean(0), np.nanmean(series, 0), rtol=0.1)
    np.testing.assert_allclose(late.std(0), np.nanstd(series, 0), rtol=0.2)
    assert (late.max(0) > np.nanmax(series, 0)).all() and (late.max(0) < 8 * np.nanmax(series, 0)).all()
    assert late.min() >= 0


def test_dry_months_stay_dry():
    series = basin(0, 10, 2)
    series[7::12, 0], series[8::12, 0] = [0, 0, 0, 0, 1.2, 0, 0, 3.4, 0, 0], 0
    given = series.copy()
    flows = {method: made(series, method) for method in METHODS}
    assert (flows["auto"][:, :, 7, 0] == 0).mean() == pytest.approx(0.8, abs=0.03)
    for traces in flows.values():
        assert np.isfinite(traces).all() and not traces[:, :, 8, 0].any()
    np.testing.assert_array_equal(series, given)


@pytest.mark.parametrize("method", METHODS)
def test_one_gauge_in_two_units_stays_one_and_a_stuck_one_stuck(method):
    series = basin(0, 20, 2)
    flows = made(np.column_stack([series, 35.3 * series[:, 0], np.full(240, 5.0)]), method).reshape(-1, 4)
    assert np.corrcoef(flows[:, 0], flows[:, 2])[0, 1] > 0.99
    assert (flows[:, 3] == 5).all()


def test_bounds_belong_to_the_quantity():
    series = basin(0, 30, 2) - 0.8
    flows = made(series, spec=SPEC.model_copy(update={"bounds": (-np.inf, np.inf)}))
    assert (flows < 0).mean() == pytest.approx((series < 0).mean(), abs=0.05)


def test_impossible_correlations_are_repaired():
    given = np.array([[1, 0.9, 0.9], [0.9, 1, 0.1], [0.9, 0.1, 1]])
    mended, size = repair(given)
    assert np.linalg.eigvalsh(mended)[0] > 0 and np.allclose(mended.diagonal(), 1)
    assert size == np.abs(mended - given).max() < 0.2


def test_gauges_that_never_overlap_are_linked_through_a_third():
    rng = np.random.default_rng(0)
    scores = rng.standard_normal((4000, 1)) + rng.standard_normal((4000, 3)) * [0.5, 0.5, 0]
    scores[2000:, 0] = scores[:2000, 1] = np.nan
    assert between_sites(scores)[0, 1] == pytest.approx(0.8, abs=0.03)


@pytest.mark.parametrize("method", METHODS)
def test_the_forecast_that_is_scored_is_the_first_month_of_traces(method):
    series = basin(0, 20, 3)
    generator = fit(method, record_of(series), SPEC, HOST).generator
    first = generator.traces(Outset(5, series[14:29]), 1, 20_000, 0)[:, 0].numpy()
    scored = curves.at_levels(generator.month_ahead(series[14:30], 2)[-1], [0.05, 0.5, 0.95])
    np.testing.assert_allclose(np.quantile(first, [0.05, 0.5, 0.95], axis=0).T, scored, rtol=0.03)


def test_a_jittered_replay_is_told_from_new_years():
    record = record_of(basin(0, 40, 3))
    flows = record.flows.transpose(2, 0, 1)
    replayed, recorded = nearest_years(flows, 1.02 * flows[None, :, ::-1])
    assert np.median(replayed) < 0.2 * np.median(recorded)
    assert compare(fit("auto", record, SPEC, HOST).generator, record, 5, 0).novelty > 0.6


@pytest.mark.parametrize(("name", "kirsch"), [("colorado_upper", 0.136), ("colorado_desert", 0.169)])
def test_auto_keeps_real_droughts_better_than_kirsch(shared_data, name, kirsch):
    whole = read_record(SPEC.model_copy(update={"data": [shared_data / "streamflow" / f"{name}.csv"]}))[0]
    record = Record(whole.sites, 1968, whole.flows[whole.years >= 1968])
    assert compare(fit("auto", record, SPEC, HOST).generator, record, 200, 0).mean_error < kirsch


def test_the_memory_of_summer_is_not_lent_to_the_wet_season():
    """Simulated: a slow store that governs the flow in July and has no part in January's."""
    rng = np.random.default_rng(0)
    share = (1 - np.cos(2 * np.pi * np.arange(480) / 12))[:, None] / 2
    scores = share * persistent_noise(rng, 480, 0.95)[:, None] + 0.6 * rng.standard_normal((480, 1))
    scores /= np.tile(scores.reshape(-1, 12, 1).std(0), (40, 1))
    memory = auto.fit(scores, 2)[0].weights[:, 2:].sum((1, 2))
    assert memory[[5, 6, 7]].mean() - memory[[11, 0, 1]].mean() > 0.75
