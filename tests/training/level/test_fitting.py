from datetime import date

import numpy as np
import pandas as pd
import pytest

from forebay import scores
from forebay.core import curves
from forebay.core.tables import quantiles_in
from forebay.errors import InputError, RecordsError
from forebay.kinds.level.cases import RawForecasts
from tests.support import ask
from tests.training.level.support import trained
from training import pipeline
from training.level.samples import lake
from training.trainer import Context


def test_sample_is_calibrated_on_new_years_with_and_without_initial(samples):
    model, new = samples.model("lake-level"), lake(8, 2026, 2033)
    losses = []
    for table in (new, new.assign(initial=np.nan)):
        found, observed = model.curves(RawForecasts.of(table)), table["observed"].to_numpy()
        for lead in (24, 168):
            own = table["lead_hours"] == lead
            assert 0.85 < scores.coverage(observed[own], *curves.at_levels(found[own], [0.05, 0.95]).T) < 0.95
        losses.append(scores.crps(observed, found).mean())
    assert losses[0] < 0.98 * losses[1]
    evidence = samples.manifest("lake-level").evidence
    assert evidence.score < 0.95 * evidence.baselines["linear quantile regression"]


def test_verify_scores_only_newer_pairs_and_its_figures_follow_from_its_table(samples, tmp_path):
    model, manifest = samples.model("lake-level"), samples.manifest("lake-level")
    with pytest.raises(RecordsError, match="issued after 2025-09-30"):
        pipeline.verify(model, manifest, [samples.spec_file("lake-level").with_name("simulated_lake.csv")])
    lake(5, 2025, 2026).to_csv(tmp_path / "new.csv", index=False)
    found = pipeline.verify(model, manifest, [tmp_path / "new.csv"])
    table, details = found.table, found.evidence.details
    assert table["time"].min() == pd.Timestamp("2025-10-01")
    levels, quantiles = quantiles_in(table)
    assert found.evidence.score == pytest.approx(scores.mean_pinball(table["observed"].to_numpy(), quantiles, levels))
    ours, raw = table["observed"] - table["mean"], table["observed"] - table["forecast"]
    assert details["percent_bias"] == pytest.approx(100 * ours.sum() / table["observed"].sum())
    assert details["rmse_ratio"] == pytest.approx(np.sqrt((ours**2).sum() / (raw**2).sum()))


@pytest.mark.parametrize("method", ["auto", "copula"])
def test_a_hindcast_never_sees_its_two_years(spec_of, briefly, method):
    table = lake(1, 2011, 2016).query("lead_hours == 168")
    held = table["issue_time"].between("2012-10-01", "2014-09-30")
    spoiled = table.assign(observed=table["observed"] + 5 * held)
    first, second = (pipeline.hindcast(spec_of(t, method=method), Context(), (2014, 2014)) for t in (table, spoiled))
    assert first.evidence.period[0] == date(2013, 10, 1)
    assert len(first.table) == 365
    np.testing.assert_array_equal(quantiles_in(first.table)[1], quantiles_in(second.table)[1])
    with pytest.raises(InputError, match="2011 to 2016"):
        pipeline.hindcast(spec_of(table), Context(), (1990, 1991))


@pytest.mark.parametrize("method", ["auto", "copula"])
def test_thin_seasons_and_leads_are_pooled_and_say_so(spec_of, briefly, method):
    table = lake(1, 2011, 2012).drop(columns="initial")
    table = table[table["issue_time"].dt.month.isin([11, 12, 1, 2])]
    table = pd.concat([table.query("lead_hours == 24"), table.query("lead_hours == 72").head(8)])
    model, evidence = trained(spec_of(table, method=method))
    assert "too few pairs for 24 hours in Apr-Sep, 72 hours in Apr-Sep, 72 hours in Oct-Mar" in " ".join(evidence.notes)
    assert "initial" not in [given.name for given in model.inputs()]

    def answer(time, lead):
        return ask(model, {"forecasts": [{"issue_time": time, "lead_hours": lead, "forecast": 470, "initial": 1}]})

    assert answer("2020-01-01", 24)["warnings"] == []
    assert "72 hours in Oct-Mar, so a pooled model" in answer("2020-01-01", 72)["warnings"][0]
    summer = answer("2020-07-01", 24)
    assert summer["predictions"][0]["extrapolated"]
    assert "24 hours in Apr-Sep, so a pooled model" in summer["warnings"][1]


AWKWARD = {
    "a stuck forecast": lambda table: table.assign(forecast=470.0),
    "a lead of zero with no error": lambda table: pd.concat(
        [table, table.assign(lead_hours=0, forecast=table["initial"], observed=table["initial"])]
    ),
    "a constant error": lambda table: table.assign(observed=table["forecast"] + 1),
    "forecasts that run the wrong way": lambda table: table.assign(forecast=940 - table["forecast"]),
    "a lake that is mostly full": lambda table: table.assign(
        **{name: table[name].clip(upper=table[name].quantile(0.2)) for name in ("forecast", "observed", "initial")}
    ),
    "levels around a datum": lambda table: table.assign(
        **{name: table[name] - 470 for name in ("forecast", "observed", "initial")}
    ),
    "thirty pairs": lambda table: table.head(30),
}


@pytest.mark.parametrize("method", ["auto", "copula"])
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_records_train_and_answer(spec_of, briefly, method, name):
    table = AWKWARD[name](lake(2, 2011, 2011).query("lead_hours == 24").head(70))
    model, evidence = trained(spec_of(table, method=method))
    found = model.curves(RawForecasts.of(table))
    assert np.isfinite(evidence.score)
    assert (np.diff(found) >= 0).all()
    assert np.abs(found[:, curves.MEDIAN] - table["observed"]).median() < table["observed"].std()


def test_leads_that_never_repeat_are_gathered(spec_of, briefly):
    table = lake(2, 2011, 2011)
    table["lead_hours"] = table["lead_hours"] + np.random.default_rng(0).uniform(-3, 3, len(table))
    model, evidence = trained(spec_of(table))
    assert len(model.leads) == 32
    assert any("leads were pooled into 32" in note for note in evidence.notes)
    assert evidence.failures == []


def test_auto_does_not_depend_on_the_unit_or_the_datum(spec_of, briefly):
    table = lake(2, 2011, 2012).query("lead_hours == 72")
    volumes = table.assign(**{name: (table[name] - 400) * 4096 for name in ("forecast", "observed", "initial")})
    assert trained(spec_of(volumes))[1].score / 4096 == pytest.approx(trained(spec_of(table))[1].score, rel=0.01)


def test_a_real_inflow_record_passes_and_a_flood_beyond_it_is_followed(spec_of, shared_data):
    table = pd.read_csv(shared_data / "level" / "folsom.csv").query("lead_hours in (24, 168)")
    model, evidence = trained(spec_of(table, until="2020-06-30"))
    assert evidence.failures == []
    largest = float(table[["forecast", "observed"]].max().max())
    rows = [{"issue_time": "2021-01-15", "lead_hours": 168, "forecast": size * largest} for size in (0, 3, 20)]
    dry, large, huge = ask(model, {"forecasts": rows})["predictions"]
    assert dry["extrapolated"] and large["extrapolated"]
    assert dry["quantiles"][0] >= 0
    assert large["quantiles"][2] > largest
    assert np.ptp(huge["quantiles"]) > 2 * np.ptp(large["quantiles"])
