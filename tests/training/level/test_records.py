import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from forebay.errors import RecordsError
from training.level.pooling import pools
from training.level.records import folds_of, read_pairs, training_pairs


def daily(days, leads=(24,), start="2010-10-01"):
    rng = np.random.default_rng(0)
    table = pd.MultiIndex.from_product([pd.date_range(start, periods=days), leads], names=["issue_time", "lead_hours"])
    table = table.to_frame(index=False).assign(forecast=rng.uniform(100, 200, len(table)).round(2))
    return table.assign(observed=(table["forecast"] + rng.normal(0, table["lead_hours"] / 24)).round(2))


def test_pairs_that_are_valid_after_until_are_not_used(spec_of):
    table = daily(60, (24, 47, 168))
    # Not even to be refused.
    table = pd.concat([table, table.tail(1).assign(observed=1.0)])
    pairs = training_pairs(spec_of(table, until="2010-11-10"))
    used, shorter = pairs.table, training_pairs(spec_of(table.head(-20), until="2010-11-10"))
    assert pairs.summaries[0].sha256 == shorter.summaries[0].sha256
    assert (pairs.summaries[0].rows, pairs.summaries[0].end) == (len(used), "2010-11-09")
    last = used.groupby("lead_hours")["issue_time"].max().dt.strftime("%m-%d").to_dict()
    assert last == {24: "11-09", 47: "11-09", 168: "11-03"}


def test_duplicates_that_disagree_are_refused_with_their_lines(spec_of):
    table = daily(40)
    with pytest.raises(RecordsError, match=r"disagree: pairs0.csv, lines 5, 42 \(issued 2010-10-04 00:00, lead 24"):
        training_pairs(spec_of(pd.concat([table, table.iloc[[3]].assign(observed=1.0)])))
    first, second = spec_of(table), spec_of(table.iloc[[3]].assign(forecast=1.0))
    with pytest.raises(RecordsError, match=r"pairs1.csv, lines 5 and pairs2.csv, lines 2"):
        read_pairs(first, first.data + second.data, None)


def test_repeats_gaps_and_impossible_values_are_counted(spec_of):
    table = daily(40)
    table.loc[[1, 2], "observed"], table.loc[3, "forecast"], table.loc[4, "observed"] = np.nan, np.nan, -35
    pairs = training_pairs(spec_of(pd.concat([table[::-1], table.tail(2)]), bounds=(0, np.inf)))
    assert [note.rsplit(" ", 1)[1] for note in pairs.notes[:3]] == ["3.", "1.", "2."]
    assert len(pairs.table) == 36
    assert pairs.table["issue_time"].is_monotonic_increasing


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda table: table.head(12), "too short: it has 12 pairs"),
        (lambda table: table.assign(observed=np.nan), "it has 0 pairs"),
        (lambda table: table.drop(columns="observed"), "observed"),
        (lambda table: table.assign(observed=5.0), "stuck"),
        (lambda table: table.assign(observed=table["forecast"]), "no error to learn"),
        (lambda table: table.assign(lead_hours=[24] * 39 + [-24]), "line 41: lead_hours"),
        (lambda table: table.assign(lead_hours=[np.nan] + [24] * 39), "line 2: lead_hours"),
        (lambda table: table.assign(forecast=[2e15] + [1.0] * 39), "line 2: forecast is too large"),
    ],
)
def test_unusable_records_are_refused_with_the_cause(spec_of, spoil, cause):
    with pytest.raises(RecordsError, match=cause):
        training_pairs(spec_of(spoil(daily(40))))


@pytest.mark.parametrize("months", [[], [13], [4, 4]])
def test_seasons_must_be_distinct_months(spec_of, months):
    with pytest.raises(ValidationError, match="season_start_months"):
        spec_of(daily(1), season_start_months=months)


def test_two_years_are_left_out_with_every_pair_that_touches_them(spec_of):
    table = training_pairs(spec_of(daily(7 * 365, (168,)))).table
    folds, _ = folds_of(table, 8)
    starts = table["issue_time"].groupby(folds.labels).min().dt.strftime("%F").tolist()
    assert starts == ["2010-10-01", "2012-10-01", "2014-10-01", "2016-10-01"]
    rest = table[folds.without(1)]["issue_time"]
    assert str(rest[rest < "2013"].max().date()) == "2012-09-23"
    assert str(rest[rest > "2013"].min().date()) == "2014-10-08"


def test_a_thin_lead_borrows_errors_scaled_to_its_own_size():
    table = pd.concat([daily(400, (24, 48)), daily(5, (192,))]).assign(initial=np.nan)
    (*_, thin), power = pools(table, [4, 10])
    assert (thin.lead, thin.own.sum(), len(thin.error)) == (192, 5, 405)
    assert power == pytest.approx(1, abs=0.15)
    assert thin.error.std() == pytest.approx(8, rel=0.25)
