"""Read CSV and its relatives in blocks of bounded size, knowing the line of every row."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from ... import limits
from ..tables.layout import HEAD_ROWS, Layout, Row
from ..tables.ragged import UNDECODED, is_footer, rectangle
from ..tables.rows import TEXT, Chunk
from .separators import single_character
from .text import Lines, TextFile

BLOCK_CHARACTERS = 2**21
_HEAD_CHARACTERS = 2**19
_MOST_HEAD_LINES = 100_000
_MOST_ARROW_COLUMNS = 8  # a matrix is wanted cell by cell, and not column by column


def head_text(file: TextFile) -> str:
    """The first lines of a file, enough to tell its layout."""
    header_line = int(file.ledger.source.header or 0)
    lines: list[str] = []
    size = filled = 0
    with file.lines() as stream:
        while len(lines) < _MOST_HEAD_LINES and (line := stream.read()):
            lines.append(line)
            size += len(line)
            filled += len(lines) > header_line and not line.isspace()
            if filled >= HEAD_ROWS or (size > _HEAD_CHARACTERS and filled >= 6):
                break
    return "".join(lines)


@contextmanager
def _long_fields() -> Iterator[None]:
    before = csv.field_size_limit(limits.MAX_LINE_CHARACTERS)
    try:
        yield
    finally:
        csv.field_size_limit(before)


class Delimited:
    """A text file with a known separator."""

    def __init__(self, file: TextFile, separator: str) -> None:
        self._file = file
        self._separator = separator

    def head(self, text: str) -> list[Row]:
        """The rows of `text`, which is the start of the file."""
        with self._file.lines() as stream:
            stream.skip(text.count("\n"))
            rows, lines, _ = self._parse(text, 1, stream)
        return [Row(line, list(cells)) for line, cells in zip(lines, rows, strict=True)]

    def chunks(self, layout: Layout, positions: Sequence[int]) -> Iterator[Chunk]:
        ledger, line = self._file.ledger, layout.first_line
        with self._file.lines() as stream:
            stream.skip(line - 1)
            while block := stream.read(BLOCK_CHARACTERS):
                cells = parse_regular(block, self._separator, layout.width, positions)
                if cells is not None:
                    yield Chunk(cells, np.arange(line, line + len(cells)))
                    line += len(cells)
                    continue
                rows, lines, line = self._parse(block, line, stream)
                yield rectangle(
                    rows, lines, layout.width, positions, ledger, ends_file=stream.at_end
                )

    @_long_fields()
    def _parse(
        self, block: str, first_line: int, rest: Lines
    ) -> tuple[list[tuple[str, ...]], list[int], int]:
        """The rows of a block, their lines, and the line after them.

        A quoted field that is still open at the end of the block goes on into `rest`.
        """
        block, mark = single_character(block, self._separator)
        texts = io.StringIO(block).readlines()

        def feed() -> Iterator[str]:
            yield from texts
            while text := rest.read():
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
        except csv.Error as error:
            cause = "a quote opens here and is not closed"
            if "field limit" in str(error):
                cause += f" within the limit of {limits.MAX_LINE_CHARACTERS:,} characters"
            raise self._file.ledger.error(cause, first_line + done) from None
        return rows, lines, first_line + done


def parse_regular(
    block: str, separator: str, width: int, positions: Sequence[int]
) -> pa.Table | None:
    """The fast way, for a block in which every line is one full row; any other gives None.

    Arrow does not number lines, so it gets only blocks whose rows can be numbered by counting.
    """
    block, mark = single_character(block, separator)
    if len(positions) > _MOST_ARROW_COLUMNS or not _looks_regular(block, mark, width):
        return None
    names, data = [str(position) for position in range(width)], block.encode(errors="replace")
    wanted = [names[position] for position in positions]
    try:
        cells = arrow_csv.read_csv(
            pa.BufferReader(data),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data)),
            arrow_csv.ParseOptions(delimiter=mark),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(wanted, TEXT),
                include_columns=wanted,
                check_utf8=False,
            ),
        )
    except pa.ArrowInvalid:
        return None
    return cells if len(cells) == _count(data, "\n") else None


def _looks_regular(block: str, mark: str, width: int) -> bool:
    """False if it may hold what Arrow would read otherwise than `csv` and `rectangle` do."""
    last_line = block[block.rfind("\n", 0, -1) + 1 :]
    try:
        last_row = next(csv.reader([last_line], delimiter=mark, strict=True))
    except csv.Error:  # a quote that is still open
        return False
    if not "".join(last_row).strip() or is_footer(last_row) or UNDECODED in block:
        return False
    if " " in block:
        spaces_before_quote = ' "' in block and re.search(rf'(?m)(?:^|{re.escape(mark)}) +"', block)
        if spaces_before_quote or (mark == " " and "  " in block):
            return False
    if width == 1:
        may_have_spaces = " " in block or "\t" in block or not block.isascii()
        return not (may_have_spaces and re.search(r"\n[^\S\n]+\n", f"\n{block}"))
    empty_row = mark * (width - 1) + "\n"
    return not block.startswith(empty_row) and f"\n{empty_row}" not in block


def _count(data: bytes, character: str) -> int:
    """Several times as fast as `bytes.count`, where the character is common."""
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord(character)))
