"""The public Python API, which every later release must keep."""

import pytest

import forebay


def test_read_records(tmp_path):
    (tmp_path / "a.csv").write_text("Date;Flow\n01/02/2024;1,5\n03/02/2024;Ice\n")
    table = forebay.read_records(tmp_path / "a.csv", columns=["flow"], step="day", day_first=True)
    assert (str(table.index[0].date()), table["flow"].iloc[0], table.index.name) == ("2024-02-01", 1.5, "time")
    assert "Ice" in " ".join(table.attrs["notes"])
    with pytest.raises(forebay.ForebayError, match="dayfirst: unknown key"):
        forebay.read_records(tmp_path / "a.csv", dayfirst=True)


def test_pinball_loss():
    assert forebay.pinball_loss([10], [[8, 13]], [0.1, 0.9]) == pytest.approx(0.25)
    with pytest.raises(forebay.ForebayError, match="shapes"):
        forebay.pinball_loss([10, 11], [8, 13], [0.5])
