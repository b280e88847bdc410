"""Every kind keeps the same jobs in files of the same names, as docs/how-to/add-a-kind.md lists them."""

from importlib.util import find_spec

import pytest

from forebay.kinds import KINDS, find_kind
from training.trainer import find_trainer

pytestmark = pytest.mark.parametrize("name", KINDS)


def test_a_kind_answers_from_the_usual_files(name):
    kind = find_kind(name)
    homes = {"spec": [kind.spec], "model": [kind.model], "records": [kind.ask_records]}
    homes["questions"] = [part for route in kind.routes for part in (route.question, route.answer)]
    homes["requests"] = [getattr(route, "prepare", None) for route in kind.routes]
    homes["answers"] = [getattr(kind.routes[0], job, None) for job in ("answer_all", "simulate")]
    for home, parts in homes.items():
        assert {part.__module__ for part in parts if part} <= {f"forebay.kinds.{name}.{home}"}


def test_a_kind_trains_from_the_usual_files(name):
    trainer = find_trainer(name)
    homes = {"fitting": [trainer.train], "verification": [trainer.hindcast, trainer.verify], "stress": [trainer.stress]}
    for home, parts in homes.items():
        assert {part.__module__ for part in parts if part} <= {f"training.{name}.{home}"}
    expected = ["report", "samples", *(["records", "methods", "auto", "scoring"] if trainer.hindcast else [])]
    assert [home for home in expected if not find_spec(f"training.{name}.{home}")] == []
