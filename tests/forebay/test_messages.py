"""Ordinary slips in a request get their remedy."""

import json

import pytest

from forebay.core.wording import counted, listing, rounded
from forebay.errors import InputError
from forebay.kinds import all_routes

SUPPLY = {"site": "a", "issue_date": "2023-01-01", "monthly": [{"month": "2022-10-01"}]}


@pytest.mark.parametrize(
    ("route", "body", "words"),
    [
        ("quality/predict", {"rows": [{}], "threshold": [1]}, "threshold: unknown key. Did you mean 'thresholds'"),
        ("quality/predict", {"rows": [{}], "colour": 1}, "colour: unknown key$"),
        ("quality/predict", {"rows": [{}], "levels": []}, "levels: list should have at least 1 item, not 0"),
        ("storage/outlook", {"storage": 1, "withdrawal": 1, "release": 1, "date": 5}, "date: .*YYYY-MM-DD"),
        ("streamflow/generate", {"start": "2021-01-01"}, "start: should be a month as YYYY-MM"),
        ("supply/predict", {"forecasts": [SUPPLY]}, "forecasts.0.monthly.0.month: should be a month as YYYY-MM"),
    ],
)
def test_a_slip_is_named_with_its_remedy(route, body, words):
    with pytest.raises(InputError, match=words):
        all_routes()[f"/v1/{route}"].parse(json.dumps(body | {"model": "any"}))


def test_long_lists_and_numbers_are_cut_short():
    assert [listing(list(names)) for names in ("abcdef", "abcdefgh")] == [
        "a, b, c, d, e, f",
        "a, b, c, d, e, f and 2 more",
    ]
    assert [rounded(132.111, 2), rounded(-0.0012345, 3)] == [130, -0.00123]


def test_a_count_agrees_with_its_noun():
    assert [counted(count, "day") for count in (0, 1, 1.0, 1.5, 1200)] == [
        "0 days",
        "1 day",
        "1 day",
        "1.5 days",
        "1,200 days",
    ]
    assert [counted(count, "day falls", "days fall") for count in (1, 2)] == ["1 day falls", "2 days fall"]
