"""`challenge`, month after month, as the CronJob runs it."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import forebay
from forebay.core.specs import read_toml
from forebay.kinds import KINDS
from training import retraining
from training.simulated import river
from training.trainer import Hindcast, find_trainer

SPEC = {"name": "intake", "kind": "quality", "target": "turbidity_ntu", "flow": "flow_m3_s", "effort": "quick"}
BLIND = SPEC | {"flow": None, "predictors": ["air_temp_degc"]}


@pytest.fixture(autouse=True)
def store(tmp_path, monkeypatch):
    monkeypatch.setenv("FOREBAY_STORE", str(tmp_path / "store"))


@pytest.fixture(scope="module")
def frame():
    return river(4, 2015, 2020)


def challenged(spec, data=None):
    (check,) = [one for one in forebay.train(spec, data, challenge=True).evidence.checks if "production" in one.name]
    return check


@pytest.mark.parametrize(("noise", "passes"), [(0.8, True), (1.0, True), (1.4, False)])
def test_only_a_clearly_worse_candidate_is_refused(noise, passes):
    def forecasts(sd, seed):
        table = {"time": pd.date_range("2020", periods=365), "q0.5": np.random.default_rng(seed).normal(0, sd, 365)}
        return Hindcast(pd.DataFrame(table | {"observed": 0.0}), None)

    assert retraining.compare(forecasts(noise, 1), forecasts(1.0, 2), "m:1").passed is passes


def test_what_is_scored_has_learned_from_the_new_records_before_it(frame, monkeypatch):
    forebay.train(SPEC, frame[:"2019-09-30"], promote=True, force=True)
    scored, retrained = [], retraining._retrained

    def noting(spec, origin, context):
        found = retrained(spec, origin, context)
        scored.append((origin, found.table["time"].min().date()))
        return found

    monkeypatch.setattr(retraining, "_retrained", noting)
    check = challenged(SPEC, frame[:"2019-12-29"])
    assert check.passed and "on 90 newer cases" in check.detail
    assert scored == [
        (date(2019, 9, 30), date(2019, 10, 1)),
        (date(2019, 10, 30), date(2019, 10, 31)),
        (date(2019, 11, 29), date(2019, 11, 30)),
    ]


def test_wrong_new_records_within_one_water_year_are_not_learned_unseen(frame):
    forebay.train(SPEC, frame[:"2019-09-30"], promote=True, force=True)
    wrong = frame[:"2020-06-30"].copy()
    wrong.loc["2019-10-01":, "turbidity_ntu"] *= 12
    check = challenged(SPEC, wrong)
    assert not check.passed and "the records after 2019-09-30 are unlike those before" in check.detail


def test_a_changed_spec_is_compared_without_new_records(frame):
    forebay.train(BLIND, frame, promote=True, force=True)
    assert "no newer records" in challenged(BLIND, frame).detail
    better = challenged(SPEC, frame)
    assert (better.result, "held-out cases" in better.detail) == ("passed", True)
    forebay.Version("intake:3").promote(force=True)
    assert challenged(BLIND, frame).result == "FAILED"


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind not in ("quality", "system")])
def test_every_kind_passes_after_one_more_month_or_season(samples, kind, monkeypatch):
    file = samples.spec_file(find_trainer(kind).samples[0].name)
    monkeypatch.chdir(file.parent)
    spec, last = read_toml(file), samples.manifest(file.stem).records_end
    before = pd.Timestamp(last) - pd.DateOffset(months=10 if kind == "supply" else 1)
    forebay.train(spec | {"until": before.date()}, promote=True, force=True)
    checks = [check for check in forebay.train(spec, challenge=True).evidence.checks if "production" in check.name]
    assert [(check.result, "newer cases" in check.detail) for check in checks] == [("passed", True)] * (
        kind != "extremes"
    )
