"""Seeded properties of the reader as a whole."""

import contextlib
import csv
import gzip
import io
import random

import numpy as np
import pandas as pd
import pytest

from forebay.errors import RecordsError
from forebay.records import read_content
from tests.forebay.records import test_arrangements, test_nested
from tests.forebay.records.test_forms import FORMS, workbook
from tests.forebay.records.test_systems import SAMPLES

DATES = [
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%Y",
    "%d-%b-%Y",
    "%b %d, %Y",
    "%Y%m%d",
    "%m/%d/%y",
    "serial",
]
CLOCKS = ["%H:%M", "%H:%M:%S", "%I:%M %p"]
MARKS = [(".", ""), (".", ""), (".", ","), (",", ""), (",", "."), (",", "\u00a0"), (".", "'")]


def random_table(rng):
    step = rng.choice(["15min", "h", "D", "7D", "MS"])
    start = pd.Timestamp("1995-01-01") + pd.Timedelta(days=rng.randrange(9000))
    times = pd.date_range(start, periods=rng.choice([1, 2, 5, 14, 40]), freq=step, unit="us")
    table = {}
    for name in rng.sample(["flow", "Trübung", "level m", "toc_mg_l", "rain"], rng.randint(1, 4)):
        size, places = 10 ** rng.randint(0, 6), rng.randint(0, 4)
        cells = [round(rng.uniform(-0.05, 1) * size, places) for _ in times]
        table[name] = [np.nan if row and rng.random() < 0.15 else cell for row, cell in enumerate(cells)]
    return pd.DataFrame(table, times)


def random_form(table, rng):
    point, group = rng.choice(MARKS)
    dates, clock, fixed = rng.choice(DATES), rng.choice(CLOCKS), rng.random() < 0.3
    timed = bool((table.index != table.index.normalize()).any())
    apart, excel, blank = timed and rng.random() < 0.4, rng.random() < 0.1, rng.choice(["", "NA", "-9999", "---"])

    def when(time):
        serial = (time - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)
        day = str(int(serial)) if dates == "serial" else time.strftime(dates)
        if apart or not timed:
            return [day, time.strftime(clock)] if apart else [day]
        return [f"{serial:.6f}".replace(".", point) if dates == "serial" else f"{day} {time.strftime(clock)}"]

    def number(value):
        if excel or np.isnan(value):
            return blank if np.isnan(value) else value
        text = f"{value:,.4f}" if fixed else f"{value:,.4f}".rstrip("0").rstrip(".")
        return text.translate({ord("."): point, ord(","): group})

    header = [*(["Date", "Time"] if apart else [rng.choice(["date", "Timestamp"])]), *table]
    rows = [[*when(time), *map(number, cells)] for time, *cells in table.itertuples()][:: rng.choice([1, -1])]
    if rng.random() < 0.2:
        rows.insert(rng.randint(0, len(rows)), [""] * len(header))
    above = rng.choice([[], [["Works report"], []], [["# a comment"]], [["Site", "North"], ["Exported", "2024-05-06"]]])
    units = rng.choice([[], [[""] * (1 + apart) + ["mg/L"] * table.shape[1]]])
    below = rng.choice([[], [[], ["End of report"]], [["Total", *[""] * apart, *["12"] * table.shape[1]]]])
    rows = [*above, [f" {name} " for name in header], *units, *rows, *below]
    if excel:
        return workbook(Data=rows)
    text = io.StringIO()
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    csv.writer(
        text, delimiter=rng.choice(",;\t"), quoting=quoting, lineterminator=rng.choice(["\n", "\r\n"])
    ).writerows(rows)
    content = text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    return gzip.compress(content) if rng.random() < 0.1 else content


def round_trip(seed):
    rng = random.Random(seed)
    table = random_table(rng)
    try:
        frame = read_content("records", random_form(table, rng)).frame
    except RecordsError as error:
        assert "is ambiguous" in str(error) or "could begin with the year" in str(error), seed
        return False
    pd.testing.assert_frame_equal(
        frame, table, check_exact=True, check_names=False, check_freq=False, obj=f"seed {seed}"
    )
    return True


def test_a_random_form_reads_back_equal_or_is_refused_as_ambiguous():
    assert sum(map(round_trip, range(300))) > 240


def damaged(seed):
    rng = random.Random(seed)
    sources = [*FORMS.values(), *(content for content, _ in SAMPLES.values())]
    sources += [content for content, _ in test_nested.SAMPLES.values()]
    sources += [getattr(test_arrangements, name) for name in ("ALIGNED", "DATE_LINES", "LISTED", "TWO_TABLES")] * 3
    source = rng.choice(sources)
    content = bytearray(source.encode() if isinstance(source, str) else source)
    if seed % 10 == 0:
        return bytes(content[:4]) * (seed % 20 == 0) + rng.randbytes(rng.randrange(300))
    pieces = [
        b"",
        b"",
        b"\n",
        b",",
        b";",
        b"\t",
        b'"',
        b"#",
        b" ",
        b"0",
        b"9" * 20,
        b"e999",
        b"-",
        b":",
        b".",
        b"\0",
        b"\xff",
    ]
    for _ in range(rng.randint(1, 6)):
        at = rng.randrange(len(content) + 1)
        content[at : at + rng.choice([0, 1, 1, 5, 30])] = rng.choice([*pieces, content[rng.randrange(at + 1) :][:20]])
    return bytes(content)


@pytest.mark.filterwarnings("error")
def test_random_and_damaged_bytes_never_give_a_traceback():
    read = 0
    for seed in range(800):
        with contextlib.suppress(RecordsError):
            frame = read_content("records", damaged(seed), step=[None, "day", "month"][seed % 3]).frame
            assert frame.index.is_monotonic_increasing and frame.index.is_unique and not np.isinf(frame).any(axis=None)
            read += 1
    assert 100 < read < 750


def test_numbers_are_rounded_as_python_rounds_them():
    rng = np.random.default_rng(0)
    numbers = rng.random(30_000) * 10.0 ** rng.integers(-35, 25, 30_000)
    texts = [*map(repr, numbers.tolist()), *(f"{number:.22f}" for number in numbers[:500]), "9007199254740993"]
    content = pd.DataFrame({"time": pd.date_range("2000", periods=len(texts), freq="h"), "q": texts}).to_csv(
        index=False
    )
    assert read_content("records", content.encode()).frame["q"].tolist() == list(map(float, texts))
