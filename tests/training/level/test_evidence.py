"""The evidence of a level model neither sees its own outcomes nor picks a weak baseline."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from forebay import scores
from forebay.core import curves
from forebay.errors import RecordsError
from forebay.kinds.level.cases import RawForecasts
from tests.training.level.support import trained
from training.assessment import SCORED_LEVELS
from training.level.auto import HeldOut, learn_blend
from training.level.baselines import baseline_forecasts, fit_baselines
from training.level.methods import Fitting
from training.level.records import training_pairs
from training.level.samples import lake
from training.level.verification import verify
from training.trainer import Context


@pytest.mark.parametrize("method", ["auto", "copula"])
def test_changing_a_folds_outcomes_leaves_its_forecasts_and_its_baselines_unmoved(spec_of, briefly, method):
    table = lake(1, 2011, 2014).query("lead_hours == 168")
    held = table["issue_time"].between("2011-10-01", "2012-09-30").to_numpy()
    found = []
    for pairs in (table, table.assign(observed=table["observed"] + 3 * held)):
        spec = spec_of(pairs, method=method)
        fitting = Fitting(spec, training_pairs(spec).table, Context())
        np.testing.assert_array_equal(fitting.folds.labels == 1, held)
        found.append(fitting.out_of_sample() | fitting.others())
    for name in found[0]:
        np.testing.assert_array_equal(found[0][name][held], found[1][name][held], name)
    assert np.abs(found[0]["curves"] - found[1]["curves"])[~held].mean() > 0.1


def test_the_blend_prefers_the_true_component_and_calibrates_it():
    rng, count = np.random.default_rng(0), 3000
    components = curves.SCORES + np.array([[9], [-4], [0], [7]])
    errors = np.broadcast_to(components.astype("f4"), (count, 2, 4, 37))
    found = HeldOut(errors, rng.normal(0, 2, count), np.full(count, 24.0), np.zeros(count), np.arange(count) // 100)
    blend = learn_blend(found, np.array([24.0]), np.arange(70_000))
    assert blend.weights[0] @ components[:, curves.MEDIAN] == pytest.approx(0, abs=0.15)
    np.testing.assert_allclose(curves.at_levels(blend.scores[0], [0.05, 0.95])[0], [-3.29, 3.29], atol=0.25)


def test_a_short_record_that_cannot_tell_the_components_apart_leans_on_the_simple_ones():
    rng, count = np.random.default_rng(0), 300
    errors = (curves.SCORES + rng.normal(0, 0.1, (count, 2, 4, 1))).astype("f4")
    found = HeldOut(errors, rng.normal(size=count), np.full(count, 24.0), np.zeros(count), np.arange(count) // 30)
    assert learn_blend(found, np.array([24.0]), np.arange(700)).weights[0, :2].sum() > 0.6


def test_a_shuffled_forecast_beats_its_raw_self_and_is_refused(spec_of):
    table = lake(1, 2011, 2016).query("lead_hours == 72").drop(columns="initial")
    table["forecast"] = np.random.default_rng(0).permutation(table["forecast"])
    evidence = trained(spec_of(table))[1]
    assert evidence.score < 0.6 * evidence.baselines["the raw forecast"]
    assert "persistence" not in evidence.baselines
    assert [check.name for check in evidence.failures] == ["better than climatology"]


def test_baselines_have_the_loss_that_theory_gives_them(spec_of):
    rng, times = np.random.default_rng(0), pd.date_range("2001-01-01", periods=7300)
    initial = 100 + 5 * np.sin(2 * np.pi * times.day_of_year.to_numpy() / 365.25) + rng.normal(0, 4, len(times))
    observed = initial + rng.normal(1, 3, len(times))
    table = pd.DataFrame({"issue_time": times, "lead_hours": 24.0, "forecast": 0.0, "observed": observed})
    table = table.assign(initial=initial)
    found = baseline_forecasts(fit_baselines(spec_of(table), table[:3650]), RawForecasts.of(table[3650:]))
    # A normal forecast's expected pinball loss is its deviation times the normal density at each level's quantile.
    unit = np.mean(np.exp(-(curves.at_levels(curves.SCORES[None], SCORED_LEVELS) ** 2) / 2)) / np.sqrt(2 * np.pi)
    for name, form, deviation in (("climatology", 1, 5), ("persistence", 0, 3)):
        loss = scores.mean_pinball(observed[3650:], found[name][:, form], SCORED_LEVELS)
        assert loss == pytest.approx(unit * deviation, rel=0.04)


def test_verify_scores_one_month_between_two_days_and_says_what_it_left_out(samples, tmp_path):
    model, table = samples.model("lake-level"), lake(5, 2026, 2026)
    table.loc[table["issue_time"] == "2026-01-10", "observed"] = np.nan
    table.to_csv(tmp_path / "new.csv", index=False)
    found = verify(model, [tmp_path / "new.csv"], date(2025, 12, 31), date(2026, 1, 31))
    valid = found.table["time"] + pd.to_timedelta(found.table["lead_hours"], "h")
    assert (found.table["time"].min(), valid.max()) == (pd.Timestamp("2026-01-01"), pd.Timestamp("2026-01-31"))
    assert "132 forecasts from 29 issue times, 2026-01-01 to 2026-01-30" in found.evidence.validation
    assert set(found.evidence.baselines) == {"the raw forecast", "climatology", "persistence"}
    said = " ".join(found.evidence.notes)
    assert all(why in said for why in ("issued by 2025-12-31: 455", "valid after 2026-01-31", "an observation: 5"))
    with pytest.raises(RecordsError, match="issued after 2026-01-31, valid by 2026-02-01"):
        verify(model, [tmp_path / "new.csv"], date(2026, 1, 31), date(2026, 2, 1))
