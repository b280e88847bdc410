"""The request on a kind's page gets the answer that the page prints, which is rounded and shortened."""

import json

import pytest

from tests.test_docs import blocks

ROUTES = {"supply": "predict", "streamflow": "generate", "extremes": "estimate"}


def assert_shows(shown, answer, place="answer"):
    if isinstance(shown, dict):
        for key, part in shown.items():
            assert_shows(part, answer[key], f"{place}.{key}")
    elif isinstance(shown, list):
        for number, part in enumerate(shown):
            assert_shows(part, answer[number], f"{place}[{number}]")
    elif isinstance(answer, float):
        assert shown == pytest.approx(answer, rel=0.01), place
    else:
        assert shown == answer, place


@pytest.mark.parametrize("kind", ROUTES)
def test_a_page_prints_the_answer_to_its_request(kind, samples, server):
    request, shown = map(json.loads, blocks(f"docs/how-to/{kind}.md", "json"))
    samples.manifest(request["model"])
    assert_shows(shown, server.post(f"/v1/{kind}/{ROUTES[kind]}", request))
