import json
from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from forebay.core.devices import HOST
from forebay.errors import InputError, RecordsError
from forebay.kinds.supply import KIND
from forebay.kinds.supply.model import SupplyModel
from tests.forebay.supply.basins import request, spec_on, tables
from tests.support import ask
from training.supply.methods import fit
from training.supply.records import read_panel
from training.trainer import Context

RECORDS = tables(1991, ("granite-creek", "elk-fork", "larch-river", "juniper-wash"))
METHODS = ["auto", "pcr", "attention"]
every_method = pytest.mark.parametrize("method", METHODS)


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    base = spec_on(tmp_path_factory.mktemp("basins"), RECORDS, until=date(2022, 9, 30))
    specs = {method: base.model_copy(update={"method": method}) for method in METHODS}
    return {name: SupplyModel(spec, fit(spec, read_panel(spec), Context())[0], HOST) for name, spec in specs.items()}


def forecast(day="2024-04-01", site="elk-fork", **changes):
    return request(RECORDS, site, day) | changes


def predict(model, *forecasts, **body):
    return ask(model, {"forecasts": forecasts} | body)["predictions"]


def quantiles(model, *forecasts, **body):
    return np.array([prediction["quantiles"] for prediction in predict(model, *forecasts, **body)])


def without(one, column):
    return one | {"monthly": [row | {column: None} for row in one["monthly"]]}


@every_method
def test_exceedance_inverts_quantiles_and_percent_is_of_the_records_median(models, method):
    low, median, high = quantiles(models[method], forecast())[0]
    (found,) = predict(models[method], forecast(), thresholds=[high, low, -1])
    assert found["exceedance"] == pytest.approx([0.1, 0.9, 1])
    usual = RECORDS["targets"].query("site == 'elk-fork' and water_year <= 2022")["volume_hm3"].median()
    assert found["percent_of_median"][1] == pytest.approx(100 * median / usual)


@every_method
def test_unfinished_and_earlier_months_are_ignored_with_a_warning(models, method):
    plain = forecast("2024-04-22")
    extra = [{"month": month, "flow_hm3": 9e4} for month in ("2024-04", "2024-07", "2023-06")]
    answer = ask(models[method], {"forecasts": [plain | {"monthly": plain["monthly"] + extra}]})
    assert answer["predictions"] == predict(models[method], plain)
    assert "months that are not over at the issue date were ignored: 2024-04, 2024-07" in answer["warnings"]
    assert "months before the issue date's water year were ignored: 2023-06" in answer["warnings"]


def test_strange_stations_are_ignored_with_a_warning(models):
    plain = forecast()
    assert ask(models["auto"], {"forecasts": [plain]})["warnings"] == []
    answer = ask(
        models["auto"], {"forecasts": [forecast(stations=[*plain["stations"], {"station": "new", "snow_mm": 5}])]}
    )
    assert answer["predictions"] == predict(models["auto"], plain)
    assert answer["warnings"] == ["stations that training never saw at their site were ignored: new"]
    autumn = ask(models["auto"], {"forecasts": [forecast("2023-12-01", stations=plain["stations"])]})
    assert "no station readings at this time of year" in autumn["warnings"][0]


@every_method
def test_missing_inputs_widen_the_interval(models, method):
    full = [forecast(f"{year}-{month}-01") for year in (2023, 2024, 2025) for month in ("03", "04", "06")]

    def width(change):
        return np.ptp(quantiles(models[method], *map(change, full)), axis=1).mean()

    usual = width(dict)
    assert width(lambda one: without(one, "flow_hm3")) > usual
    assert width(lambda one: one | {"monthly": one["monthly"][:-2]}) > usual
    assert width(lambda one: one | {"monthly": [], "stations": []}) > 1.3 * usual
    assert method == "attention" or width(lambda one: one | {"stations": []}) > usual
    assert "interval is wider" in ask(models[method], {"forecasts": [forecast(monthly=[])]})["warnings"][-1]


@every_method
def test_flow_already_observed_is_known(models, method):
    july = forecast("2024-07-01")
    july["monthly"][-1]["flow_hm3"] = 5000.0
    so_far = sum(row["flow_hm3"] for row in july["monthly"][6:])
    (found,) = predict(models[method], july, levels=[1e-12, 0.5], thresholds=[so_far - 1])
    assert found["volume_so_far"] == pytest.approx(so_far)
    assert min(found["quantiles"]) >= found["volume_so_far"]
    assert (found["exceedance"], found["extrapolated"]) == ([1], True)
    volume = RECORDS["targets"].query("site == 'elk-fork' and water_year == 2024")["volume_hm3"].item()
    (over,) = predict(models[method], forecast("2024-09-15"), explain=True)
    assert over["quantiles"] == pytest.approx([volume] * 3)
    assert {entry["column"] for entry in over["importance"] if entry["share"]} == {"flow_hm3"}


def test_a_date_between_slots_is_compared_with_past_years_on_that_date(models):
    """In the melt, the same snow a few days later means a bigger year."""
    found = quantiles(models["auto"], *(forecast("2024-05-08", issue_date=f"2024-05-{day:02}") for day in (8, 11, 14)))
    assert found[0, 1] != found[1, 1]
    assert min(found[0, 1], found[2, 1]) < found[1, 1] < max(found[0, 1], found[2, 1])


@every_method
def test_a_drought_beyond_the_record_gives_no_negative_volume(models, method):
    dry = forecast()
    for row in dry["monthly"] + dry["stations"]:
        row.update({key: 0 for key in row if key.endswith(("_mm", "_hm3"))})
    found = quantiles(models[method], dry, forecast(), levels=[1e-9, 0.1, 0.5])
    assert found.min() >= 0
    assert found[0, 2] < found[1, 2]


@every_method
def test_masking_the_inputs_ranked_highest_moves_the_forecast_most(models, method):
    asked = [
        forecast(f"{year}-04-01", site, stations=[]) for year in (2023, 2024, 2025) for site in RECORDS["sites"]["site"]
    ]
    found = predict(models[method], *asked, explain=True)
    assert all(sum(entry["share"] for entry in one["importance"]) == pytest.approx(1) for one in found)

    def shift(ranks):
        masked = []
        for one, prediction in zip(asked, found, strict=True):
            gone = {(entry["month"], entry["column"]) for entry in prediction["importance"][ranks]}
            rows = [
                {key: value for key, value in row.items() if (row["month"], key) not in gone} for row in one["monthly"]
            ]
            masked.append(one | {"monthly": rows})
        return np.abs(quantiles(models[method], *masked)[:, 1] - [one["quantiles"][1] for one in found]).mean()

    assert shift(slice(3)) > 2 * max(shift(slice(10, 13)), shift(slice(-3, None)))


def test_a_wild_input_is_ranked_as_important(models):
    wild = forecast()
    wild["monthly"][-1]["flow_hm3"] *= 15
    (found,) = predict(models["auto"], wild, explain=True)
    assert ("flow_hm3", "2024-03") in [(entry["column"], entry["month"]) for entry in found["importance"][:3]]


def test_effects_add_up_to_the_distance_from_a_normal_year(models):
    found = predict(models["auto"], *(forecast(f"{year}-04-01") for year in range(2010, 2026)), explain=True)
    totals = [sum(entry["effect"] for entry in one["importance"]) for one in found]
    assert np.polyfit(totals, [one["quantiles"][1] for one in found], 1)[0] == pytest.approx(1, abs=0.1)
    assert any(entry["station"] for entry in found[0]["importance"][:5])


@every_method
def test_unlike_requests_in_one_batch_get_their_own_answers(models, method):
    route, model = KIND.routes[0], models[method]
    bodies = [
        {
            "forecasts": [
                forecast("2024-06-10", "larch-river", stations=forecast("2024-06-08", "larch-river")["stations"])
            ]
        },
        {
            "forecasts": [forecast(), forecast("2023-10-01"), forecast("2025-01-08", "juniper-wash")],
            "levels": [0.7, 0.2],
        },
    ]
    questions = [route.parse(json.dumps(body | {"model": "basins"})) for body in bodies]
    together = route.answer_all(model, [route.prepare(model, question) for question in questions])
    for body, answer in zip(bodies, together, strict=True):
        alone = [quantiles(model, one, levels=answer.levels)[0] for one in body["forecasts"]]
        np.testing.assert_allclose([prediction.quantiles for prediction in answer.predictions], alone, rtol=1e-8)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"site": "elk-frok"}, "forecasts.0.site: unknown site 'elk-frok'. Did you mean 'elk-fork'"),
        ({"monthly": [{"month": "2024-01", "snow": 1}]}, "forecasts.0.monthly.0.snow: unknown column.*'snow_mm'"),
        ({"monthly": [{"month": "2024-01"}] * 2}, "monthly.1.month: 2024-01 is given twice"),
        ({"monthly": [{"month": "2024-13"}]}, "monthly.0.month"),
        ({"monthly": [{"month": "2024-01", "snow_mm": "NaN"}]}, "monthly.0.snow_mm"),
        ({"monthly": [{"month": "2024-01", "snow_mm": float("nan")}]}, "monthly.0.snow_mm"),
        ({"stations": [{"station": "elk-pass", "snow_mm": 1e300}]}, "stations.0.snow_mm"),
        ({"stations": [{"station": "elk-pass"}] * 2}, "stations.1.station: 'elk-pass' is given twice"),
    ],
)
def test_refusals_name_the_field(models, changes, message):
    with pytest.raises(InputError, match=message):
        predict(models["auto"], forecast(**changes))


@settings(max_examples=25)
@given(st.dates(date(2023, 10, 1), date(2024, 9, 30)), st.randoms(use_true_random=True), st.sampled_from(METHODS))
def test_any_day_and_any_values_give_finite_ordered_answers(models, day, random, method):
    wild = forecast("2024-07-22", issue_date=str(day))
    for row in wild["monthly"] + wild["stations"]:
        row.update({key: random.choice([row[key], None, 0, 1e15, -1e15, 1e-300]) for key in list(row)[1:]})
    (found,) = predict(models[method], wild, levels=[1e-9, 0.5, 1 - 1e-9], thresholds=[0, 1e15], explain=True)
    assert np.isfinite(
        [*found["quantiles"], *found["exceedance"], *(one["effect"] for one in found["importance"])]
    ).all()
    assert 0 <= found["quantiles"][0] <= found["quantiles"][1] <= found["quantiles"][2]


def test_a_monthly_file_asks_about_the_day_after_each_sites_last_month(models, tmp_path):
    monthly, path = RECORDS["monthly"], tmp_path / "new.csv"
    monthly[(monthly["month"] <= "2025-03") & (monthly["site"] == "elk-fork")].to_csv(path, index=False)
    assert KIND.ask_records(models["auto"], [path], None)["forecasts"][0] | {"stations": []} == forecast(
        "2025-04-01", stations=[]
    )
    since = KIND.ask_records(models["auto"], [path], date(2025, 1, 15))
    table = KIND.routes[0].as_table(KIND.routes[0].answer.model_validate(ask(models["auto"], since), strict=False))
    assert table["issue_date"].astype(str).tolist() == ["2025-02-01", "2025-03-01", "2025-04-01"]
    assert {"q0.5", "percent_of_median_q0.5"} <= set(table)
    monthly.assign(site="elk").drop_duplicates("month").to_csv(path, index=False)
    with pytest.raises(RecordsError, match="none of the model's sites"):
        KIND.ask_records(models["auto"], [path], None)


def test_a_prediction_names_its_seasons_first_and_last_day(models):
    found = predict(models["pcr"], forecast("2023-11-01"), forecast("2024-06-08"), forecast("2023-09-01"))
    seasons = [(one["season_start"], one["season_end"]) for one in found]
    assert seasons == [("2024-04-01", "2024-07-31")] * 2 + [("2023-04-01", "2023-07-31")]
