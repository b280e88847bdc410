"""Zeros, readings below a detection limit, and gaps. All records are simulated."""

import numpy as np
import pytest
from scipy import stats

from forebay.core.curves import at_levels, exceedance
from forebay.errors import RecordsError
from forebay.kinds.quality.history import History
from forebay.kinds.quality.model import QualityModel
from forebay.kinds.quality.questions import LEVELS
from forebay.scores import mean_pinball
from tests.training.quality.simulations import spec_with
from training.quality import TRAINER
from training.quality.censoring import imputed, limits_in_force
from training.quality.gaps import gap_notes
from training.quality.methods import fit
from training.simulated import river
from training.trainer import Context

END = "2019-09-30"


def later_curves(model, frame):
    return model.curves(model.all_days(History.from_frame(frame))[0][frame.index > END])


def test_draws_below_a_limit_restore_the_hidden_distribution():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(4000, 1))
    hidden = 2 * x[:, 0] + rng.normal(size=4000)
    found = imputed(x, np.maximum(hidden, 1.5), hidden < 1.5, rng)
    np.testing.assert_array_equal(found[hidden >= 1.5], hidden[hidden >= 1.5])
    assert found[hidden < 1.5].max() <= 1.5
    assert stats.ks_2samp(found, hidden).statistic < 0.04


def test_a_limit_holds_for_its_neighbours_unless_they_were_measured_below_it():
    readings = np.array([2.5, 7, 9, 0.5, 3, 2, 25, 4])
    limits = np.array([5, np.nan, np.nan, 1, np.nan, np.nan, 50, np.nan])
    assert limits_in_force(readings, limits).tolist() == [5, 5, 1, 1, 1, -np.inf, 50, -np.inf]


@pytest.mark.parametrize("last_reading", [False, True])
def test_the_mass_at_zero_is_modelled(last_reading):
    frame = river(3, 2013, 2025)
    frame["turbidity_ntu"] = (frame["turbidity_ntu"] - frame["turbidity_ntu"].quantile(0.8)).clip(lower=0)
    model = fit(spec_with(use_last_reading=last_reading), History.from_frame(frame[:END]), Context()).model
    chance = exceedance(later_curves(model, frame), [0], model.bounds)[:, 0]
    happened = frame["turbidity_ntu"][frame.index > END].to_numpy() > 0
    assert chance.mean() == pytest.approx(happened.mean(), abs=0.03)
    assert np.mean((chance - happened) ** 2) < 0.4 * happened.var()


def test_readings_below_a_limit_are_censored_in_the_fit_and_the_score(tmp_path):
    frame = river(3, 2013, 2025)
    truth = frame["turbidity_ntu"]
    limit = round(truth[:END].quantile(0.79), 1)
    frame.assign(turbidity_ntu=truth.astype(str).where(truth >= limit, f"<{limit}")).to_csv(tmp_path / "r.csv")
    spec = spec_with(data=tmp_path / "r.csv", until=END)
    trained = TRAINER.train(spec, Context())
    assert trained.evidence.details["censored_share"] == pytest.approx(0.79, abs=0.02)
    assert trained.evidence.failures == []

    model, hidden = QualityModel(spec, trained.state, Context().device), truth[truth.index > END].to_numpy()
    curves = later_curves(model, frame)
    assert exceedance(curves, [limit])[:, 0].mean() == pytest.approx((hidden > limit).mean(), abs=0.03)
    # Stand-ins at half the limit would leave nothing between that and the limit.
    assert exceedance(curves, [0.75 * limit])[:, 0].mean() == pytest.approx((hidden > 0.75 * limit).mean(), abs=0.05)
    verified = TRAINER.verify(model, [tmp_path / "r.csv"], spec.until, None).evidence
    by_hand = mean_pinball(hidden.clip(min=limit), at_levels(curves, LEVELS).clip(min=limit), LEVELS)
    assert verified.score == pytest.approx(by_hand)
    assert verified.details["censored_share"] == pytest.approx((hidden < limit).mean())


def test_a_record_with_no_measured_reading_is_refused(tmp_path):
    frame = river(3, 2016, 2018)
    frame.assign(turbidity_ntu=np.where(frame.index.year < 2017, "<5", "<2")).to_csv(tmp_path / "r.csv")
    with pytest.raises(RecordsError, match=r"every reading .* is below a detection limit"):
        TRAINER.train(spec_with(data=tmp_path / "r.csv"), Context())


@pytest.mark.parametrize(
    ("lost", "named"),
    [
        (lambda frame: frame.index.month.isin([1, 2, 3, 4]) & (frame.index.year != 2018), "when the flow is highest"),
        (lambda frame: frame.index.month.isin([12, 1]), "0% of the days in January, December"),
        (lambda frame: frame["flow_m3_s"] > frame["flow_m3_s"].quantile(0.96), "in the highest 5% of flows"),
        (lambda frame: frame.index.dayofweek > 0, None),
        (lambda frame: frame.index.year == 2018, None),
    ],
)
def test_gaps_are_named_when_they_fall_where_it_matters(tmp_path, lost, named):
    frame = river(3, 2016, 2021)
    frame.loc[lost(frame), "turbidity_ntu"] = np.nan
    if named:
        frame.to_csv(tmp_path / "r.csv")
        assert named in " ".join(TRAINER.train(spec_with(data=tmp_path / "r.csv"), Context()).evidence.notes)
    else:
        assert gap_notes(spec_with(), History.from_frame(frame)) == []
