"""Columns of dates and times, which are neither users, contents nor amounts."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

_MONTH = (
    "(?:jan|feb|fév|m[aä]r|a[pvb]r|ma[yi]|jun|jui|jul|aug|aoû|ago|sep|o[ck]t|nov|d[eéi][cz]|ene)"
    r"[a-zéû]{0,6}\.?"
)
_WEEKDAY = r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6}\.?,?"
_DAY, _YEAR, _GAP = r"[0-3]?\d(?:st|nd|rd|th|\.)?", r"(?:(?:19|20)\d\d|'?\d\d)", r"[-/., ] ?"
_FULL_YEAR = r"(?:19|20)\d\d"
_ZONE = r"(?: ?(?:z|[a-z]{1,3}[tc])?(?:[-+]\d\d?:?(?:\d\d)?)?)"
_TIME = rf"(?:[0-2]?\d:[0-5]\d(?::[0-6]\d(?:[.,]\d+)?)?(?: ?[ap]\.?m\.?)?|[01]?\d ?[ap]m){_ZONE}"
_DATE = "|".join(
    [
        rf"{_FULL_YEAR}{_GAP}(?:[01]?\d|{_MONTH}){_GAP}{_DAY}",
        rf"{_DAY}{_GAP}[0-3]?\d{_GAP}{_YEAR}",
        rf"{_DAY}(?:{_GAP}| de | of )?{_MONTH}(?:(?:{_GAP}| de )?{_YEAR})?",
        rf"{_MONTH}{_GAP} ?(?:{_DAY}(?:{_GAP}{_YEAR})?|{_FULL_YEAR})",
        rf"{_FULL_YEAR}[-/](?:[01]\d|w[0-5]\d(?:-\d)?|{_MONTH})|[01]?\d/{_FULL_YEAR}",
        rf"{_FULL_YEAR}年[01]?\d月[0-3]?\d日",
        rf"{_FULL_YEAR}[01]\d[0-3]\dt\d{{4,6}}{_ZONE}",
    ]
)
_WRITTEN = re.compile(
    rf"\[?(?:(?:{_WEEKDAY} )?(?:{_DATE})(?:(?:[t:_, ] ?| at ){_TIME}(?: {_FULL_YEAR})?)?|{_TIME}"
    r"|[-+]\d{4}(?=\]))\]?",
    re.IGNORECASE,
)
# 19980430 with or without its time, or seconds since 1970 (from 1989 to 2039) to any fineness.
_STAMP = re.compile(
    rf"{_FULL_YEAR}[01]\d[0-3]\d(?:\d{{4}}|\d{{6}})?|(?:[6-9]|1\d|2[01])\d{{8}}(?:\d{{3}})*(?:\.\d+)?"
)
_CLEAR_FORMS = (
    "%d/%b/%Y:%H:%M:%S %z",
    "ISO8601",
    "%d/%b/%Y:%H:%M:%S",
    "%d/%b/%Y:%H:%M:%S.%f",
    "%d.%m.%Y %H:%M:%S",
    "%d-%b-%Y %H:%M:%S",
    "%d %b %Y %H:%M:%S",
    "%b %d %Y %H:%M:%S",
)


def holds_dates(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if cell]
    others = 0
    for cell in filled:
        others += len(cell) >= 60 or not _WRITTEN.fullmatch(cell)
        if 5 * others >= len(filled):
            return False
    return bool(filled)


def holds_stamps(cells: Sequence[str], in_order: bool = False) -> bool:
    """Times written as plain numbers. Long ids can look the same, unless these are `in_order`."""
    filled = [cell for cell in cells if cell]
    if not (filled and all(map(_STAMP.fullmatch, filled))):
        return False
    return not in_order or all(float(early) <= float(late) for early, late in pairwise(filled))


def seconds_of(texts: Sequence[str]) -> np.ndarray:
    """Since 1970, from plain numbers and from dates that have one meaning; NaN from the rest.

    A form such as 01/02/2024 is not read, since it could be January or February.
    """
    written = pd.Series(texts, dtype=object).str.strip("[]").str.replace(", ", " ")
    seconds = pd.to_numeric(written, errors="coerce").to_numpy(float, copy=True)
    seconds[np.isinf(seconds)] = np.nan
    while (is_finer := np.abs(seconds) > 1e11).any():  # milli-, micro- or nanoseconds
        seconds[is_finer] /= 1000
    for form in _CLEAR_FORMS:
        unread = np.isnan(seconds)
        times = pd.to_datetime(written[unread], format=form, utc=True, errors="coerce")
        seconds[unread] = (times - pd.Timestamp(0, unit="s", tz="UTC")).dt.total_seconds()
    return seconds
