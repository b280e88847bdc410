"""Files and series in, clean tables out."""

from forebay.records.formats.frames import FrameSource, Source
from forebay.records.log import settings_named_as
from forebay.records.options import ReadOptions
from forebay.records.reading import read_content, read_series
from forebay.records.series.describing import narrowed
from forebay.records.summary import Records, Summary
from forebay.records.tables import column_names, read_table
from forebay.records.writing import write_csv

__all__ = [
    "FrameSource",
    "ReadOptions",
    "Records",
    "Source",
    "Summary",
    "column_names",
    "narrowed",
    "read_content",
    "read_series",
    "read_table",
    "settings_named_as",
    "write_csv",
]
