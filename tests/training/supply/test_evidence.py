"""A version's evidence comes from fits that never saw the scored years, on records that are what they seem."""

from datetime import date

import numpy as np
import pytest
from torch.utils._python_dispatch import TorchDispatchMode

from forebay.core.devices import HOST
from forebay.kinds.supply.archive import Archive
from forebay.kinds.supply.forecaster import Forecaster
from tests.forebay.supply.basins import spec_on, tables, train
from tests.support import ask
from training.supply.forecasts import forecast_years
from training.supply.methods import FOLDS, cross_validate, fit
from training.supply.records import read_panel
from training.supply.scoring import simple_forecasts
from training.supply.verification import verify
from training.trainer import Context


def held_out(spec):
    panel = read_panel(spec)
    found = cross_validate(spec, panel, fit(spec, panel, Context())[1], Context())
    return in_order(found), panel


def in_order(forecasts):
    return forecasts.take(np.lexsort((forecasts.slot, forecasts.year, forecasts.site)))


def one_site(first_year):
    return {key: table for key, table in tables(first_year, ["elk-fork"]).items() if "stations" not in key}


@pytest.mark.parametrize("method", FOLDS)
def test_a_folds_outcomes_do_not_move_its_forecasts(tmp_path, monkeypatch, method):
    """Whole curves are compared, so a blend or a calibration that saw the fold fails here."""
    monkeypatch.setattr("training.supply.attention._QUICK_STEPS", 10)
    fold = range(2007, 2026, FOLDS[method])
    records, changed = tables(), tables()
    changed["targets"].loc[changed["targets"]["water_year"].isin(fold), "volume_hm3"] *= 1.7
    changed["monthly"].loc[changed["monthly"]["month"].isin([f"{year}-07" for year in fold]), "flow_hm3"] *= 4
    first, second = (held_out(spec_on(tmp_path, some, method=method))[0] for some in (records, changed))
    own = np.isin(first.year, fold)
    assert own.any() and (second.observed[own] > first.observed[own]).all()
    np.testing.assert_array_equal(first.curves[own], second.curves[own])
    assert (first.curves[~own] != second.curves[~own]).any(1).all()


@pytest.mark.parametrize("method", ["auto", "pcr"])
def test_a_fold_is_forecast_as_by_a_version_that_was_trained_without_it(tmp_path, method):
    spec, fold = spec_on(tmp_path, tables(), method=method), list(range(2008, 2026, 5))
    found, panel = held_out(spec)
    served = forecast_years(Forecaster(spec, fit(spec, panel.without(fold), Context())[0], HOST), panel, fold)
    np.testing.assert_allclose(found.curves[np.isin(found.year, fold)], in_order(served).curves, rtol=1e-4, atol=1e-3)


def test_the_baseline_in_the_season_knows_the_flow_so_far(tmp_path):
    records = one_site(2011)
    spec = spec_on(tmp_path, records, method="pcr")
    found, panel = held_out(spec)
    baselines = simple_forecasts(Archive(fit(spec, panel, Context())[0].part("archive")), panel, found)
    flows = records["monthly"].set_index("month")["flow_hm3"]
    rest = [flows[f"{year}-06"] + flows[f"{year}-07"] for year in range(2011, 2026) if year != 2019]
    first_of_june = (found.year == 2019) & (found.slot == 32)
    np.testing.assert_allclose(
        baselines["flow so far plus climatology"][first_of_june][0],
        flows["2019-04"] + flows["2019-05"] + np.quantile(rest, [0.1, 0.5, 0.9]),
        rtol=1e-3,
    )


@pytest.mark.parametrize("method", ["auto", "pcr"])
@pytest.mark.parametrize("years", range(5, 10))
def test_one_site_with_few_years_trains_and_scores_each(tmp_path, method, years):
    records = one_site(2026 - years)
    model, draft = train(spec_on(tmp_path, records, method=method))
    assert draft.evidence.cases == years * 28
    low, median, high = ask(model, model.examples()[0].body | {"levels": [0.1, 0.5, 0.9]})["predictions"][0][
        "quantiles"
    ]
    assert 0 <= low < median < high


def test_the_report_gives_the_records_true_dates(tmp_path):
    summaries = train(spec_on(tmp_path, tables(2016), method="pcr"))[1].records
    dates = {summary.files[0]: (summary.start, summary.end) for summary in summaries}
    assert dates["monthly.csv"][0].startswith("2015-10-01")
    assert dates["stations.csv"][1].startswith("2025-")


@pytest.mark.parametrize("flow", ["flow_hm3", None])
@pytest.mark.parametrize(("shift", "remedy"), [(-1, "add 1 to"), (1, "subtract 1 from")])
def test_labels_that_are_a_year_off_fail_a_check(tmp_path, flow, shift, remedy):
    records = tables(1996)
    records["targets"].loc[records["targets"]["site"] == "elk-fork", "water_year"] += shift
    evidence = train(spec_on(tmp_path, records, method="pcr", flow=flow))[1].evidence
    (detail,) = [check.detail for check in evidence.failures if "water year" in check.name]
    assert "a year off at elk-fork:" in detail and remedy in detail
    assert not any("same unit" in note for note in evidence.notes)


@pytest.mark.parametrize("last_month", [True, False])
def test_flow_of_the_other_sign_is_named_and_not_taken_for_part_of_the_volume(tmp_path, last_month):
    records = one_site(2011)
    records["monthly"]["flow_hm3"] *= -1
    records["monthly"] = records["monthly"][last_month | ~records["monthly"]["month"].str.endswith("-07")]
    model, draft = train(spec_on(tmp_path, records, method="pcr"))
    assert "other sign" in draft.evidence.notes[0] and not model.archive.arrays["summed"].any()
    turned = {"columns": {"flow_hm3": {"scale": -1}}}
    assert (
        train(type(model.spec).model_validate(dict(model.spec) | {"records": turned}))[0].archive.arrays["summed"].any()
    )


def test_verify_keeps_between_its_dates_and_says_what_it_left_out(tmp_path):
    records = tables()
    records["targets"] = records["targets"].query("site != 'elk-fork' or water_year != 2023")
    spec = spec_on(tmp_path, records, method="pcr", until=date(2020, 9, 30))
    model = train(spec)[0]
    found = verify(model, spec.files(), date(2022, 6, 30), date(2024, 7, 30))
    assert (str(found.table["time"].min())[:10], str(found.table["time"].max())[:10]) == ("2022-07-01", "2023-07-22")
    assert "from 2022-07-01 to 2023-07-22" in found.evidence.notes[0] and "elk-fork in 2023" in found.evidence.notes[1]
    assert len(verify(model, spec.files(), date(2022, 6, 30), date(2022, 7, 31)).table) == 2 * 4


def test_no_sum_depends_on_the_order_in_which_a_gpu_adds(tmp_path):
    called = set()

    class Recording(TorchDispatchMode):
        def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
            name = operation.__name__.split(".")[0].rstrip("_")
            called.add("accumulating put" if name == "index_put" and any(arg is True for arg in args) else name)
            return operation(*args, **(kwargs or {}))

    records = tables(2014)
    records["monthly"] = records["monthly"].sample(frac=0.9, random_state=0)
    spec = spec_on(tmp_path, records)
    with Recording():
        fit(spec, read_panel(spec), Context())
    assert "index_put" in called
    assert not called & {"index_add", "scatter_add", "scatter_reduce", "index_reduce", "accumulating put"}
