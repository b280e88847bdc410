"""A large body takes another way through the parser, which must come to the same."""

import json

import pytest

from forebay.core.routes import LARGE_BODY
from forebay.errors import InputError
from forebay.kinds import all_routes

LEVEL, SUPPLY = "/v1/level/predict", "/v1/supply/predict"
FORECAST = {"issue_time": "2025-07-01", "lead_hours": 6, "forecast": 2.5}
KEYS = dict.fromkeys(map(str, range(20_001)), 1)


def outcome(path, text):
    try:
        question = all_routes()[path].parse(text)
    except InputError as error:
        return str(error), error.field
    return question, question.model_fields_set


@pytest.mark.parametrize(
    ("path", "body"),
    [
        *((path, {}) for path in all_routes()),
        (LEVEL, {"model": "lake", "forecasts": [FORECAST]}),
        (LEVEL, {"model": "lake", "forecasts": [FORECAST, {"lead_hour": 6}]}),
        (LEVEL, {"modle": "lake", "forecasts": [FORECAST | {"forecast": "2.5"}]}),
        (SUPPLY, {"model": "basin", "forecasts": [{"site": "a", "issue_date": "2025-04-01", "monthly": [{"swe": 1}]}]}),
        ("/v1/quality/forecast", {"model": "river", "history": {"date": ["2025-01-01"], "flow": [None]}}),
        ("/v1/quality/forecast", {"model": "river", "history": {"flow": [1]}, "drivers": [{}]}),
        ("/v1/storage/outlook", {"model": "dam", "withdrawal": 1, "release": {"rate": 1}}),
    ],
)
def test_the_size_of_a_body_changes_neither_its_question_nor_its_error(path, body):
    text = json.dumps(body)
    assert outcome(path, text.ljust(LARGE_BODY + 1)) == outcome(path, text)


@pytest.mark.parametrize("body", [KEYS, {"forecasts": [FORECAST, KEYS]}, {key: {'"}': "\\"} for key in KEYS}])
def test_an_object_with_too_many_keys_is_refused_wherever_it_is(body):
    assert "more than 20,000 keys" in outcome(LEVEL, json.dumps(body))[0]


def test_keys_of_different_objects_and_colons_in_text_do_not_add_up():
    body = {"model": "lake", "forecasts": [FORECAST] * 10_000, "units": {'\\"': "{"}}
    assert len(outcome(LEVEL, json.dumps(body))[0].forecasts) == 10_000
    assert outcome(LEVEL, json.dumps(body | {"note": '"' + ":" * 30_000}))[1] == "note"
