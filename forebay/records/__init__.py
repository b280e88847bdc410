"""Files and series in, clean tables out."""

from forebay.records.formats.frames import FileContent, FrameSource, Source
from forebay.records.limits import as_uploads
from forebay.records.log import overhearing, settings_named_as
from forebay.records.options import ReadOptions
from forebay.records.reading import read_content, read_series
from forebay.records.series.describing import narrowed
from forebay.records.summary import Records, Summary
from forebay.records.tables import column_names, read_table
from forebay.records.writing import write_csv

__all__ = [
    "FileContent",
    "FrameSource",
    "ReadOptions",
    "Records",
    "Source",
    "Summary",
    "as_uploads",
    "column_names",
    "narrowed",
    "overhearing",
    "read_content",
    "read_series",
    "read_table",
    "settings_named_as",
    "write_csv",
]
