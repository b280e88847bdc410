"""The console as a person uses it: by labels and by what it says."""

import io
import json
import re

import pandas as pd
from playwright.sync_api import expect
from typer.testing import CliRunner

from forebay_cli.main import app

# Only keeps a broken test from hanging.
PATIENCE_MS = 120_000
DESK = {"width": 1280, "height": 900}
LEVELS = [0.05, 0.25, 0.5, 0.75, 0.95]
_DRAW = """charts => {
    const sheet = new CSSStyleSheet();
    sheet.replaceSync(".plot { display: none }");
    document.adoptedStyleSheets = charts ? [] : [sheet];
    return new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)));
}"""


def as_number(text):
    return float(re.search(r"-?[\d,]*\.?\d+", text.replace("\N{MINUS SIGN}", "-"))[0].replace(",", ""))


def reads_as(text, probability):
    """Whether a chance on the screen is this one, to the digits that it shows."""
    if text[0] in "<>":
        return probability < 0.001 if text[0] == "<" else probability > 0.999
    return abs(as_number(text) - 100 * probability) <= (0.0501 if "." in text or as_number(text) < 10 else 0.501)


def day_name(day):
    day = pd.Timestamp(day)
    return f"{day.day} {day:%b %Y}"


def predicted(store, model, folder, content, *flags):
    """What `forebay predict` answers about a file, or None if it refuses."""
    (path := folder / "own.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    flags = [str(path) if flag == "FILE" else str(flag) for flag in (flags if "FILE" in flags else ("FILE", *flags))]
    ran = CliRunner().invoke(app, ["predict", model, *flags, "--json"], env={"FOREBAY_STORE": str(store)})
    return json.loads(ran.stdout) if ran.exit_code == 0 else None


class Console:
    def __init__(self, browser, server, *, prefix=""):
        self.server, self.base = server, f"{server.url}{prefix}/"
        # West of Greenwich, a date that is taken for a local time falls on the day before.
        self.page = browser.new_page(viewport=DESK, timezone_id="America/Denver")
        self.page.set_default_timeout(PATIENCE_MS)
        self.errors, self.requested, self._posted = [], [], []
        # The statuses that a test provokes, which the browser logs as errors.
        self.refusals = set()
        self._draws = True
        self.page.on("domcontentloaded", lambda _: self._draws or self.draw(False))
        self.page.on("console", self._logged)
        self.page.on("pageerror", lambda error: self.errors.append(error.stack))
        self.page.on("request", self._asked)
        self.headline = self.page.locator(".headline")

    def open_home(self):
        self._go("")
        expect(self.page.get_by_role("heading", level=1)).to_have_text("Models")
        return self.page

    def open(self, name):
        self._posted.clear()
        self._go(name)
        return self.ready(name.split("?")[0].split(":")[0].split("@")[0])

    def ready(self, name):
        expect(self.page.get_by_role("heading", level=1)).to_have_text(name)
        self.settle()
        expect(self.page.locator(".failed:not(.badge)")).to_have_count(0)
        expect(self.page.locator(".plot:not(:has(svg)):visible")).to_have_count(0)
        return self

    def draw(self, charts):
        """Drawing takes most of a test's time, and a chart that is not displayed waits until it is."""
        self._draws = charts
        self.page.evaluate(_DRAW, charts)
        return self

    def settle(self):
        expect(self.page.locator("[aria-busy=true]")).to_have_count(0)

    def field(self, label):
        """By the start of its label, which is a pattern. A slider is reached through the box beside it."""
        labelled = self.page.get_by_label(re.compile("^" + label.replace(" ", r"\s")))
        return labelled.and_(self.page.locator("input:not([type=range]), select, textarea"))

    def enter(self, label, value):
        """Type a value, and wait for the answers."""
        self.field(label).fill(str(value))
        self.settle()

    def type(self, values):
        """Several, by label."""
        for label, value in values.items():
            self.field(label).fill(str(value))
        self.settle()

    def sent(self, route):
        """The bodies that went to a route since the screen was opened, the latest first."""
        return [request.post_data_json for request in reversed(self._posted) if request.url.endswith(route)]

    def upload(self, content, label="Your own", name="own.csv"):
        content = content.encode() if isinstance(content, str) else content
        with self.page.expect_response("**/v1/records/request"):
            self.field(label).set_input_files({"name": name, "mimeType": "text/csv", "buffer": content})
        self.settle()

    def choose(self, label, option):
        """Settle a doubt about a file."""
        with self.page.expect_response("**/v1/records/request"):
            self.field(label).select_option(option)
        self.settle()

    def link_after(self, change):
        before = self.page.url
        change()
        expect(self.page).not_to_have_url(before)
        self.settle()
        return self.page.url

    def shown(self):
        """All that the screen says, and all that its fields hold."""
        self.settle()
        values = "boxes => boxes.map(box => box.value)"
        sentences = self.page.locator(".origin, .headline, .finding, .vintage").all_inner_texts()
        return sentences, self.page.locator(
            ".screen :is(input[type=text], [type=date], [type=month], textarea)"
        ).evaluate_all(values)

    @property
    def is_example(self):
        return "This is an example" in self.page.locator(".origin").inner_text()

    def warnings_beside(self, label):
        return self.page.locator(".field", has=self.field(label).first).locator(".warnings")

    def error_beside(self, label):
        return self.page.locator(".field", has=self.field(label)).locator("> .error")

    def card(self, title="Answer"):
        return self.page.get_by_role("region", name=title, exact=True)

    def says(self, title=None):
        """The figure that the headline, or a card's sentence, stresses."""
        return (self.card(title).locator(".finding") if title else self.headline).locator("strong").inner_text()

    def cells(self, row):
        return self.page.get_by_role("row").filter(has_text=re.compile(f"^{row}")).locator("td").all_inner_texts()

    def traces(self, title):
        self.draw(True)
        expect(self.page.locator(".plot:not(:has(svg)):visible")).to_have_count(0)
        chart = self.page.get_by_role("img", name=f"Chart: {title}")
        return chart.evaluate("plot => plot.data.map(({x, y, z}) => ({x, y, z}))")

    def file(self, title="Answer"):
        """The name and the text of a card's CSV."""
        with self.page.expect_download() as started:
            self.card(title).get_by_role("button", name="Download CSV").click()
        return started.value.suggested_filename, started.value.path().read_text(encoding="utf-8-sig")

    def download(self, title="Answer"):
        return pd.read_csv(io.StringIO(self.file(title)[1]), comment="#")

    def curl(self):
        self.card().get_by_role("button", name="Show as curl").click()
        return self.card().locator("pre").text_content()

    def example(self, name, place=0):
        return self.server.client.get(f"/v1/models/{name}").json()["examples"][place]["body"]

    def fits_a_phone(self):
        self.page.set_viewport_size({"width": 360, "height": 740})
        self.draw(True)
        self.page.wait_for_function(
            "() => [...document.querySelectorAll('.plot')].every(plot => plot.scrollWidth <= plot.clientWidth)"
        )
        return self.page.evaluate("document.documentElement.scrollWidth") <= 360

    def check_conduct(self):
        """Whatever a test did, the page must have logged no error and asked no other host."""
        errors, requested = self.errors, self.requested
        self.errors, self.requested, self.refusals = [], [], set()
        assert errors == []
        assert [url for url in requested if not url.startswith((self.base, "blob:"))] == []

    def _go(self, name):
        # The same address again would leave the page as the last test left it.
        self.page.evaluate("document.querySelector('main')?.replaceChildren()")
        if self.page.url == f"{self.base}#/{name}":
            self.page.evaluate("dispatchEvent(new Event('hashchange'))")
        else:
            self.page.goto(f"{self.base}#/{name}")

    def _asked(self, request):
        self.requested.append(request.url)
        if request.method == "POST":
            self._posted.append(request)

    def _logged(self, message):
        if not any(f"status of {status}" in message.text for status in self.refusals):
            self.errors.append(message.text)
