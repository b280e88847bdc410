import json
import math
from datetime import date

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from forebay.errors import RecordsError
from forebay.records import ReadOptions, Summary, read_series

NAN = math.nan


def daily(*cells, header="q"):
    days = pd.date_range("2024-01-01", periods=len(cells))
    return f"date,{header}\n" + "".join(f"{day.date()},{cell}\n" for day, cell in zip(days, cells, strict=True))


def timed(times, cells=1):
    return pd.DataFrame({"time": times, "q": cells}).to_csv(index=False)


def check(records, expected, name="q"):
    np.testing.assert_allclose(records.frame[name], expected, rtol=1e-12)


def test_codes_and_words_are_missing_counted_and_placed(read):
    content = daily(412, -999999, "Ice", "Eqp", "", -35, 398)
    records = read(content)
    check(records, [412, NAN, NAN, NAN, NAN, -35, 398])
    assert records.summary.series[0].missing == 4
    found = sorted((finding.lines, finding.count) for finding in records.summary.findings)
    assert found == [("line 3", 1), ("line 6", 1), ("lines 4-5", 2)]


def test_a_declared_range_sets_values_aside(saved):
    records = read_series([saved(daily(412, -35))], options=ReadOptions(columns={"q": {"range": [0, math.inf]}}))
    check(records, [412, NAN])
    assert "1 value(s) outside the range 0 to inf set aside; in q; such as '-35'; line 3" in records.summary.notes()[-1]


def test_a_likely_code_is_a_reading_among_its_like(read):
    check(read(daily(5, -999, 9999, -99.9)), [5, NAN, NAN, NAN])
    check(read(daily(-1200, -999, -850, -700, 9999, 8000)), [-1200, -999, -850, -700, 9999, 8000])
    check(read(daily(5, 0, "x1"), missing=[0, "x1"]), [5, NAN, NAN])


@pytest.mark.parametrize(("rule", "value"), [("half", 0.25), ("limit", 0.5), ("zero", 0), ("missing", NAN)])
def test_below_a_limit_follows_the_stated_rule(rule, value, read):
    records = read(daily("<0.5", 2), below_limit=rule)
    check(records, [value, 2])
    assert "below a detection limit" in records.summary.notes()[-1]


def test_a_limit_can_come_from_a_flag_or_the_spec(read, saved):
    check(read(daily("0.5,<", "2,", header="q,q_flag")), [0.25, 2])
    path = saved(daily("ND", 2, ">10", "T"))
    assert "detection_limit" in " ".join(read_series([path]).summary.notes())
    check(read_series([path], options=ReadOptions(columns={"q": {"detection_limit": 1}})), [0.5, 2, 10, 0])


def test_a_flag_voids_only_its_own_column(read):
    content = daily("1,Bad,2,Good,Fault", "3,S,4,Good,On", header="q,q status,h,h status,pump status")
    check(read(content), [NAN, 3])
    check(read(content), [2, 4], "h")
    check(read(content, bad_flags="s", good_flags="bad"), [1, NAN])


@pytest.mark.parametrize(("rule", "value"), [(None, 2), ("first", 1), ("last", 3), ("total", 4)])
def test_repeated_times(rule, value, read):
    records = read("date,q\n2024-01-01,1\n2024-01-02,9\n2024-01-01,3\n2024-01-01,\n", repeats=rule)
    check(records, [value, 9])
    assert records.summary.findings[-1].lines == "lines 2, 4"


def test_many_clashing_times_are_refused(read):
    content = daily(1, 2, 3, 4) + daily(5, 6, 7, 8).split("\n", 1)[1]
    with pytest.raises(RecordsError, match=r"line 6.*line 2.*repeats"):
        read(content)
    check(read(daily(1, 2, 3, 4) * 2), [1, 2, 3, 4])


@pytest.mark.parametrize(("rule", "value"), [("mean", 11.5), ("total", 276), ("max", 23), ("first", 0), ("last", 23)])
def test_hours_become_days(rule, value, read):
    content = timed(pd.date_range("2024-01-01", periods=30, freq="h"), np.arange(30) % 24)
    records = read(content, step="day", aggregate=rule)
    check(records, [value, NAN])
    assert (records.summary.findings[0].count, records.summary.findings[0].lines) == (6, "lines 26-31")
    assert read(content, step="day", aggregate=rule, min_coverage=0.25).frame["q"].notna().all()


def test_the_spec_overrides_the_callers_rule(saved):
    path = saved(timed(pd.date_range("2024-01-01", periods=24, freq="h")))
    check(read_series([path], step="day", aggregate={"q": "total"}), [24])
    options = ReadOptions(columns={"q": {"aggregate": "max"}})
    check(read_series([path], step="day", aggregate={"q": "total"}, options=options), [1])


def test_one_reading_of_a_loggers_day_is_not_the_days_total(read):
    hours = pd.date_range("2024-01-01", periods=72, freq="h")
    check(read(timed(hours.delete(slice(25, 48))), step="day", aggregate="total"), [24, NAN, 24])


def test_regularly_lost_readings_do_not_pass_for_a_slower_logger(read):
    cells = [1] * 24 + [1, NAN] * 12 + [1] * 24
    check(
        read(timed(pd.date_range("2024-01-01", periods=72, freq="h"), cells), step="day", aggregate="total"),
        [24, NAN, 24],
    )


def test_a_short_day_is_whole(read):
    hours = pd.date_range("2025-03-08", "2025-03-10 23:00", freq="h", tz="America/Denver").tz_localize(None)
    check(read(timed(hours), step="day", aggregate="total", min_coverage=1, timezone="America/Denver"), [24, 23, 24])


def test_times_can_close_their_interval(read):
    content = timed(pd.date_range("2024-01-01 01:00", periods=24, freq="h"))
    check(read(content, step="day", aggregate="total", stamped="end"), [24])
    check(read(content.replace("02 00:00", "01 24:00"), step="day", aggregate="total"), [24])


def test_a_change_of_logging_interval_loses_no_day(read):
    times = [
        *pd.date_range("2024-01-01 09:00", periods=5),
        *pd.date_range("2024-01-06", periods=72, freq="h"),
        *pd.date_range("2024-01-09", periods=288, freq="15min"),
    ]
    check(read(timed(times), step="day"), [1] * 11)


def test_sparse_samples_survive(read):
    hours = np.random.default_rng(0).integers(6, 20, 60)
    visits = pd.date_range("2024-01-01", periods=60) + pd.to_timedelta(hours, "h")
    assert read(timed(visits), step="day").frame["q"].count() == 60
    assert read(timed([*visits, pd.Timestamp("2024-01-05 23:00")]), step="day").frame["q"].count() == 60
    weekly = read(timed(visits[::7]), step="day").frame["q"]
    assert (len(weekly), weekly.count()) == (57, 9)
    check(read(timed(visits[::7]), step="month"), [1, 1])
    check(read("date,q\n2024-01-31,1\n2024-02-15,2\n2024-04-01,3\n", step="month"), [1, 2, NAN, 3])


def test_a_column_is_renamed_converted_and_bounded(saved):
    columns = {
        "flow": {"source": "Q", "unit": "cfs", "convert_to": "m³/s", "range": [0, 3]},
        "temp": {"source": "T", "unit": "degF", "convert_to": "°C"},
    }
    path = saved(daily("100,212", "200,-40", header="q (cfs),t"))
    records = read_series([path], ["flow", "temp"], options=ReadOptions(columns=columns))
    check(records, [2.8316846592, NAN], "flow")
    check(records, [100, -40], "temp")
    with pytest.raises(RecordsError, match="it is in cfs"):
        read_series([path], ["q"], options=ReadOptions(columns={"q": {"unit": "ML/d", "convert_to": "m3/s"}}))


def test_a_flow_becomes_the_volume_of_its_month(saved):
    options = ReadOptions(columns={"q": {"unit": "m3/s", "convert_to": "m3"}})
    path = saved(timed(pd.date_range("2023-02-01", "2024-02-29")))
    volumes = read_series([path], step="month", options=options, aggregate={"q": "total"}).frame["q"]
    assert volumes.iloc[[0, -1]].tolist() == [2_419_200, 2_505_600]


def test_files_join_on_time_and_continue_each_other(saved):
    paths = [
        saved(daily(1, 2), "a.csv"),
        saved("Datum;Q\n02.01.2024;2\n04.01.2024;4,5\n", "b.csv"),
        saved("time,rain\n2024-01-02 09:00,7\n", "c.csv"),
    ]
    records = read_series(paths, ["q", "rain"], step="day", optional=["snow"])
    assert list(records.frame) == ["q", "rain"]
    check(records, [1, 2, NAN, 4.5])
    check(records, [NAN, 7, NAN, NAN], "rain")


def test_files_whose_columns_share_a_name_are_told_apart(saved):
    paths = [saved(daily(1, header="Value"), "level.csv"), saved(daily(2, header="Value"), "rain.csv")]
    options = ReadOptions(columns={name: {"source": "value", "file": f"{name}.csv"} for name in ("level", "rain")})
    assert read_series(paths, options=options).frame.iloc[0].to_dict() == {"level": 1, "rain": 2}


def test_records_after_until_leave_no_trace(read):
    early = read(daily(1, 2), step="day", until=date(2024, 1, 2))
    longer = read(daily(1, 2, "(3)", "1,2,3", -9999) + "Total,3\n", step="day", until=date(2024, 1, 2))
    assert early.summary == longer.summary
    assert early.summary.sha256 != read(daily(1, 3), step="day").summary.sha256
    with pytest.raises(RecordsError, match="until"):
        read(daily(1), until=date(2023, 1, 1))


def test_the_summary_is_bounded_and_survives_json(read):
    summary = read(daily(*[f"{chr(65 + n % 26) * 300}" if n % 2 else 1 for n in range(4000)])).summary
    assert summary.findings[0].count == 2000
    assert len(summary.model_dump_json()) < 2000
    assert Summary.model_validate_json(summary.model_dump_json()) == summary


def test_gaps_are_reported(read):
    series = read(daily(1, 2, "", "", 5, 6, 7), step="day").summary.series[0]
    assert (series.gaps, series.longest_gap) == (1, "3 days from 2024-01-02 to 2024-01-05")


def test_options_survive_json():
    options = ReadOptions(missing=[-1, "x"], timezone="-07:00", columns={"q": {"range": [-math.inf, math.inf]}})
    assert ReadOptions.model_validate(json.loads(options.model_dump_json())) == options


@pytest.mark.parametrize(
    "settings",
    [
        {"timezone": "Denver"},
        {"encoding": "hex"},
        {"dayfirst": True},
        {"columns": {"q": {"unit": "cfs"}}},
        {"columns": {"q": {"unit": "cfs", "convert_to": "mm"}}},
        {"columns": {"q": {"unit": "ml", "convert_to": "m3"}}},
        {"columns": {"q": {"range": [1, 0]}}},
    ],
)
def test_wrong_settings_are_refused(settings):
    with pytest.raises(ValidationError):
        ReadOptions(**settings)
