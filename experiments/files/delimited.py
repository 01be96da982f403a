"""Read CSV and its relatives in blocks of bounded size, knowing the line of every row."""

import csv
import io
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd

from cachebid.experiments.files.layout import HEAD_ROWS, Layout, Row
from cachebid.experiments.files.ragged import rectangle
from cachebid.experiments.files.rows import Chunk
from cachebid.experiments.files.separators import single_character
from cachebid.experiments.files.text import TextFile
from cachebid.experiments.files.words import TOTAL

BLOCK_CHARACTERS = 2**20
_HEAD_CHARACTERS = 2**19


def head_text(file: TextFile) -> str:
    """The first lines of a file, enough to tell its layout."""
    header_line = int(file.ledger.source.header or 0)
    lines: list[str] = []
    size = 0
    with file.open() as stream:
        while line := file.read_lines(stream, 0):
            lines.append(line)
            size += len(line) if line.strip() else 0
            has_enough = len(lines) >= header_line + 5 * HEAD_ROWS or size > _HEAD_CHARACTERS
            if has_enough and len(lines) >= header_line + 6:
                break
    return "".join(lines)


class Delimited:
    """A text file with a known separator."""

    def __init__(self, file: TextFile, separator: str) -> None:
        self._file = file
        self._separator = separator

    def head(self, text: str) -> list[Row]:
        """The rows of `text`, which is the start of the file."""
        with self._file.open() as stream:
            for _ in range(text.count("\n")):
                self._file.read_lines(stream, 0)
            rows, lines, _ = self._parse(text, 1, lambda: self._file.read_lines(stream, 0))
        return [Row(line, list(cells)) for line, cells in zip(lines, rows, strict=True)]

    def chunks(self, layout: Layout, positions: Sequence[int]) -> Iterator[Chunk]:
        file, line = self._file, layout.first_line
        with file.open() as stream:
            for _ in range(line - 1):
                file.read_lines(stream, 0)
            while block := file.read_lines(stream, BLOCK_CHARACTERS):
                cells = self._parse_plain(block, layout.width, positions)
                if cells is not None:
                    yield Chunk(cells, np.arange(line, line + len(cells)))
                    line += len(cells)
                    continue
                rows, lines, line = self._parse(block, line, lambda: file.read_lines(stream, 0))
                ends_file = len(block) <= BLOCK_CHARACTERS
                yield rectangle(
                    rows, lines, layout.width, positions, file.ledger, ends_file=ends_file
                )

    def _parse_plain(self, block: str, width: int, positions: Sequence[int]) -> np.ndarray | None:
        """The fast way, for a block in which every line is one full row without quotes.

        pandas neither numbers lines nor, when it picks columns, notices extra fields, so any
        other block gives None.
        """
        last_line = block[block.rfind("\n", 0, -1) + 1 :]
        if '"' in block or TOTAL.search(last_line) or last_line.startswith("```"):
            return None
        block, mark = single_character(block, self._separator)
        data = block.encode(errors="replace")
        characters = np.frombuffer(data, dtype=np.uint8)
        ends = np.flatnonzero(characters == ord("\n"))
        marks = np.searchsorted(np.flatnonzero(characters == ord(mark)), ends)
        is_full = np.diff(marks, prepend=0) == width - 1
        has_text = np.diff(ends, prepend=-1) > width
        if not (is_full & has_text).all():
            return None
        frame = pd.read_csv(
            io.BytesIO(data),
            sep=mark,
            header=None,
            usecols=sorted(set(positions)),
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            low_memory=False,
        )
        return frame[list(positions)].to_numpy(dtype=object)

    def _parse(
        self, block: str, first_line: int, read_line: Callable[[], str]
    ) -> tuple[list[tuple[str, ...]], list[int], int]:
        """The rows of a block, their lines, and the line after them.

        `read_line` goes on past the block, for a quoted field that does.
        """
        block, mark = single_character(block, self._separator)
        texts = io.StringIO(block).readlines()

        def feed() -> Iterator[str]:
            yield from texts
            while text := read_line():
                texts.append(single_character(text, self._separator)[0])
                yield texts[-1]

        reader = csv.reader(feed(), delimiter=mark, skipinitialspace=True)
        rows, lines, done = [], [], 0
        try:
            while done < len(texts):
                rows.append(tuple(next(reader)))  # tuples of text cost the collector nothing
                lines.append(first_line + done)
                if reader.line_num > done + 1:
                    # A stray quote swallows the rows after it, and only strict parsing tells.
                    spanned = texts[done : reader.line_num]
                    next(csv.reader(spanned, delimiter=mark, skipinitialspace=True, strict=True))
                done = reader.line_num
        except csv.Error:
            cause = "a quote opens here and is not closed"
            if '"' not in texts[done]:
                cause = f"a field is over the limit of {csv.field_size_limit():,} characters"
            raise self._file.ledger.error(cause, first_line + done) from None
        return rows, lines, first_line + done
