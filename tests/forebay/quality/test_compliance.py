import numpy as np
import pytest
import torch
from scipy import stats

from forebay.core.devices import HOST, make_generator
from forebay.errors import InputError
from forebay.kinds.quality.compliance import count_events
from forebay.kinds.quality.paths import persistent_errors
from tests.support import ask, one_device


def test_events_by_hand():
    above = torch.tensor([[1, 1, 0, 1, 0, 0, 0, 1, 1, 1], [0] * 10, [1] * 10], dtype=torch.bool)
    assert [counts.tolist() for counts in count_events(above, 4)] == [[3, 0, 1], [2, 0, 1]]
    assert count_events(above, 3)[1].tolist() == [1, 0, 1]
    assert count_events(above, 365)[1].tolist() == [3, 0, 1]


def test_errors_have_the_asked_correlations_and_runs():
    errors = persistent_errors([[0.3, 0.0], [0.7, 0.9]], 20_000, torch.zeros(40), make_generator(0, HOST))
    covariance = np.cov(errors.numpy().T)
    assert covariance[[0, 39, 0, 30], [0, 39, 1, 39]] == pytest.approx([1, 1, 0.63, 0.7 * 0.9**9], abs=0.03)
    # A run starts when a day is above and the one before is not: a bivariate normal probability.
    starts = stats.norm.cdf(1) - stats.multivariate_normal(cov=[[1, 0.63], [0.63, 1]]).cdf([1, 1])
    expected = stats.norm.sf(1) + 39 * starts
    assert count_events(errors > 1, 40)[0].float().mean() == pytest.approx(expected, rel=0.02)


def test_the_simulation_stays_on_its_device():
    limits = torch.zeros(30, device="meta")
    with one_device():
        errors = persistent_errors([[1.0, 0.9]], 5, limits, make_generator(0, limits.device))
        assert count_events(errors > limits, 7)[1].device.type == "meta"


def test_compliance_agrees_with_the_daily_predictions(samples):
    model = samples.model("river-turbidity")
    body = model.examples()[1].body | {"seed": 1}
    daily = ask(model, {"history": body["history"], "start": body["start"], "thresholds": [body["threshold"]]})
    strict, lenient = (ask(model, body | {"max_events": events}) for events in (3, 9))
    assert strict["expected_days"] == pytest.approx(sum(day["exceedance"][0] for day in daily["predictions"]))
    assert 0 < strict["expected_events"] < strict["expected_days"]
    assert strict["breach_probability"] > lenient["breach_probability"]
    always = ask(model, body | {"threshold": -1, "max_events": 0})
    assert (always["expected_days"], always["expected_events"], always["breach_probability"]) == (365, 1, 1)
    assert [any("long run" in text for text in found["warnings"]) for found in (always, strict)] == [True, False]
    with pytest.raises(InputError, match="simulations: 365 days allow at most"):
        ask(model, body | {"simulations": 1_000_000})
