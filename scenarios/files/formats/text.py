"""From bytes to text, in blocks of whole lines."""

import codecs
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import IO, NamedTuple

import charset_normalizer
import numpy as np
import pyarrow as pa
from pyarrow import compute

from cachebid.mechanism.errors import InputError

from ... import limits
from ..ledger import Ledger
from ..sources import FileSource
from ..tables.layout import HEAD_ROWS
from ..tables.rows import TEXT
from .binaries import known_binary
from .containers import size_of, start_of, unpacked

BLOCK_CHARACTERS = 2**21
_SAMPLE_BYTES, _START_CHARACTERS = 2**20, 4096
_WIDE_ENCODINGS = ("utf_16", "utf_16_le", "utf_16_be", "utf_32")
_CONTROL = re.compile("[\x01-\x08\x0e-\x1a]")
_HEAD_CHARACTERS, _LEAST_HEAD_ROWS, _MOST_HEAD_LINES = 2**19, 6, 100_000


class Block(NamedTuple):
    first_line: int
    text: str  # of whole lines, each of which ends in \n
    is_last: bool


class TextFile:
    """Text in the encoding that it seems to have. Bytes that are not text are spelled as \\xb5."""

    def __init__(self, stream: IO[bytes], ledger: Ledger) -> None:
        self._stream, self.size, self.ledger = stream, size_of(stream), ledger
        if binary := known_binary(start_of(stream)):
            raise _not_text(*binary, ledger)
        self._encoding = ledger.facts["encoding"] = _encoding_of(stream, ledger)
        self.start = self.read(_START_CHARACTERS)  # which tells its format
        if len(_CONTROL.findall(self.start)) > max(1, len(self.start) / 50):
            raise _not_text("a binary file", "save it as CSV, xlsx or Parquet", ledger)

    @cached_property
    def head(self) -> str:
        """Return the first lines, enough to tell the file's format and layout."""
        header_line, lines, size, filled = int(self.ledger.source.header or 0), [], 0, 0
        for line, text, _ in self.blocks(characters=0):
            lines.append(text)
            size, filled = size + len(text), filled + (line > header_line and not text.isspace())
            enough = _LEAST_HEAD_ROWS if size > _HEAD_CHARACTERS else HEAD_ROWS
            if filled >= enough or line >= _MOST_HEAD_LINES:
                break
        return "".join(lines)

    def blocks(self, first_line: int = 1, characters: int | None = None) -> Iterator[Block]:
        """Yield the text from a line on. A block has one line and about so many more characters."""
        characters = BLOCK_CHARACTERS if characters is None else characters
        with self._opened() as text:
            line = first_line
            for _ in range(first_line):
                following = self._rest_of_line(text)
            while block := following:
                if characters:
                    block += text.read(characters) + self._rest_of_line(text)
                following = self._rest_of_line(text)
                # Fixed-width exports pad with NUL, and joined files keep their byte-order marks.
                block = block.replace("\0", "").replace("\ufeff", "").removesuffix("\n") + "\n"
                count = block.count("\n")
                self.ledger.require_at_most(line - 1 + count, limits.MAX_ROWS, "rows")
                yield Block(line, block, not following)
                line += count

    def lines(self) -> Iterator[tuple[pa.Array, np.ndarray]]:
        """Yield each block's lines, and their numbers."""
        for first_line, text, _ in self.blocks():
            texts = split_lines(text)
            yield texts, np.arange(first_line, first_line + len(texts))

    def read(self, characters: int = -1) -> str:
        """Return so many of the first characters, or all, however long the lines are."""
        with self._opened() as text:
            return text.read(characters).removeprefix("\ufeff")

    @contextmanager
    def _opened(self) -> Iterator[IO[str]]:
        file = self._stream.fileno()
        with open(file, encoding=self._encoding, errors="backslashreplace", closefd=False) as text:
            try:
                text.seek(0)
                yield text
            except UnicodeError:
                raise self.ledger.error(f"it is not in the encoding {self._encoding}") from None

    def _rest_of_line(self, text: IO[str]) -> str:
        limit = limits.MAX_LINE_CHARACTERS
        if len(line := text.readline(limit)) == limit:
            raise self.ledger.error(f"a line is over the limit of {limit:,} characters")
        return line


def read_text(path: Path) -> str:
    """Return the whole of a scenario or a Python file, with `\\n` for line ends."""
    ledger = Ledger(str(path), FileSource(file=str(path)))
    with unpacked(Path(path), ledger, limits.MAX_TEXT_BYTES) as stream:
        return TextFile(stream, ledger).read()


def split_lines(text: str) -> pa.Array:
    return compute.split_pattern(pa.array([text[:-1]], TEXT), "\n").values


def _not_text(kind: str, remedy: str, ledger: Ledger) -> InputError:
    """Word the refusal. The remedy is for tables, and not for a scenario or a Python file."""
    cause = f"this is {kind}, not text"
    return ledger.error(f"{cause}; {remedy}" if ledger.has_options else cause)


def _encoding_of(stream: IO[bytes], ledger: Ledger) -> str:
    """Return the encoding that was asked for or that seems right. A byte-order mark goes first."""
    sample = _sample(stream)
    # Any bytes can pass for UTF-16, whose line ends hold a zero; and most for Windows-1252.
    candidates = ["utf_8", *(_WIDE_ENCODINGS if b"\0" in sample else ()), "cp1252"]
    matches = charset_normalizer.from_bytes(
        sample, threshold=math.inf, preemptive_behaviour=False, cp_isolation=candidates
    )
    match = min(matches, key=lambda own: own.encoding == "cp1252", default=None)
    if ledger.source.encoding and not (match and match.bom):
        return ledger.source.encoding
    if not match or match.encoding == "cp1252":
        reading = "it was read as Windows-1252" if match else "stray bytes are spelled as in \\xb5"
        ledger.warnings.append(
            f"the file is not UTF-8, so {reading}; if letters look wrong, set "
            + ledger.option("encoding")
        )
    return codecs.lookup(match.encoding if match else "utf-8").name


def _sample(stream: IO[bytes]) -> bytes:
    """Return the first block that is more than ASCII, cut between characters; else the start."""
    while block := stream.read(_SAMPLE_BYTES):
        if not block.isascii():
            sample = bytearray(block)
            while sample[-1] > 127 and len(sample) < 2 * _SAMPLE_BYTES and (more := stream.read(4)):
                sample += more
            return bytes(sample)
    return start_of(stream)
