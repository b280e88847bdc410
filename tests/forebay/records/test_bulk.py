"""Large regular files take a short cut, which must change nothing."""

import numpy as np
import pandas as pd
import pytest

from forebay.errors import RecordsError
from forebay.records import read_content
from forebay.records.formats import bulk, sources

ROWS = 3000
TIMES = pd.date_range("2024-01-01", periods=ROWS, freq="min").strftime("%Y-%m-%d %H:%M:%S")
NUMBERS = np.random.default_rng(0).random(ROWS) * 100
LINES = [
    f"{time},{number},{'' if row % 2 else row}" for row, (time, number) in enumerate(zip(TIMES, NUMBERS, strict=True))
]


def table(odd=None, lines=LINES, header="time,a,b"):
    """`odd` replaces a line that no sample of the file looks at."""
    return "\n".join(
        [header, *lines[:2501], lines[2501] if odd is None else odd.format(TIMES[2501]), *lines[2502:], ""]
    )


SHORT_CUT = {
    "plain": table(),
    "blank": table(""),
    "double spaced": table("{},Ice,-9999").replace("\n", "\r\r\n"),
    "titled": f"Report\n\n# note\n{table(header='time,a,b' + chr(10) + ',mg/L,cfs')}\n\n",
    "newest first": table(lines=LINES[::-1]),
    "continental": table().replace(",", ";").replace(".", ","),
    "stray point": table().replace(",", ";").replace(".", ",").replace(";2500\n", ";2.500\n"),
    "zoned": table().replace(":00,", ":00-07:00,"),
    "codes": table("{},NA,-9999"),
    "words": table("{},Ice,<0.5"),
    "infinite": table("{},inf,1e999"),
    "true": table("{},True,0x10"),
    "quoted": table('"{}"," 5",""'),
    "long": table(
        lines=[f"{time},{' AB'[row % 3]}1,{row},{'Good' if row % 7 else 'Bad'}" for row, time in enumerate(TIMES)],
        header="time,tag,value,quality",
    ),
}
IRREGULAR = {
    "spaces alone": table("  "),
    "separators alone": table(",,"),
    "short": table("{},1"),
    "overfull": table("{},1,234,5"),
    "short and overfull": table(f"{{}},1\n{TIMES[0]},1,2,3"),
    "comment": table("# a, b, c"),
    "second header": table("time,b,a"),
    "no date": table(",1,2"),
    "now": table("now,1,2"),
    "bad date": table("2024-02-30 00:00:00,1,2"),
    "one zone": table("{}Z,1,2"),
    "footer": table() + "Total,1,2\n",
}


def outcome(content):
    try:
        return read_content("a.csv", content.encode()).summary
    except RecordsError as error:
        return str(error)


@pytest.mark.parametrize("chunk", [41, 2502, 10_000], ids=["odd line opens a chunk", "odd line ends one", "one chunk"])
@pytest.mark.parametrize("case", [*SHORT_CUT, *IRREGULAR])
def test_the_short_cut_changes_nothing(case, chunk, monkeypatch):
    content, taken = (SHORT_CUT | IRREGULAR)[case], []
    expected = outcome(content)
    monkeypatch.setattr(bulk, "LEAST_BYTES", 0)
    monkeypatch.setattr(bulk, "_HEAD_BYTES", 10_000)
    monkeypatch.setattr(bulk, "_CHUNK_ROWS", chunk)
    monkeypatch.setattr(sources, "bulk_grid", lambda *given: taken.append(bulk.bulk_grid(*given)) or taken[-1])
    assert outcome(content) == expected
    assert (taken[0] is not None) == (case in SHORT_CUT)
