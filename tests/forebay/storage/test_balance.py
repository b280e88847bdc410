"""Properties of the water balance, and of every answer."""

import math

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from forebay.kinds.storage.balance import critical_withdrawal, route
from forebay.kinds.storage.catchment import Scenario
from forebay.kinds.storage.questions import ReleaseRule
from tests.support import ask, one_device

NAMES = ["little-nerang", "upland-reservoir"]
LAKES = given(
    seed=st.integers(0, 2**30), weeks=st.integers(1, 12), start=st.floats(0, 120), wildness=st.floats(0.1, 80)
)


def weather(seed, weeks, wildness):
    rng = np.random.default_rng(seed)
    return rng.normal(3, wildness, (weeks, 200)), rng.uniform(0, 6, weeks)


@LAKES
def test_water_is_conserved_on_every_path(seed, weeks, start, wildness):
    gains, outflow = weather(seed, weeks, wildness)
    paths = route(torch.tensor(gains, dtype=torch.float32), outflow.tolist(), start, 100.0)
    storage = paths.storage.numpy()
    assert 0 <= storage.min() <= storage.max() <= 100
    # What each week's books leave over must have spilled from a full lake, or been denied by an empty one.
    left_over = np.vstack([np.full(200, start), storage[:-1]]) + gains - outflow[:, None] - storage
    assert (storage[left_over > 1e-3] == 100).all()
    assert (storage[left_over < -1e-3] == 0).all()
    np.testing.assert_allclose(paths.spill, left_over.clip(min=0).sum(0), atol=2e-3)


@LAKES
def test_each_path_fails_just_above_its_critical_withdrawal(seed, weeks, start, wildness):
    gains, release = weather(seed, weeks, wildness)
    critical = critical_withdrawal(torch.tensor(gains), release.tolist(), start, 100.0, 20.0)
    for nudge, fails in ((-1e-6, False), (1e-6, True)):
        lowest = route(torch.tensor(gains) - 7 * (critical + nudge), release.tolist(), start, 100.0).lowest
        assert ((lowest < 20) == fails).all()


@pytest.mark.parametrize("name", NAMES)
def test_risk_never_falls_as_withdrawal_rises(samples, name):
    model = samples.model(name)
    body = model.examples()[0].body

    @given(seed=st.integers(0, 2**62), share=st.floats(0, 3), more=st.floats(0, 0.1))
    def check(seed, share, more):
        less, most = (
            ask(model, body | {"withdrawal": body["withdrawal"] * factor, "seed": seed, "simulations": 2000})
            for factor in (share, share + more)
        )
        assert most["depletion_risk"] >= less["depletion_risk"]
        assert most["storage_odds"]["low"] >= less["storage_odds"]["low"]
        assert most["spill_odds"]["none"] >= less["spill_odds"]["none"]

    check()


@pytest.mark.parametrize("name", NAMES)
def test_any_valid_question_gets_a_coherent_answer(samples, name):
    model = samples.model(name)
    capacity = model.limits.capacity
    amount = st.sampled_from([0, 1e-300, 1, 300, capacity, 1e15])
    number = st.sampled_from([-1e15, -5, 0, 700, 1e15])
    optional = {
        "inflow_odds": st.sampled_from([[1, 0, 0], [0, 1, 0], [0.5, 0, 0.5], [0.333] * 3]),
        "recent_inflow": st.lists(number | st.none(), max_size=40),
        "inflow_traces": st.lists(st.lists(number, min_size=52, max_size=52), min_size=1, max_size=2),
        "date": st.sampled_from(["1800-01-01", "2024-12-31", "2200-12-31"]),
        "weeks": st.sampled_from([1, 2, 52]),
        "model_error": st.booleans(),
        "floor": st.sampled_from([0, capacity / 2, capacity]),
        "max_risk": st.sampled_from([0, 0.3, 0.999999]),
    }
    release = amount | st.fixed_dictionaries({"rate": amount, "inflow_above": number})
    fields = {"storage": amount, "release": release, "simulations": st.sampled_from([1, 2, 300])}

    @given(st.fixed_dictionaries(fields, optional=optional))
    def check(body):
        # Answers refuse NaN and infinity, so being built at all shows that they are finite.
        safe = ask(model, body | {"seed": 0, "levels": [1e-12, 0.5, 1 - 1e-12]}, "safe-withdrawal")
        answer = safe["outlook"]
        assert (safe["risk"] <= safe["max_risk"]) == safe["feasible"]
        assert all(
            0 <= low <= middle <= high <= capacity for low, middle, high in (w["quantiles"] for w in answer["weeks"])
        )
        edges, shares = answer["final"]["histogram"].values()
        assert len(edges) == len(shares) + 1
        assert np.diff(edges).min() > 0
        for parts in (shares, answer["storage_odds"].values(), answer["spill_odds"].values()):
            assert min(parts) >= 0
            assert math.isclose(sum(parts), 1)

    check()


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("traces", [None, np.ones((4, 3))])
def test_kernels_stay_on_their_device(samples, name, traces):
    model = samples.model(name, torch.device("meta"))
    rule = ReleaseRule(rate=3, inflow_above=6)
    scenario = Scenario(np.datetime64("2024-05-01"), 3, (0.5, 0.3, 0.2), np.ones(2), traces, rule)
    with one_device():
        (gains,) = model.catchment.simulate(scenario, 50, 0)
        found = [critical_withdrawal(gains, [1.0] * 3, 5.0, 9.0, 2.0), *route(gains, [1.0] * 3, 5.0, 9.0)]
    assert [(part.device.type, part.shape[-1]) for part in found] == [("meta", 50)] * 4


@pytest.mark.parametrize("name", NAMES)
def test_gpu_draws_the_same_paths(cuda, samples, name):
    body = samples.model(name).examples()[1].body | {"seed": 3}
    host, gpu = (ask(samples.model(name, device), body, "safe-withdrawal") for device in (None, cuda))
    assert gpu["withdrawal"] == pytest.approx(host["withdrawal"], rel=1e-2)
    assert gpu["outlook"]["storage_odds"] == pytest.approx(host["outlook"]["storage_odds"], abs=1e-3)
