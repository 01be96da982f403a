"""Read a request log whole: who asked for what, in which order, when, and how large it is."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from cachebid.mechanism.arrays import Flags, Floats

from ... import limits
from ..formats.opening import open_log_or_table
from ..ledger import Ledger, NoRowsError, Reading, plural, shown
from ..logs.queries import settle_logs_queries
from ..logs.request_tables import OPTIONAL_COLUMNS
from ..logs.requests import Anonymous, Requests
from ..logs.responses import Responses, responses_of
from ..logs.served import drop_anonymous, has_known_format, served_rows
from ..logs.sites import put_sites_before_paths
from ..logs.spellings import with_one_spelling
from ..sources import LogSource
from ..tables.dates import may_be_day_numbers, seconds_of
from ..tables.rows import Cells, Rows, joined
from .near_equal import warn_of_near_equal

EVERYONE = "everyone"  # stands for the users of a trace that has none


@dataclass(frozen=True, eq=False)
class RequestLog:
    requests: Requests
    users: list[str]
    contents: list[str]
    sizes: Floats | None  # in MB; None if the log has none
    reading: Reading
    keeps_queries: bool

    @property
    def carried(self) -> float | None:
        """The MB that all its requests moved, those without a user included."""
        sent = self.requests._sent_with_anonymous()
        return None if sent is None else float(sent.sum())

    @property
    def matrix(self) -> sparse.csr_array:
        """The weights. They are not kept, since a market holds its own copy."""
        return self.requests.weights((len(self.users), len(self.contents)))


class _Part(NamedTuple):
    """One file of a log."""

    form: str
    rows: Rows
    responses: Responses
    seconds: Floats  # the time of each row, or NaN
    keeps_queries: bool

    @property
    def start(self) -> float:
        return float(self.seconds[self.rows.kept].min(initial=np.inf))


def read_log(source: LogSource, base: Path) -> RequestLog:
    """Read its files as one log, the earliest first. A relative path starts from `base`."""
    paths = source.paths(base)
    whole = Ledger(", ".join(map(str, paths)), source)
    parts = _parts(paths, source, whole)
    if not any(np.isnan(part.start) for part in parts):
        parts.sort(key=lambda part: part.start)
    files = [part.rows for part in parts]

    has_sites = put_sites_before_paths(files, whole)
    contents = with_one_spelling(_column(files, "content"), _kept(files), whole)
    sizes = _sizes(parts, contents, whole)
    seconds, time_fault = _times(parts)
    is_request, users = _kept(files), _users(files, source)
    kept = _kept(files)
    sent = None
    if sizes is not None:
        sent = np.minimum(
            joined([part.responses.sent for part in parts]) / 1e6, sizes[contents.codes]
        )
    anonymous = _anonymous(contents, kept, is_request & ~kept, sizes, sent, seconds, whole)

    stations = _stations(files, is_request, whole)
    if stations and anonymous:
        anonymous = replace(anonymous, stations=stations.codes[~kept[is_request]])

    if sizes is not None:
        sizes = sizes[pd.unique(contents.codes[kept])]
    users, contents = users.select(kept), contents.select(kept)
    warn_of_near_equal(users.texts, "user", whole)
    warn_of_near_equal(contents.texts, "content", whole)
    requests = Requests(
        users.codes,
        contents.codes,
        times=None if seconds is None else seconds[kept],
        time_fault=time_fault,
        has_sites=has_sites,
        has_users=source.user is not False,
        anonymous=anonymous,
        sent=None if sent is None else sent[kept],
        stations=stations.codes[kept[is_request]] if stations else None,
        station_names=stations.texts if stations else (),
    )
    keeps_queries = all(part.keeps_queries for part in parts)
    reading = _reading(parts, whole)
    log = RequestLog(requests, users.texts, contents.texts, sizes, reading, keeps_queries)
    if requests.users.size > limits.MAX_INTERESTS:
        whole.require_at_most(log.matrix.nnz, limits.MAX_INTERESTS, "interests")
    return log


def _parts(paths: list[Path], source: LogSource, whole: Ledger) -> list[_Part]:
    """Read each file. Among several an empty one is no fault, since rotation leaves such files."""
    if len(paths) == 1:
        return [_part(paths[0], source, whole)]
    parts = []
    for path in paths:
        try:
            parts.append(_part(path, source, Ledger(str(path), source)))
        except NoRowsError:
            whole.notes.append(f"{path} has no rows")
    if not parts:
        raise whole.error("none of these files has any rows")
    return parts


def _part(path: Path, source: LogSource, ledger: Ledger) -> _Part:
    asked = [getattr(source, role) or None for role in ("user", "content", *OPTIONAL_COLUMNS)]
    with open_log_or_table(path, ledger, asked, source.pattern) as log:
        form, rows = served_rows(log, source)
    if stations := rows.columns.get("station"):
        rows.reject(stations.among(frozenset({"", "-"})), stations, "station", "names none")
    responses = responses_of(rows)
    keeps_queries = settle_logs_queries(
        rows, source, has_known_format(log, source), responses.shown_sizes
    )
    times = rows.columns.get("time")
    seconds = seconds_of(times.texts)[times.codes] if times else np.full(rows.kept.size, np.nan)
    if times and may_be_day_numbers(seconds[rows.kept]):
        ledger.warnings.append(
            "the times may be a spreadsheet's day numbers, but were read as seconds, which keeps "
            "their order; to compare them with another log's, save them as dates"
        )
    return _Part(form, rows, responses, seconds, keeps_queries)


def _column(files: list[Rows], role: str) -> Cells:
    return Cells.end_to_end([rows.columns[role] for rows in files])


def _kept(files: list[Rows]) -> Flags:
    return np.concatenate([rows.kept for rows in files])


def _sizes(parts: list[_Part], contents: Cells, ledger: Ledger) -> Floats | None:
    """Return the most MB that each content shows. Those with none are dropped, unless all are."""
    sizes = np.zeros(len(contents.texts))
    np.maximum.at(sizes, contents.codes, joined([part.responses.shown_sizes for part in parts]))
    if not sizes.any():
        warning = "the log has no sizes, so every content has a size of 1"
        if not any("bytes" in part.rows.columns for part in parts) and not getattr(
            ledger.source, "pattern", ""
        ):
            warning += f"; to name a column of bytes, set {ledger.option('bytes')}"
        ledger.warnings.append(warning)
        return None
    files = [part.rows for part in parts]
    is_sizeless = _kept(files) & (sizes == 0)[contents.codes]
    if count := np.unique(contents.codes[is_sizeless]).size:
        ends = np.cumsum([rows.kept.size for rows in files])
        for rows, marks in zip(files, np.split(is_sizeless, ends[:-1]), strict=True):
            rows.drop(marks, "the content never shows a size")
        ledger.notes.append(f"left out {plural(count, 'content')} of unknown size")
    _warn_of_pieces(parts, contents, ledger)
    return sizes / 1e6


def _warn_of_pieces(parts: list[_Part], contents: Cells, ledger: Ledger) -> None:
    """Point out the contents whose sizes were seen only in ranges."""
    kept, responses = _kept([part.rows for part in parts]), [part.responses for part in parts]
    is_piece = kept & joined([own.is_piece for own in responses])
    shows_all = kept & ~is_piece & joined([own.shown_sizes > 0 for own in responses])
    was_whole = np.bincount(contents.codes[shows_all], minlength=len(contents.texts)) > 0
    if names := contents.select(is_piece & ~was_whole[contents.codes]).texts:
        ledger.warnings.append(
            f"only ranges (status 206) were seen of {plural(len(names), 'content')}, such as "
            f"{shown(names[0])}, so the size is that of one range and may be far too small. Give "
            "the true sizes in MB, with contents = { file, name, size }"
        )


def _times(parts: list[_Part]) -> tuple[Floats | None, str | None]:
    """Return the seconds of each row, or else what is wrong with them."""
    if not any("time" in part.rows.columns for part in parts):
        return None, None
    for _, rows, _, seconds, _ in parts:
        if (row := rows.first(np.isnan(seconds))) is not None:
            ledger, fault = rows.ledger, "this file has no times"
            if cells := rows.columns.get("time"):
                place = f"{ledger.unit} {rows.lines[row]}"
                fault = f"the time {shown(cells.text(row))} on {place} cannot be read"
            ledger.notes.append(f"{fault}, so only the order of the requests is kept")
            return None, f"{ledger.place}: {fault}"
    return joined([part.seconds for part in parts]), None


def _users(files: list[Rows], source: LogSource) -> Cells:
    """Return each row's user, and drop the rows that have none."""
    if source.user is False:
        return Cells(np.zeros(sum(rows.kept.size for rows in files), dtype=np.int32), [EVERYONE])
    for rows in files:
        drop_anonymous(rows)
    return _column(files, "user")


def _stations(files: list[Rows], is_request: Flags, ledger: Ledger) -> Cells | None:
    """Return the station of each request, if the log was asked for those."""
    if "station" not in files[0].columns:
        return None
    stations = _column(files, "station").select(is_request)
    warn_of_near_equal(stations.texts, "station", ledger)
    return stations


def _anonymous(
    contents: Cells,
    has_user: Flags,
    has_none: Flags,
    sizes: Floats | None,
    sent: Floats | None,
    seconds: Floats | None,
    ledger: Ledger,
) -> Anonymous | None:
    """Set aside the requests with no user. Contents that only they want follow the market's."""
    if not has_none.any():
        return None
    ledger.notes.append(
        f"{plural(int(has_none.sum()), 'request')} with no user cannot pay, and will count only in "
        "replay, as traffic through the cache"
    )
    in_market = pd.unique(contents.codes[has_user])
    numbers, order = pd.factorize(np.append(in_market, contents.codes[has_none]))
    others = order[in_market.size :]
    return Anonymous(
        places=has_user.cumsum()[has_none],
        contents=numbers[in_market.size :],
        times=None if seconds is None else seconds[has_none],
        sent=None if sent is None else sent[has_none],
        names=[contents.texts[code] for code in others],
        sizes=np.ones(others.size) if sizes is None else sizes[others],
        costs=np.zeros(others.size),
    )


def _reading(parts: list[_Part], whole: Ledger) -> Reading:
    used = sum(part.rows.used for part in parts)
    if parts[0].rows.ledger is whole:
        return whole.close(parts[0].form, used, "request")
    files = tuple(part.rows.ledger.account(part.form, part.rows.used) for part in parts)
    for group in (group for file in files for group in file.skipped):
        whole.skip(group.reason, group.lines, group.count)
    reading = whole.close(f"one log in {plural(len(files), 'file')}", used, "request")
    return replace(reading, is_behind_proxy=any(own.is_behind_proxy for own in files), parts=files)
