import os
import threading

import pytest

from forebay.errors import SourceError
from forebay.watch.config import SourceConfig
from forebay.watch.sources import describe, files
from tests.forebay.watch.sources.agencies import CSV, START, fetched


def write(path, days_after_start=0, text=CSV):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    os.utime(path, (START.timestamp() + 86_400 * days_after_start,) * 2)


def names(pattern):
    return [part.name for part in fetched(path=pattern)]


def test_files_come_by_age_then_name_and_old_ones_are_skipped(tmp_path):
    for name, days in {"a": 2, "c": 1, "b": 1, "late": -6, "old": -8}.items():
        write(tmp_path / f"{name}.csv", days)
    assert names(tmp_path / "*.csv") == ["late.csv", "b.csv", "c.csv", "a.csv"]
    assert fetched(path=tmp_path / "old.csv")[0].content == CSV.encode()


def test_a_dead_feed_still_gives_its_last_file(tmp_path):
    write(tmp_path / "a.csv", -30)
    write(tmp_path / "b.csv", -40)
    assert names(tmp_path / "*.csv") == ["a.csv"]


def test_only_regular_files_with_records_count(tmp_path):
    folder = tmp_path / "plant [north]"
    for name in ("2026/a.csv", ".a.csv", "~$a.csv", "folder.csv/inner.txt"):
        write(folder / name)
    write(folder / "new.csv", text="")
    write(folder / "header.csv", text="date,flow\n")
    os.mkfifo(folder / "pipe.csv")
    (folder / "gone.csv").symlink_to(folder / "nowhere")
    assert names(folder / "**" / "*.csv") == ["a.csv"]
    assert names(folder / "header.csv") == []


@pytest.mark.parametrize("pattern", ["*.csv", "a.csv", "missing/*.csv", "folder"])
def test_no_match_is_an_error_that_names_no_folder(tmp_path, pattern):
    (tmp_path / "folder").mkdir()
    with pytest.raises(SourceError) as raised:
        fetched(path=tmp_path / pattern)
    assert str(raised.value) == f"{describe(SourceConfig(path=tmp_path / pattern))} matches no file"
    assert tmp_path.name not in str(raised.value)


def test_the_size_limit_is_for_all_files_together(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "MOST_BYTES", len(CSV) + 1)
    write(tmp_path / "a.csv")
    assert names(tmp_path / "*.csv") == ["a.csv"]
    write(tmp_path / "b.csv")
    with pytest.raises(SourceError, match="more than the limit"):
        names(tmp_path / "*.csv")


def test_a_drive_that_hangs_is_given_up(tmp_path, monkeypatch):
    back = threading.Event()
    monkeypatch.setattr(files, "_matches", lambda _: back.wait(60) and [])
    with pytest.raises(SourceError, match=r"a\.csv was not read within its timeout of 0\.1 s"):
        fetched(path=tmp_path / "a.csv", timeout="0.1s")
    back.set()
