"""From the texts of a column to their codes, in time that grows no faster than the rows."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa
from pyarrow import compute

from ... import limits
from ..ledger import Ledger
from ..vocabulary import clean
from .rows import TEXT, Cells, Chunk, Rows

_BUCKETS = 64
_LEAST_BATCH = 2**20  # rows


class Coder:
    """Builds a `Cells` from the pieces of one column.

    One table of a million ids would outgrow the processor's cache, and look-ups would then wait on
    memory. So texts are dealt into buckets, and each bucket is coded by a small table of its own.
    """

    def __init__(self, role: str, ledger: Ledger) -> None:
        self._role, self._ledger = role, ledger
        most = {"user": limits.MAX_USERS} | dict.fromkeys(["content", "name"], limits.MAX_CONTENTS)
        self._limit = most.get(role, limits.MAX_DISTINCT_VALUES)
        self._known = [pa.array([], TEXT)] * _BUCKETS
        self._pieces = [np.empty(0, dtype=np.int32)]  # of codes that also tell the bucket
        self._waiting: list[tuple[list[pa.Array], np.ndarray]] = []
        self._rows_waiting = 0

    def add(self, texts: pa.ChunkedArray) -> None:
        """Coding starts from all that is known, so it waits for many times as many rows."""
        self._waiting += [_dealt(own) for own in texts.chunks if len(own)]
        self._rows_waiting += len(texts)
        known = sum(map(len, self._known))
        until_limit = max(self._limit - known, self._limit // 2)
        if self._rows_waiting > min(max(_LEAST_BATCH, 4 * known), until_limit):
            self._code_waiting()

    def finish(self, position: int | None = None) -> Cells:
        """The texts are in order of first appearance."""
        self._code_waiting()
        sizes, codes = [len(known) for known in self._known], np.concatenate(self._pieces)
        self._pieces.clear()
        all_codes = np.concatenate([np.arange(n) * _BUCKETS + k for k, n in enumerate(sizes)])
        first_rows = np.full(max(sizes) * _BUCKETS, codes.size, dtype=np.int32)
        np.minimum.at(first_rows, codes, np.arange(codes.size, dtype=np.int32))
        order, renumbered = np.argsort(first_rows[all_codes]), np.empty_like(first_rows)
        renumbered[all_codes[order]] = np.arange(order.size)
        codes, written = renumbered[codes], pa.concat_arrays(self._known).take(order)
        cells = Cells(codes, written.to_numpy(False).tolist(), position)
        return cells if _are_clean(written) else cells.mapped(clean)

    def _code_waiting(self) -> None:
        by_bucket = []
        for bucket, known in enumerate(self._known):
            parts = [known, *(buckets[bucket] for buckets, _ in self._waiting)]
            coded = pa.concat_arrays(parts).dictionary_encode()
            self._known[bucket], codes = (
                coded.dictionary,
                coded.indices.to_numpy() * _BUCKETS + bucket,
            )
            by_bucket.append(np.split(codes, np.cumsum(list(map(len, parts))))[1:])
        if sum(map(len, self._known)) > self._limit:
            raise self._ledger.error(f"over the limit of {self._limit:,} different {self._role}s")
        for number, (_, rows) in enumerate(self._waiting):
            self._pieces.append(np.empty(rows.size, dtype=np.int32))
            self._pieces[-1][rows] = np.concatenate([own[number] for own in by_bucket])
        self._waiting, self._rows_waiting = [], 0


def _are_clean(texts: pa.Array) -> bool:
    """Whether `clean` is sure to change none, as for plain ASCII with no space at either end."""
    is_plain = compute.all(compute.ascii_is_printable(texts), min_count=0).as_py()
    return is_plain and compute.ascii_trim_whitespace(texts).equals(texts)


def _dealt(texts: pa.Array) -> tuple[list[pa.Array], np.ndarray]:
    """Into buckets, by a sum over their bytes; and the row that each came from."""
    _, offsets, data = texts.buffers()
    ends = np.frombuffer(offsets, np.int64)[texts.offset : texts.offset + len(texts) + 1]
    sums = np.zeros(ends[-1] + 1, dtype=np.uint8)
    own = np.frombuffer(data or b"", np.uint8)[: ends[-1]]
    (own * own * own).cumsum(out=sums[1:], dtype=np.uint8)  # digits alone would sum to few values
    buckets = np.diff(sums[ends]) % _BUCKETS
    rows, counts = np.argsort(buckets, kind="stable"), np.bincount(buckets, minlength=_BUCKETS)
    in_order, starts = texts.take(rows), counts.cumsum() - counts
    return list(map(in_order.slice, starts.tolist(), counts.tolist())), rows.astype(np.int32)


def gather(chunks: Iterable[Chunk], positions: dict[str, int], ledger: Ledger) -> Rows:
    """Join chunks of the columns at these positions, by role."""
    coders = {role: Coder(role, ledger) for role in positions}
    lines = [np.empty(0, dtype=np.int32)]
    for chunk in chunks:
        lines.append(chunk.lines.astype(np.int32))
        for coder, texts in zip(coders.values(), chunk.columns(), strict=True):
            coder.add(texts)
    columns = {role: coder.finish(positions[role]) for role, coder in coders.items()}
    return Rows(ledger, np.concatenate(lines), columns)
