"""Read a matrix with a row for each user and a column for each content."""

import numpy as np
import pandas as pd

from ... import limits
from ..ledger import Ledger, plural, shown
from ..sources import InterestsSource
from ..tables.amounts import is_flag, is_number, parse_numbers
from ..tables.coding import gather
from ..tables.rows import Cells, Chunk, Rows
from ..tables.table import Table
from ..vocabulary import MISSING, NAMES, NO, SHEET_ERRORS, YES, clean, stem
from .margins import is_total_column, may_be_margin, total_rows
from .near_equal import warn_of_near_equal
from .pairs import Interests, ones_at, sums_at

_COLUMNS_EXAMINED = 200


def is_wide(table: Table, source: InterestsSource) -> bool:
    """Whether the columns beside the user's hold nothing but 0 and 1, give or take a slip."""
    if source.content or source.rating or source.count or len(table.live) < 2:
        return False
    user = _user_column(table, source)
    columns = [
        at for at in table.live[:_COLUMNS_EXAMINED] if at != user and not _is_remark(table, at)
    ]
    if len(columns) < 2 or any(stem(table.name(at)) == "content" for at in columns):
        return False
    rows = [row for row in table.layout.sample if user is None or not may_be_margin(row.cell(user))]
    cells = [row.cell(at) for at in columns for row in rows if row.cell(at) not in SHEET_ERRORS]
    # Without a header, "x" or "y" is as likely to be a content as a tick.
    flags = [is_flag(cell) and bool(table.layout.names or not cell.isalpha()) for cell in cells]
    has_roles = any(stem(table.name(at)) in NAMES["content"] + NAMES["count"] for at in columns)
    if source.weighted and table.layout.names and not has_roles:
        # Two columns of numbers could also be a content's id and its count.
        flags = [
            flag or (is_number(cell) and len(columns) > 2)
            for flag, cell in zip(flags, cells, strict=True)
        ]
    if any(stem(table.name(at)) in NAMES["content"] for at in columns):
        return len(columns) > 3 and bool(flags) and all(flags)
    return sum(flags) >= 0.8 * len(flags) > 0


def read_wide(table: Table, source: InterestsSource) -> Interests:
    """Every user and content is kept, even one without a single interest."""
    ledger = table.ledger
    for option in ("content", "rating", "count"):
        if getattr(source, option):
            raise ledger.error(
                f"a wide matrix has no {option} column; remove {ledger.option(option)}"
            )
    user = _user_column(table, source)
    columns, contents = _content_columns(table, user)
    names, found_rows, found_columns = [], [], []
    weights, height, pairs = [], 0, 0
    positions = columns if user is None else [*columns, user]
    sums = np.zeros(len(columns))
    for chunk in map(Chunk.as_objects, table.read_chunks(table.layout, positions)):
        cells, numbers = _numbers(chunk, len(columns), ledger)
        marks, is_bad, fault = _faults(cells, numbers, source, ledger)
        is_readable = np.ones(len(marks), dtype=bool)
        if user is not None:
            is_readable = ~total_rows(chunk, numbers, sums, ledger)
        is_bad[~is_readable] = False
        if is_bad.any():
            at_row, at_column = divmod(int(is_bad.argmax()), len(columns))
            cause = f"the cell {shown(cells.text(int(is_bad.argmax())))} {fault}"
            ledger.require_skipping_allowed(cause, chunk.lines[at_row], columns[at_column])
            ledger.skip("a cell is unreadable", chunk.lines[is_bad.any(axis=1)])
            is_readable &= ~is_bad.any(axis=1)
        marks, sums = marks[is_readable], sums + np.nansum(numbers[is_readable], axis=0)
        counted = np.arange(height + 1, height + len(marks) + 1).astype(str).astype(object)
        labels = counted if user is None else chunk.cells[is_readable, -1]
        names.append(Chunk(labels[:, None], chunk.lines[is_readable]))
        row, column = np.nonzero(marks)
        found_rows.append((row + height).astype(np.int32))
        found_columns.append(column.astype(np.int32))
        if source.weighted:
            weights.append(numbers[is_readable][marks])
        height, pairs = height + len(marks), pairs + len(row)
        ledger.require_at_most(pairs, limits.MAX_INTERESTS, "interests")
    rows = gather(names, {"user": user or 0}, ledger)
    rows.drop_blank("user")
    users = rows.columns["user"].select(rows.kept)
    if user is None:
        ledger.notes.append("no column names the users, so they are numbered from 1")
    else:
        ledger.columns["user"] = table.label(user)
    if repeats := rows.used - len(users.texts):
        ledger.notes.append(f"{plural(repeats, 'row')} added to an earlier row of the same user")
    warn_of_near_equal(users.texts, "user", ledger)
    warn_of_near_equal(contents, "content", ledger)
    reading = ledger.close("wide matrix", rows.used)
    row, column = np.concatenate(found_rows), np.concatenate(found_columns)
    is_kept = rows.kept[row]
    row, column = row[is_kept], column[is_kept]
    if not len(row):
        raise ledger.error("no user has any interest")
    user_of_row = users.codes[(np.cumsum(rows.kept) - 1)[row]]
    shape = len(users.texts), len(contents)
    if source.weighted:
        matrix = sums_at(user_of_row, column, np.concatenate(weights)[is_kept], shape)
    else:
        matrix = ones_at(user_of_row, column, shape)
    return Interests(matrix, users.texts, contents, reading)


def _user_column(table: Table, source: InterestsSource) -> int | None:
    if source.user:
        return table.find(source.user, "user")
    named = next((at for at in table.live if stem(table.name(at)) == "user"), None)
    if named is not None:
        return named
    first = table.live[0]
    cells = table.sample(first)
    holds_marks = all(map(is_flag, cells))
    is_labelled = table.layout.names and (not table.name(first) or stem(table.name(first)))
    index = table.layout.index
    takes_numbers = source.format == "wide" or source.weighted or index in table.live
    holds_weights = takes_numbers and table.is_numeric(first) and not is_labelled
    if index is not None and (holds_marks or holds_weights):
        return index
    if holds_marks and not is_labelled:
        last = table.live[-1]
        is_text = not any(is_flag(cell) or is_number(cell) for cell in table.sample(last))
        return last if is_text else None
    return first


def _content_columns(table: Table, user: int | None) -> tuple[list[int], list[str]]:
    """The positions of the contents, and their names."""
    everything = table.live if table.layout.names else range(table.live[-1] + 1)
    columns = []
    for position in everything:
        if position != user and _is_remark(table, position):
            table.ledger.notes.append(f"left out the column {shown(table.name(position))}")
        elif position != user:
            columns.append(position)
    if not columns:
        raise table.ledger.error("a wide matrix needs a column for each content, and has none")
    names = [table.name(at) or str(number) for number, at in enumerate(columns, start=1)]
    repeated = pd.Index(names, dtype=object).duplicated()
    if repeated.any():
        raise table.ledger.error(f"two columns are named {shown(names[repeated.argmax()])}")
    return columns, names


def _is_remark(table: Table, position: int) -> bool:
    """A column of totals, dates or comments. A content of such a name holds flags."""
    name = table.name(position)
    if is_total_column(table, position):
        return True
    return stem(name) in NAMES["other"] and not all(map(is_flag, table.sample(position)))


def _numbers(chunk: Chunk, width: int, ledger: Ledger) -> tuple[Cells, np.ndarray]:
    """A tick is 1, and a blank is NaN."""
    codes, written = pd.factorize(chunk.cells[:, :width].ravel())
    words = [clean(text).casefold() for text in written]
    texts = [
        "1" if word in YES else "" if word in NO or word in MISSING else clean(text)
        for word, text in zip(words, written, strict=True)
    ]
    cells = Cells(codes, texts)
    numbers = parse_numbers(Rows(ledger, np.repeat(chunk.lines, width), {}), cells)
    return cells, numbers.reshape(-1, width)


def _faults(
    cells: Cells, numbers: np.ndarray, source: InterestsSource, ledger: Ledger
) -> tuple[np.ndarray, np.ndarray, str]:
    """Which cells are interests, which cannot be read, and why not."""
    thresholds = [least for least in (source.min_rating, source.min_count) if least is not None]
    marks = numbers >= max(thresholds) if thresholds else numbers > 0
    is_bad = ~np.isfinite(numbers) & cells.where(bool).reshape(numbers.shape)
    if source.weighted:
        return marks, is_bad | (numbers < 0), "is not a weight, which is a number from 0 up"
    if thresholds or source.format:
        return marks, is_bad, "is not a number"
    fault = f"is not 0 or 1 (with {ledger.option('format', 'wide')}, any number above 0 counts)"
    return marks, is_bad | (numbers < 0) | (marks & (numbers != 1)), fault
