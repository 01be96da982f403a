"""CSV and its relatives as a table, parsed by Arrow in blocks, with the line of every row."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
from pyarrow import compute, csv

from ... import limits
from ..ledger import Ledger, shown
from ..tables.layout import Layout, Row, find_layout
from ..tables.rows import TEXT, Chunk
from ..tables.table import Table
from ..tables.trimming import are_blank, without_empty_rows, without_footer
from .separators import find_separator
from .text import Block, TextFile

_QUOTED = r'"(?:[^"]++|"")*+"'
_STAND_IN = "\x1f"  # for a separator that is not one ASCII character, which is all that Arrow takes
_END = "\0"  # a row that is added to each block, and that an open quote would swallow


def delimited_table(file: TextFile, wanted: Sequence[str], least_columns: int) -> Table:
    """Return the file's table, in which the user has named the `wanted` columns."""
    ledger = file.ledger
    separator = ledger.facts["separator"] = find_separator(file.head, least_columns, ledger)
    parser, head = _Parser(separator, ledger), list[Row]()
    for pieces, _ in parser.parse(_from_the_head(file), width=1):
        for cells, lines in map(Chunk.as_objects, pieces):
            head += map(Row, lines.tolist(), cells.tolist())
        break

    def read_chunks(layout: Layout, positions: Sequence[int]) -> Iterator[Chunk]:
        for pieces, is_last in parser.parse(file.blocks(layout.first_line), layout.width):
            pieces = [without_empty_rows(piece, ledger) for piece in pieces]
            pieces = without_footer(pieces, ledger) if is_last else pieces
            yield _rectangle(pieces, layout.width, positions, ledger)

    layout = find_layout(sorted(head), wanted, ledger)
    texts = dict(enumerate(file.head.split("\n"), start=1))
    first_text = texts.get(layout.sample[0].line, "") if layout.sample else ""
    return Table(ledger, layout, read_chunks, first_text=first_text)


def _from_the_head(file: TextFile) -> Iterator[Block]:
    """Yield the head, and then the rest for as long as a quoted field goes on."""
    yield Block(1, file.head, is_last=False)
    yield from file.blocks(file.head.count("\n") + 1)


class _Parser:
    def __init__(self, separator: str, ledger: Ledger) -> None:
        self._separator, self._ledger = separator, ledger
        self._mark = separator if len(separator) == 1 and separator.isascii() else _STAND_IN

    def parse(self, blocks: Iterator[Block], width: int) -> Iterator[tuple[list[Chunk], bool]]:
        """Yield each block's rows, in a piece for each number of fields, and if it is the last."""
        for first_line, text, is_last in blocks:
            while isinstance(pieces := self._pieces(text, first_line, width), int):
                cause, limit = "a quote opens here and is not closed", limits.MAX_LINE_CHARACTERS
                if len(text) > limit:
                    cause += f" within the limit of {limit:,} characters"
                if len(text) > limit or (more := next(blocks, None)) is None:
                    raise self._ledger.error(cause, pieces)
                text, is_last = text + more.text, more.is_last
            yield pieces, is_last

    def _pieces(self, text: str, first_line: int, width: int) -> list[Chunk] | int:
        """Return the pieces; or, if the text ends inside quotes, the line where that row starts."""
        text = self._for_arrow(text)
        usual, others = self._read(text + _END + self._mark * (width - 1), width)
        is_usual = np.ones(len(usual) + len(others), dtype=bool)
        by_width = defaultdict(list)
        for row in others:
            is_usual[row.number - 1] = False
            by_width[row.actual_columns].append(row)
        pieces = [(usual, np.flatnonzero(is_usual))]
        for count, rows in by_width.items():
            self._ledger.require_at_most(count, limits.MAX_COLUMNS, "columns")
            cells, _ = self._read("\n".join(row.text for row in rows), count)
            pieces.append((cells, np.array([row.number - 1 for row in rows])))
        lines = first_line + self._starts(text, first_line, pieces)
        if not (is_usual[-1] and usual[0][-1].as_py() == _END):
            return int(lines[-1])
        pieces[0] = usual[:-1], pieces[0][1][:-1]
        return [Chunk(cells, lines[rows]) for cells, rows in pieces]

    def _read(self, text: str, width: int) -> tuple[pa.Table, list[csv.InvalidRow]]:
        """Return the rows that have so many fields, and the others."""
        names, others = list(map(str, range(width))), list[csv.InvalidRow]()
        data = f"{text}\n".encode(errors="backslashreplace")

        def set_aside(row: csv.InvalidRow) -> str:
            others.append(row)
            return "skip"

        cells = csv.read_csv(
            pa.BufferReader(data),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
            csv.ParseOptions(
                delimiter=self._mark,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            csv.ConvertOptions(column_types=dict.fromkeys(names, TEXT), check_utf8=False),
        )
        return cells, others

    def _starts(
        self, text: str, first_line: int, pieces: list[tuple[pa.Table, np.ndarray]]
    ) -> np.ndarray:
        """Return how many lines come before each row. A quoted field may span several."""
        spans = np.ones(sum(rows.size for _, rows in pieces), dtype=np.int64)
        if '"' not in text or spans.size > text.count("\n"):
            return np.arange(spans.size)
        for cells, rows in pieces:
            spans[rows] += sum(compute.count_substring(own, "\n").to_numpy() for own in cells)
        starts, lines, mark = spans.cumsum() - spans, text.split("\n"), re.escape(self._mark)
        field = rf'(?:{_QUOTED}|(?!")[^{mark}\n]*+)'
        # A stray quote swallows the rows up to the next one, which then ends no field.
        for row in np.flatnonzero(spans[:-1] > 1):
            written = "\n".join(lines[starts[row] : starts[row + 1]])
            if not re.fullmatch(f"{field}(?:{mark}{field})*+", written):
                cause = "a quote opens here and is not closed"
                raise self._ledger.error(cause, first_line + starts[row])
        return starts

    def _for_arrow(self, text: str) -> str:
        """Return it with our separator, and without the spaces that would hide a field's start."""
        if self._separator not in ("", self._mark):
            text = text.replace(self._separator, self._mark)
        field_start = rf"(?m)(?:^|(?<={re.escape(self._mark)}))"
        if self._mark == " " and any(gap in f"\n{text}" for gap in ("  ", "\n ", " \n")):
            return re.sub(rf"{field_start}(?:({_QUOTED})| +)| +$", r"\1", text)
        if (
            self._mark != " "
            and '"' in text
            and ' "' in text
            and re.search(f'{field_start} +"', text)
        ):
            return re.sub(rf"{field_start} *({_QUOTED}|\")", r"\1", text)
        return text


def _rectangle(pieces: list[Chunk], width: int, positions: Sequence[int], ledger: Ledger) -> Chunk:
    """Join the pieces in order of their lines. Short rows are padded, and long ones are bad."""
    tables, numbers, faults = [], [], []
    for piece in pieces:
        columns, fits = piece.columns(), np.ones(piece.lines.size, dtype=bool)
        if len(columns) > width and not (fits := are_blank(columns[width:])).all():
            row = int(fits.argmin())
            extra = next(filter(str.strip, (own[row].as_py() for own in columns[width:])))
            faults.append((piece.lines[~fits], len(columns), extra))
        blank = pa.repeat(pa.scalar("", TEXT), fits.size if len(columns) < width else 0)
        wanted = [columns[at] if at < len(columns) else blank for at in positions]
        cells = pa.table(wanted, [str(at) for at in range(len(wanted))])
        tables.append(cells if fits.all() else cells.filter(fits))
        numbers.append(piece.lines[fits])
    for lines, count, extra in sorted(faults, key=lambda fault: fault[0][0]):
        ledger.require_skipping_allowed(
            f"{count} fields where the table has {width}, from {shown(extra)} on; "
            "a field that holds the separator needs quotes around it",
            lines[0],
        )
        ledger.skip("more fields than the table has", lines)
    if len(pieces) == 1:
        return Chunk(tables[0], numbers[0])
    lines = np.concatenate(numbers)
    return Chunk(pa.concat_tables(tables).take(lines.argsort()), np.sort(lines))
