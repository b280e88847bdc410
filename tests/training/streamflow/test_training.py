from datetime import date

import numpy as np
import pytest

from forebay.core.tables import quantiles_in
from forebay.errors import RecordsError
from forebay.kinds import load_spec
from tests.support import ask, trained
from training.streamflow.simulated import as_records, basin
from training.streamflow.verification import hindcast, verify
from training.trainer import Context


def write_spec(folder, flows, keys=""):
    as_records(flows, ["north", "south", "west"][: flows.shape[1]]).to_csv(folder / "flows.csv")
    spec = folder / "rivers.toml"
    spec.write_text(f'name = "rivers"\nkind = "streamflow"\ndata = "flows.csv"\neffort = "quick"\n{keys}')
    return spec


def test_evidence_and_report_cover_every_method(samples):
    manifest = samples.manifest("seven-rivers")
    assert list(manifest.evidence.baselines) == ["climatology", "ann", "ar"]
    assert manifest.evidence.skill > 0.1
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
    assert "1 monthly flows outside the bounds" in draft.evidence.notes[0]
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
