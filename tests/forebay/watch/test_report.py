"""The manager's page, from an archive that the real watcher wrote."""

import json
import re
from datetime import timedelta
from html import unescape

import numpy as np
import pytest

from forebay.archive.board import Board
from forebay.archive.database import Archive
from forebay.archive.periods import Period
from forebay.errors import ForebayWarning
from forebay.watch import report
from model_store import Manifest
from tests.watched import DAYS, MARKUP

NAMES = ["reservoir", "lake", "basin", "network", "intake", "dead-feed", "no-file", "late", "never"]


def without_scripts(page):
    return page.partition("<script>")[0]


def words(html):
    return " ".join(unescape(re.sub(r"<[^>]+>", " ", html.partition("</head>")[2] or html)).split())


def part(page, name):
    return re.search(rf'id="site-{name}">(.*?)</(section|details)>', page, re.DOTALL)[1]


def figures(html):
    drawn = [json.loads(unescape(text))["data"] for text in re.findall(r'data-figure="([^"]*)"', html)]
    return [{trace.get("name"): trace for trace in traces} for traces in drawn]


@pytest.fixture(scope="module")
def page(utility, tmp_path_factory):
    with utility.watch(*NAMES) as watch:
        out = watch.report(utility.first, utility.today, tmp_path_factory.mktemp("report") / "page.html")
    return without_scripts(out.read_text())


def test_it_counts_the_events_that_the_feed_holds(page, utility):
    past = utility.tables["simulated_intake.csv"]["turbidity_ntu"].to_numpy() > 10
    # The first run knew of the day before it, so events begin from its own day on.
    events = (past[1:] & ~past[:-1])[-(DAYS - 1) :].sum()
    assert re.search(rf"\d+ of {events} events? (was|were) warned of" if events else "No reading newly", words(page))
    assert f"<i>turbid</i>: above 10 NTU {events} " in words(part(page, "intake"))
    assert "A message has not reached pager." in words(part(page, "intake"))


def test_charts_hold_the_nearest_forecasts_and_the_readings(page, utility):
    (chart,) = figures(part(page, "intake"))
    feed = utility.tables["simulated_intake.csv"].set_index("date")["turbidity_ntu"]
    happened = dict(zip(chart["What happened"]["x"], chart["What happened"]["y"], strict=True))
    known = {day: value for day, value in happened.items() if value is not None}
    assert len(known) >= DAYS - 1
    assert known == {day: feed[day] for day in known}
    board = Board(Archive(utility.database))
    nearest = board.forecast("intake", "latest").cases[0]
    assert chart["Forecast"]["x"][-1].startswith(nearest.time)
    assert chart["Forecast"]["y"][-1] == pytest.approx(np.median(nearest.quantiles))
    assert [len(figures(part(page, name))) for name in ("reservoir", "lake", "basin", "network")] == [1, 1, 1, 4]
    # The lake's issue times are at midnight on the site's clock, which is 18:30 in UTC.
    assert {time[11:] for time in figures(part(page, "lake"))[0]["What happened"]["x"]} == {"00:00"}


def test_trouble_and_absence_are_told(page):
    assert "It had no run in this period" in words(part(page, "never"))
    assert f"{DAYS} failed" in words(part(page, "no-file"))
    assert "had old readings" in words(part(page, "dead-feed"))
    assert f"It had {DAYS - 2} runs, where its schedule has {DAYS}" in words(part(page, "late"))
    assert page.index('id="site-never"') < page.index('id="site-no-file"') < page.index('id="site-reservoir"')


def test_its_words_are_plain_and_a_users_stay_text(page):
    assert not re.search("pinball|climatology|persistence|quantile|baseline|replay", words(page), re.IGNORECASE)
    assert MARKUP in words(page)
    assert "<img" not in page and "<i>" not in page
    assert not re.search(r'(src|href)="(?!#|data:)', page)


def test_a_replay_says_so_with_its_warnings(utility, tmp_path, monkeypatch):
    monkeypatch.setattr(Manifest, "records_end", utility.today)
    with utility.watch("reservoir") as watch, pytest.warns(ForebayWarning, match="flatter"):
        watch.replay(utility.first, utility.first + timedelta(days=2), report=tmp_path / "replay.html")
    said = words(without_scripts((tmp_path / "replay.html").read_text()))
    assert "This is a replay." in said
    assert "so the scores of this period flatter it" in said
    assert "acknowledged" not in said


def test_a_period_without_runs_is_not_called_calm(utility):
    page = report.render(Board(Archive(utility.database)), NAMES, Period("2001-01-01", "2001-01-31"), None)
    assert "No site was run in this period." in words(page)
    assert "<script>" not in page


def test_many_sites_are_folded_and_only_the_first_have_charts(utility, monkeypatch):
    monkeypatch.setattr(report, "_MOST_CHARTED", 0)
    names = [*NAMES, *(f"spare-{number}" for number in range(20))]
    page = report.render(Board(Archive(utility.database)), names, Period(str(utility.first), str(utility.today)), None)
    assert page.count("<details") == page.count('href="#site-') == len(names)
    assert not figures(page)
    assert "How the forecasts did" in words(part(page, "intake"))
