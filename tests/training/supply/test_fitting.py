from datetime import date

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from forebay.errors import InputError, RecordsError, SpecError
from forebay.kinds.supply.spec import SupplySpec
from tests.forebay.supply.basins import request, spec_on, tables, train
from tests.support import ask
from training.supply.records import read_panel


def median(model, forecast):
    return ask(model, {"forecasts": [forecast]})["predictions"][0]["quantiles"][1]


@pytest.mark.parametrize("method", ["auto", "pcr"])
def test_one_site_with_25_years_and_no_stations_is_sound(tmp_path, method):
    records = {key: table for key, table in tables(2001, ["elk-fork"]).items() if "stations" not in key}
    evidence = train(spec_on(tmp_path, records, method=method))[1].evidence
    assert evidence.failures == []
    assert evidence.skill > 0.35
    assert evidence.cases == 25 * 28


def test_one_real_site_with_25_years_is_sound(tmp_path, shared_data):
    folder = shared_data / "supply"
    files = {"sites": "sites.csv", "targets": "targets.csv", "monthly": "monthly.csv.gz"}
    records = {key: pd.read_csv(folder / name).query("site == 'boise_r_nr_boise'") for key, name in files.items()}
    records["targets"] = records["targets"].query("water_year >= 1999")
    keys = {"target": "volume_kaf", "flow": "flow_kaf", "channels": ["swe_end_in", "precip_in", "tavg_f"]}
    evidence = train(spec_on(tmp_path, records, **keys))[1].evidence
    assert evidence.failures == []
    assert evidence.skill > 0.2 and evidence.score < 0.65 * evidence.baselines["climatology"]


def test_a_new_channel_is_a_column_and_a_word(tmp_path, monkeypatch):
    monkeypatch.setattr("training.supply.attention._QUICK_STEPS", 10)
    records = tables(2014, ["elk-fork"])
    records["monthly"]["soil"] = records["monthly"]["precip_mm"] ** 0.5
    model, draft = train(spec_on(tmp_path, records, method="attention", channels=["snow_mm", "soil"]))
    importance = ask(model, model.examples()[0].body)["predictions"][0]["importance"]
    assert {entry["column"] for entry in importance} == {"flow_hm3", "snow_mm", "soil"}
    assert draft.evidence.cases == 12 * 28


def test_units_do_not_matter(tmp_path):
    records, other = tables(), tables()
    other["targets"]["volume_hm3"] *= 1e6
    other["monthly"]["flow_hm3"] *= 1e6
    other["monthly"]["air_temp_degc"] = other["monthly"]["air_temp_degc"] * 1.8 + 32
    other["stations"]["snow_mm"] /= 25.4
    first, second = (
        median(train(spec_on(tmp_path, some))[0], request(some, "elk-fork", "2020-05-08")) for some in (records, other)
    )
    assert second == pytest.approx(1e6 * first, rel=1e-4)


def test_flow_that_is_a_rate_is_only_a_predictor(tmp_path):
    records = tables()
    records["monthly"]["flow_hm3"] /= 2.6
    model, draft = train(spec_on(tmp_path, records))
    assert "does not add up" in draft.evidence.notes[0]
    assert draft.evidence.failures == []
    assert (
        ask(model, {"forecasts": [request(records, "elk-fork", "2020-07-01")]})["predictions"][0]["volume_so_far"] == 0
    )


def test_other_sites_lend_their_data_and_are_not_served(tmp_path):
    records = tables()
    records["site_stations"] = records["site_stations"].query("site != 'elk-fork'")
    lent, draft = train(spec_on(tmp_path, records, primary_sites=["elk-fork"]))
    assert draft.evidence.cases == 20 * 28
    with pytest.raises(InputError, match="only lends its data"):
        median(lent, request(records, "granite-creek", "2020-04-01"))
    alone = {key: table for key, table in tables(sites=["elk-fork"]).items() if "stations" not in key}
    asked = request(records, "elk-fork", "2020-04-01")
    assert 0 < abs(median(lent, asked) / median(train(spec_on(tmp_path, alone))[0], asked) - 1) < 0.2


def test_records_after_until_change_nothing(tmp_path):
    records, changed = tables(), tables()
    changed["targets"].loc[changed["targets"]["water_year"] >= 2021, "volume_hm3"] = -5
    changed["monthly"].loc[changed["monthly"]["month"] >= "2021-06", "snow_mm"] = 1e4
    changed["stations"] = changed["stations"][changed["stations"]["issue_date"] < "2023"]
    first, second = (train(spec_on(tmp_path, some, until=date(2021, 6, 15)))[1] for some in (records, changed))
    np.testing.assert_equal(first.state.arrays, second.state.arrays)
    assert first.evidence == second.evidence
    assert first.records == second.records
    assert first.evidence.period == (date(2005, 10, 1), date(2020, 7, 31))


def test_a_volume_outside_the_bounds_is_left_out_and_named(tmp_path):
    records = tables()
    records["targets"].loc[3, "volume_hm3"] = -5
    draft = train(spec_on(tmp_path, records, bounds=(0, np.inf)))[1]
    assert np.nanmin(draft.state.arrays["archive.volumes"]) > 0
    assert any("outside `bounds`" in note and "line 5." in note for note in draft.evidence.notes)


@pytest.mark.parametrize("method", ["auto", "pcr"])
def test_gaps_stuck_columns_twins_negative_flow_and_a_short_site_train(tmp_path, method):
    records, rng = tables(sites=["granite-creek", "elk-fork", "juniper-wash"]), np.random.default_rng(0)
    monthly, targets = records["monthly"], records["targets"]
    monthly.loc[monthly["site"] == "elk-fork", "flow_hm3"] -= 90
    targets.loc[targets["site"] == "elk-fork", "volume_hm3"] -= 360
    monthly["air_temp_degc"], monthly["precip_mm"] = 4.0, monthly["snow_mm"] / 25.4
    monthly["flow_hm3"] = monthly["flow_hm3"].mask(rng.random(len(monthly)) < 0.1)
    records["targets"] = targets.query("site != 'juniper-wash' or water_year > 2022")
    records["stations"] = records["stations"].sample(frac=0.7, random_state=0).assign(remark="by helicopter")
    model, draft = train(spec_on(tmp_path, records, method=method))
    assert draft.evidence.failures == []
    assert "not forecast: juniper-wash" in draft.evidence.notes[0]
    assert model.archive.readings == ["snow_mm", "precip_to_date_mm"]
    bare = [{"site": site, "issue_date": "2026-01-01"} for site in ("elk-fork", "granite-creek")]
    net, natural = ask(model, {"forecasts": bare, "levels": [1e-9]})["predictions"]
    assert net["quantiles"][0] < 0 <= natural["quantiles"][0]


def test_a_southern_water_year_gives_the_same_forecast(tmp_path):
    records, south = tables(), tables()
    south["sites"] = south["sites"].assign(season_start_month=10, season_end_month=1)
    south["monthly"]["month"] = (south["monthly"]["month"].to_numpy().astype("M8[M]") - 6).astype(str)
    south["stations"]["issue_date"] = south["stations"]["issue_date"] - pd.DateOffset(months=6)
    with pytest.raises(RecordsError, match=r"line 2: the season runs past .* set water_year_start_month"):
        train(spec_on(tmp_path, south | {"sites": south["sites"].assign(season_start_month=9)}))
    found = train(spec_on(tmp_path, south, water_year_start_month=4))[1].evidence.score
    assert found == pytest.approx(train(spec_on(tmp_path, records))[1].evidence.score)


def test_a_reading_counts_from_the_next_slot_and_a_monthly_survey_stands(tmp_path):
    records = tables(sites=["elk-fork"])
    days = ["2020-01-29", "2020-01-30", "2020-03-02"]
    records["stations"] = pd.DataFrame({"station": "elk-meadow", "issue_date": days, "snow_mm": [1, 2, 3]})
    panel = read_panel(spec_on(tmp_path, records))
    # From 22 January to 15 March.
    np.testing.assert_equal(panel.readings[0, 2020 - 2006, 15:23, 0], [np.nan, 2, 2, 2, 2, np.nan, 3, 3])


@pytest.mark.parametrize(
    ("key", "change", "message"),
    [
        ("targets", lambda table: table.query("water_year > 2021"), "too short: .* 4 years"),
        ("targets", lambda table: pd.concat([table, table[:1].assign(volume_hm3=1)]), "lines 2 and 42: the same site"),
        ("targets", lambda table: table.assign(water_year=table["water_year"] - 2000), "line 2: water_year must be"),
        ("targets", lambda table: table.assign(site=table["site"] + "x"), "no volume_hm3 at any of the sites"),
        ("sites", lambda table: table.assign(season_end_month=13), "line 2: a season's months"),
        ("monthly", lambda table: table.drop(columns="snow_mm"), "snow_mm"),
        ("monthly", lambda table: table.assign(site=table["site"] + "x"), "no values at a site"),
        ("site_stations", lambda table: table.assign(station=table["station"] + "x"), "spell sites and stations alike"),
    ],
)
def test_bad_records_are_refused_with_the_cause(tmp_path, key, change, message):
    records = tables()
    with pytest.raises(RecordsError, match=message):
        train(spec_on(tmp_path, records | {key: change(records[key])}))


def test_bad_specs_are_refused_with_the_cause(tmp_path):
    with pytest.raises(SpecError, match="Did you mean 'elk-fork'"):
        train(spec := spec_on(tmp_path, tables(), primary_sites=["elk fork"]))
    for keys, message in (({"stations": None}, "go together"), ({"channels": ["flow_hm3"]}, "used twice")):
        with pytest.raises(ValidationError, match=message):
            SupplySpec.model_validate(dict(spec) | keys)
