from datetime import date

import numpy as np
import pandas as pd
import pytest

from forebay.core.tables import quantiles_in
from forebay.errors import RecordsError
from forebay.kinds import load_spec
from forebay.kinds.streamflow.generator import Outset
from tests.support import ask, trained
from training.simulated import persistent_noise
from training.streamflow.methods import METHODS
from training.streamflow.records import read_record
from training.streamflow.simulated import as_records, basin
from training.streamflow.verification import cross_validate, hindcast, verify
from training.trainer import Context


def write_spec(folder, flows, keys=""):
    as_records(flows, ["north", "south", "west"][: flows.shape[1]]).to_csv(folder / "flows.csv")
    spec = folder / "rivers.toml"
    spec.write_text(f'name = "rivers"\nkind = "streamflow"\ndata = "flows.csv"\neffort = "quick"\n{keys}')
    return spec


def test_evidence_and_report_cover_every_method(samples):
    manifest = samples.manifest("seven-rivers")
    assert set(manifest.evidence.baselines) == {"climatology", "persistence", "ann", "ar"}
    assert manifest.evidence.skill > 0.05
    sections = {section.title: section for section in samples.store.sections(manifest)}
    table = sections["The 22 statistics"].tables[0]
    assert (table.columns[1:], len(table.rows)) == (["auto", "ann", "ar"], 23)
    assert len(sections["Normality of residuals"].tables[0].rows) == 7


def test_gauges_that_contradict_each_other_are_repaired_and_it_is_recorded(tmp_path):
    rng = np.random.default_rng(0)
    scores = np.full((3, 120, 3), np.nan)
    for period, (pair, correlation) in enumerate((([0, 1], 0.9), ([0, 2], 0.9), ([1, 2], 0.1))):
        scores[period][:, pair] = rng.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], 120)
    model, draft = trained(write_spec(tmp_path, np.exp(scores.reshape(-1, 3) / 2)))
    size = draft.evidence.details["correlation_repair"]
    assert 0.03 < size < 0.3
    assert any(f"{size:.3f}" in note for note in draft.evidence.notes)
    assert np.isfinite(ask(model, model.examples()[0].body)["flows"]).all()


def test_a_version_is_verified_on_newer_months_only(tmp_path):
    flows = basin(0, 34, 3)
    flows[5, 0] = -1
    keys = 'method = "ann"\nlags = 3\nuntil = 2022-12-31\nsites = ["west", "north"]'
    model, draft = trained(write_spec(tmp_path, flows, keys))
    assert draft.evidence.period == (date(1992, 1, 1), date(2022, 12, 1))
    assert "1 monthly flow outside the bounds" in draft.evidence.notes[0]
    table = verify(model, [tmp_path / "flows.csv"], date(2022, 12, 1)).table
    np.testing.assert_allclose(table["observed"], flows[-36:, [2, 0]].ravel())
    with pytest.raises(RecordsError, match="no month after 2025-12-01"):
        verify(model, [tmp_path / "flows.csv"], date(2025, 12, 1))


def test_a_forecast_knows_neither_its_month_nor_the_rest_of_its_year(tmp_path):
    flows, found = basin(0, 20, 2), []
    for factor in (1, 5):
        flows[12 * 14 + 6 : 12 * 15] *= factor
        table = hindcast(load_spec(write_spec(tmp_path, flows)), Context(), (2020, 2020)).table
        found.append(quantiles_in(table)[1].reshape(12, -1))
    np.testing.assert_array_equal(found[0][:7], found[1][:7])
    assert (found[1][7] > found[0][7]).all()


def test_a_short_gauge_is_named(tmp_path):
    flows = basin(0, 20, 2)
    flows[:-40, 1] = np.nan
    with pytest.raises(RecordsError, match=r"'south' is too short: it has 3 values for January"):
        trained(write_spec(tmp_path, flows))


def traces_of(model):
    """(traces, months, sites), from a January on."""
    return model.generator.traces(Outset(0, np.empty((0, len(model.generator.sites)))), 120, 100, 0).numpy()


def test_a_folds_flows_do_not_move_the_fit_that_forecasts_it(tmp_path):
    """The fold is 2016 and 2017. Its first month is forecast from earlier months, and so by the fit alone."""
    flows, found = basin(0, 20, 2), []
    for factor in (1, 3):
        flows[12 * 10 : 12 * 12] *= factor
        spec = load_spec(write_spec(tmp_path, flows))
        found.append(cross_validate(METHODS, read_record(spec)[0], spec, Context(), (2015, 2016)))
    times = found[0].cases["time"]
    for name, before in found[0].curves.items():
        moved = (before != found[1].curves[name]).any(1)
        assert moved[times < "2016"].all() and moved[times == "2016-01-01"].tolist() == [False, False], name


def test_persistence_is_the_baseline_of_a_river_with_a_long_memory(tmp_path):
    scores = persistent_noise(np.random.default_rng(0), 480, 0.9)[:, None]
    found = hindcast(load_spec(write_spec(tmp_path, 10 + scores)), Context(), None).evidence
    # Both errors are normal, so the losses are as their deviations: sqrt(2 (1 - r)) to 1.
    expected = np.diff(scores[:, 0]).std() / scores.std()
    assert found.baselines["persistence"] / found.baselines["climatology"] == pytest.approx(expected, rel=0.2)
    assert found.checks[0].name == "no worse than persistence"


def test_verify_scores_one_new_month_keeps_to_its_dates_and_says_what_it_left_out(tmp_path):
    flows = basin(0, 12, 2)
    flows[-8, 1] = np.nan
    model, _ = trained(write_spec(tmp_path, flows, "until = 2024-12-31"))
    found = verify(model, [tmp_path / "flows.csv"], date(2025, 2, 28), date(2025, 7, 31))
    assert found.table["time"].dt.month.tolist() == [3, 3, 4, 4, 5, 6, 7, 7]
    assert "from 2025-03 to 2025-07" in found.evidence.validation
    assert [note.split(": ")[1] for note in found.evidence.notes] == ["south in 2025-05.", "south in 2025-06."]
    pd.read_csv(tmp_path / "flows.csv").iloc[[-12]].to_csv(tmp_path / "january.csv", index=False)
    np.testing.assert_allclose(
        verify(model, [tmp_path / "january.csv"], date(2024, 12, 1)).table["observed"], flows[-12]
    )


@pytest.mark.parametrize("as_volumes", [False, True])
def test_a_ceiling_is_kept_and_named(tmp_path, as_volumes):
    flows = basin(0, 20, 2)
    flows[:, 0] = np.minimum(flows[:, 0], 1.1)
    days = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31] if as_volumes else [1] * 12)
    model, draft = trained(write_spec(tmp_path, flows * np.tile(days, 20)[:, None]))
    canal, river = (traces_of(model) / np.tile(days, 10)[:, None]).T
    assert canal[:4].max() < 1.1001 and canal.max() < 1.1 * 31 / 30 + 1e-4
    assert (canal > 1.0999).mean() == pytest.approx((flows[:, 0] == 1.1).mean(), abs=0.04)
    assert canal.mean() == pytest.approx(flows[:, 0].mean(), rel=0.03) and river.max() > flows[:, 1].max()
    assert any(f"never pass it: north at {1.1 * days[0]:.3g}" in note for note in draft.evidence.notes)


def test_a_gauge_stays_above_its_tributaries(tmp_path):
    flows = (basin(0, 20, 3) * [1, 0.06, 0.04]).cumsum(1)[:, [1, 2, 0]]
    model, draft = trained(write_spec(tmp_path, flows))
    made = traces_of(model)
    assert (np.diff(made[..., [2, 0, 1]]) >= 0).all()
    np.testing.assert_allclose(made.mean((0, 1)), flows.mean(0), rtol=0.05)
    assert "north within south, west within north" in draft.evidence.notes[-1]


def test_flows_of_the_other_sign_are_refused_with_advice_that_works(tmp_path):
    flows = basin(0, 6, 2) * [1, -1]
    with pytest.raises(RecordsError, match=r"'south' is negative in 72 of its 72 months.*scale = -1"):
        read_record(load_spec(write_spec(tmp_path, flows)))
    turned = load_spec(write_spec(tmp_path, flows, '[records.columns."south"]\nscale = -1'))
    np.testing.assert_allclose(read_record(turned)[0].series, np.abs(flows))


def test_a_basin_that_never_flows_is_refused(tmp_path):
    with pytest.raises(RecordsError, match="every flow in the records is zero"):
        trained(write_spec(tmp_path, np.zeros((72, 2))))
