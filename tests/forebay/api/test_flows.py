"""A system's `flows` from files and tables: in Python, here and over HTTP, and at the command line."""

import io

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import forebay
from forebay.errors import RecordsError
from forebay_cli.main import app

pytestmark = pytest.mark.filterwarnings("ignore::forebay.ForebayWarning")


@pytest.fixture
def record(samples):
    sites = samples.model("river-system").used_sites
    flows = np.random.default_rng(0).uniform(1, 6, (36, len(sites))).round(2)
    return pd.DataFrame(flows, pd.date_range("1975-10", periods=36, freq="MS", name="date"), sites)


@pytest.fixture
def model(samples, record):
    return forebay.load("river-system", store=samples.location)


def test_a_file_or_a_table_is_run_as_its_numbers_are(model, server, record, tmp_path):
    record.to_csv(file := tmp_path / "flows.csv")
    expected = model.risk(start="1975-10", flows=record.to_dict("list"))
    with forebay.Client(server.url) as client:
        for asked in (model, client.model("river-system")):
            for flows in (file, record, record.reset_index(), [record.iloc[:, :3], record.iloc[:, 3:]]):
                pd.testing.assert_frame_equal(asked.risk(flows=flows), expected)
    pd.testing.assert_frame_equal(model.risk(start="1975-10", flows=record.reset_index(drop=True)), expected)
    pd.testing.assert_frame_equal(model.risk(flows=record, start="1976-02"), model.risk(flows=record["1976-02":]))
    assert model.yield_(flows=file, max_annual_failure=0)["annual_failure_probability"].max() == 0


def test_records_give_the_state_and_flows_what_follows(model, record):
    lakes = {"highmoor": 20, "millbrook": 10, "eastwater": 10, "southmere": 10}
    found = model.risk(record[:12].assign(**lakes), flows=record)
    pd.testing.assert_frame_equal(found, model.risk(flows=record[12:], storage=lakes))


@pytest.mark.parametrize("written", [{}, {"sep": ";", "decimal": ","}])
def test_a_column_of_traces_makes_several(model, record, tmp_path, written):
    both = pd.concat([record.assign(trace=0), (record * 2).assign(trace=1)])
    both.to_csv(file := tmp_path / "traces.csv", **written)
    expected = model.risk(start="1975-10", flows={site: [record[site], record[site] * 2] for site in record})
    for flows in (both, file):
        pd.testing.assert_frame_equal(model.risk(flows=flows), expected)
    with pytest.raises(RecordsError, match="of trace 1 run from 1975-10 to 1978-08"):
        model.risk(flows=both[:-1])


def test_gaps_and_months_outside_the_flows_are_refused(model, record):
    with pytest.raises(RecordsError, match="run from 1975-10 to 1978-09, without 2030-01"):
        model.risk(flows=record, start="2030-01")
    with pytest.raises(RecordsError, match="give them as `flows`"):
        model.risk(record)
    record.loc["1976-08-01", "birch"] = np.nan
    with pytest.raises(RecordsError, match="lack 1976-08 at 'birch'"):
        model.risk(flows=record)


def test_the_command_runs_a_file_and_leads_with_the_annual_chance(samples, model, record, tmp_path):
    record.to_csv(file := tmp_path / "flows.csv")
    arguments = ["predict", "river-system", "--flows", str(file)]
    done = CliRunner().invoke(app, arguments, env={"FOREBAY_STORE": samples.location}, catch_exceptions=False)
    expected = model.risk(flows=record)
    np.testing.assert_allclose(pd.read_csv(io.StringIO(done.stdout))["mean_storage"], expected["mean_storage"])
    assert f"fails in {expected.attrs['answer']['annual_failure_probability']:.1%} of years" in done.stderr
