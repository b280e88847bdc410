"""Mistakes in a reservoir's records or spec are named, and sound records draw no complaint."""

import re

import numpy as np
import pytest

from benchmarks.storage import COLUMNS, SITES
from forebay.errors import RecordsError
from forebay.kinds.storage.spec import StorageSpec
from training.storage.records import read_record

STORAGE, INFLOW = COLUMNS["storage"], COLUMNS["inflow"]


def failures(given):
    return " | ".join(check.detail for check in read_record(StorageSpec(**given)).checks if not check.passed)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"capacity": 600_000}, "the capacity is 600,000, and the highest storage 6"),
        ({"capacity": 600_000, "spill": None, "inflow": None}, "never passes 11% of it"),
        ({"capacity": 100_000}, "the lake spills, though it never passes 6"),
        ({"capacity": 45_000}, "the capacity is 45,000, .* a quarter of the time"),
    ],
)
def test_a_wrong_capacity_fails_a_check_that_names_both_figures(keys, days, changes, message):
    assert failures(keys(days)) == ""
    assert re.search(message, failures(keys(days, **changes)))


def test_a_capacity_that_means_no_limit_is_refused(keys, days):
    with pytest.raises(RecordsError, match=r"capacity is 1e\+12.*a `capacity` that is not the volume at which"):
        failures(keys(days, capacity=1e12))


def as_level(days, datum):
    """A valley whose volume is the cube of its depth, which is 30 m when full."""
    days[STORAGE] = datum + 30 * (days[STORAGE] / 60_000) ** (1 / 3)
    return days


@pytest.mark.parametrize(
    ("datum", "changes"),
    [(410, {}), (0, {}), (410, {"inflow": None}), (410, {"capacity": 440}), (0, {"capacity": 30})],
)
def test_levels_given_as_storage_are_called_levels(keys, days, datum, changes):
    with pytest.raises(RecordsError, match="'storage_ML' looks like a water level, not a volume"):
        failures(keys(as_level(days, datum), **changes))


def test_levels_are_named_even_where_the_balance_closes_by_construction(keys, days):
    assert "looks like a water level" in failures(keys(as_level(days, 410), capacity=440, inflow=None))


def test_a_volume_in_a_larger_unit_is_not_called_a_level(keys, days):
    days[STORAGE] /= 1000
    with pytest.raises(RecordsError, match=r"^the water balance cannot close.*mixed units"):
        failures(keys(days))


@pytest.mark.parametrize("role", ["inflow", "withdrawal", "release", "spill"])
def test_a_flow_with_the_other_sign_is_refused_with_advice_that_works(keys, days, role):
    name = COLUMNS[role]
    days[name] *= -1
    with pytest.raises(RecordsError, match=rf"the {role} in '{name}' is .*negative.*`scale = -1`"):
        failures(keys(days))
    assert failures(keys(days, records={"columns": {name: {"scale": -1}}})) == ""


@pytest.mark.parametrize("role", ["inflow", "withdrawal"])
def test_a_sign_that_changes_for_a_time_fails_a_check(keys, days, role):
    days.loc[days["date"] >= "2020-03-01", COLUMNS[role]] *= -1
    assert re.search(f"'{COLUMNS[role]}' is negative in 3. weeks between 2020-02-2.*other sign", failures(keys(days)))


def test_water_pumped_in_is_no_wrong_sign(keys, days):
    pumped = 500.0 * days["date"].dt.month.isin([8, 9])
    days[COLUMNS["release"]] -= pumped
    days[COLUMNS["withdrawal"]] += pumped
    days[COLUMNS["release"]] += 100
    days[COLUMNS["withdrawal"]] -= 100
    record = read_record(StorageSpec(**keys(days)))
    assert all(check.passed for check in record.checks)
    assert "taken as water that entered the lake" in " ".join(record.notes)


def test_inflow_that_is_missing_every_winter_fails_a_check(keys, days):
    days.loc[days["date"].dt.month.isin([1, 2, 3]), INFLOW] = np.nan
    assert f"'{INFLOW}' is missing in Jan, Feb, Mar of nearly every year" in failures(keys(days))


def test_inflow_that_is_missing_in_floods_fails_a_check_and_at_random_does_not(keys, days):
    flood = days[INFLOW].rolling(7, center=True).mean() > days[INFLOW].quantile(0.85)
    assert failures(keys(days.assign(**{INFLOW: days[INFLOW].mask(np.roll(flood, 150))}))) == ""
    assert "missing in the wettest weeks" in failures(keys(days.assign(**{INFLOW: days[INFLOW].mask(flood)})))


def test_storage_that_is_missing_every_summer_is_noted(keys, days):
    days.loc[days["date"].dt.month.isin([7, 8]), STORAGE] = np.nan
    assert "missing in Jul, Aug of nearly every year" in " ".join(read_record(StorageSpec(**keys(days))).notes)


@pytest.mark.parametrize("site", SITES)
def test_real_records_pass_until_their_capacity_is_ten_times_too_large(shared_data, site):
    given = {"name": site, "kind": "storage", "data": shared_data / "storage" / f"{site}.csv"} | COLUMNS
    assert failures(given | {"capacity": SITES[site].capacity}) == ""
    assert f"the capacity is {10 * SITES[site].capacity:,}" in failures(given | {"capacity": 10 * SITES[site].capacity})
