"""What every kind promises, checked on every sample."""

import io
import json
import math
import re

import numpy as np
import pandas as pd
import pytest
import torch

from forebay.core.routes import BatchedRoute
from forebay.errors import InputError
from forebay.kinds import all_routes, find_kind
from forebay.records import write_csv
from tests.support import ask, one_device, sample_names
from training.report.page import render

pytestmark = pytest.mark.parametrize("name", sample_names())
ROUTES = all_routes()


def seeded(example, **changes):
    fields = ROUTES[example.route].question.model_fields
    return example.body | {key: value for key, value in ({"seed": 7} | changes).items() if key in fields}


def scaled(value, factor):
    """A request with other measurements."""
    if isinstance(value, dict):
        kept = {"levels", "thresholds", "lead_hours"}
        return {key: item if key in kept else scaled(item, factor) for key, item in value.items()}
    if isinstance(value, list):
        return [scaled(item, factor) for item in value]
    return value * factor if isinstance(value, float) else value


def leaves(value, key=""):
    """(key, list or number) for every number or list of numbers in an answer."""
    if isinstance(value, dict):
        return [leaf for key, item in value.items() for leaf in leaves(item, key)]
    if isinstance(value, list) and not all(isinstance(item, int | float) for item in value):
        return [leaf for item in value for leaf in leaves(item, key)]
    return [(key, value)] if isinstance(value, list | int | float) else []


def numbers(answer):
    return np.concatenate([np.ravel(value).astype(float) for _, value in leaves(answer)])


def test_sample_passes_its_checks_and_says_where_it_comes_from(samples, name):
    manifest = samples.manifest(name)
    assert manifest.evidence.failures == []
    assert "simulated" in manifest.spec["description"].lower() or not manifest.evidence.verified
    assert str(samples.folder) not in manifest.model_dump_json()


def test_every_route_has_an_example_with_a_finite_answer_and_a_table(samples, name):
    model = samples.model(name)
    assert [example.route for example in model.examples()] == [r.path for r in find_kind(model.spec.kind).routes]
    for example in model.examples():
        route = ROUTES[example.route]
        answer = route.respond(model, route.parse(json.dumps(example.body)))
        assert (example.body["model"], answer.model.name, answer.model.version) == (name, name, 1)
        assert all(map(math.isfinite, numbers(answer.model_dump())))
        write_csv(route.as_table(answer), text := io.StringIO())
        assert len(pd.read_csv(io.StringIO(text.getvalue()))) > 0


def test_seed_repeats_the_answer_on_a_fresh_copy(samples, name):
    for example in samples.model(name).examples():
        first, second = (ask(samples.model(name), seeded(example), example.route) for _ in range(2))
        assert first == second
        assert first.get("seed", 7) == 7


def test_quantiles_are_ordered_in_bounds_and_in_the_callers_order(samples, name):
    model = samples.model(name)
    for example in model.examples():
        if "levels" not in ROUTES[example.route].question.model_fields:
            with pytest.raises(InputError, match="levels: unknown key"):
                ask(model, example.body | {"levels": [0.5]}, example.route)
            continue
        found = []
        for levels in ([0.001, 0.1, 0.5, 0.9], [0.9, 0.001, 0.5, 0.1]):
            answer = ask(model, seeded(example, levels=levels), example.route)
            assert answer["levels"] == levels
            found.append(np.array([value for key, value in leaves(answer) if key == "quantiles"]))
        ordered, shuffled = found
        assert (np.diff(ordered) >= 0).all()
        assert ordered.min() >= 0
        np.testing.assert_array_equal(shuffled[:, [1, 3, 2, 0]], ordered)
        for levels, cause in (([0.5, 0.5], "repeated"), ([0, 1], "between 0 and 1"), ([10, 50, 90], "write 0.1")):
            with pytest.raises(InputError, match=f"levels: .*{cause}"):
                ask(model, seeded(example, levels=levels), example.route)


def test_batch_equals_single(samples, name):
    model = samples.model(name)
    for example in model.examples():
        route = ROUTES[example.route]
        bodies = [seeded(example, levels=levels) for levels in ([0.5], [0.9, 0.2], [0.5])]
        if isinstance(route, BatchedRoute):  # callers whose rows were the same could swap them unseen
            bodies = [scaled(body, factor) for body, factor in zip(bodies, (1, 0.9, 0.8), strict=True)]
        questions = [route.parse(json.dumps(body)) for body in bodies]
        alone = [route.respond(model, question) for question in questions]
        if isinstance(route, BatchedRoute):
            assert not np.allclose(*(route.as_table(alone[place])["q0.5"] for place in (0, 2)), rtol=1e-3)
            together = route.answer_all(model, [route.prepare(model, question) for question in questions])
        else:  # an earlier question leaves nothing behind
            together = [route.respond(model, question) for question in questions]
        for one, other in zip(alone, together, strict=True):
            np.testing.assert_allclose(numbers(other.model_dump()), numbers(one.model_dump()), rtol=1e-4, atol=1e-6)


def test_no_tensor_is_made_on_the_default_device(samples, name):
    """With `meta` as the default, a tensor made without its inputs' device meets the guard."""
    examples = samples.model(name).examples()
    expected = [ask(samples.model(name), seeded(example), example.route) for example in examples]
    with torch.device("meta"), one_device():
        model = samples.model(name)
        assert [ask(model, seeded(example), example.route) for example in examples] == expected


def test_gpu_agrees_with_the_host(cuda, samples, name):
    for example in samples.model(name).examples():
        host, gpu = (ask(samples.model(name, device), seeded(example), example.route) for device in (None, cuda))
        assert np.isfinite(numbers(gpu)).all()
        if "seed" not in host:  # generators differ between devices
            np.testing.assert_allclose(numbers(gpu), numbers(host), rtol=1e-3, atol=1e-5)


def test_report_opens_with_the_verdict(samples, name):
    manifest = samples.manifest(name)
    page = render(manifest, samples.store.sections(manifest))
    assert page.index(manifest.evidence.verdict()[0]) < page.index("<h2>")
    assert not re.search("pinball|climatology", page[: page.index("<h2>")])


def test_service_answers_as_the_library_does(samples, server, name):
    model = samples.model(name)
    described = server.client.get(f"/v1/models/{name}").json()
    assert described["example"] == model.examples()[0].model_dump()
    for example in model.examples():
        served, direct = server.post(example.route, seeded(example)), ask(model, seeded(example), example.route)
        assert served.keys() == direct.keys()
        np.testing.assert_allclose(numbers(served), numbers(direct), rtol=1e-6)
