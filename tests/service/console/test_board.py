"""The board and a site's page, on a real service and an archive that the real watcher wrote."""

import hashlib
import re
from datetime import UTC, datetime, timedelta

import pytest
import sqlalchemy as sql
from playwright.sync_api import expect

from forebay.archive import tables, upkeep
from forebay.archive.database import Archive
from forebay.watch import ledger
from forebay.watch.config import load_watch_file
from tests.service.console.driver import Console, as_number
from tests.service.helpers import KEY, bearer
from tests.support import Server
from tests.watched import MARKUP

EARLIER = "An earlier forecast, and what happened"
REFRESH_MS = 31_000


@pytest.fixture(scope="module")
def watching(utility, tmp_path_factory):
    """A service with keys, on a copy of the archive."""
    folder = tmp_path_factory.mktemp("watching")
    archive = Archive(url := f"sqlite:///{folder / 'archive.sqlite'}")
    upkeep.copy(Archive(utility.database), archive)
    digest = hashlib.sha256(KEY.encode()).hexdigest()
    (keys := folder / "keys.toml").write_text(f'[[key]]\nname = "ana"\nrole = "operator"\nsha256 = "{digest}"\n')
    with Server(utility.store, folder, FOREBAY_DATABASE=url, FOREBAY_KEYS_FILE=str(keys)) as running:
        running.client.headers.update(bearer(KEY))
        running.archive = archive
        yield running


@pytest.fixture(scope="module")
def tab(browser, watching):
    """Behind a path prefix, with a clock that tests can put forward."""
    console = Console(browser, watching, prefix="/plant")
    console.page.context.route(
        f"{console.base}**", lambda route: route.continue_(url=route.request.url.replace("/plant", "", 1))
    )
    console.page.clock.install()
    console.refusals.add(401)
    console.page.goto(console.base)
    console.page.get_by_label("API key").fill(KEY)
    console.page.keyboard.press("Enter")
    expect(console.page.get_by_role("heading", level=1)).to_have_text("Sites")
    return console


def go(console, place):
    console.page.goto(f"{console.base}#/models/")
    expect(console.page.get_by_role("heading", level=1)).to_have_text("Models")
    console.page.goto(f"{console.base}#/{place}")
    expect(console.page.locator(".stamp")).to_contain_text("Refreshed")
    console.settle()
    return console.page


def row(page, name):
    return page.locator(f".site[data-key='{name}']")


def day_name(day):
    return re.compile(rf"(?<!\d){day.day}\s{day:%b}\s{day.year}")


def change(server, table, condition, **values):
    with server.archive.writing() as connection:
        connection.execute(table.update().where(condition).values(values))


def test_the_console_opens_on_the_sites_worst_first(console, watching, utility):
    slipped = "Over its last 30 outcomes, its error was 2.0 times that of persistence."
    change(watching, tables.sites, tables.sites.c.name == "reservoir", slipped=slipped)
    page = go(console, "")
    statuses = page.locator(".site .status")
    expect(statuses).to_have_text(["Failed", "Stale", "Overdue", "Alert", "OK", "OK", "OK", "OK"])
    expect(row(page, "intake")).to_contain_text(watching.client.get("/v1/sites/intake").json()["headline"])
    expect(row(page, "intake")).to_contain_text("Open alert: <i>turbid</i>")
    expect(row(page, "intake").get_by_role("link")).to_have_text(f"Intake {MARKUP}")
    # Midnight on the site's clock, which is neither UTC nor the browser's.
    expect(row(page, "intake").locator(".when")).to_contain_text(day_name(utility.today))
    expect(row(page, "intake").locator(".when")).to_contain_text(", 00:00")
    expect(row(page, "dead-feed").locator(".when")).to_contain_text(re.compile("[67] days ago"))
    expect(row(page, "late")).to_contain_text("A run is late")
    expect(row(page, "reservoir")).to_contain_text("2.0 times that of repeating the last reading")
    assert console.fits_a_phone()

    page.get_by_role("button", name="Need attention 5").click()
    page.get_by_role("searchbox").fill("quality IN")
    row(page, "intake").click()
    expect(page.get_by_role("heading", level=1)).to_have_text(f"Intake {MARKUP}")
    page.go_back()
    expect(page.get_by_role("searchbox")).to_have_value("quality IN")
    expect(statuses).to_have_text(["Alert"])
    page.get_by_role("link", name="Models").click()
    expect(page.get_by_role("link", name="lake-level")).to_be_visible()


def test_a_thousand_sites_can_be_searched_and_a_refresh_keeps_the_readers_place(console, watching):
    sites = tables.sites
    with watching.archive.writing() as connection:
        calm = connection.execute(sql.select(sites).where(sites.c.name == "lake")).one()._asdict()
        more = [calm | {"id": 100 + n, "name": f"spare-{n:03}", "title": f"Spare {n:03}"} for n in range(992)]
        connection.execute(sites.insert(), more)
    try:
        page = go(console, "sites/")
        expect(page.locator(".site")).to_have_count(100)
        page.get_by_role("button", name="Show more").click()
        expect(page.get_by_text("Showing 200 of 1,000.")).to_be_visible()
        page.get_by_role("searchbox").fill("spare 99")
        expect(page.locator(".site")).to_have_count(11)
        row(page, "spare-991").get_by_role("link").focus()
        change(watching, sites, sites.c.name == "spare-991", status="suspect", reasons=["Its probe is stuck."])
        page.clock.fast_forward(REFRESH_MS)
        expect(page.locator(".site").first).to_contain_text("Its probe is stuck.")
        expect(row(page, "spare-991").get_by_role("link")).to_be_focused()
        expect(page.locator(".site")).to_have_count(11)
    finally:
        with watching.archive.writing() as connection:
            connection.execute(sites.delete().where(sites.c.id >= 100))


@pytest.mark.parametrize(("name", "charts"), [("intake", 1), ("lake", 1), ("basin", 1), ("network", 4), ("no-file", 0)])
def test_every_kind_has_its_page(console, name, charts):
    page = go(console, f"sites/{name}")
    expect(console.card("Latest forecast").locator(".plot:has(svg)")).to_have_count(charts)
    expect(page.get_by_role("main")).not_to_contain_text(re.compile("undefined|null|NaN|climatology|persistence"))
    expect(page.locator("main img, main i:not([class])")).to_have_count(0)
    assert console.fits_a_phone()


def test_the_latest_forecast_opens_from_the_last_reading(console, watching, utility):
    go(console, "sites/reservoir")
    plot = console.card("Latest forecast").locator(".plot:has(svg)")
    _, median, measured = plot.evaluate("plot => plot.data.map(({x, y}) => ({x, y}))")[:3]
    feed = utility.tables["simulated_reservoir.csv"]["storage_ML"].tolist()
    weeks = watching.client.get("/v1/sites/reservoir/forecasts/latest").json()["response"]["weeks"]
    assert measured["y"][-30:] == feed[-30:]
    assert median["x"] == [str(utility.today - timedelta(days=1)), *(week["date"] for week in weeks)]
    assert median["y"] == [feed[-1], *(week["quantiles"][len(week["quantiles"]) // 2] for week in weeks)]
    expect(console.card("Latest forecast").locator(".legend")).to_contain_text(re.compile(r"low: below 5,000\sML"))

    scores = watching.client.get("/v1/sites/reservoir/scores").json()["by_lead"][0]
    checked, held, error = console.cells("1 week")
    assert (as_number(checked), as_number(held)) == (scores["cases"], round(100 * scores["coverage"]))
    assert as_number(error) == pytest.approx(100 * abs(scores["loss"] / scores["baseline_loss"] - 1), abs=0.51)


def test_any_earlier_forecast_stands_beside_what_happened(console, utility):
    page, card = go(console, "sites/reservoir"), console.card(EARLIER)
    issued = card.locator(".hint")
    card.get_by_label("Issued on").fill(str(utility.first + timedelta(days=1)))
    expect(issued).to_contain_text(day_name(utility.first + timedelta(days=1)))
    card.get_by_role("button", name="Earlier").click()
    expect(issued).to_contain_text(day_name(utility.first))
    feed = utility.tables["simulated_reservoir.csv"].set_index("date")["storage_ML"]
    outcomes = card.locator("tbody td:last-child").all_inner_texts()
    assert as_number(outcomes[0]) == pytest.approx(feed[str(utility.first + timedelta(days=6))], abs=5.1)
    assert set(outcomes[1:]) == {"not known"}
    card.get_by_role("button", name="Earlier").click()
    expect(card.get_by_role("status")).to_have_text("There is no earlier forecast.")
    card.get_by_role("button", name="Later").click()
    expect(issued).to_contain_text(day_name(utility.first + timedelta(days=1)))

    go(console, page.url.partition("#/")[2])
    expect(issued).to_contain_text(day_name(utility.first + timedelta(days=1)))
    card.get_by_label("Issued on").fill("2001-01-01")
    expect(card.get_by_role("status")).to_contain_text("No forecast was issued on or before")
    expect(issued).to_be_hidden()


def test_a_forecast_that_was_not_followed_says_so(console):
    for name in ("late", "dead-feed"):
        go(console, f"sites/{name}")
        expect(console.card("Latest forecast")).to_contain_text("This forecast is not current")
    go(console, "sites/lake")
    expect(console.card("Latest forecast")).not_to_contain_text("not current")
    console.refusals.add(404)
    console.page.goto(f"{console.base}#/sites/lakes")
    expect(console.page.get_by_role("alert")).to_contain_text("Unknown site 'lakes'")


def open_alert(console, name):
    alerts = console.server.client.get("/v1/alerts", params={"open": "true"}).json()["alerts"]
    (alert,) = (one for one in alerts if one["name"] == name)
    return alert, console.page.locator(f".alert[data-key='{alert['id']}']")


def test_a_note_outlasts_a_refresh_and_a_failure_and_is_archived(console, watching):
    page = go(console, "sites/intake")
    alert, item = open_alert(console, "<i>turbid</i>")
    expect(item).to_contain_text("Message to operators (raised): delivered")
    expect(item).to_contain_text("Message to pager (raised): not delivered")
    item.get_by_label("Note").fill("Closed the ")
    change(watching, tables.alerts, tables.alerts.c.id == alert["id"], escalated_at=tables.alerts.c.raised_at)
    page.clock.fast_forward(REFRESH_MS)
    expect(item).to_contain_text("Escalated")
    page.keyboard.type("<b>intake</b>")

    console.refusals.add(503)
    page.route("**/acknowledge", lambda route: route.fulfill(status=503, json={"detail": "it is busy"}), times=1)
    item.get_by_role("button", name="Acknowledge").click()
    expect(item.get_by_role("alert")).to_have_text("It was not acknowledged. It is busy.")
    item.get_by_role("button", name="Acknowledge").click()
    expect(item.get_by_role("status")).to_contain_text(re.compile("Acknowledged by ana.*Closed the <b>intake</b>$"))
    assert open_alert(console, "<i>turbid</i>")[0]["note"] == "Closed the <b>intake</b>"


def test_a_note_that_comes_second_is_handed_back(console, watching):
    go(console, "sites/intake")
    alert, item = open_alert(console, "some")
    item.get_by_label("Note").fill("Mine")
    watching.post(f"/v1/alerts/{alert['id']}/acknowledge", {"note": "Theirs"})
    item.get_by_role("button", name="Acknowledge").click()
    expect(item.get_by_role("status")).to_contain_text("Theirs")
    expect(item.get_by_role("status")).to_contain_text("your note was not kept: Mine")


@pytest.mark.parametrize("place", ["", "sites/no-file"])
def test_what_cannot_be_refreshed_does_not_look_current(console, place):
    page = go(console, place)
    notice, outdated = page.locator(".outage"), page.locator(".live.outdated")
    console.refusals.add(503)
    page.route("**/v1/sites**", lambda route: route.fulfill(status=503, json={"detail": "the archive is down"}))
    page.route("**/v1/sites/*", lambda route: route.fulfill(status=503, json={"detail": "the archive is down"}))
    page.clock.fast_forward(REFRESH_MS)
    expect(notice).to_contain_text(re.compile("Out of date.*The archive is down"))
    expect(outdated).to_have_count(1)
    expect(page.locator(".stamp")).to_be_hidden()

    # A screen that is switched on during the outage must not show the models as if no site were watched.
    page.evaluate("dispatchEvent(new Event('hashchange'))")
    expect(notice).to_contain_text("Nothing can be shown.")
    page.unroute_all()
    page.clock.fast_forward(REFRESH_MS)
    expect(notice).to_be_hidden()
    expect(page.locator(".status").first).to_have_text("Failed")

    # After a sleep, it is out of date until an answer comes.
    held = []
    page.route(re.compile("/v1/sites"), lambda route: held.append(route), times=1)
    page.clock.fast_forward(3 * REFRESH_MS)
    expect(notice).to_contain_text("Out of date.")
    notice.get_by_role("button", name="Try now").click()
    expect(outdated).to_have_count(0)
    held[0].fulfill(json={"sites": []} if not place else console.server.client.get(f"/v1/{place}").json())
    expect(page.locator(".status").first).to_have_text("Failed")


def test_a_site_that_has_never_run_is_named_and_missed(console, watching, tmp_path):
    site = (
        '[[site]]\nname = "weir"\ntitle = "New weir"\nmodel = "x"\nschedule = "0 6 * * *"\nsources = [{ path = "x" }]'
    )
    (tmp_path / "watch.toml").write_text(site)
    ledger.enrol(
        watching.archive, load_watch_file(tmp_path / "watch.toml").config, datetime.now(UTC) - timedelta(days=1)
    )
    try:
        said = "1 site has not been run yet: New weir. A first run is late."
        expect(go(console, "sites/").get_by_role("main")).to_contain_text(said)
    finally:
        upkeep.retire(watching.archive, "weir")
    expect(go(console, "sites/").get_by_role("main")).not_to_contain_text("New weir")


def test_a_page_that_was_left_asks_no_more(console):
    page = go(console, "sites/")
    page.get_by_role("link", name="Models").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("Models")
    asked = len(console.requested)
    page.clock.fast_forward(REFRESH_MS)
    page.evaluate("fetch('livez')")
    assert [url for url in console.requested[asked:] if "/v1/" in url] == []


@pytest.mark.parametrize(
    ("site", "route", "keys"),
    [
        ("intake", "/v1/quality/forecast", ["history"]),
        (
            "reservoir",
            "/v1/storage/outlook",
            ["date", "storage", "withdrawal", "release", "recent_inflow", "recent_storage", "unplanned"],
        ),
        ("lake", "/v1/level/predict", ["forecasts"]),
        ("basin", "/v1/supply/predict", []),
        ("network", "/v1/system/risk", ["start", "months", "storage"]),
    ],
)
def test_a_watched_model_opens_on_its_latest_request_and_a_link_stays_with_that(console, watching, site, route, keys):
    run = watching.client.get(f"/v1/sites/{site}/forecasts/latest").json()
    name, page = run["model"].split(":")[0], console.page
    console.draw(False).open(name if site != "intake" else f"{name}?site=intake")
    expect(page.locator(".origin")).to_contain_text("Started from the run of")
    expect(page.locator(".origin img")).to_have_count(0)
    # A reservoir's second plan goes to the same route.
    sent = max(console.sent(route)[::-1], key=lambda one: len(one.get("unplanned", [])))
    assert {key: sent[key] for key in keys} == {key: run["request"][key] for key in keys}
    if site == "basin":
        assert sent["forecasts"][0]["monthly"] == run["request"]["forecasts"][0]["monthly"]
    if site == "intake":
        # The site's seed is another.
        assert as_number(console.says()) == pytest.approx(100 * run["chances"]["<i>turbid</i>"], abs=3)
        expect(console.card("Compliance")).to_contain_text("already measured")

    expect(page).to_have_url(re.compile(r":1\?q="))
    link, shown = page.url, console.shown()
    go(console, "sites/")
    page.goto(link)
    assert console.ready(name).shown() == shown
    assert sent in console.sent(route)[:2]
    if site == "reservoir":
        page.get_by_role("link", name="the example").click()
        expect(page.locator(".origin")).to_contain_text("This is an example")
