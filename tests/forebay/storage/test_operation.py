"""Outflows without a plan, on a simulated lake whose operators follow a known rule."""

import numpy as np
import pandas as pd
import pytest

from forebay.core.devices import HOST
from forebay.errors import InputError
from forebay.kinds.storage.model import StorageModel
from forebay.kinds.storage.operation import OperatingRules
from tests.forebay.storage.test_seasons import LAKE
from tests.support import ask
from training.storage.operation import fit_operation

BODY = {"date": "2024-05-01", "storage": 20_000, "withdrawal": 0, "release": 3, "weeks": 12, "model_error": False}
BODY |= {"levels": [0.05, 0.5, 0.95], "seed": 3, "simulations": 20_000}


def operated(withdrawal, release):
    """The test lake, with the rules of 20 years whose weekly totals are these functions of the week's first day."""
    days, rng = pd.date_range("2000-01-01", "2019-12-31"), np.random.default_rng(0)
    gain = rng.normal(100, 15, len(days))
    weeks = pd.DataFrame({"storage": rng.normal(20_000, 500, len(days)), "gain": gain, "inflow": gain}, days)
    weeks = weeks.assign(withdrawal=withdrawal(weeks, rng), release=release(weeks, rng))
    return StorageModel(LAKE.spec, LAKE.state.with_part("operation", fit_operation(weeks)), HOST)


def final(model, **fields):
    return np.array(ask(model, BODY | fields, "outlook")["weeks"][-1]["quantiles"])


@pytest.fixture(scope="module")
def irrigated():
    """It gives 500 a week, give or take 100, from April to September. Its release is always 21."""

    def withdrawal(weeks, rng):
        return np.where(weeks.index.month.isin(range(4, 10)), rng.normal(500, 100, len(weeks)), 0.0)

    return operated(withdrawal, lambda weeks, rng: 21.0)


def test_an_unplanned_outflow_has_the_mean_and_the_scatter_of_its_season(irrigated):
    low, middle, high = final(irrigated, unplanned=["withdrawal"], withdrawal=70, inflow_traces=[[100] * 12])
    assert 20_000 + 12 * (100 - 21) - middle == pytest.approx(12 * 500, rel=0.04)
    assert high - low == pytest.approx(2 * 1.645 * 100 * 12**0.5, rel=0.2)


def test_it_starts_with_its_season_though_last_week_had_none(irrigated):
    drawn = final(irrigated, date="2024-03-18") - final(irrigated, date="2024-03-18", unplanned=["withdrawal"])
    assert drawn[1] == pytest.approx(10 * 500, rel=0.15)


def test_an_outflow_that_never_varied_changes_nothing(irrigated):
    assert final(irrigated, unplanned=["release"]) == pytest.approx(final(irrigated), abs=1)


def test_a_release_that_passes_the_inflow_holds_the_lake_steady():
    model = operated(lambda weeks, rng: 0.0, lambda weeks, rng: weeks["gain"].mask(rng.random(len(weeks)) < 0.2))
    assert final(model, unplanned=["release", "withdrawal"]) == pytest.approx(20_000, abs=2)
    assert np.ptp(final(model)) > 100


def test_residuals_keep_their_season_past_the_end_of_the_record(irrigated):
    runs = OperatingRules(irrigated.state.part("operation"))._residual_runs(np.datetime64("2024-12-20"), 52)[:, 0]
    assert np.abs(runs[3]).max() < 5 and runs[28].std() == pytest.approx(100, rel=0.15)


def test_a_version_without_rules_says_that_its_range_is_too_narrow():
    answer = ask(LAKE, BODY | {"unplanned": ["release"]}, "outlook")
    assert answer["weeks"] == ask(LAKE, BODY, "outlook")["weeks"]
    assert any("last week's release is taken as certain" in text for text in answer["warnings"])


def test_a_plan_cannot_be_unplanned(irrigated):
    with pytest.raises(InputError, match=r"release: .*give one number"):
        final(irrigated, unplanned=["release"], release=[3] * 12)
