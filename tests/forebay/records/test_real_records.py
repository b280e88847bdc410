"""The agencies' own files, against the readings published beside them."""

import numpy as np
import pandas as pd
import pytest

from forebay.records import read_series, read_table

EXPORTS = {
    "usgs_rdb_dv_turbidity_12147600.rdb": (
        430,
        [425, 423, 423],
        {"2019-12-03": [0.6, 0.5, 0.6], "2021-02-04": [2, 0, 0.1]},
    ),
    "usgs_rdb_dv_eqp_03335000.rdb": (500, [497], {"2018-11-02": [5450]}),
    "usgs_rdb_iv_09512500.rdb": (714, [714], {"2016-05-09 07:00": [1], "2016-05-16 17:30": [0.82]}),
    "usgs_waterml_iv.json": (8, [5] * 4, {"2019-02-14 05:00": [974], "2019-02-14 06:00": [955]}),
    "usgs_ogcapi_daily_11447650.csv": (300, [300], {"2022-12-05": [16], "2023-09-30": [12]}),
    "cdec_event_LIS.csv": (7, [4], {"2026-01-30 00:45": [52.4]}),
    "nrcs_report_generator_wy.csv": (300, [112], {"1970-05-13": [20989]}),
    "bom_water_data_online_128.csv": (300, [299], {"2004-06-30 20:00": [3.48], "2005-04-24 20:00": [3.55]}),
    "fews_pi_timeseries.xml": (660, [660, 660], {"2025-04-15 03:15": [0, 10]}),
    "fews_pi_timeseries.json": (390, [390, 390], {"2022-04-30 23:00": [-0.95], "2022-05-04 23:00": [-0.86]}),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_exports(name, shared_data):
    rows, counts, readings = EXPORTS[name]
    frame = read_series([shared_data / "exports" / name]).frame
    assert (len(frame), frame.count().tolist()) == (rows, counts)
    for time, expected in readings.items():
        assert frame.loc[pd.Timestamp(time)].tolist()[: len(expected)] == expected


def test_every_laboratory_result_is_accounted_for(shared_data):
    records = read_series([shared_data / "exports" / "wqp_results_censored.csv"])
    assert [finding.count for finding in records.summary.findings if "detection limit" in finding.what] == [48]
    results = read_table(shared_data / "exports" / "wqp_results_censored.csv", {"ResultMeasureValue": "number"}).frame
    assert results["ResultMeasureValue"].count() == 275
    assert records.frame.loc["1987-12-04", "USGS-354117105532030 Oxygen-18/Oxygen-16 ratio"].item() == -16.9


@pytest.mark.parametrize("folder", ["quality", "storage", "streamflow"])
def test_clean_records_equal_pandas(folder, shared_data):
    for path in (shared_data / folder).glob("*.csv"):
        frame = read_series([path], step="month" if folder == "streamflow" else "day").frame
        expected = pd.read_csv(path, index_col=0, parse_dates=True)
        assert frame.index.tolist() == expected.index.tolist() and list(frame) == list(expected)
        np.testing.assert_allclose(frame, expected, rtol=1e-14)
