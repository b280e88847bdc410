"""The evidence is out of sample, and the intervals are calibrated. All records are simulated."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from forebay.core.curves import at_levels
from forebay.errors import RecordsError
from forebay.kinds.quality.history import History
from forebay.kinds.quality.questions import LEVELS
from forebay.scores import mean_pinball
from tests.training.quality.simulations import spec_with
from training.quality import TRAINER, spread
from training.quality.auto import fit_auto, lasting_share
from training.quality.cases import features_of, training_cases
from training.quality.methods import fit
from training.quality.published import fit_published
from training.simulated import river
from training.trainer import Context


@pytest.mark.parametrize("method", ["auto", "cqrnn", "qr", "linear", "mars", "knn"])
def test_a_folds_own_readings_do_not_move_its_forecasts(method):
    spec, history = spec_with(method=method), History.from_frame(river(3, 2016, 2021))
    cases = training_cases(features_of(spec, history), history)[0][::5]

    def fitted(cases):
        return fit_auto(cases, spec, Context()) if method == "auto" else fit_published(method, cases, spec, Context())

    before = fitted(cases)
    own = before.folds == 1
    after = fitted(replace(cases, observed=cases.observed * np.where(own, 1.5, 1)))
    np.testing.assert_array_equal(after.curves[own], before.curves[own])
    assert not np.allclose(after.curves[~own], before.curves[~own], rtol=0.01)


def test_calibration_finds_a_tail_that_the_spread_models_miss():
    """One reading in 70 is five times too high: that lies beyond 97.5%, the last level that the spread models fit."""
    frame = river(3, 2012, 2025)
    frame["turbidity_ntu"] *= np.where(np.random.default_rng(0).random(len(frame)) < 1 / 70, 5, 1)
    model = fit(spec_with(), History.from_frame(frame[:"2019-09-30"]), Context()).model
    later = frame.index > "2019-09-30"
    highest = at_levels(model.curves(model.all_days(History.from_frame(frame))[0][later]), [0.995])[:, 0]
    assert (frame["turbidity_ntu"][later] > highest).mean() < 0.009


@pytest.mark.parametrize("skew", [0, 0.8, -0.8])
def test_doubt_about_the_drift_is_weighed_against_both_sides_of_the_errors(skew):
    """Skewed either way, these errors have the interquartile range of a normal with a variance of 4."""
    normal = np.random.default_rng(0).normal(0, 2, 200_000)
    errors = normal * (1 + skew * np.sign(normal))
    assert lasting_share(1.0, spread.fit_constant(errors)["constant.errors"]) == pytest.approx(1 / (1 + 4), rel=0.04)


def test_a_model_with_the_last_reading_is_scored_beside_persistence(tmp_path):
    frame = river(3, 2016, 2020)
    frame.to_csv(tmp_path / "r.csv")
    evidence = TRAINER.train(spec_with(data=tmp_path / "r.csv", use_last_reading=True), Context()).evidence
    readings = frame["turbidity_ntu"].to_numpy()
    ratios = np.quantile(readings[1:] / readings[:-1], LEVELS)
    by_hand = mean_pinball(readings[1:], readings[:-1, None] * ratios, LEVELS)
    assert evidence.baselines["persistence"] == pytest.approx(by_hand, rel=0.03)
    assert evidence.score < evidence.baselines["persistence"] < evidence.baselines["climatology"]


def test_verify_says_which_days_it_scored_and_why(samples, tmp_path):
    model, frame, files = samples.model("river-turbidity"), river(1, 2025, 2027), [tmp_path / "r.csv"]
    frame.loc["2026-03-05":"2026-03-06", "turbidity_ntu"] = np.nan
    frame.loc["2026-03-11":"2026-03-20", "flow_m3_s"] = np.nan
    frame.to_csv(files[0])
    month = TRAINER.verify(model, files, date(2026, 2, 28), date(2026, 3, 31))
    assert month.evidence.period == (date(2026, 3, 1), date(2026, 3, 31))
    assert "26 of the 31 days from 2026-03-01 to 2026-03-31" in month.evidence.validation
    assert "2 days between 2026-03-05 and 2026-03-06 (no reading" in month.evidence.notes[0]
    assert "3 days between 2026-03-18 and 2026-03-20 (a driver had been missing" in month.evidence.notes[0]

    frame["2026-06-01":][:38].to_csv(files[0])
    export = TRAINER.verify(model, files, date(2025, 9, 30), None)
    assert len(export.same_day.table) == 8
    assert "30 days between 2026-06-01 and 2026-06-30 (within the first 30 days" in export.evidence.notes[0]
    with pytest.raises(RecordsError, match=r"up to 2026-06-20 can be scored: 20 days .* first 30 days"):
        TRAINER.verify(model, files, date(2025, 9, 30), date(2026, 6, 20))
