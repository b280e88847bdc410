"""`forebay predict` on records says what it started from, and what is wrong with that."""

import pandas as pd
import pytest


@pytest.fixture
def predict(forebay, samples, monkeypatch):
    monkeypatch.setenv("FOREBAY_STORE", samples.location)

    def run(name, pattern, change=lambda table: table, read=pd.read_csv):
        change(read(next(samples.spec_file(name).parent.glob(pattern)))).to_csv("records.csv", index=False)
        return forebay("predict", name, "records.csv").err

    return run


def test_old_or_halved_storage_is_named(predict):
    def said(change):
        return predict("upland-reservoir", "*.csv", lambda table: table.assign(storage_ML=change(table["storage_ML"])))

    assert "data issue" not in said(lambda storage: storage)
    blank = said(lambda storage: storage[:-20])
    assert "Started from a storage of " in blank and " on 2025-09-10, with a withdrawal of " in blank
    assert "data issue (stale): storage was last read on 2025-09-10" in blank
    assert "data issue (dropout): storage falls from" in said(
        lambda storage: pd.concat([storage[:-1], storage[-1:] / 2])
    )


@pytest.mark.parametrize(
    ("name", "pattern", "words"),
    [
        ("river-turbidity", "*.csv", "whose latest values are flow_m3_s "),
        ("lake-level", "*.csv", "forecasts issued from 2017-10-02 to "),
        ("snow-basins", "*monthly.csv", "the months up to 2025-07 at "),
        ("seven-rivers", "*.csv", "of which the latest are "),
    ],
)
def test_every_kind_states_its_start(predict, name, pattern, words):
    first = predict(name, pattern).splitlines()[0]
    assert first.startswith("Started from ") and words in first


def test_a_system_states_its_storage(predict, samples):
    lakes = samples.model("river-system").examples()[0].body["storage"]
    flows = pd.read_csv(next(samples.spec_file("seven-rivers").parent.glob("*.csv")))
    said = predict("river-system", "*.toml", lambda _: flows.assign(**lakes), read=str)
    assert said.startswith("Started from a storage of ")
    assert all(f"{volume:g} in {name}" in said for name, volume in lakes.items())
