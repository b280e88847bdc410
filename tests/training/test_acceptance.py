"""The gate: a gain over the best baseline that chance does not explain, and an interval that keeps its promise."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import signal, stats

from forebay.scores.chance import effective_size, margin_of_error, standard_error
from training.acceptance import skill_check
from training.assessment import assess

LEVELS = [0.025, 0.25, 0.5, 0.75, 0.975]
UNIT = stats.norm.ppf(LEVELS)


def judged(observed, forecasts, baselines, per_block, years=None):
    period = years and (pd.Timestamp("2000-01-01").date(), pd.Timestamp(f"{2000 + years}-01-01").date())
    blocks = np.arange(len(observed)) // per_block
    return assess(observed, forecasts, LEVELS, baselines=baselines, blocks=blocks, validation="", period=period)


def known_in_part(count, seed=0, known=3.0):
    """Outcomes, the part of them that a model knows, and their climatology. The rest is standard normal."""
    rng = np.random.default_rng(seed)
    part = rng.normal(0, known, count)
    return part + rng.normal(size=count), part[:, None], {"climatology": np.tile(np.hypot(known, 1) * UNIT, (count, 1))}


def test_the_standard_error_is_statsmodels_cluster_robust_one():
    rng = np.random.default_rng(0)
    blocks = rng.integers(0, 9, 400)
    values = rng.normal(size=9)[blocks] + rng.normal(size=400)
    fit = sm.OLS(values, np.ones(400)).fit(cov_type="cluster", cov_kwds={"groups": blocks}, use_t=True)
    assert standard_error(values, blocks) == pytest.approx(fit.bse[0])
    assert margin_of_error(values, blocks, sides=2) == pytest.approx(np.ptp(fit.conf_int()) / 2)


def test_persistent_cases_count_for_fewer():
    values = signal.lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=20_000))
    assert effective_size(values, np.arange(20_000) // 100) == pytest.approx(20_000 / 9, rel=0.2)


def test_skill_is_stated_and_gated_against_the_best_baseline():
    observed, part, baselines = known_in_part(3000)
    vague = 0.8 * part + 1.2 * UNIT
    evidence = judged(observed, vague, baselines | {"persistence": part + UNIT}, 300)
    assert (list(evidence.baselines), [check.name for check in evidence.failures]) == (
        ["persistence", "climatology"],
        ["better than persistence"],
    )
    assert evidence.skill < 0 and "more error than repeating the last reading" in " ".join(evidence.verdict())
    assert judged(observed, vague, baselines, 300).verdict()[0] == "Accepted: it passes its checks."


def test_a_gain_that_chance_explains_passes_about_one_time_in_twenty():
    """Two forecasts that are equally good, over 25 seasons. The lower loss alone would pass half of them."""
    proven = promoted = 0
    for seed in range(300):
        observed, ours, theirs = np.random.default_rng(seed).normal(0, [[1], [0.15], [0.15]], (3, 25))
        check = judged(observed, ours[:, None] + UNIT, {"past": theirs[:, None] + UNIT}, 1, 25).checks[0]
        proven, promoted = proven + (check.passed and check.decided), promoted + check.passed
    assert 3 <= proven <= promoted <= 30


def test_a_short_record_says_that_it_cannot_tell_and_stands_in_nobodys_way():
    observed, part, baselines = known_in_part(6, seed=3, known=0.7)
    evidence = judged(observed, part + UNIT, baselines, 1, 6)
    assert (evidence.failures, len(evidence.undecided)) == ([], 2)
    assert "too short to judge" in " ".join(evidence.verdict()) and "cannot tell" in " ".join(evidence.verdict())
    assert len(judged(observed, part + 30 + UNIT, baselines, 6).failures) == 2


@pytest.mark.parametrize(("years", "gain", "result"), [(2, 0.03, "unsure"), (2, -0.02, "FAILED"), (6, 0.03, "FAILED")])
def test_a_small_gain_within_chance_is_in_doubt_only_on_a_short_record(years, gain, result):
    losses = 1 - gain + np.tile([0.1, -0.1], 9)
    assert skill_check("persistence", losses, np.ones(18), np.arange(18), years).result == result


@pytest.mark.parametrize(
    ("held", "count", "result"),
    [(0.95, 2000, "passed"), (1, 2000, "FAILED"), (0.83, 2000, "FAILED"), (1, 30, "unsure"), (0.83, 12, "unsure")],
)
def test_coverage_fails_only_where_the_record_can_tell(held, count, result):
    observed = np.random.default_rng(1).permutation(stats.norm.ppf((np.arange(count) + 0.5) / count))
    forecasts = np.tile(UNIT * stats.norm.ppf(0.5 + min(held, 0.99999) / 2) / UNIT[-1], (count, 1))
    evidence = judged(observed, forecasts, {"climatology": forecasts}, max(count // 10, 1))
    assert evidence.coverage.observed == pytest.approx(held, abs=0.01)
    assert evidence.checks[1].result == result


def test_outcomes_on_a_bound_do_not_make_an_interval_too_wide():
    rng = np.random.default_rng(0)
    forecasts = np.tile(np.maximum(UNIT - 2.5, 0), (3000, 1))
    evidence = judged(np.maximum(rng.normal(size=3000) - 2.5, 0), forecasts, {"climatology": forecasts + 1}, 300)
    assert evidence.coverage.observed > 0.99 and evidence.checks[1].passed


def test_a_true_interval_seldom_fails_however_its_errors_persist():
    failed = 0
    for seed in range(200):
        observed = signal.lfilter([np.sqrt(1 - 0.95**2)], [1, -0.95], np.random.default_rng(seed).normal(size=700))
        forecasts = np.tile(UNIT, (600, 1))
        failed += not judged(observed[100:], forecasts, {"climatology": forecasts}, 30).checks[1].passed
    assert failed <= 14
