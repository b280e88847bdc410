"""The published model's answers, against the paper, hand arithmetic and an exact sampler."""

import json
import subprocess
import sys

import numpy as np
import pytest

from benchmarks import storage_numpy
from forebay.core.stopping import stop_when
from forebay.errors import InputError, StoppedError
from tests.support import ROOT, ask, environment

BODY = {"storage": 5800, "withdrawal": 30, "release": 3, "inflow_odds": [0.65, 0.25, 0.1], "seed": 1}
# Withdrawal; mean; 5%, 50% and 95%; chances of low storage, high storage and no spill.
REFERENCE = [
    (55, 4222.1, [3953, 4203, 4536], [0.9885, 0.0, 0.9993]),
    (30, 5271.6, [5003, 5253, 5586], [0.0006, 0.0002, 0.9981]),
    (0, 6509.3, [6263, 6513, 6705], [0.0, 0.1545, 0.8618]),
]


@pytest.fixture(scope="module")
def nerang(samples):
    return samples.model("little-nerang")


def outlook(model, **changes):
    return ask(model, BODY | changes, "outlook")


def fan(answer):
    return np.array([week["quantiles"] for week in answer["weeks"]])


def test_inflow_reproduces_the_papers_table_2(nerang):
    levels = np.array([0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.99, 0.999])
    printed = [0, 82, 175, 280, 401, 544, 719, 945, 1263, 1807, 3614, 5421]
    np.testing.assert_allclose(nerang.catchment.distribution.quantile(levels), printed, atol=1.2)


def test_the_published_gain_keeps_its_drop(nerang):
    np.testing.assert_allclose(nerang.catchment.regression(np.array([2000, 2000.001])), [339.9, 203.1], atol=0.05)


@pytest.mark.parametrize(("withdrawal", "mean", "quantiles", "chances"), REFERENCE)
def test_reference_table_over_http(nerang, server, withdrawal, mean, quantiles, chances):
    changes = {"model": "little-nerang", "withdrawal": withdrawal, "model_error": False, "levels": [0.05, 0.5, 0.95]}
    answer = server.post("/v1/storage/outlook", BODY | changes)
    np.testing.assert_allclose([answer["final"]["mean"], *fan(answer)[5]], [mean, *quantiles], atol=8)
    found = [answer["storage_odds"]["low"], answer["storage_odds"]["high"], answer["spill_odds"]["none"]]
    np.testing.assert_allclose(found, chances, atol=0.004)


@pytest.mark.parametrize("release", [3, {"rate": 40, "inflow_above": 50, "otherwise": 2}])
def test_matches_an_exact_sampler_with_the_error_term(nerang, release):
    body = {"release": release, "levels": [0.01, 0.05, 0.5, 0.85, 0.95]}
    answer = outlook(nerang, **body, simulations=400_000)
    exact = storage_numpy.little_nerang(BODY | body, 400_000, np.random.default_rng(0))
    np.testing.assert_allclose(fan(answer), exact["quantiles"], atol=35)
    assert answer["depletion_risk"] == pytest.approx((exact["lowest"] < 1500).mean(), abs=0.0025)
    assert answer["spill_odds"]["high"] == pytest.approx((exact["spill"] > 1000).mean(), abs=0.003)
    assert answer["expected_spill"] == pytest.approx(exact["spill"].mean(), rel=0.015)
    assert answer["final"]["full"] == pytest.approx((exact["final"] == 6705).mean(), abs=0.0025)
    # The paths that end full or empty are not blurred.
    assert fan(answer)[5, [0, -1]].tolist() == [0, 6705]
    edges, shares = answer["final"]["histogram"].values()
    np.testing.assert_allclose(shares, np.histogram(exact["final"], edges)[0] / 400_000, atol=0.0025)


@pytest.mark.parametrize("risk", [1e-3, 1e-4])
def test_rare_risks_match_their_closed_forms(nerang, risk):
    """One week has exact answers: in the error's low tail, and in the inflow's high one."""
    one = {"weeks": 1, "withdrawal": 0, "release": 0, "inflow_odds": None, "simulations": 2_000_000}
    edge = 6500 - 50.75 + 581.74 * np.log(risk / (1 - risk))
    answer = outlook(nerang, **one, storage=6500, inflow_traces=[[0]], unusable=edge, levels=[risk])
    assert answer["depletion_risk"] == pytest.approx(risk, abs=3 * answer["sampling_error"]["depletion_risk"])
    assert fan(answer)[0, 0] == pytest.approx(edge, abs=100)
    flood = -np.log(risk) / 0.001274
    limits = [1, 6e-5 * flood**2 - 0.1113 * flood + 185.69]
    answer = outlook(nerang, **one, storage=6705, model_error=False, spill_limits=limits)
    assert answer["spill_odds"]["high"] == pytest.approx(risk, abs=3 * answer["sampling_error"]["spill_odds"]["high"])


def test_a_six_week_risk_of_one_in_a_thousand_matches_an_exact_sampler(nerang):
    body = {"model_error": False, "withdrawal": 55}
    exact = storage_numpy.little_nerang(BODY | body, 600_000, np.random.default_rng(1))
    floor, high = np.quantile(exact["lowest"], 0.001), np.quantile(exact["final"], 0.999)
    answer = outlook(nerang, **body, unusable=floor, volume_limits=[1, high], simulations=1_000_000)
    np.testing.assert_allclose([answer["depletion_risk"], answer["storage_odds"]["high"]], 0.001, rtol=0.15)


def test_stated_sampling_error_is_a_little_above_the_spread_between_seeds(nerang):
    answers = [outlook(nerang, seed=seed, simulations=20_000) for seed in range(150)]
    spread = np.std([answer["depletion_risk"] for answer in answers])
    assert 0.7 < spread / answers[0]["sampling_error"]["depletion_risk"] < 1.05


def test_one_trace_without_error_is_hand_arithmetic(nerang):
    """G(3000) = 391.79. The lake starts 95 above capacity, and a dry week releases nothing."""
    answer = outlook(
        nerang,
        storage=6800,
        weeks=3,
        date="2024-02-22",
        withdrawal=[10, 100, 0],
        release={"rate": 3, "inflow_above": 6},
        inflow_traces=[[3000, 0, 3000, 9999]],
        model_error=False,
        unusable=6100,
        levels=[0.5],
    )
    np.testing.assert_allclose(fan(answer)[:, 0], [6705, 6005, 6375.79], atol=0.01)
    assert [week["date"] for week in answer["weeks"]] == ["2024-02-29", "2024-03-07", "2024-03-14"]
    assert answer["expected_spill"] == pytest.approx(395.79, abs=0.01)
    assert answer["final"]["most_likely"] == pytest.approx(6375.79, abs=0.01)
    # Depletion counts in any week, though the lake has recovered by the last.
    assert answer["depletion_risk"] == answer["storage_odds"]["medium"] == answer["spill_odds"]["medium"] == 1
    assert not answer["extrapolated"]


def test_odds_weight_whole_traces_by_their_totals(nerang):
    traces = [[100.0 * rank] * 6 for rank in np.random.default_rng(0).permutation(20)]
    between = 3000 + 6 * nerang.catchment.regression(np.array([650.0, 1250.0]))
    answer = outlook(
        nerang, storage=3000, withdrawal=0, release=0, inflow_traces=traces, model_error=False, volume_limits=[*between]
    )
    np.testing.assert_allclose(list(answer["storage_odds"].values()), [0.65, 0.25, 0.1], atol=0.002)


def test_catchments_odds_are_averaged_by_weight(nerang):
    several = [{"odds": [0.75, 0.25, 0], "weight": 3}, {"odds": [0.25, 0.25, 0.5]}]
    assert outlook(nerang, inflow_odds=several) == outlook(nerang, inflow_odds=[0.625, 0.25, 0.125])


def test_most_likely_is_the_top_of_the_bell_unless_the_lake_is_mostly_full(nerang):
    answer = outlook(nerang, storage=3500, weeks=1, withdrawal=0, release=0, inflow_traces=[[0]])
    assert answer["final"]["most_likely"] == pytest.approx(3449, abs=170)
    assert outlook(nerang)["final"]["most_likely"] < 6000
    assert outlook(nerang, storage=6705, withdrawal=0, model_error=False)["final"]["most_likely"] == 6705


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"inflow_odds": [0.5, 0.3, 0.3]}, "inflow_odds: the odds must sum to 1, and these sum to 1.1"),
        ({"inflow_odds": [65, 25, 10]}, "write 65% as 0.65"),
        ({"inflow_odds": [{"odds": [1, 1, 0]}]}, "inflow_odds.0.odds: the odds must sum to 1"),
        ({"withdrawal": [1, 2]}, "withdrawal: it has 2 values for 6 weeks"),
        ({"withdrawal": -1}, "^withdrawal: should be greater than or equal to 0$"),
        ({"release": {"rate": 3}}, "^release.inflow_above: required"),
        ({"storage": float("nan")}, "storage: "),
        ({"storage": "NaN"}, "storage: "),
        ({"storage": 1e300}, "storage: "),
        ({"volume_limits": [5, 4]}, "volume_limits: the first limit must be below"),
        ({"unusable": 7000}, "unusable: 7000 is above the capacity"),
        ({"weeks": 53}, "weeks: .* 52"),
        ({"simulations": 10_000_001}, "simulations: .* 10000000"),
        ({"weeks": 52, "simulations": 10_000_000}, "simulations: the limit for 52 weeks is 2,500,000"),
    ],
)
def test_bad_questions_are_refused_before_any_work(nerang, changes, message):
    with stop_when(lambda: True), pytest.raises(InputError, match=message):
        outlook(nerang, **changes)


def test_unusual_inputs_are_answered_with_a_warning(nerang):
    answer = outlook(nerang, storage=5_800_000, recent_inflow=[1, 2], weeks=9, simulations=100)
    assert answer["extrapolated"]
    assert [warning.split()[0] for warning in answer["warnings"]] == ["storage", "outlooks", "recent_inflow"]
    assert "already below 1500" in outlook(nerang, storage=1000, simulations=100)["warnings"][0]


def test_work_stops_between_chunks(nerang):
    asked = iter([False, False, True])
    with stop_when(lambda: next(asked)), pytest.raises(StoppedError):
        outlook(nerang, simulations=1_000_000)


@pytest.mark.skipif(sys.platform != "linux", reason="the peak of memory is read from /proc")
def test_ten_million_paths_run_in_bounded_memory(nerang, samples):
    script = f"""
import re
from forebay.core.devices import HOST
from forebay.core.names import Reference
from model_store import ModelStore
from forebay.kinds.offline import answer_request
def kilobytes(name):
    return int(re.search(name + r":\\s*(\\d+)", open("/proc/self/status").read())[1])
store = ModelStore({samples.location!r})
model = store.load(store.manifest(Reference("little-nerang")), HOST)
before = kilobytes("VmRSS")
_, answer = answer_request(model, {{"storage": 5800, "release": 3, "simulations": 10_000_000}}, "safe-withdrawal")
print([answer.outlook.simulations, (kilobytes("VmHWM") - before) // 1000])
"""
    done = subprocess.run(
        [sys.executable, "-c", script], env=environment(samples.location), cwd=ROOT, capture_output=True
    )
    assert done.returncode == 0, done.stderr
    paths, megabytes = json.loads(done.stdout)
    assert paths == 10_000_000
    assert megabytes < 500


def test_thresholds_are_passed_at_any_weeks_end(nerang):
    """Outside traces without the balance's error can be followed by hand, from the model's gain for each inflow."""
    traces = np.array([[0, 0, 0], [1900, 0, 0], [0, 0, 1900], [900, 900, 900]], dtype=float)
    storage = 3000 + np.cumsum(nerang.catchment.regression(traces.ravel()).reshape(4, 3) - 7 * 33, axis=1)
    limits = (np.unique(storage.round()) + 2).tolist()
    given = {"storage": 3000, "weeks": 3, "inflow_traces": traces.tolist(), "inflow_odds": None, "model_error": False}
    answer = outlook(nerang, **given, thresholds=limits)
    assert answer["thresholds"] == limits
    assert answer["any_exceedance"] == pytest.approx([np.mean(storage.max(1) > one) for one in limits], abs=0.01)
    assert answer["any_below"] == pytest.approx([np.mean(storage.min(1) < one) for one in limits], abs=0.01)
    assert len(set(np.round(answer["any_exceedance"], 1))) > 2


def test_thresholds_change_nothing_else_and_stop_at_the_lakes_ends(nerang):
    plain = outlook(nerang, unusable=5200)
    asked = outlook(nerang, unusable=5200, thresholds=[5.2, -0.001, 6.705, 7], units={"thresholds": "GL"})
    assert [asked["any_below"][place] for place in (0, 1, 3)] == [plain["depletion_risk"], 0, 1]
    assert asked["any_exceedance"][1:] == [1, 0, 0]
    assert asked | {"thresholds": [], "any_exceedance": [], "any_below": []} == plain
    assert outlook(nerang, storage=100, withdrawal=500, thresholds=[-1, 0])["any_below"] == [0, 1]
