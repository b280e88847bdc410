"""What all screens share: the list, errors, the order of answers, the keyboard, a path prefix and the policy."""

import re

from playwright.sync_api import expect

from tests.service.console.driver import reads_as


def test_home_states_each_models_record_and_leads_to_it_by_keyboard(console, samples):
    evidence = samples.manifest("lake-level").evidence
    samples.manifest("little-nerang")
    page = console.open_home()
    row = page.get_by_role("row").filter(has=page.get_by_role("link", name="lake-level"))
    expect(row).to_contain_text(f"{evidence.skill:.0%} less error than {next(iter(evidence.baselines))}")
    expect(row).to_contain_text(f"90% range held {evidence.coverage.observed:.0%} of outcomes")
    expect(row).to_contain_text("Version 1")
    expect(page.locator("tr", has_text="little-nerang")).to_contain_text("Unverified")
    assert console.fits_a_phone()

    page.get_by_role("link", name="little-nerang").press("Enter")
    console.ready("little-nerang")
    for key in ("Tab", "Tab", "End"):
        page.keyboard.press(key)
    end = page.get_by_role("slider", name="Withdrawal").get_attribute("max")
    expect(console.headline).to_contain_text(f"Withdrawing {end} ML a day")


def test_a_slow_answer_cannot_overwrite_a_later_one(screen, server):
    console = screen("little-nerang")
    held = []
    console.page.route("**/outlook", lambda route: held.append(route), times=1)
    slider = console.page.get_by_role("slider", name="Withdrawal")
    with console.page.expect_request("**/outlook"):
        slider.fill("100")
    asked = len(console.sent("/outlook"))
    for withdrawal in ("90", "70", "50"):
        slider.fill(withdrawal)
    held[0].continue_()
    console.settle()
    expect(console.headline).to_contain_text("Withdrawing 50 ML")
    answer = server.post("/v1/storage/outlook", console.example("little-nerang") | {"withdrawal": 50, "seed": 1})
    assert reads_as(console.says(), answer["depletion_risk"])
    assert len(console.sent("/outlook")) == asked + 1


def test_errors_stand_beside_their_field_and_withdraw_the_answer(screen):
    console = screen("little-nerang")
    before = console.headline.inner_text()
    for typed, complaint in (("lots", "not a number"), ("5,80,0", "not a number"), ("-1", "0 or more")):
        console.field("Storage now").fill(typed)
        expect(console.error_beside("Storage now")).to_contain_text(complaint)
    expect(console.headline).to_have_text("No answer yet: check Storage now.")
    expect(console.page.locator(".results:not([inert])")).to_have_count(0)

    console.refusals.add(422)
    console.enter("Storage now", "5800,0")
    console.enter("Keep storage above", 9000)
    expect(console.error_beside("Keep storage above")).to_have_text("9000 is above the capacity, 6705")
    console.headline.get_by_role("button").click()
    expect(console.field("Keep storage above")).to_be_focused()

    console.enter("Keep storage above", 1500)
    expect(console.page.locator("[aria-invalid], [inert]")).to_have_count(0)
    assert console.headline.inner_text() == before

    console.refusals.add(502)
    console.page.route("**/outlook", lambda route: route.fulfill(status=502, body="<h1>Bad gateway</h1>"), times=1)
    console.enter("Withdrawal", 60)
    expect(console.headline).to_contain_text("status 502")
    console.headline.get_by_role("button", name="Try again").click()
    expect(console.headline).to_contain_text("Withdrawing 60 ML")


def test_it_answers_behind_a_path_prefix_even_if_charts_cannot_load(visit, server, samples):
    samples.manifest("turbidity-peaks")
    console = visit(server, prefix="/plant/forebay")

    def proxy(route):
        route.fulfill(response=route.fetch(url=route.request.url.replace("/plant/forebay", "")))

    console.page.route(f"{console.base}**", proxy)
    console.page.route(f"{console.base}console/plotly.min.js", lambda route: route.fulfill(status=404))
    console.refusals.add(404)
    console.page.goto(f"{console.base}#/turbidity-peaks")
    expect(console.headline).to_contain_text("A peak of turbidity_ntu above")
    expect(console.page.locator(".plot")).to_contain_text("did not load")
    assert f"'{console.base}v1/extremes/estimate'" in console.curl()


def test_an_empty_store_and_an_unknown_model_say_so(console):
    console.page.route("**/v1/models", lambda route: route.fulfill(json={"models": []}))
    expect(console.open_home().get_by_role("main")).to_contain_text("forebay train SPEC --promote")
    console.refusals.add(404)
    console.page.goto(f"{console.base}#/no-such-lake")
    expect(console.page.get_by_role("alert")).to_contain_text("no-such-lake")


def test_numbers_are_never_rounded_into_a_false_comfort(console):
    page = console.open_home()

    def run(call):
        return page.evaluate(f"async () => {{ const f = await import('./console/format.js'); return {call}; }}")

    chances = run("[0, 1e-9, 0.00099, 0.001, 0.0449, 0.26, 0.9949, 0.9996, 1].map(f.chance)")
    assert chances == ["<0.1%", "<0.1%", "<0.1%", "0.1%", "4.5%", "26%", "99.5%", ">99.9%", ">99.9%"]
    assert run("[276.9, 0.0012399, 1999999, 0].map(f.roundedDown)") == [276, 0.00123, 1990000, 0]
    assert run("[0.000123456, 23424.2, -0, 3.2e14].map(f.number)") == ["0.000123", "23,420", "0", "3.20e+14"]
    assert run("[472.412, 472.448].map(f.formatFor([472.412, 472.448]))") == ["472.41", "472.45"]
    assert run("[3540.12, 3540.57].map(f.formatFor([3540.12, 3540.57]))") == ["3,540.12", "3,540.57"]


def test_a_message_keeps_the_case_of_the_name_that_it_opens_with(console):
    call = "async texts => texts.map((await import('./console/format.js')).sentence)"
    said = console.open_home().evaluate(call, ["flow.csv: it is empty", "flow_cfs is missing", "enter a number"])
    assert said == ["flow.csv: it is empty.", "flow_cfs is missing.", "Enter a number."]


def test_today_is_the_readers_own(visit, server):
    page = visit(server).open_home()
    page.clock.set_fixed_time("2026-03-02T03:00:00Z")  # the evening before, in Denver
    assert page.evaluate("async () => (await import('./console/dates.js')).today()") == "2026-03-01"


def test_the_policy_allows_no_other_host_and_no_inline_script(server):
    for path in ("/", "/console/index.html", "/console/main.js"):
        headers = server.client.get(path).raise_for_status().headers
        policy = dict(rule.split(maxsplit=1) for rule in headers["content-security-policy"].split("; "))
        assert (policy["default-src"], policy["script-src"], policy["connect-src"]) == ("'none'", "'self'", "'self'")
        assert not re.search(r"\*|http", headers["content-security-policy"])
        assert headers["cache-control"] == "no-cache"


def test_a_data_issue_stands_beside_its_field_under_its_label(screen):
    console = screen("lake-level")
    console.enter("Level when issued", -9999)
    expect(console.warnings_beside("Level when issued")).to_contain_text("Check the data: “Level when issued” is -9999")


def test_warnings_use_the_screens_own_words(screen):
    console = screen("upland-reservoir")
    console.type({"Recent inflow": "880 -9999 860", "Storage now": 11_000, "Withdrawal": 5000})
    expect(console.warnings_beside("Recent inflow")).to_contain_text("“Recent inflow” is -9999 on 16 Oct 2023")
    expect(console.warnings_beside("Storage now")).to_contain_text("already below 12000 (“Keep storage above”)")
    expect(console.warnings_beside("Withdrawal")).to_contain_text("above the model's range")
    assert not re.search(r"[`_]", " ".join(console.page.locator(".warnings").all_inner_texts()))
    console.headline.get_by_role("button", name="Recent inflow").click()
    expect(console.field("Recent inflow")).to_be_focused()
    console.enter("Recent inflow", "880 870 860")
    expect(console.warnings_beside("Recent inflow")).to_be_hidden()

    screen("snow-basins").enter("Row 2, snow_mm", -99.9)
    expect(console.warnings_beside("Row 2, snow_mm")).to_contain_text("is -99.9 on 1 Apr 2025")
    screen("seven-rivers").enter("Dec 2025, cedar", -9999)
    expect(console.warnings_beside("Dec 2025, cedar")).to_contain_text("Check the data: cedar is -9999 in Dec 2025")


def test_a_request_that_hangs_fades_its_answer_at_once_and_is_given_up(screen):
    console = screen("turbidity-peaks")
    page, held = console.page, []
    colour = "getComputedStyle(document.querySelector('.headline strong')).color"
    before = page.evaluate(colour)
    page.route("**/estimate", lambda route: held.append(route), times=2)
    typed = f"box => {{ box.value = 31; box.dispatchEvent(new Event('input', {{bubbles: true}})); return {colour}; }}"
    with page.expect_request("**/estimate"):
        assert console.field("Peak").evaluate(typed) != before
    expect(page.get_by_role("button", name="Download CSV")).to_be_disabled()

    # A new question does not wait behind the one that hangs. Its own minute is cut short here.
    page.evaluate(
        "() => { window.limit = AbortSignal.timeout.bind(AbortSignal); AbortSignal.timeout = ms => limit(ms / 100); }"
    )
    console.enter("Peak", 32)
    page.evaluate("() => { AbortSignal.timeout = limit; }")
    expect(console.headline).to_contain_text("No answer. The service does not answer.")
    assert [route.request.post_data_json["values"] for route in held] == [[31], [32]]
    console.headline.get_by_role("button", name="Try again").click()
    expect(console.headline).to_contain_text("above 32 NTU")
    assert page.evaluate(colour) == before


def test_numbers_are_read_as_the_page_writes_them(screen):
    console = screen("little-nerang")
    console.type({"Storage now": "5,329 ML", "Seasonal outlook": "65% 25% 10%", "Withdrawal": "31,5"})
    body = console.sent("/safe-withdrawal")[0]
    assert (body["storage"], body["inflow_odds"]) == (5329, [0.65, 0.25, 0.1])
    expect(console.headline).to_contain_text("Withdrawing 31.5 ML")
    screen("turbidity-peaks").enter("Return periods", "10,50")
    assert console.sent("/estimate")[0]["return_periods"][:2] == [10, 50]
    assert console.cells(r"50\syears")[0] == "2%"

    def run(call, *arguments):
        modules = "[n, f] = await Promise.all(['numbers', 'format'].map(name => import(`./console/${name}.js`)))"
        return console.page.evaluate(f"async (given) => {{ const {modules}; return given.map({call}); }}", [*arguments])

    typed = {"2,795,329": 2_795_329, "1,234.5": 1234.5, "1.234,5": 1234.5, "2 795 329": 2_795_329, "0,345": 0.345}
    typed |= {"\N{MINUS SIGN}4,5": -4.5, "1.234": 1.234, "2.795.329": 2_795_329, "1,23,4": None, "12 34": None}
    assert run("text => n.parseNumber(text, () => {}) || null", *typed) == list(typed.values())
    values = [0.000123, 26_000, -1234.5, 3.2e14, 1e-7, 471.912, 999, 1000]
    assert run("value => n.parseNumber(f.exact(value))", *values) == values
    lists = run("text => n.listItems(text, 3)", "65,25,10", "300,600,900", "3,000 6,000", "1,5; 2,5", "1.5,2.5", "1, 2")
    assert lists == [
        ["65", "25", "10"],
        ["300", "600", "900"],
        ["3,000", "6,000"],
        ["1,5", "2,5"],
        ["1.5", "2.5"],
        ["1", "2"],
    ]
    assert run("text => n.wholeItems(text).join()", "2,10,100", "100, 1,000, 10,000", "2.33 1,500") == [
        "2,10,100",
        "100,1000,10000",
        "2.33,1500",
    ]


def test_a_typed_forecast_that_members_overrule_says_so(screen):
    console = screen("lake-level")
    console.enter("Row 2, Forecast", 470)
    expect(console.warnings_beside("Row 2, Forecast")).to_contain_text("for 2 days ahead is not used")
    console.enter("Row 2, Members", "")
    expect(console.warnings_beside("Row 2, Forecast")).not_to_contain_text("is not used")
