"""The soak passes a good service, and its checker fails each kind of wrong answer."""

import json

import pytest

from forebay.core.devices import HOST
from forebay.kinds.extremes.model import ExtremesModel
from loadtests import soak
from tests.model_store.drafts import draft
from tests.service.helpers import ESTIMATE
from tests.support import ask

CONTENTS = {"peaks": [draft(100), draft(200)]}
ASKED = [(ESTIMATE, {"model": "peaks", "return_periods": [period]}) for period in (2, 50)]


@pytest.mark.parametrize(
    ("version", "content", "asked", "sent", "fault"),
    [
        (2, 0, 0, 300, None),
        (2, 1, 0, 201, None),
        (2, 1, 0, 300, "peaks:2 came from a model that had been replaced"),
        (1, 0, 0, 300, "peaks:1 came from a model that had been replaced"),
        (1, 1, 0, 50, "peaks:1 is not that version's answer"),
        (2, 0, 1, 300, "peaks:2 is not that version's answer"),
    ],
    ids=["right", "just replaced", "old model under a reused number", "missed promotion", "mislabelled", "another's"],
)
def test_the_checker_knows_a_version_by_its_content(version, content, asked, sent, fault):
    checker = soak.Checker(CONTENTS, ASKED)
    for time, given in ((100, 1), (200, 0)):
        checker.begin("peaks", 2, given)
        checker.settle(time)
    stored = CONTENTS["peaks"][content]
    answer = ask(ExtremesModel(stored.spec, stored.state, HOST, version), ASKED[asked][1])
    checker.check(checker.requests[0], json.dumps(answer).encode(), sent)
    assert (list(checker.wrong), checker.right.total()) == (([fault], 0) if fault else ([], 1))


def test_a_short_soak_has_no_wrong_answer_and_loses_only_the_killed_workers_requests(tmp_path, monkeypatch):
    monkeypatch.setenv("FOREBAY_RELOAD_INTERVAL_S", "0.1")
    missed = soak.run(tmp_path, CONTENTS, ASKED, seconds=10)
    # The other conditions need a longer run, or a machine to itself.
    assert not {"no wrong answer", "only 200 and 503", "the worker was replaced"} & set(missed)
