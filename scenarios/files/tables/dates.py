"""Columns of dates and times, which are neither users, contents nor amounts."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import compute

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
_COMPACT = r"^((?:19|20)\d\d[01]\d[0-3]\d)T?(\d\d)(\d\d)(\d\d)?((?:\.\d+)?(?:Z|[-+]\d+)?)$"
_PARTS = (
    r"(?i)^\[?(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?(?P<date>.*?\d)"
    r"(?:(?:[t:_]|,? +)(?P<hour>[01]?\d|2[0-4]):(?P<minute>[0-5]\d)"
    r"(?::(?P<second>[0-6]\d(?:[.,]\d+)?)?)? ?(?P<half>[ap]m)? ?(?:z|utc|gmt)?"
    r"(?:(?P<zone>[-+]\d\d?)(?::?(?P<zone_minute>\d\d))?)?(?: utc)?)?\]?$"
)
_CLEAR_DATES = ("ISO8601", "%d.%m.%Y", "%d/%b/%Y", "%d/%B/%Y", "%b/%d/%Y", "%B/%d/%Y")
_UNCLEAR_DATES = ("%d/%m/%Y", "%m/%d/%Y")


def holds_dates(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if cell]
    others = 0
    for cell in filled:
        others += len(cell) >= 60 or not _WRITTEN.fullmatch(cell)
        if 5 * others >= len(filled):
            return False
    return bool(filled)


def holds_stamps(cells: Sequence[str], in_order: bool = False) -> bool:
    """Say whether they are times in plain digits. Long ids look the same, but not `in_order`."""
    filled = [cell for cell in cells if cell]
    if not (filled and all(map(_STAMP.fullmatch, filled))):
        return False
    return not in_order or all(float(early) <= float(late) for early, late in pairwise(filled))


def may_be_day_numbers(seconds: np.ndarray) -> bool:
    """Say whether all of these could be a spreadsheet's days, from 1990 to 2050."""
    return bool(seconds.size and ((seconds > 32_874) & (seconds < 54_789)).all())


def seconds_of(texts: Sequence[str]) -> np.ndarray:
    """Return the seconds since 1970, or NaN for a time that has no one meaning.

    A time without a zone is in UTC. A form such as 01/02/2025 is read only if another date of the
    column shows whether days or months come first.
    """
    written = pa.array(texts, pa.large_string())
    seconds = pd.to_numeric(np.array(texts, dtype=object), errors="coerce").astype(float)
    seconds[np.isinf(seconds)] = np.nan
    is_compact = compute.match_substring_regex(written, rf"{_COMPACT}|^{_FULL_YEAR}[01]\d[0-3]\d$")
    if is_compact.to_numpy(False)[~np.isnan(seconds)].all():  # as in 20250301100000
        seconds[:] = np.nan
        written = compute.replace_substring_regex(written, _COMPACT, r"\1 \2:\3:\4\5")
    while (is_finer := np.abs(seconds) > 1e11).any():  # milli-, micro- or nanoseconds
        seconds[is_finer] /= 1000
    unread = np.isnan(seconds)
    seconds[unread] = _written_seconds(written.filter(unread))
    return seconds


def _written_seconds(written: pa.Array) -> np.ndarray:
    """Read the date, the clock and the zone apart, since few dates make up many times."""
    parts = compute.extract_regex(written, _PARTS)

    def text(name: str) -> pa.Array:
        return compute.struct_field(parts, name).fill_null("")

    def number(name: str) -> np.ndarray:
        digits = compute.utf8_ltrim(compute.replace_substring(text(name), ",", "."), "+")
        return compute.utf8_lpad(digits, 1, "0").cast(pa.float64()).to_numpy()

    dates, half = text("date").dictionary_encode(), compute.ascii_lower(text("half"))
    midnights = _midnights(dates.dictionary.to_pylist())[dates.indices.to_numpy()]
    is_am, is_pm = (compute.equal(half, own).to_numpy(False) for own in ("am", "pm"))
    hours = np.where(is_am | is_pm, number("hour") % 12 + 12 * is_pm, number("hour"))
    zone = number("zone") + np.copysign(number("zone_minute") / 60, number("zone"))
    return midnights + 3600 * (hours - zone) + 60 * number("minute") + number("second")


def _midnights(dates: list[str]) -> np.ndarray:
    written = pd.Series(dates, dtype=object)
    with_slashes = written.str.replace(r",? |-", "/", regex=True)

    def read(form: str) -> np.ndarray:
        own = written if form == "ISO8601" else with_slashes
        days = pd.to_datetime(own, format=form, utc=True, errors="coerce")
        return (days - pd.Timestamp(0, unit="s", tz="UTC")).dt.total_seconds().to_numpy(float)

    seconds = np.fmax.reduce([read(form) for form in _CLEAR_DATES])
    day_first, month_first = map(read, _UNCLEAR_DATES)
    is_unclear = ~np.isnan(np.fmax(day_first, month_first))
    possible = [own for own in (day_first, month_first) if not np.isnan(own[is_unclear]).any()]
    is_settled = bool(possible) and np.array_equal(possible[0], possible[-1], equal_nan=True)
    return np.where(is_unclear, possible[0], seconds) if is_settled else seconds
