from datetime import date

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import mean_pinball_loss

from forebay.core.tables import quantiles_in
from forebay.errors import InputError, RecordsError
from tests.forebay.supply.basins import request, spec_on, tables, train
from tests.support import ask
from training.supply.verification import hindcast, verify
from training.trainer import Context


@pytest.mark.parametrize("method", ["auto", "pcr", "attention"])
def test_nothing_of_the_held_out_year_after_the_issue_date_reaches_its_forecasts(tmp_path, monkeypatch, method):
    monkeypatch.setattr("training.supply.attention._QUICK_STEPS", 20)
    records, changed = tables(), tables()
    changed["targets"].loc[changed["targets"]["water_year"] == 2015, "volume_hm3"] *= -7
    monthly, stations = changed["monthly"], changed["stations"]
    monthly.loc[monthly["month"].between("2015-05", "2015-09"), monthly.columns[2:]] *= 3
    stations.loc[stations["issue_date"].between("2015-05-09", "2015-09-30"), stations.columns[2:]] *= 3
    first, second = (
        hindcast(spec_on(tmp_path, some, method=method), Context(), (2015, 2015)).table for some in (records, changed)
    )
    same = (quantiles_in(first)[1] == quantiles_in(second)[1]).all(1)
    assert same[first["time"] <= "2015-05-08"].all()
    assert not same[first["time"] >= "2015-06-01"].any()


def test_the_last_years_hindcast_is_what_a_model_trained_before_it_serves(tmp_path):
    records = tables()
    found = hindcast(spec_on(tmp_path, records), Context(), (2025, 2025))
    model, _ = train(spec_on(tmp_path, records, until=date(2024, 9, 30)))
    asked = [request(records, row.site, str(row.time.date())) for row in found.table.itertuples()]
    levels, quantiles = quantiles_in(found.table)
    np.testing.assert_allclose(
        [one["quantiles"] for one in ask(model, {"forecasts": asked})["predictions"]], quantiles, 1e-5
    )
    losses = [mean_pinball_loss(found.table["observed"], q, alpha=t) for t, q in zip(levels, quantiles.T, strict=True)]
    assert found.evidence.score == pytest.approx(2 * np.mean(losses))
    assert [(table.columns[0], len(table.rows)) for table in found.tables] == [
        ("water year", 1),
        ("site", 2),
        ("issue date", 28),
    ]


def test_an_interrupted_hindcast_resumes_but_never_from_other_specs_or_records(tmp_path):
    records, resume = tables(), tmp_path / "folds"

    def run(spec, stop_at=None):
        trained = []

        def progress(doing, done):
            if doing.endswith(": training"):
                trained.append(doing.split()[1].strip(":"))
            if doing == stop_at:
                raise KeyboardInterrupt

        return hindcast(spec, Context(progress=progress, resume=resume), (2020, 2022)).table, trained

    spec = spec_on(tmp_path, records, method="pcr")
    with pytest.raises(KeyboardInterrupt):
        run(spec, "2021 is done")
    next(resume.glob("*-2020.npz")).write_bytes(b"PK cut short")
    table, trained = run(spec)
    assert trained == ["2020", "2022"]
    pd.testing.assert_frame_equal(table, hindcast(spec, Context(), (2020, 2022)).table)
    assert len(run(spec.model_copy(update={"channels": ["snow_mm"]}))[1]) == 3
    assert run(spec.model_copy(update={"fold_years": 2}))[1] == ["2020-2021", "2022"]
    records["stations"].iloc[5, 2] += 1
    assert len(run(spec_on(tmp_path, records, method="pcr"))[1]) == 3


def test_years_outside_the_record_are_refused(tmp_path):
    with pytest.raises(InputError, match="2006 to 2025"):
        hindcast(spec_on(tmp_path, tables()), Context(), (1990, 1995))


def test_verify_tells_the_files_apart_and_scores_only_newer_seasons(tmp_path):
    spec = spec_on(tmp_path, tables(), until=date(2022, 9, 30))
    model, draft = train(spec)
    after = draft.evidence.period[1]
    found = verify(model, spec.files(), after)
    assert found.table["water_year"].value_counts().to_dict() == dict.fromkeys([2023, 2024, 2025], 56)
    pd.testing.assert_frame_equal(verify(model, [spec.stations, spec.monthly, spec.targets], after).table, found.table)
    assert "without them" in verify(model, [spec.monthly, spec.targets], after).evidence.notes[0]
    with pytest.raises(RecordsError, match="give the targets file too"):
        verify(model, [spec.monthly], after)
    with pytest.raises(RecordsError, match="no season after 2025-07-31"):
        verify(model, spec.files(), date(2025, 7, 31))
