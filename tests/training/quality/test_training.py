import numpy as np
import pandas as pd
import pytest

from forebay.errors import InputError, RecordsError, SpecError
from forebay.kinds import load_spec
from forebay.kinds.offline import ask_about_records
from forebay.kinds.quality.questions import LEVELS
from forebay.scores import mean_pinball
from model_store import ModelStore
from tests.support import Server, ask, trained
from training import pipeline
from training.quality.methods import fit
from training.quality.records import read_history
from training.simulated import river
from training.stress import Scenarios
from training.trainer import Context

DRIVERS = 'flow = "flow_m3_s"\nprecipitation = "precip_mm"\n'


def spec_for(folder, frame, keys=DRIVERS):
    frame.to_csv(folder / "r.csv", index_label="date")
    text = f'name = "x"\nkind = "quality"\ndata = "r.csv"\ntarget = "turbidity_ntu"\neffort = "quick"\n{keys}'
    (folder / "x.toml").write_text(text)
    return folder / "x.toml"


def model_for(*arguments):
    spec = load_spec(spec_for(*arguments))
    return fit(spec, read_history(spec, spec.data, until=spec.until)[0], Context()).model


@pytest.mark.parametrize("method", ["auto", "cqrnn", "qr", "linear", "mars", "knn"])
def test_converging_quantiles_do_not_cross_beyond_the_record(tmp_path, method):
    x, side = np.tile([1, 2, 3, 4], 180), np.tile([-1, 0, 1], 240)
    frame = pd.DataFrame({"x": x, "turbidity_ntu": 50 + side * (10 - 2 * x)}, pd.date_range("2020", periods=720))
    model = model_for(tmp_path, frame, f'predictors = ["x"]\nmethod = "{method}"')
    row = model.examples()[0].body["rows"][0]
    inside, far = ask(model, {"rows": [row, row | {"x": 8}], "levels": np.linspace(0.01, 0.99, 99).tolist()})[
        "predictions"
    ]
    assert (np.diff(far["quantiles"]) >= 0).all()
    assert (inside["extrapolated"], far["extrapolated"]) == (False, True)
    assert inside["quantiles"][49] == pytest.approx(50, abs=3)


def test_weekly_samples_train_with_the_reports_table_and_importance(tmp_path):
    frame = river(3, 2014, 2021).assign(stuck=1.0, flow_cfs=lambda f: f["flow_m3_s"] * 35.3)
    frame.loc[np.arange(len(frame)) % 7 > 0, "turbidity_ntu"] = np.nan
    model, draft = trained(spec_for(tmp_path, frame, DRIVERS + 'method = "cqrnn"\npredictors = ["stuck", "flow_cfs"]'))
    evidence, notes = draft.evidence, " ".join(draft.evidence.notes)
    assert evidence.score < evidence.baselines["climatology"]
    assert "stuck is stuck at one value" in notes
    assert "flow_m3_s and flow_cfs (1.00)" in notes
    table = pd.DataFrame(evidence.details["comparison"]).set_index(["sample", "method"])
    assert len(table) == 10
    assert table.loc[("in training", "knn"), "RMSE"] < table.loc[("out of sample", "knn"), "RMSE"]
    assert sum(evidence.details["garson"].values()) == pytest.approx(100)
    assert next(iter(evidence.details["importance"])).startswith("flow")
    history = ask_about_records(model, [tmp_path / "r.csv"], None)["history"]
    with pytest.raises(InputError, match="needs the whole previous water year; this history can start at 2020-10-01"):
        ask(model, {"history": {name: days[-740:] for name, days in history.items()}, "start": "2020-09-29"})


def test_records_after_until_are_not_used_and_can_be_verified(tmp_path):
    frame, keys = river(3, 2016, 2021), DRIVERS + "until = 2019-09-30"
    spoiled = frame.copy()
    spoiled.loc["2019-10-01":] *= 3
    other, _ = trained(spec_for(tmp_path, spoiled, keys))
    model, draft = trained(spec_for(tmp_path, frame, keys))
    assert model.state.settings == other.state.settings
    assert all(np.array_equal(array, other.state.arrays[name]) for name, array in model.state.arrays.items())
    manifest = ModelStore(str(tmp_path / "store")).register(draft)
    found = pipeline.verify(model, manifest, [tmp_path / "r.csv"])
    assert (str(found.table["time"].min().date()), len(found.table)) == ("2019-10-01", 731)
    assert found.evidence.failures == []
    spec_for(tmp_path, frame[:"2019-09-30"])
    with pytest.raises(RecordsError, match=r"no reading .* after 2019-09-30"):
        pipeline.verify(model, manifest, [tmp_path / "r.csv"])


def test_a_hindcast_never_sees_its_years_readings(tmp_path):
    frame, tables = river(3, 2016, 2020), []
    for factor in (1, 5):
        frame.loc["2017-10-01":"2018-09-30", "turbidity_ntu"] *= factor
        tables.append(pipeline.hindcast(load_spec(spec_for(tmp_path, frame)), Context(), (2018, 2018)).table)
    assert len(tables[0]) == 365
    pd.testing.assert_frame_equal(*(table.drop(columns="observed") for table in tables), check_exact=True)


def test_a_forecast_reaches_past_the_history_and_widens_as_its_reading_ages(tmp_path):
    frame = river(3, 2016, 2021)
    model = model_for(tmp_path, frame, DRIVERS + "use_last_reading = true\nlead_days = 2")
    body = ask_about_records(model, [tmp_path / "r.csv"], None)
    ahead = ask(model, body)["predictions"]
    assert ahead[-1]["date"] == "2021-10-02"
    unpadded = {name: values[:-2] for name, values in body["history"].items()}
    assert ask(model, {"history": unpadded})["predictions"][0]["quantiles"] == pytest.approx(ahead[-1]["quantiles"])
    body["history"]["turbidity_ntu"][-200:] = [None] * 200

    def width(days):
        return np.median([np.log(day["quantiles"][3] / day["quantiles"][1]) for day in days[-180:]])

    assert width(ask(model, body)["predictions"]) > 1.1 * width(ahead)
    with pytest.raises(InputError, match="without use_last_reading"):
        pipeline.stress(model, Scenarios(), Context())


def test_more_flow_means_more_exceedance_and_far_more_is_marked(samples):
    scenarios = Scenarios(flow=[0.7, 1, 20], temperature=[0], threshold=6)
    table = pipeline.stress(samples.model("river-turbidity"), scenarios, Context()).table
    assert table["exceedance"].is_monotonic_increasing
    assert table["extrapolated"].tolist()[1:] == [0, 1]


@pytest.mark.parametrize(
    ("days", "keys", "error", "cause"),
    [
        (200, DRIVERS, RecordsError, "too short"),
        (600, DRIVERS + 'method = "cqrnn"', RecordsError, "whole previous water year"),
        (900, 'flow = "flow"', RecordsError, "no column 'flow'"),
        (900, 'predictors = ["turbidity_ntu"]', SpecError, "cannot predict itself"),
        (900, "", SpecError, "nothing to predict from"),
    ],
)
def test_bad_records_and_specs_name_the_cause(tmp_path, days, keys, error, cause):
    with pytest.raises(error, match=cause):
        trained(spec_for(tmp_path, river(3, 2016, 2018)[:days], keys))


def test_freeport_from_records_to_http(shared_data, tmp_path):
    frame = pd.read_csv(shared_data / "quality" / "freeport.csv", index_col="date")
    keys = (
        f'flow = "flow_cfs"\nprecipitation = "precip_in"\npredictors = {list(frame.columns[3:])}\nuntil = 2018-09-30\n'
    )
    spec = spec_for(tmp_path, frame.rename(columns={"turbidity_fnu": "turbidity_ntu"}), keys + 'method = "cqrnn"')
    store = ModelStore(str(tmp_path / "store"))
    store.promote("x", store.register(trained(spec)[1]).version, force=True)
    history = frame.iloc[:, 1:].reset_index().astype(object)
    body = {"model": "x", "history": history.where(history.notna(), None).to_dict("list"), "start": "2018-10-01"}
    with Server(tmp_path / "store", tmp_path) as server:
        quantiles = np.array([day["quantiles"] for day in server.post("/v1/quality/predict", body)["predictions"]])
    assert (np.diff(quantiles) >= 0).all()
    assert mean_pinball(frame.loc["2018-10-01":, "turbidity_fnu"].to_numpy(), quantiles, LEVELS) < 1.5


def test_impossible_readings_and_unsampled_months(tmp_path):
    frame = river(3, 2016, 2021)
    frame.loc["2018-07-04", "turbidity_ntu"] = -35
    summers = frame.assign(turbidity_ntu=frame["turbidity_ntu"].where(frame.index.month.isin([5, 6, 7, 8, 9])))
    model, draft = trained(spec_for(tmp_path, summers, DRIVERS + "bounds = [0, inf]\nuse_last_reading = true"))
    assert "2018-07-04 (-35)" in " ".join(draft.evidence.notes)
    frame.to_csv(tmp_path / "r.csv")
    answer = ask(model, ask_about_records(model, [tmp_path / "r.csv"], None))
    days = {day["date"]: day for day in answer["predictions"]}
    assert days["2018-07-05"]["quantiles"][0] > 0
    assert all(day["extrapolated"] for date, day in days.items() if date[5:7] == "11")
    assert "no reading in training" in " ".join(answer["warnings"])


def test_a_published_method_gives_no_false_all_clear_long_after_its_last_reading(tmp_path):
    frame = river(3, 2016, 2021)
    frame.loc[frame.index.day == 9, "turbidity_ntu"] = np.nan
    model = model_for(tmp_path, frame, DRIVERS + 'method = "qr"\nuse_last_reading = true')
    body = model.examples()[1].body | {"threshold": 3}
    observed = (frame.loc[body["start"] : body["history"]["date"][-1], "turbidity_ntu"] > 3).sum()
    assert ask(model, body)["expected_days"] == pytest.approx(observed, rel=0.4)


def test_stress_leaves_out_days_whose_flow_is_unknown(samples, tmp_path):
    frame = river(1, 2022, 2025)
    frame.loc["2023-01-01":"2024-12-31", "flow_m3_s"] = np.nan
    frame.to_csv(tmp_path / "r.csv")
    surface = pipeline.stress(samples.model("river-turbidity"), Scenarios(tmp_path / "r.csv", [1], [0]), Context())
    assert "814 of 1461 days were left out" in surface.warnings[1]
