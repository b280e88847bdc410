import numpy as np
import pandas as pd
import torch

from forebay.core.devices import HOST
from forebay.core.models import State
from forebay.kinds.level.cases import RawForecasts, Rows, between, season_names, seasons_of_days
from forebay.kinds.level.components import Tabulated
from forebay.kinds.level.lookup import Lookup, lookup_state
from forebay.kinds.level.network import Networks, spill
from forebay.kinds.level.regression import Regressions
from forebay.kinds.level.windows import LeadCorrelation, Windows
from tests.support import one_device

META = torch.device("meta")


def test_lookup_is_numpys_interpolation_for_each_function():
    rng = np.random.default_rng(0)
    functions = [(472 + np.sort(rng.random(count)), rng.normal(size=(count, 2))) for count in (7, 1, 30, 2)]
    which, at = rng.integers(4, size=500), np.append(rng.uniform(471.8, 473.2, 498), [-1e15, 1e15])
    found = Lookup(lookup_state(functions), HOST)(torch.tensor(which), torch.tensor(at))
    expected = [[np.interp(x, functions[k][0], y) for y in functions[k][1].T] for k, x in zip(which, at, strict=True)]
    np.testing.assert_allclose(found, expected, atol=1e-5)


def test_kernels_run_where_their_inputs_are(samples):
    state = samples.model("lake-level").state
    table = lookup_state([(np.array([0.0, 1]), np.zeros((2, 37)))])
    kernels = [Tabulated(State({}, {"cells": np.zeros((1, 1), dtype=np.int64)}).with_part("curves", table), META)]
    for own in (state, state.part("ensemble")):
        kernels += [Networks(own.part("networks"), META), Regressions(own.part("regressions"), META)]
    windows = Windows(LeadCorrelation(), np.array([24.0, 48]), META)
    places, values = torch.zeros(6, dtype=torch.int64, device=META), torch.zeros(6, dtype=torch.float64, device=META)
    rows = Rows(places, places, places, values, values, values, values.new_zeros(6, 7))
    with one_device():
        found = [*(kernel(rows) for kernel in kernels), windows.chances(values.float(), places, places, 3, 32)]
    assert [tuple(own.shape) for own in found] == [(1, 6, 37), *[(2, 6, 37)] * 4, (3,)]
    assert {own.device for own in found} == {META}


def test_a_date_has_its_season_in_leap_years_and_others():
    times = pd.to_datetime(["2023-03-31", "2024-03-31", "2023-04-01", "2024-09-30", "2023-10-01", "2024-02-29"])
    cases = RawForecasts.of(pd.DataFrame({"issue_time": times, "lead_hours": 1, "forecast": 1, "initial": 1}))
    assert seasons_of_days([4, 10])[cases.day].tolist() == [1, 1, 0, 0, 1, 1]
    assert season_names([4, 10]) == ["Apr-Sep", "Oct-Mar"]
    assert season_names([1]) == ["Jan-Dec"]


def test_leads_are_placed_between_trained_ones():
    before, share = between(np.array([24.0, 72, 168]), np.array([0.0, 24, 36, 120, 168, 999]))
    assert (before.tolist(), share.tolist()) == ([0, 0, 0, 1, 2, 2], [0, 0, 0.25, 0.5, 0, 0])


def test_above_the_crest_only_a_share_of_a_rise_stays():
    weights = {"kept": torch.logit(torch.tensor(0.22 / 0.97)) / 5 - 0.2}
    # A quarter stays. From 1 below the crest, a rise of 3 ends 0.5 above it; from 1 above, 4 must go to reach it.
    found = spill(weights, torch.tensor([[-2.0, 1, 3], [-6, -4, 2]]), torch.tensor([[-1.0], [1]]))
    np.testing.assert_allclose(found, [[-2, 1, 1.5], [-3, -1, 0.5]], atol=1e-5)
