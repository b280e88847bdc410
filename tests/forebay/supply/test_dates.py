import numpy as np
import pytest

from forebay.kinds.supply.dates import SLOTS, issue_slots, slot_days, slots_of


@pytest.mark.parametrize(
    ("day", "slot", "onward"),
    [("2023-10-01", 0, 0), ("2024-01-10", 13, 2 / 7), ("2024-02-29", 19, 7 / 8), ("2024-07-31", 39, 9 / 10)],
)
def test_days_fall_in_their_slots(day, slot, onward):
    assert slots_of(day, 10) == (slot, pytest.approx(onward))


@pytest.mark.parametrize("start", [1, 4, 10])
def test_slot_days_invert_slots(start):
    slots, onward = slots_of(slot_days(2024, np.arange(SLOTS), start), start)
    assert slots.tolist() == list(range(SLOTS))
    assert not onward.any()


def test_an_april_to_july_season_has_the_contests_28_dates():
    days = slot_days(2024, issue_slots(np.array([6, 9])), 10).astype(str)
    assert days.tolist() == [f"2024-{month:02}-{day:02}" for month in range(1, 8) for day in (1, 8, 15, 22)]
