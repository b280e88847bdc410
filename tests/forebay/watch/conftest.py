import fcntl
from types import SimpleNamespace

import pandas as pd
import pytest

import forebay
from tests.forebay.watch.rig import rigged
from training.simulated import river

DAY = pd.Timedelta(days=1)


@pytest.fixture(scope="session")
def intake(samples):
    """A model of tomorrow's turbidity, simulated records that run a year past it, and mornings of that year."""
    frame, store = river(4, 2016, 2021)[["turbidity_ntu", "flow_m3_s"]], samples.folder / "watched"
    spec = {"name": "intake", "kind": "quality", "unit": "NTU", "target": "turbidity_ntu", "flow": "flow_m3_s"}
    spec |= {"use_last_reading": True, "lead_days": 1, "effort": "quick", "until": "2020-09-30"}
    with (samples.folder / "watched.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not store.exists():
            forebay.train(spec, frame, promote=True, force=True, store=store)
    later = frame["turbidity_ntu"]["2020-10-20":"2021-08-01"]
    storm = later.rolling(2).min().idxmax() + DAY
    calm = later.rolling(7).max()
    return SimpleNamespace(
        frame=frame,
        store=store,
        spec=spec,
        storm=storm,
        before=calm[: storm - 5 * DAY].idxmin(),
        after=calm[storm + 30 * DAY :].idxmin(),
    )


@pytest.fixture
def rig(intake, database, tmp_path, monkeypatch):
    """On each kind of database in turn."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with rigged(tmp_path, intake.store, database) as made:
        made.feed(intake.frame)
        yield made


@pytest.fixture
def lite(intake, tmp_path, monkeypatch):
    """On SQLite alone, for what does not depend on the database."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with rigged(tmp_path, intake.store, f"sqlite:///{tmp_path / 'archive.sqlite'}") as made:
        made.feed(intake.frame)
        yield made
