"""Faults in requests to the demo's models, kind by kind. Their records are simulated."""

import copy
from pathlib import Path

import numpy as np
import pytest

from forebay.core.devices import HOST
from forebay.core.names import Reference
from forebay.errors import InputError
from model_store import ModelStore
from tests.support import ask, sample_names, trained
from training.samples import write_sample

RELEASED = Path(__file__).parents[2] / "released" / "format_1" / "store"
FLOW, TURBIDITY = "flow_m3_s", "turbidity_ntu"


def issues(answer):
    assert {issue["detail"] for issue in answer["data_issues"]} <= set(answer["warnings"])
    return [(issue["code"], issue["field"], issue["time"]) for issue in answer["data_issues"]]


def codes(answer):
    return [code for code, _, _ in issues(answer)]


def numbers(answer):
    return {key: value for key, value in answer.items() if key not in ("warnings", "data_issues", "outlook")}


def example(model, **changes):
    return copy.deepcopy(model.examples()[0].body) | changes


def released(name):
    store = ModelStore(str(RELEASED))
    return store.load(store.manifest(Reference(name)), HOST)


def test_no_example_has_a_data_issue(samples):
    names = ["river-turbidity", "turbidity-peaks", "upland-reservoir", "little-nerang", "lake-level", "snow-basins"]
    for model in map(samples.model, [*names, "seven-rivers", "river-system"]):
        for one in model.examples():
            assert issues(ask(model, one.body, one.route)) == []
            with pytest.raises(InputError, match=r"units\.colour: no field or column"):
                ask(model, one.body | {"units": {"colour": "m"}}, one.route)


@pytest.fixture(scope="module")
def with_last_reading(tmp_path_factory):
    spec = write_sample(sample_names()["river-turbidity"], tmp_path_factory.mktemp("river"))[0]
    spec.write_text(f"use_last_reading = true\n{spec.read_text()}")
    return trained(spec)


class TestQuality:
    @pytest.fixture
    def model(self, with_last_reading):
        return with_last_reading[0]

    @staticmethod
    def ending(model, column=FLOW, values=(), days=None, **more):
        """The answer for the last day of the example's history, whose `column` ends with `values`."""
        history = {name: given[-(days or len(given)) :] for name, given in model.examples()[1].body["history"].items()}
        history[column][len(history[column]) - len(values) :] = values
        return ask(model, {"history": history, "thresholds": [10], **more}), history

    def test_a_stuck_probe_is_answered_as_one_that_is_out(self, model):
        (stuck, history), (out, _) = (self.ending(model, TURBIDITY, [value] * 14) for value in (4.5, None))
        assert issues(stuck) == [("stuck", TURBIDITY, history["date"][-1])]
        assert issues(out) == [("stale", TURBIDITY, history["date"][-15])]
        assert numbers(stuck) == numbers(out)
        accepted, _ = self.ending(model, TURBIDITY, [4.5] * 14, accept=["stuck"])
        assert codes(accepted) == ["stuck"]
        assert numbers(accepted) != numbers(out)

    @pytest.mark.parametrize(("days", "expected"), [(3, []), (10, ["stale"])])
    def test_an_old_reading_is_stale(self, model, days, expected):
        assert codes(self.ending(model, TURBIDITY, [None] * days)[0]) == expected

    @pytest.mark.parametrize(("value", "code"), [(0, "dropout"), (-0.9, "impossible"), (-9999, "missing_code")])
    def test_a_faulty_flow_gets_the_answer_of_a_missing_day(self, model, value, code):
        faulty, history = self.ending(model, FLOW, [17, 28, 46, value])
        assert issues(faulty) == [(code, FLOW, history["date"][-1])]
        assert numbers(faulty) == numbers(self.ending(model, FLOW, [17, 28, 46, None])[0])
        accepted, _ = self.ending(model, FLOW, [17, 28, 46, value], accept=[code])
        assert np.isfinite(accepted["predictions"][0]["quantiles"]).all()
        assert numbers(accepted) != numbers(faulty)

    def test_a_spike_is_named_by_the_users_column_unless_a_storm_explains_it(self, model):
        history = copy.deepcopy(self.ending(model)[1])
        history[FLOW][-12:], history["precip_mm"][-12:] = np.linspace(9, 8, 12).tolist(), [0] * 12
        history[TURBIDITY][-12:] = [*np.linspace(2.4, 2, 10), 100, None]
        calm = ask(model, {"history": history})
        assert ("spike", TURBIDITY, history["date"][-2]) in issues(calm)
        assert "reading_" not in " ".join(calm["warnings"])
        history[FLOW][-2:], history["precip_mm"][-2:] = [60, 45], [70, 5]
        assert ("spike", TURBIDITY, history["date"][-2]) not in issues(ask(model, {"history": history}))

    @pytest.mark.parametrize("value", [4.5, -9999])
    def test_a_history_with_no_sound_reading_is_still_answered(self, model, value):
        blind, _ = self.ending(model, TURBIDITY, [value] * 14, days=14)
        sound, _ = self.ending(model, days=14)
        widths = [np.ptp(np.log(answer["predictions"][0]["quantiles"][1:])) for answer in (blind, sound)]
        assert len(codes(blind)) == 1
        assert widths[0] > widths[1]

    def test_compliance_is_checked_too(self, model):
        body = copy.deepcopy(model.examples()[1].body) | {"seed": 1, "simulations": 50}
        answers = []
        for value in (-9999, None):
            body["history"][FLOW][-100] = value
            answers.append(ask(model, body, "compliance"))
        assert codes(answers[0]) == ["missing_code"]
        assert numbers(answers[0]) == numbers(answers[1])

    def test_units_convert_a_history_and_rows(self, model):
        plain, history = self.ending(model)
        history[FLOW] = [flow and flow / 0.3048**3 for flow in history[FLOW]]
        history["air_temp_degc"] = [None if cold is None else 1.8 * cold + 32 for cold in history["air_temp_degc"]]
        assert ("unit", FLOW, history["date"][-1]) in issues(ask(model, {"history": history}))
        units = {FLOW: "cfs", "air_temp_degc": "degF"}
        converted = ask(model, {"history": history, "units": units})
        assert converted["predictions"][0]["quantiles"] == pytest.approx(plain["predictions"][0]["quantiles"])
        assert issues(converted) == []
        (row,) = example(model)["rows"]
        litres = {name: value * (1000 if name.startswith(FLOW) else 1) for name, value in row.items()}
        found, expected = ask(model, {"rows": [litres], "units": {FLOW: "L/s"}}), ask(model, {"rows": [row]})
        assert found["predictions"][0]["quantiles"] == pytest.approx(expected["predictions"][0]["quantiles"])
        for stated, cause in (({FLOW: "mm"}, "cannot become"), ({TURBIDITY: "mg/L"}, "Set `unit` in its spec")):
            with pytest.raises(InputError, match=cause):
                ask(model, {"history": history, "units": stated})

    @pytest.mark.parametrize(
        ("name", "value", "code"),
        [(FLOW, -9999, "missing_code"), (FLOW, 0, "dropout"), ("last_reading_age_days", 30, "stale")],
    )
    def test_the_issues_of_a_row_are_listed(self, model, name, value, code):
        assert issues(ask(model, {"rows": [example(model)["rows"][0] | {name: value}]})) == [(code, name, None)]

    def test_no_chance_is_stated_beyond_the_record(self, with_last_reading, model):
        floor = 0.5 / (with_last_reading[1].evidence.details["same_day"]["cases"] + 1)
        (day,) = ask(model, example(model, thresholds=[-1, 1e-9, 1e9]))["predictions"]
        assert day["exceedance"] == [1, 1 - floor, floor]

    def test_a_released_version_gets_the_checks_that_need_no_history(self):
        model = released("river-turbidity-ahead")
        assert codes(self.ending(model, FLOW, [-9999, -0.9])[0]) == ["missing_code", "impossible"]
        assert codes(self.ending(model, TURBIDITY, [None] * 10)[0]) == ["stale"]
        assert codes(self.ending(model, TURBIDITY, [4.5] * 14)[0]) == []
        assert ask(model, example(model, thresholds=[1e9]))["predictions"][0]["exceedance"][0] < 1e-12


class TestStorage:
    @pytest.fixture
    def model(self, samples):
        return samples.model("upland-reservoir")

    @staticmethod
    def outlook(model, route="outlook", **changes):
        body = model.examples()[route != "outlook"].body
        return ask(model, body | {"seed": 1, "simulations": 4000} | changes, route)

    @pytest.mark.parametrize("route", ["outlook", "safe-withdrawal"])
    def test_a_code_in_recent_inflow_is_missing(self, model, route):
        recent = example(model)["recent_inflow"]
        coded, absent = (self.outlook(model, route, recent_inflow=[*recent[:-1], last]) for last in (-9999, None))
        assert codes(coded) == ["missing_code"]
        assert len(coded["warnings"]) == 1
        assert numbers(coded) == numbers(absent)

    def test_daily_values_sent_as_weekly_ones(self, model):
        daily = [total / 7 for total in example(model)["recent_inflow"]]
        assert codes(self.outlook(model, recent_inflow=daily)) == ["unit"]
        assert codes(self.outlook(model, recent_inflow=daily, units={"recent_inflow": "ML/d"})) == []
        assert "surplus" in codes(self.outlook(model, inflow_traces=[[90.0] * 42, [120.0] * 42]))

    def test_a_missing_week_of_a_trace_takes_the_others_median(self, model):
        def traces(third):
            return self.outlook(model, weeks=2, inflow_traces=[[700, 500], [900, 800], [600, third]])

        assert codes(traces(-9999)) == ["missing_code"]
        assert numbers(traces(-9999)) == numbers(traces(650))
        assert numbers(self.outlook(model, weeks=1, inflow_traces=[[-9999]])) == numbers(self.outlook(model, weeks=1))

    def test_the_sampling_error_counts_the_traces(self, model):
        """It is held against the scatter of the risk between ensembles that are drawn from one distribution."""
        rng, weekly = np.random.default_rng(0), 7 * (example(model)["withdrawal"] + example(model)["release"])
        plan = {"weeks": 1, "unusable": example(model)["storage"], "model_error": False}
        answers = [
            self.outlook(model, inflow_traces=(weekly * rng.lognormal(0, 1, (20, 1))).tolist(), **plan)
            for _ in range(40)
        ]
        stated = np.mean([answer["sampling_error"]["depletion_risk"] for answer in answers])
        assert stated == pytest.approx(np.std([answer["depletion_risk"] for answer in answers]), rel=0.3)

    def test_a_halved_or_old_storage_is_used_and_listed(self, model):
        storage, day = example(model)["storage"], example(model)["date"]
        before = [2 * storage + 20, 2 * storage + 10, 2 * storage]
        halved = self.outlook(model, recent_storage=before)
        assert issues(halved) == [("dropout", "storage", day)]
        assert numbers(halved) == numbers(self.outlook(model))
        assert codes(self.outlook(model, recent_storage=[storage + 30, 0, storage + 10])) == []
        assert issues(self.outlook(model, as_of=str(np.datetime64(day) + 20))) == [("stale", "storage", day)]
        assert codes(self.outlook(model, storage=storage / 1000)) == ["unit"]

    def test_units_convert(self, model):
        body = example(model)
        given = {"storage": body["storage"] / 1000, "withdrawal": body["withdrawal"] / 86.4}
        converted = self.outlook(model, **given, units={"storage": "GL", "withdrawal": "m3/s"})
        assert converted["final"]["mean"] == pytest.approx(self.outlook(model)["final"]["mean"])
        with pytest.raises(InputError, match=r"units\.storage: cfs is a flow"):
            self.outlook(model, units={"storage": "cfs"})


class TestLevel:
    @pytest.fixture
    def model(self, samples):
        return samples.model("lake-level")

    @staticmethod
    def changed(model, **fields):
        return ask(model, {"forecasts": [row | fields for row in example(model)["forecasts"]]})

    @pytest.mark.parametrize(("value", "code"), [(-9999, "missing_code"), (0, "dropout"), (-3, "impossible")])
    def test_a_faulty_initial_is_missing(self, model, value, code):
        faulty = self.changed(model, initial=value)
        assert issues(faulty) == [(code, "initial", example(model)["forecasts"][0]["issue_time"])]
        assert numbers(faulty) == numbers(self.changed(model, initial=None))

    def test_a_code_for_a_forecast_is_listed(self, model):
        assert [issue[:2] for issue in issues(self.changed(model, forecast=-9999))] == [("missing_code", "forecast")]
        assert codes(self.changed(released("lake-level"), initial=-9999)) == ["missing_code"]

    def test_a_released_version_answers_members_and_windows(self, model):
        rows = [row | {"forecast": None} for row in example(model)["forecasts"]]
        answer = ask(released("lake-level"), {"forecasts": rows, "thresholds": [471]})
        chances = [found["exceedance"][0] for found in answer["predictions"]]
        assert max(chances) < answer["windows"][0]["any_exceedance"][0] < sum(chances)
        assert answer["predictions"][0]["forecast"] == pytest.approx(np.median(rows[0]["members"]))

    def test_a_gauge_that_sticks_over_many_issue_times(self, model):
        row = example(model)["forecasts"][0]
        rows = [row | {"issue_time": str(np.datetime64("2025-03-01") + day)} for day in range(60)][::-1]
        stuck = ask(model, {"forecasts": rows})
        assert issues(stuck) == [("stuck", "initial", "2025-04-29")]
        assert numbers(stuck) == numbers(ask(model, {"forecasts": [one | {"initial": None} for one in rows]}))

    def test_feet_for_metres(self, model):
        rows = example(model)["forecasts"]
        feet = [row | {name: row[name] / 0.3048 for name in ("forecast", "initial")} for row in rows]
        assert codes(ask(model, {"forecasts": feet})) == ["unit", "unit"]
        converted = ask(model, {"forecasts": feet, "units": {"forecast": "ft", "initial": "ft"}})
        expected = ask(model, {"forecasts": rows})["predictions"][-1]["quantiles"]
        assert (issues(converted), converted["predictions"][-1]["quantiles"]) == ([], pytest.approx(expected))


class TestSupply:
    @pytest.fixture
    def model(self, samples):
        return samples.model("snow-basins")

    @staticmethod
    def changed(model, change, column, within, **more):
        body = example(model, explain=False, **more)
        for row in (row for name in within for row in body["forecasts"][0][name]):
            row[column] = change(row[column])
        return ask(model, body)

    def test_snow_in_inches(self, model):
        both = ["monthly", "stations"]
        wrong = self.changed(model, lambda snow: snow / 25.4, "snow_mm", both)
        assert [issue[:2] for issue in issues(wrong)] == [("unit", "snow_mm")] * 2
        converted = self.changed(model, lambda snow: snow / 25.4, "snow_mm", both, units={"snow_mm": "in"})
        expected = ask(model, example(model))["predictions"][0]["quantiles"]
        assert (issues(converted), converted["predictions"][0]["quantiles"]) == ([], pytest.approx(expected))

    def test_temperature_in_fahrenheit(self, model):
        assert codes(self.changed(model, lambda cold: 1.8 * cold + 32, "air_temp_degc", ["monthly"])) == ["unit"]

    @pytest.mark.parametrize(
        ("column", "within", "value", "code"),
        [
            ("snow_mm", "stations", -99.9, "impossible"),
            ("snow_mm", "stations", 0, "dropout"),
            ("flow_hm3", "monthly", -9999, "missing_code"),
            ("flow_hm3", "monthly", -2, "impossible"),
        ],
    )
    def test_faulty_values_are_missing(self, model, column, within, value, code):
        faulty, absent = (self.changed(model, lambda _, new=new: new, column, [within]) for new in (value, None))
        assert [issue[:2] for issue in issues(faulty)] == [(code, column)]
        assert numbers(faulty) == numbers(absent)

    def test_months_that_end_early_are_stale(self, model):
        body = example(model)
        del body["forecasts"][0]["monthly"][2:]
        assert issues(ask(model, body)) == [("stale", "monthly", body["forecasts"][0]["monthly"][-1]["month"])]

    def test_a_unit_that_the_version_does_not_know_names_the_key(self):
        model = released("snow-basins")
        with pytest.raises(InputError, match=r"Set `units\.snow_mm` in its spec"):
            ask(model, example(model, units={"snow_mm": "in"}))


@pytest.mark.parametrize("name", ["seven-rivers", "river-system"])
class TestRecentFlows:
    @staticmethod
    def with_recent(model, change, **more):
        body = example(model, traces=50, **more)
        return ask(model, body | {"recent": {site: change(flows) for site, flows in body["recent"].items()}})

    def test_every_month_that_is_used_is_checked(self, samples, name):
        model = samples.model(name)
        padded, gaps = (self.with_recent(model, lambda flows, pad=pad: [pad] * 48 + flows * 2) for pad in (0, None))
        assert {issue["field"] for issue in padded["data_issues"]} >= {f"recent.{s}" for s in model.generator.sites}
        assert numbers(padded) == numbers(gaps)
        older = self.with_recent(released(name), lambda flows: [0] * 48 + flows * 2)
        assert older["extrapolated"]
        assert "far outside the record" in older["warnings"][-1]

    def test_a_code_is_missing_and_a_negative_flow_names_the_setting(self, samples, name):
        model = samples.model(name)
        coded, negative, gap = (
            self.with_recent(model, lambda flows, last=last: [*flows[:-1], last]) for last in (-9999, -1, None)
        )
        assert (set(codes(coded)), set(codes(negative))) == ({"missing_code"}, {"impossible"})
        assert numbers(coded) == numbers(negative) == numbers(gap)
        assert "the default of `bounds`" in negative["warnings"][0]
        assert set(codes(self.with_recent(model, lambda flows: [*flows[:2], *[None] * 4]))) == {"stale"}

    def test_megalitres_for_cubic_hectometres(self, samples, name):
        model = samples.model(name)
        wrong, converted = (
            self.with_recent(model, lambda flows: [1000 * flow for flow in flows], units=units)
            for units in ({}, {"recent": "ML"})
        )
        assert set(codes(wrong)) == {"unit"}
        assert converted == self.with_recent(model, list)


def test_extremes_lists_codes_and_converts(samples):
    model = samples.model("turbidity-peaks")
    assert issues(ask(model, {"values": [-9999]})) == [("missing_code", "values", None)]
    assert codes(ask(model, {"values": [35 * model.maxima.max()]})) == ["unit"]
    in_metres = type(model)(model.spec.model_copy(update={"unit": "m"}), model.state, HOST)
    assert ask(in_metres, {"values": [20_000], "units": {"values": "cm"}}) == ask(in_metres, {"values": [200]})
