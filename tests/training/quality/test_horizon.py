"""Training and scoring the days ahead. All records are simulated."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from forebay.core.curves import SCORES, at_levels
from forebay.core.devices import HOST
from forebay.errors import InputError
from forebay.kinds.quality.history import History, as_lists
from forebay.kinds.quality.model import QualityModel
from forebay.kinds.quality.questions import LEVELS
from forebay.scores import coverage, mean_pinball
from tests.support import ask
from tests.training.quality.simulations import spec_with
from training import pipeline
from training.comparison import SharedCases
from training.quality import TRAINER
from training.quality.horizon import pairs_of, true_drivers
from training.quality.methods import fit
from training.quality.persistence import persistence
from training.simulated import persistent_noise, river
from training.trainer import Context

END = date(2019, 9, 30)
RIVER = river(3, 2013, 2025)[["flow_m3_s", "precip_mm", "turbidity_ntu"]]
KEYS = {"precipitation": "precip_mm", "use_last_reading": True, "horizon_days": 7, "threshold": 5}


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    RIVER.to_csv(path := tmp_path_factory.mktemp("horizon") / "r.csv")
    draft = pipeline.train(spec_with(data=path, until=END, **KEYS), Context())
    return QualityModel(draft.spec, draft.state, HOST), draft


def later(model, frame, *, age=0, driven=False, levels=LEVELS):
    """The later readings, and their leads and quantiles, with the last reading at least `age` days old."""
    history = History.from_frame(frame)
    pairs = pairs_of(model.features, model.names, history, np.arange(len(frame)) - 1 - age)
    pairs = pairs[pairs.issued[pairs.issue] > np.datetime64(END)]
    drivers = true_drivers(model.features, history, pairs.issued) if driven else None
    curves = model.horizon.curves(pairs.known.inputs, pairs.issued, drivers)[pairs.issue, pairs.lead]
    return pairs.outcomes.observed, pairs.lead + 1, at_levels(curves, levels)


def held(observed, _, quantiles):
    return coverage(observed, quantiles[:, 0], quantiles[:, -1])


@pytest.mark.parametrize("keys", [{"lead_days": 2}, {"method": "cqrnn"}, {"horizon_days": 15}, {"horizon_days": 0}])
def test_a_horizon_is_refused_where_it_cannot_be(keys):
    with pytest.raises(ValidationError, match="horizon_days"):
        spec_with(**KEYS | keys)


def test_the_other_routes_answer_as_without_a_horizon_and_compare_on_the_day(trained):
    model, draft = trained
    other = pipeline.train(draft.spec.model_copy(update={"horizon_days": None}), Context())
    plain = QualityModel(other.spec, other.state, HOST)
    for example in plain.examples():
        body = example.body | ({"seed": 1} if "start" in example.body else {"thresholds": [5, 1e6]})
        assert ask(model, body, example.route) == ask(plain, body, example.route)
    with pytest.raises(InputError, match="has no horizon: set horizon_days"):
        ask(plain, model.examples()[2].body, "forecast")
    month = {
        label: TRAINER.verify(one, draft.spec.data, END, date(2019, 10, 31))
        for label, one in (("a", model), ("b", plain))
    }
    np.testing.assert_array_equal(*SharedCases(month).losses.T)


def test_calibration_of_the_leads_finds_a_tail_that_the_spread_models_miss():
    """One reading in 70 is twenty times too high: that lies beyond 97.5%, the last level that the spread models fit."""
    spiked = np.random.default_rng(0).random(len(RIVER)) < 1 / 70
    frame = RIVER.assign(turbidity_ntu=RIVER["turbidity_ntu"] * np.where(spiked, 20, 1))
    model = fit(spec_with(horizon_days=2), History.from_frame(frame[: str(END)]), Context()).model
    observed, _, highest = later(model, frame, levels=[0.995])
    assert (observed > highest[:, 0]).mean() < 0.009


def test_the_evidence_is_by_lead_beside_persistence(trained):
    _, draft = trained
    by_lead = pd.DataFrame(draft.evidence.details["by_lead"])
    assert draft.evidence.failures == []
    assert by_lead["lead_days"].tolist() == [1, 2, 3, 4, 5, 6, 7]
    assert (by_lead["loss"] < by_lead["persistence"]).all()
    assert by_lead["mean_width"][[0, 2, 6]].is_monotonic_increasing
    assert by_lead["brier_skill"][0] > by_lead["brier_skill"][6] > 0
    assert draft.sections[0].title == "The days ahead"


def test_verify_scores_what_the_route_answers_and_each_lead_is_calibrated(trained):
    model, draft = trained
    found = TRAINER.verify(model, draft.spec.data, END, None)
    table = found.table.set_index(["time", "lead_days"])
    answer = ask(model, {"history": as_lists(History.from_frame(RIVER[:"2021-03-01"]))}, "forecast")
    for day in answer["predictions"]:
        row = table.loc[pd.Timestamp(day["date"]), day["lead_days"]]
        assert row.filter(like="q0.").tolist() == pytest.approx(day["quantiles"])
        assert row["observed"] == RIVER.loc[day["date"], "turbidity_ntu"]
    assert [row["coverage"] for row in found.evidence.details["by_lead"]] == pytest.approx([0.95] * 7, abs=0.035)
    week = found.evidence.details["any_day"]
    ahead = RIVER["turbidity_ntu"][RIVER.index > str(END)].rolling(7).max().dropna()
    assert (week["cases"], week["frequency"]) == (len(ahead), pytest.approx((ahead > 5).mean()))
    assert week["brier_skill"] > 0.3


def test_a_perfect_forecast_of_the_drivers_helps(trained):
    blind, driven = (later(trained[0], RIVER, driven=given) for given in (False, True))
    losses = [
        mean_pinball(observed[leads == 3], found[leads == 3], LEVELS) for observed, leads, found in (blind, driven)
    ]
    assert losses[1] < 0.6 * losses[0]
    assert held(*driven) == pytest.approx(0.95, abs=0.04)


def test_a_reading_that_is_days_old_widens_day_one(trained):
    fresh, old = (later(trained[0], RIVER, age=age) for age in (0, 6))
    widths = [np.log(found[leads == 1, 3] / found[leads == 1, 1]).mean() for _, leads, found in (fresh, old)]
    assert widths[1] > 1.15 * widths[0]
    assert held(*old) == pytest.approx(0.95, abs=0.04)


def test_weekly_samples_give_every_lead():
    weekly = RIVER.assign(turbidity_ntu=RIVER["turbidity_ntu"].where(RIVER.index.dayofweek == 2))
    model = fit(spec_with(**KEYS), History.from_frame(weekly[: str(END)]), Context()).model
    observed, leads, found = later(model, weekly)
    for day in ("2021-06-02", "2021-06-06"):
        answer = ask(model, {"history": as_lists(History.from_frame(weekly[:day]))}, "forecast")
        assert (answer["warnings"], any(one["extrapolated"] for one in answer["predictions"])) == ([], False)
    assert set(leads) == set(range(1, 8))
    assert held(observed, leads, found) == pytest.approx(0.95, abs=0.05)
    assert mean_pinball(observed, found, LEVELS) < 0.9 * mean_pinball(observed, np.quantile(observed, LEVELS), LEVELS)


def test_a_hindcast_by_lead_never_sees_its_years_readings(tmp_path):
    frame, found = RIVER[:"2017-09-30"].copy(), []
    spec = spec_with(data=tmp_path / "r.csv", horizon_days=2, threshold=5)
    for factor in (1, 5):
        frame.loc["2014-10-01":"2015-09-30", "turbidity_ntu"] *= factor
        frame.to_csv(tmp_path / "r.csv")
        found.append(pipeline.hindcast(spec, Context(), (2015, 2015)))
    assert (found[0].keys, len(found[0].table)) == (("lead_days",), 2 * 365)
    pd.testing.assert_frame_equal(*(one.table.drop(columns="observed") for one in found), check_exact=True)


def test_each_tail_has_a_persistence_of_its_own():
    """High errors are one-day spikes on a slow error, which alone makes the low ones."""
    rng = np.random.default_rng(0)
    slow = persistent_noise(rng, 20_000, 0.9)

    def next_day(errors, tail):
        parts = persistence(np.arange(20_000), errors, np.tile(SCORES, (20_000, 1)), tail=tail)
        return sum(share * memory for share, memory in parts)

    assert [next_day(slow, tail) for tail in (1, -1)] == pytest.approx([0.9, 0.9], abs=0.02)
    spiky = np.where(rng.random(20_000) < 0.07, 3.0, slow)
    assert next_day(spiky, 1) < 0.5 < 0.8 < next_day(spiky, -1)
