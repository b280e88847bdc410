"""Simulated records of the kinds on which a post-processor goes wrong."""

import numpy as np
import pandas as pd
import pytest

from forebay import scores
from forebay.core import curves
from forebay.core.models import State
from forebay.core.questions import USUAL_LEVELS
from forebay.kinds.level.bounds import with_masses
from forebay.kinds.level.cases import RawForecasts
from tests.support import ask
from tests.training.level.support import trained
from training.level.drift import find_drift
from training.level.records import training_pairs
from training.simulated import persistent_noise, river

UNTIL, TRAINED_YEARS = "2008-09-30", 8


def inflows(bias=lambda years: 0, wetness=lambda years: 1, seed=4, last_year=2011):
    """Forecasts that miss by a fifth or so. `bias` is their log's, and `wetness` scales the river, over the years."""
    flow = river(seed, 2001, last_year)["flow_m3_s"]
    years = np.arange(len(flow)) / 365.25
    observed = flow.to_numpy() * wetness(years)
    miss = bias(years) + 0.2 * persistent_noise(np.random.default_rng(seed), len(flow), 0.6)
    columns = {"issue_time": flow.index, "lead_hours": 48, "forecast": observed * np.exp(miss), "observed": observed}
    return pd.DataFrame(columns).assign(initial=np.nan)


def later_scores(model, table, until=UNTIL):
    """Its loss and coverage after `until`, and the loss of the forecast times its past ratios to the outcome."""
    past, later = table[table["issue_time"] <= until], table[table["issue_time"] > until]
    observed, found = later["observed"].to_numpy(), curves.at_levels(model.curves(RawForecasts.of(later)), USUAL_LEVELS)
    simple = np.outer(later["forecast"], np.quantile(past["observed"] / past["forecast"], USUAL_LEVELS))
    loss, simple_loss = (scores.mean_pinball(observed, own, USUAL_LEVELS) for own in (found, simple))
    return loss, scores.coverage(observed, found[:, 0], found[:, -1]), simple_loss


def dry_spell(years):
    return (years > 5.5) & (years < TRAINED_YEARS)


CHANGES = {
    "a trend in the bias": ({"bias": lambda years: 0.06 * years}, "has a trend", 0.8),
    "a step in the last year": ({"bias": lambda years: -0.5 * (years > 7), "seed": 5}, "stepped around 2007-", 0.8),
    "a river that rose in the last year": ({"wetness": lambda years: 1 + 2 * (years > 7)}, None, 1.02),
    "a long drought to come": ({"wetness": lambda years: 1 - 0.75 * (years > TRAINED_YEARS)}, None, 1.05),
    "a long drought, with a bias of its own, that ended": (
        {"wetness": lambda years: 1 - 0.75 * dry_spell(years), "bias": lambda years: 0.3 * dry_spell(years)},
        "as unusually dry or wet years began",
        1.02,
    ),
}


@pytest.mark.parametrize("name", CHANGES)
def test_coverage_holds_and_the_simple_baseline_is_matched(spec_of, name):
    changes, note, most = CHANGES[name]
    table = inflows(**changes)
    model, evidence = trained(spec_of(table, until=UNTIL))
    loss, coverage, simple_loss = later_scores(model, table)
    assert 0.85 < coverage < 0.96
    assert loss < most * simple_loss
    said = [said for said in evidence.notes if "bias" in said]
    assert note in said[0] if note else not said


def test_a_step_in_the_last_year_is_nearly_always_found_at_its_size():
    tables = [inflows(lambda years: 0.5 * (years > 7), seed=seed, last_year=2008) for seed in range(10)]
    first = [(drift, RawForecasts.of(table.head(365))) for table in tables if (drift := find_drift(table))]
    sizes = [np.median(np.log(drift.corrected(cases).forecast / cases.forecast)) for drift, cases in first]
    assert len(sizes) >= 8
    np.testing.assert_allclose(sizes, 0.5, atol=0.13)


def test_years_that_merely_differ_are_seldom_taken_for_a_drift():
    found = 0
    for seed in range(20):
        by_year = np.random.default_rng(seed).normal(0, 0.1, 12)
        found += find_drift(inflows(lambda years, own=by_year: own[years.astype(int)], seed=seed)) is not None
    assert found <= 2


def test_one_odd_spell_in_a_short_record_does_not_spoil_the_rest(spec_of):
    table = inflows(last_year=2003)
    backwater = table["issue_time"].between("2001-06-01", "2001-07-31")
    table.loc[backwater, "observed"] += 5 * table["observed"].mean()
    loss, coverage, _ = later_scores(trained(spec_of(table, until="2001-09-30"))[0], table, "2001-09-30")
    later = table[table["issue_time"] > "2001-09-30"]
    assert loss < 0.9 * (later["observed"] - later["forecast"]).abs().mean() / 2
    assert coverage > 0.8


def test_a_forecast_of_a_dry_river_has_the_chance_of_flow_that_the_record_shows(spec_of):
    table, rng = inflows(last_year=2004), np.random.default_rng(0)
    table["forecast"] = (table["forecast"] - table["forecast"].quantile(0.4)).clip(lower=0)
    dry = table["forecast"] == 0
    surprise = (rng.random(len(table)) < 0.08) * rng.exponential(0.5, len(table))
    table["observed"] = np.where(dry, surprise, table["forecast"] * rng.lognormal(0, 0.3, len(table)))
    model, evidence = trained(spec_of(table))
    rows = [{"issue_time": str(day.date()), "lead_hours": 48, "forecast": 0} for day in table["issue_time"][dry]]
    *found, wet = ask(model, {"forecasts": [*rows, rows[0] | {"forecast": 8}], "thresholds": [0]})["predictions"]
    chance = np.mean([own["exceedance"][0] for own in found])
    assert chance == pytest.approx((table["observed"][dry] > 0).mean(), abs=0.015)
    assert found[0]["quantiles"][:4] == [0] * 4
    assert wet["exceedance"][0] > 0.98
    assert any("outcomes are exactly 0" in note for note in evidence.notes)


def test_a_store_that_is_often_full_has_that_chance_at_its_upper_bound(spec_of, briefly):
    table = inflows(last_year=2004)
    full = round(table["observed"].quantile(0.7), 2)
    table[["forecast", "observed"]] = table[["forecast", "observed"]].clip(upper=full)
    model = trained(spec_of(table, bounds=(0, full)))[0]
    at_capacity = table[table["forecast"] == full]
    chance = curves.exceedance(model.curves(RawForecasts.of(at_capacity)), [full - 1e-9], model.bounds).mean()
    assert chance == pytest.approx((at_capacity["observed"] == full).mean(), abs=0.02)


def test_the_hurdle_is_the_mixture_that_it_claims_to_be():
    masses = {"lower": State({"bound": 0.0, "nearest": 0.01})}
    found = with_masses(10 + curves.SCORES[None], np.array([[0.3, 0]]), masses)
    np.testing.assert_allclose(curves.exceedance(found, [0, 10, 11])[0], [0.7, 0.35, 0.7 * 0.1587], atol=0.002)


def test_a_season_without_observations_is_named_and_its_forecasts_are_flagged(spec_of, briefly):
    table = inflows(last_year=2004)
    table.loc[table["issue_time"].dt.month.isin([1, 2]), "observed"] = np.nan
    model, evidence = trained(spec_of(table))
    assert any("few or no pairs issued in Jan, Feb," in note for note in evidence.notes)
    rows = [{"issue_time": day, "lead_hours": 48, "forecast": 5} for day in ("2020-01-31", "2020-04-01")]
    answer = ask(model, {"forecasts": rows})
    assert [found["extrapolated"] for found in answer["predictions"]] == [True, False]
    assert "this time of year" in answer["warnings"][0]


def test_a_gauge_that_drowns_in_floods_is_named_and_scattered_gaps_are_not(spec_of):
    table = inflows(last_year=2003)
    drowned = table.assign(observed=table["observed"].mask(table["observed"] > table["observed"].quantile(0.93)))
    assert any("highest tenth of forecasts lack" in note for note in training_pairs(spec_of(drowned)).notes)
    scattered = table.assign(observed=table["observed"].mask(np.arange(len(table)) % 3 == 0))
    assert len(training_pairs(spec_of(scattered)).notes) == 1
