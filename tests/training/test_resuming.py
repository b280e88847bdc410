"""A hindcast goes on from its finished folds. Supply's own tests try damaged folds and changed records."""

import pandas as pd
import pytest

from forebay.kinds import load_spec
from training.pipeline import hindcast
from training.trainer import Context


@pytest.mark.parametrize("name", ["river-turbidity", "lake-level", "snow-basins"])
def test_a_finished_fold_is_not_trained_again(samples, name, tmp_path):
    spec = load_spec(samples.spec_file(name))

    def run():
        said = []
        found = hindcast(spec, Context(progress=lambda doing, _: said.append(doing), resume=tmp_path), (2024, 2024))
        return found, "without 2024: training" in said

    (first, trained), (second, trained_again) = run(), run()
    assert (trained, trained_again) == (True, False)
    pd.testing.assert_frame_equal(first.table, second.table)
    assert first.evidence == second.evidence
