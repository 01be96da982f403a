"""Read interests, logs, values, contents and segments from files as people save them."""

from .formats.text import read_text
from .ledger import Reading, Skipped
from .logs.requests import Requests, mean_transfers
from .logs.spellings import spelling_key
from .readers.contents import ContentTable, read_contents
from .readers.frames import interests_from
from .readers.interests import read_interests
from .readers.pairs import Interests
from .readers.reach import read_reach
from .readers.reports import read_reports
from .readers.request_logs import RequestLog, read_log
from .readers.segments import Segments, read_segments
from .readers.values import Values, read_values
from .sources import (
    BidsSource,
    Column,
    ContentsSource,
    FileSource,
    InterestsSource,
    LogSource,
    OffersSource,
    SegmentsSource,
    StationsSource,
    ValuesSource,
)

__all__ = [
    "BidsSource",
    "Column",
    "ContentTable",
    "ContentsSource",
    "FileSource",
    "Interests",
    "InterestsSource",
    "LogSource",
    "OffersSource",
    "Reading",
    "RequestLog",
    "Requests",
    "Segments",
    "SegmentsSource",
    "Skipped",
    "StationsSource",
    "Values",
    "ValuesSource",
    "interests_from",
    "mean_transfers",
    "read_contents",
    "read_interests",
    "read_log",
    "read_reach",
    "read_reports",
    "read_segments",
    "read_text",
    "read_values",
    "spelling_key",
]
