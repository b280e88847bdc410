import gzip
import io
import zipfile

import openpyxl
import pytest

from forebay.core.stopping import stop_when
from forebay.errors import RecordsError, StoppedError
from forebay.records import read_content, read_series
from forebay.records.limits import FILES
from forebay.records.vocabulary import roles

CLEAN = b"date,q\n2024-01-01,1\n"


def test_an_oversized_file_is_refused_unread(tmp_path):
    path = tmp_path / "huge.csv"
    with path.open("wb") as file:
        file.truncate(FILES.size + 1)
    with pytest.raises(RecordsError, match="limit of 2,048 MiB"):
        read_series([path])


def test_compression_does_not_hide_size(read):
    with pytest.raises(RecordsError, match="unpacks to more than"):
        read(gzip.compress(b"0" * 2**20) * 100)
    held = io.BytesIO()
    with zipfile.ZipFile(held, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("[Content_Types].xml", "")
        archive.writestr("xl/workbook.xml", b" " * 40 * 2**20)
    with pytest.raises(RecordsError, match="unpacks to more than"):
        read(held.getvalue())


def test_one_far_cell_does_not_fill_memory(read):
    book, held = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(held)
    with pytest.raises(RecordsError, match=r"limit of .* cells"):
        read(held.getvalue())


def test_a_few_rows_cannot_ask_for_a_vast_table():
    names, ones = ",".join(f"q{number}" for number in range(60)), ",1" * 60
    with pytest.raises(RecordsError, match=r"limit of .* cells"):
        read_content("a.csv", f"date,{names}\n1000-01-01{ones}\n2999-01-01{ones}\n".encode(), step="day")


def test_names_are_not_examined_again_for_each_series():
    def look_ups(count):
        roles.cache_clear()
        read_content("a.csv", f"date{''.join(f',q{at}' for at in range(count))}\n2024-01-01{',1' * count}".encode())
        return sum(roles.cache_info()[:2])

    assert look_ups(200) < 2.2 * look_ups(100)


def test_xml_entities_are_neither_expanded_nor_fetched(read, saved):
    for entity in ('"5"', f'SYSTEM "{saved("5", "other.txt").as_uri()}"'):
        with pytest.raises(RecordsError, match="entities are never"):
            read(f'<!DOCTYPE r [<!ENTITY e {entity}>]><r><value dateTime="2024-01-01">&e;</value></r>')


def test_a_reading_can_be_stopped():
    with stop_when(lambda: True), pytest.raises(StoppedError):
        read_content("a.csv", CLEAN)


def test_a_files_text_cannot_steer_a_terminal(read):
    assert "\x1b" not in "".join(read("date,q\x1b[2J\n2024-01-01,1\n2024-01-02,\x1b[H\n").summary.notes())
