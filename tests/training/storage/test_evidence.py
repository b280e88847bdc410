"""No fit saw the outcomes that it is scored on, the baselines are what they claim, and `verify` keeps its dates."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from benchmarks.common import train
from benchmarks.storage import COLUMNS
from forebay.core.tables import quantiles_in
from forebay.errors import NoCasesError
from forebay.kinds.storage.spec import StorageSpec
from model_store import ModelStore
from training import pipeline
from training.retraining import challenge
from training.storage.baselines import persistence, same_weeks
from training.storage.samples import reservoir
from training.storage.verification import verify
from training.trainer import Context


@pytest.mark.parametrize(
    ("column", "first", "last", "same_until"),
    [
        # Spill is part of every gain that is learned from, and no input of an outlook.
        ("spill", "2018-01-01", "2018-12-31", "2018-12-31"),
        # Inflow is what the curves, the regression, the usual levels and the spread are learned from.
        ("inflow", "2018-07-01", "2018-12-31", "2018-07-01"),
        # The embargo: the year's last outlooks end in these weeks.
        ("inflow", "2019-01-01", "2019-02-20", "2018-12-31"),
    ],
)
def test_changing_a_folds_outcomes_leaves_its_outlooks_unmoved(keys, days, column, first, last, same_until):
    def outlooks():
        table = pipeline.hindcast(StorageSpec(**keys(days)), Context(), (2017, 2018)).table
        own = table["time"].between("2018-01-01", same_until)
        return [quantiles_in(table[rows])[1] for rows in (own, table["time"] < "2017-10")]

    own, others = outlooks()
    days.loc[days["date"].between(first, last), COLUMNS[column]] *= 1.2
    own_after, others_after = outlooks()
    np.testing.assert_array_equal(own_after, own)
    assert len(own) > 20
    assert (others_after != others).any()


def test_baselines_by_hand():
    index = pd.date_range("2001-01-01", "2003-12-31")
    past = pd.Series(10.0 * (index.year - 2000), index)
    known = np.array([[500.0 - 25, *[-25] * 7]])
    weeks = np.arange(1, 9)
    found = same_weeks(past, np.array(["2010-06-01"], "datetime64[D]"), known, 530.0)[0]
    np.testing.assert_allclose(found[:, 2], 500 - 5 * weeks)
    np.testing.assert_allclose(found[5, 3], (470 + 530) / 2)
    # Nearly every past week gained what the one before did, so the middle quantiles have no error.
    found = persistence(past, np.array([35.0, np.nan]), known.repeat(2, 0), 530.0)
    np.testing.assert_allclose(found[0, :, 2], np.minimum(500 + 10 * weeks, 530))
    np.testing.assert_allclose(found[1, :, 2], 500 - 5 * weeks)


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    file = tmp_path_factory.mktemp("lake") / "lake.csv"
    reservoir(1, 2017, 2019).to_csv(file, index=False)
    model, draft = train(kind="storage", data=file, capacity=60_000, effort="quick", **COLUMNS)
    assert set(draft.evidence.baselines) == {"same weeks of past years", "persistence"}
    return model


def test_verify_keeps_within_its_dates_and_says_what_it_left_out(model, keys, days):
    after, until = date(2019, 12, 2), date(2020, 4, 30)
    days.loc[days["date"] == "2020-01-06", COLUMNS["storage"]] = np.nan
    found = verify(model, [keys(days)["data"]], after, until)
    assert found.table["time"].tolist() == [
        day for day in pd.date_range("2019-12-09", "2020-03-16", freq="7D") if day != pd.Timestamp("2020-01-06")
    ]
    assert "14 weekly outlooks, which start from 2019-12-09 to 2020-03-16" in found.evidence.validation
    assert "from 2020-03-20 on, which end after the records do, on 2020-04-30" in found.evidence.notes[0]
    assert "from 2020-01-06, which lack storage" in found.evidence.notes[1]

    days.loc[days["date"] > "2020-04-30", list(COLUMNS.values())] *= 0.5
    pd.testing.assert_frame_equal(verify(model, [keys(days)["data"]], after, until).table, found.table)


@pytest.mark.parametrize("history", [True, False])
def test_verify_scores_one_new_month(model, keys, days, history):
    days = days if history else days[days["date"] >= "2020-02-01"]
    found = verify(model, [keys(days)["data"]], date(2020, 1, 31), date(2020, 2, 29))
    table, storage = found.table, days.set_index("date")[COLUMNS["storage"]]
    assert table["time"].tolist() == pd.date_range("2020-02-01", "2020-02-15").tolist()
    assert (table["valid_time"] - table["time"] == pd.Timedelta(weeks=2)).all()
    np.testing.assert_array_equal(table["observed"], storage[table["valid_time"]].clip(upper=60_000))
    assert "those of 2 weeks were scored" in " ".join(found.evidence.notes)


def test_verify_needs_a_whole_week(model, keys, days):
    with pytest.raises(NoCasesError, match="end on 2020-09-30, hold no week after 2020-09-25"):
        verify(model, [keys(days)["data"]], date(2020, 9, 25))


def test_a_challenge_is_decided_on_one_new_month(keys, days, tmp_path):
    store = ModelStore(str(tmp_path / "store"))
    former = store.register(train(**keys(days[days["date"] <= "2019-10-31"]))[1])
    store.promote(former.name, former.version, force=True)
    (check,) = challenge(train(**keys(days[days["date"] <= "2019-11-30"]))[1], store, Context())
    assert (check.passed, check.decided) == (True, True)
    assert "newer cases its loss is" in check.detail
