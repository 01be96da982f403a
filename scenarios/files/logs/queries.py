"""Whether a URL's query string is part of its content."""

import numpy as np

from cachebid.mechanism.arrays import Floats

from ..ledger import plural, shown
from ..sources import LogSource
from ..tables.rows import Cells, Rows


def settle_logs_queries(
    rows: Rows, source: LogSource, has_known_format: bool, shown_sizes: Floats
) -> bool:
    """Keep or cut the query strings of a request log, and say whether they were kept."""
    ledger = rows.ledger
    if queries := rows.columns.pop("query", None):
        rows.columns["content"] = rows.columns["content"].paired(queries, _with_query)
    keeps = bool(source.query)
    if has_known_format and source.content:  # "path" or "url", which says it too
        keeps = ledger.columns["content"] == "url" and source.query is not False
    if keeps:
        return True
    urls = rows.columns["content"]
    _cut(rows, ledger.notes)
    is_by_default = source.query is None and not (has_known_format and source.content)
    if is_by_default and (mixed := _paths_of_several_sizes(urls, rows, shown_sizes)):
        ledger.warnings.append(
            f"cutting the query strings merges responses of different sizes into "
            f"{plural(len(mixed), 'content')}, such as {shown(mixed[0])}. To keep them apart, as "
            f"a real cache does, set query = true"
        )
    return False


def settle_interests_queries(rows: Rows, has_known_format: bool) -> None:
    """Cut the query strings of a log that is read as interests, unless its URLs were asked for."""
    ledger = rows.ledger
    if not has_known_format:
        _cut(rows, ledger.notes)
    elif ledger.columns["content"] != "url":
        remedy = f"; if they tell contents apart, set {ledger.option('content', 'url')}"
        _cut(rows, [] if getattr(ledger.source, "content", None) else ledger.warnings, remedy)


def _cut(rows: Rows, remarks: list[str], remedy: str = "") -> None:
    cells = rows.columns["content"]
    has_query = cells.where(lambda text: "?" in text and _without_query(text) != text)
    if cut := np.count_nonzero(has_query & rows.kept):
        remarks.append(f"query strings were cut from {cut:,} of the requests{remedy}")
        rows.columns["content"] = cells.mapped(_without_query)
        rows.drop_blank("content")


def _paths_of_several_sizes(urls: Cells, rows: Rows, shown_sizes: Floats) -> list[str]:
    paths = rows.columns["content"]
    if paths is urls:
        return []
    by_url = np.zeros(len(urls.texts))
    np.maximum.at(by_url, urls.codes, shown_sizes)
    sizes, has_size = by_url[urls.codes], rows.kept & (shown_sizes > 0)
    largest = np.zeros(len(paths.texts))
    np.maximum.at(largest, paths.codes[has_size], sizes[has_size])
    return paths.select(has_size & (sizes < largest[paths.codes])).texts


def _with_query(path: str, query: str) -> str:
    return path if query in ("", "-", "?") or "?" in path else f"{path}?{query.removeprefix('?')}"


def _without_query(text: str) -> str:
    """Cut it from a path or an address. A title may well hold a question mark."""
    return text.partition("?")[0] if "/" in text or "=" in text else text
