import pandas as pd
import pytest

from forebay.checks.records import screen
from training.simulated import river


@pytest.fixture
def records():
    return river(5, 2019, 2021)


def found(screened):
    return [(fault.what, f"{fault.first:%Y-%m-%d}", f"{fault.last:%Y-%m-%d}") for fault in screened.faults]


def test_floods_are_not_faults(records):
    assert found(screen(records["turbidity_ntu"], records["flow_m3_s"], drop=False)) == []


@pytest.mark.parametrize("with_flow", [True, False])
def test_spikes_and_stuck_values_are_dated_and_dropped_only_on_request(records, with_flow):
    records.loc["2019-07-01":"2019-09-30", "flow_m3_s"] = 1.0
    records.loc["2019-08-20", "turbidity_ntu"] = 900
    records.loc["2020-02-01":"2020-02-12", "turbidity_ntu"] = 4.44
    series, flow = records["turbidity_ntu"], records["flow_m3_s"] if with_flow else None
    kept, dropped = (screen(series, flow, drop=drop) for drop in (False, True))
    assert found(kept) == [("spike", "2019-08-20", "2019-08-20"), ("stuck", "2020-02-01", "2020-02-12")]
    assert "2019-08-20" in kept.notes[0]
    assert (kept.series.isna().sum(), dropped.series.isna().sum()) == (0, 13)


def test_bend_bridge_has_summer_spikes_and_freeport_none(shared_data):
    def faults(site):
        frame = pd.read_csv(shared_data / "quality" / f"{site}.csv", index_col=0, parse_dates=True)
        return found(screen(frame.iloc[:, 0], frame["flow_cfs"], drop=False))

    assert ("spike", "2017-08-06", "2017-08-09") in faults("bend_bridge")
    assert faults("freeport") == []
