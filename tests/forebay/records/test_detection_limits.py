from math import nan

import numpy as np
import pytest

from forebay.records import ReadOptions, narrowed, read_series, read_table


def check(records, expected, name="lead"):
    assert records.detection_limits.index.equals(records.frame.index)
    np.testing.assert_allclose(records.detection_limits[name], expected)


def test_only_series_with_values_below_a_limit_have_limits(read):
    records = read("date,lead,flow\n2024-03-03,<2,7\n2024-03-01,<4.9,8\n2024-03-02,6,9\n")
    assert list(records.detection_limits) == ["lead"]
    check(records, [4.9, nan, 2])
    assert records.frame["lead"].tolist() == [2.45, 6, 1]
    assert read("date,lead\n2024-03-01,5\n2024-03-02,ND\n").detection_limits is None


def test_a_limit_comes_from_its_column_or_the_setting_and_is_converted(saved):
    content = "date,lead,MDL\n2024-03-01,ND,3\n2024-03-02,ND,\n2024-03-04,9,3\n"
    own = {"detection_limit": 5, "unit": "ug/L", "convert_to": "mg/L", "scale": 10}
    options = ReadOptions(columns={"lead": own})
    check(read_series([saved(content)], ["lead"], step="day", options=options), [0.03, 0.05, nan, nan])


def test_a_value_that_was_set_aside_has_no_limit(read):
    content = "date,lead,flag\n2024-03-01,<2,bad\n2024-03-02,<3,\n2024-03-03,4,\n"
    check(read(content), [nan, 3, nan])
    assert read(content, below_limit="missing").detection_limits is None


@pytest.mark.parametrize(("rule", "limit"), [("mean", 3), ("total", 6), ("max", 4), ("first", 2)])
def test_a_month_is_below_a_limit_only_if_all_its_readings_are(read, rule, limit):
    content = "date,lead\n2024-03-01,<2\n2024-03-09,\n2024-03-20,<4\n2024-04-02,<2\n2024-04-25,7\n2024-06-11,<1\n"
    check(read(content, step="month", aggregate=rule), [limit, nan, nan, 1])


def test_repeated_times_and_joined_files_keep_their_limits(saved):
    first = saved("date,lead\n2024-03-01,<2\n2024-03-01,<4\n2024-03-02,<2\n2024-03-03,<6\n2024-03-03,<6\n", "a.csv")
    second = saved("date,lead,zinc\n2024-03-02,1,3\n2024-03-03,,4\n2024-03-04,5,<8\n2024-03-05,5,2\n", "b.csv")
    records = read_series([first, second])
    check(records, [3, nan, 6, nan, nan])
    check(records, [nan, nan, nan, 8, nan], "zinc")


def test_a_table_has_limits_too(saved):
    table = read_table(saved("well,lead\nA,<2\nB,3\nC,<1\n"), {"well": "text", "lead": "number"})
    check(table, [2, nan, 1])
    check(narrowed(table, np.array([False, True, True])), [nan, 1])
    assert narrowed(table, np.array([False, True, False])).detection_limits is None
