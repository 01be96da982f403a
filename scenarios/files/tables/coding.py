"""From the texts of columns to their codes, by Arrow's dictionaries."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa
from pyarrow import compute

from ... import limits
from ..ledger import Ledger
from ..vocabulary import clean
from .rows import TEXT, Cells, Chunk, Rows

_BATCH_ROWS = 2**21  # are coded together; with fewer, their dictionaries would repeat each other


def gather(chunks: Iterable[Chunk], positions: dict[str, int], ledger: Ledger) -> Rows:
    """Join chunks of the columns at these positions, by role."""
    pieces: dict[str, list[pa.DictionaryArray]] = {role: [] for role in positions}
    waiting: dict[str, list[pa.Array]] = {role: [] for role in positions}
    lines, rows_waiting = [np.empty(0, dtype=np.int32)], 0

    def code_waiting() -> None:
        for role, texts in waiting.items():
            pieces[role].append(pa.chunked_array(texts, TEXT).combine_chunks().dictionary_encode())
            texts.clear()

    for chunk in chunks:
        lines.append(chunk.lines.astype(np.int32))
        for texts, column in zip(waiting.values(), chunk.columns(), strict=True):
            texts += column.chunks
        if (rows_waiting := rows_waiting + chunk.lines.size) >= _BATCH_ROWS:
            code_waiting()
            rows_waiting = 0
    code_waiting()
    columns = {role: _cells(pieces.pop(role), role, at, ledger) for role, at in positions.items()}
    pa.default_memory_pool().release_unused()  # or it would keep the room that the texts took
    return Rows(ledger, np.concatenate(lines), columns)


def _cells(pieces: list[pa.DictionaryArray], role: str, position: int, ledger: Ledger) -> Cells:
    """Code one column, with its texts in order of first appearance."""
    coded = pa.concat_arrays(pieces)
    texts = coded.dictionary
    most = {"user": limits.MAX_USERS, "content": limits.MAX_CONTENTS, "name": limits.MAX_CONTENTS}
    limit = most.get(role, limits.MAX_DISTINCT_VALUES)
    if len(texts) > limit:
        raise ledger.error(f"over the limit of {limit:,} different {role}s")
    cells = Cells(coded.indices.to_numpy().copy(), texts.to_numpy(False).tolist(), position)
    is_plain = compute.all(compute.ascii_is_printable(texts), min_count=0).as_py()
    is_clean = is_plain and compute.ascii_trim_whitespace(texts).equals(texts)
    return cells if is_clean else cells.mapped(clean)
