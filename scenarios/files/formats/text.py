"""From a path to text: size, encoding and line ends."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any
from urllib.parse import quote_from_bytes

from ... import limits
from ..ledger import Ledger
from ..sources import FileSource
from ..tables.ragged import UNDECODED
from .binaries import known_binary
from .containers import unpacked

BLOCK = 2**22
# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTROL = re.compile("[\x00-\x08\x0e-\x1a]")
_BOMB_RATIO = 100  # tables seldom pack tighter than 20 to 1
_MOST_UNDECODED = 0.1  # of the lines; with more, the encoding is wrong and not the lines
_PATH = re.compile(r"""(?:^|(?<=[\s,;|"])|https?:)/[^\s,;|"]*""")
_MARKING, _ESCAPING = "cachebid-mark", "cachebid-escape"


def _percent_escaped(error: Any) -> tuple[str, int]:
    return quote_from_bytes(error.object[error.start : error.end]), error.end


codecs.register_error(_MARKING, lambda error: (UNDECODED, getattr(error, "end", 0)))
codecs.register_error(_ESCAPING, _percent_escaped)


class Lines:
    """Reads whole lines, and stays one ahead so as to know when the file ends."""

    def __init__(self, stream: IO[str], ledger: Ledger) -> None:
        self._stream = stream
        self._ledger = ledger
        self._next = self._rest_of_line()

    @property
    def at_end(self) -> bool:
        return not self._next

    def read(self, more: int = 0) -> str:
        """One line, and those in about `more` further characters; empty at the end."""
        block = self._next
        if more:
            block += self._stream.read(more) + self._rest_of_line()
        self._next = self._rest_of_line()
        if block and not block.endswith("\n"):
            block += "\n"
        # Fixed-width exports pad with NUL, and joined files keep their byte-order marks.
        return block.replace("\0", "").replace("\ufeff", "")

    def skip(self, count: int) -> None:
        for _ in range(count):
            self.read()

    def _rest_of_line(self) -> str:
        limit = limits.MAX_LINE_CHARACTERS
        line = self._stream.readline(limit)
        if len(line) == limit:
            raise self._ledger.error(f"a line is over the limit of {limit:,} characters")
        return line


@dataclass(frozen=True)
class TextFile:
    """A file that is known to decode, apart from a few lines that are left out or escaped."""

    path: Path
    encoding: str
    ledger: Ledger
    errors: str = _MARKING  # what becomes of bytes that are not text

    @contextmanager
    def open(self) -> Iterator[IO[str]]:
        """The text, with `\\n` for every kind of line end and no byte-order mark."""
        encoding = "utf-8-sig" if self.encoding == "utf-8" else self.encoding
        with unpacked(self.path, self.ledger) as file:
            text = io.TextIOWrapper(file.stream, encoding, self.errors)
            yield text
            text.detach()  # or it would close what the archive has yet to finish with

    @contextmanager
    def lines(self) -> Iterator[Lines]:
        with self.open() as stream:
            yield Lines(stream, self.ledger)


@dataclass(frozen=True)
class _Fault:
    line: int
    culprit: bytes
    block: bytes
    follows_ascii: bool  # whether all the earlier blocks were ASCII


def read_text(path: Path) -> str:
    """The whole of a scenario or a Python file, with `\\n` for line ends."""
    ledger = Ledger(str(path), FileSource(file=str(path)))
    file = inspect_text(Path(path), ledger, limits.MAX_TEXT_BYTES)
    with file.open() as stream:
        return stream.read()


def inspect_text(path: Path, ledger: Ledger, limit: int) -> TextFile:
    """Check the size and find the encoding, in one pass that keeps nothing in memory."""
    with unpacked(path, ledger) as file:
        start = file.start
        limits.require_at_most(path.stat().st_size, limit, "bytes", ledger.place)
    if binary := known_binary(start):
        kind, remedy = binary
        raise ledger.error(f"this is {kind}, not text" + f"; {remedy}" * ledger.has_options)
    declared = _marked_encoding(start) or ledger.source.encoding
    encoding = codecs.lookup(declared or "utf-8").name
    _require_not_binary(start, encoding, ledger)
    fault = _first_fault(path, encoding, limit, ledger)
    is_western = fault and not declared and fault.follows_ascii and _looks_western(fault.block)
    if fault and is_western and not _first_fault(path, "cp1252", limit, ledger):
        ledger.warnings.append(
            f"line {fault.line} is not UTF-8, so the file was read as Windows-1252; if letters "
            f"look wrong, set {ledger.option('encoding')}"
        )
        encoding, fault = "cp1252", None
    text = TextFile(path, encoding, ledger)
    if fault:
        _first_fault(path, "latin-1", limit, ledger)  # for the limits, past the fault
        text = _despite(fault, text)
    ledger.facts["encoding"] = encoding
    return text


def _despite(fault: _Fault, file: TextFile) -> TextFile:
    """The file with its few undecodable lines left out or escaped; or else the error."""
    ledger, remedy = file.ledger, "Save the file as UTF-8"
    cause = f"0x{fault.culprit.hex()} is not text in the encoding {file.encoding}"
    if ledger.has_options:
        are_few, can_escape = _judge_undecoded_lines(file)
        if are_few and ledger.source.skip_bad_rows:
            return file
        if are_few and can_escape and file.encoding == "utf-8" and not ledger.source.encoding:
            ledger.warnings.append(
                f"line {fault.line} is not UTF-8, so each stray byte in the file is spelled as in "
                f"a URL, such as {quote_from_bytes(fault.culprit)}; to read them as letters, set "
                f"{ledger.option('encoding')}"
            )
            return replace(file, errors=_ESCAPING)
        remedy += f", or set {ledger.option('encoding')}{_suggestion(fault.block)}"
        if are_few:
            remedy += f". To leave out such lines, set {ledger.option('skip_bad_rows', True)}"
    raise ledger.error(f"{cause}. {remedy}", fault.line)


def _judge_undecoded_lines(file: TextFile) -> tuple[bool, bool]:
    """Whether they are few, and whether to escape their bytes would keep every id whole.

    It would if the rest is ASCII, so that no line has the same name in UTF-8; or if the bytes are
    in paths, which a server too tells apart by their bytes.
    """
    undecoded = lines = 0
    rest_is_ascii = are_in_paths = True
    try:
        with file.lines() as stream:
            while block := stream.read(BLOCK):
                lines += block.count("\n")
                for line in [] if block.isascii() else block.split("\n"):
                    if UNDECODED in line:
                        undecoded += 1
                        are_in_paths = are_in_paths and UNDECODED not in _PATH.sub("", line)
                    else:
                        rest_is_ascii = rest_is_ascii and line.isascii()
    except UnicodeError:  # a codec that fails as a whole
        return False, False
    return undecoded <= max(_MOST_UNDECODED * lines, 1), rest_is_ascii or are_in_paths


def _marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    # UTF-16 without a mark shows as a zero in every other byte.
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _require_not_binary(start: bytes, encoding: str, ledger: Ledger) -> None:
    try:
        text = start.decode(encoding, errors="replace")
    except UnicodeError:
        raise ledger.error(f"cannot be read in the encoding {encoding}") from None
    if len(_CONTROL.findall(text)) > max(1, len(text) / 20):
        remedy = "; save it as CSV, xlsx or Parquet" * ledger.has_options
        raise ledger.error(f"this is a binary file, not text{remedy}")


def _first_fault(path: Path, encoding: str, limit: int, ledger: Ledger) -> _Fault | None:
    """Where decoding fails, if it does. Enforces the limits on bytes and rows as it goes."""
    decoder = codecs.getincrementaldecoder(encoding)()
    stored_size = path.stat().st_size
    size = lines = 0
    is_ascii = True
    with unpacked(path, ledger) as (stream, _, stored):
        while True:
            block = stream.read(BLOCK)
            size += len(block)
            _require_unpacks_within(limit, size, stored.tell(), stored_size, ledger)
            try:
                lines += _count_lines(decoder.decode(block, final=not block))
            except UnicodeDecodeError as error:
                lines += _count_lines(error.object[: error.start].decode(encoding, "replace"))
                culprit = error.object[error.start : error.end]
                return _Fault(lines + 1, culprit, error.object, is_ascii)
            except UnicodeError:
                return _Fault(1, block[:2], block, is_ascii)
            is_ascii = is_ascii and block.isascii()
            if lines > limits.MAX_ROWS:
                raise ledger.error(f"the file is over the limit of {limits.MAX_ROWS:,} rows")
            if not block:
                return None


def _require_unpacks_within(limit: int, size: int, read: int, stored: int, ledger: Ledger) -> None:
    # Unpacking gigabytes takes many seconds, so a tightly packed file is judged by its start.
    ratio = size / max(read, 1)
    if size > limit or (size >= 8 * BLOCK and ratio > _BOMB_RATIO and ratio * stored > limit):
        raise ledger.error(
            f"the file unpacks to about {max(size, round(ratio * stored)):,} bytes, "
            f"which is over the limit of {limit:,}"
        )


def _count_lines(text: str) -> int:
    return text.count("\n") or text.count("\r")


def _looks_western(block: bytes) -> bool:
    """Windows-1252 text has lone accents, where other scripts have runs of high bytes."""
    runs = re.findall(rb"[\x80-\xff]+", block[:BLOCK])
    in_long_runs = sum(len(run) for run in runs if len(run) >= 4)
    valid_utf8 = sum(len(run.decode("utf-8", "ignore").encode()) == len(run) for run in runs)
    return bool(runs) and in_long_runs <= sum(map(len, runs)) / 5 and valid_utf8 <= len(runs) / 50


def _suggestion(block: bytes) -> str:
    from charset_normalizer import from_bytes  # slow to import, and needed only here

    text = block.decode("utf-8", "replace")
    if len(re.findall("[^\x00-\x7f\ufffd]", text)) >= text.count("\ufffd"):
        return "; the file seems to mix UTF-8 with another encoding"
    match = from_bytes(block).best()
    return f"; it may be {match.encoding}" if match else ""
