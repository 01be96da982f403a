"""Read interests, values, contents and segments from files as people save them."""

from cachebid.experiments.files.contents import ContentTable, read_contents
from cachebid.experiments.files.frames import interests_from
from cachebid.experiments.files.interests import read_interests
from cachebid.experiments.files.pairs import Interests
from cachebid.experiments.files.reading import Reading, Skipped
from cachebid.experiments.files.reports import read_reports
from cachebid.experiments.files.segments import Segments, read_segments
from cachebid.experiments.files.sources import (
    Column,
    ContentsSource,
    FileSource,
    InterestsSource,
    SegmentsSource,
    ValuesSource,
)
from cachebid.experiments.files.text import read_text
from cachebid.experiments.files.values import Values, read_values

__all__ = [
    "Column",
    "ContentTable",
    "ContentsSource",
    "FileSource",
    "Interests",
    "InterestsSource",
    "Reading",
    "Segments",
    "SegmentsSource",
    "Skipped",
    "Values",
    "ValuesSource",
    "interests_from",
    "read_contents",
    "read_interests",
    "read_reports",
    "read_segments",
    "read_text",
    "read_values",
]
