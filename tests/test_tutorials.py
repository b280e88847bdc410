"""Each tutorial, followed in an empty folder. `.ci/check-wheel` sets INSTALLED_FOREBAY to its wheel's `bin` folder."""

import os
import re

import pytest

from tests.support import ROOT
from tests.tutorials import Reader, checkout_commands


@pytest.fixture
def follow(tmp_path):
    def follow(name):
        with Reader(tmp_path, os.environ.get("INSTALLED_FOREBAY") or checkout_commands(tmp_path / "bin")) as reader:
            printed = reader.follow(ROOT / "docs" / "tutorials" / f"{name}.md")
        assert not list(reader.home.rglob("*.*")), "it wrote outside the reader's folder"
        return printed

    return follow


def figures(pattern, printed):
    return [float(figure) for figure in re.findall(pattern, printed)]


def test_from_an_export_to_a_morning_alert(follow):
    printed = follow("morning-alert")
    events, warned = map(int, re.search(r"\nturbid +(\d+) +(\d+)", printed).groups())
    assert warned < events == 4
    assert figures(r"River intake: alert 'turbid', (\d+)% likely", printed)[0] >= 50


def test_planning_a_summer(follow):
    printed = follow("summer")
    (low, median, high), (dry_low, dry_median, dry_high) = (
        map(float, row.split()) for row in re.findall(r"\n2025-09-30 (.*)", printed)
    )
    assert dry_median < median and dry_high - dry_low < high - low
    assert 250 < figures(r"Draw (\d+) ML", printed)[0] < 380
    assert figures(r"below the intake is (\d+)%", printed) == [5]


def test_from_a_notebook_to_production(follow):
    printed = follow("production")
    difference, error = map(float, re.search(r"from-flow +\S+ +(\S+) +(\S+)", printed).groups())
    assert difference < -2 * error
    assert "Answered by version 2" in printed and "version 1 again" in printed and "Flow lowers the error" in printed
