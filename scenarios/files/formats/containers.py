"""From a path to its bytes, through any gzip, bzip2, xz, zip or tar around them."""

import gzip
import io
import lzma
import stat
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

from cachebid.mechanism.errors import InputError

from ... import limits
from ..ledger import Ledger, shown
from .binaries import ZIPPED_DOCUMENTS
from .streams import open_bzip2, open_xz

ZIP_MARK = b"PK\x03\x04"
_MOST_LAYERS = 3
_COMPRESSIONS: dict[str, tuple[tuple[bytes, ...], Callable[[IO[bytes]], Any]]] = {
    "gzip": ((b"\x1f\x8b",), gzip.open),
    "bzip2": (tuple(b"BZh%d1AY&SY" % level for level in range(1, 10)), open_bzip2),
    "xz": ((b"\xfd7zXZ\0",), open_xz),
}
_DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)


class Unpacked(NamedTuple):
    stream: IO[bytes]
    start: bytes  # its first bytes, which tell its format
    stored: IO[bytes]  # the file beneath, whose position says how much has been unpacked


@contextmanager
def unpacked(path: Path, ledger: Ledger) -> Iterator[Unpacked]:
    """A workbook is a zip too, and is left as it is."""
    _require_a_file(path, ledger)
    layers: list[str] = []
    try:
        with ExitStack() as stack:
            stream: IO[bytes] = stack.enter_context(path.open("rb"))
            stored = stream
            while kind := _layer_of(start := _peek(stream)):
                layers.append(kind)
                if len(layers) > _MOST_LAYERS:
                    raise ledger.error(f"it is packed over {_MOST_LAYERS} times; unpack it first")
                inner = stack.enter_context(_opened(kind, stream, ledger))
                if inner is stream:
                    break
                stream = inner
            stream.seek(0)
            yield Unpacked(stream, start, stored)
    except _DAMAGE as error:
        if layers:
            raise ledger.error(f"the {layers[-1]} file is damaged or cut short ({error})") from None
        raise ledger.error(f"cannot be read: {getattr(error, 'strerror', error)}") from None


@contextmanager
def seekable(path: Path, ledger: Ledger, limit: int) -> Iterator[IO[bytes]]:
    """For formats that are read out of order. A packed one is unpacked into memory."""
    with unpacked(path, ledger) as (stream, _, stored):
        if stream is stored:
            yield stream
            return
        copy = io.BytesIO()
        while block := stream.read(2**22):
            copy.write(block)
            if copy.tell() > limit:
                raise ledger.error(f"the file unpacks to over the limit of {limit:,} bytes")
        copy.seek(0)
        yield copy


def _require_a_file(path: Path, ledger: Ledger) -> None:
    try:
        mode = path.stat().st_mode
    except FileNotFoundError:
        raise ledger.error("no such file") from None
    except OSError as error:
        raise ledger.error(f"cannot be read: {error.strerror}") from None
    except ValueError:
        raise ledger.error("this is not a usable file name") from None
    if stat.S_ISDIR(mode):
        raise ledger.error("this is a folder, not a file")
    if not stat.S_ISREG(mode):
        raise ledger.error("this is a pipe or a device; save the data to a file first")


def _peek(stream: IO[bytes]) -> bytes:
    start = stream.read(4096)
    stream.seek(0)
    return start


def _layer_of(start: bytes) -> str | None:
    if start[257:263] in (b"ustar\0", b"ustar ") and b"\0" in start[:257]:
        return "tar"
    if start.startswith(ZIP_MARK):
        return "zip"
    return next(
        (kind for kind, (marks, _) in _COMPRESSIONS.items() if start.startswith(marks)), None
    )


def _opened(kind: str, stream: IO[bytes], ledger: Ledger) -> Any:
    if kind in _COMPRESSIONS:
        return _COMPRESSIONS[kind][1](stream)
    return (_only_in_zip if kind == "zip" else _only_in_tar)(stream, ledger)


@contextmanager
def _only_in_zip(stream: IO[bytes], ledger: Ledger) -> Iterator[IO[bytes]]:
    with ExitStack() as stack:
        try:
            archive = stack.enter_context(zipfile.ZipFile(stream))
            names = [own.filename for own in archive.infolist() if not own.is_dir()]
            files = [name for name in names if not _is_litter(name)]
            if "xl/workbook.xml" in names:
                inner = stream
            elif len(files) == 1:
                inner = stack.enter_context(archive.open(files[0]))
            else:
                raise _not_just_one(files, ledger)
        except InputError:
            raise
        except (RuntimeError, ValueError) as error:  # a password, or an unknown method
            raise ledger.error(f"the zip file cannot be opened ({error})") from None
        yield inner


@contextmanager
def _only_in_tar(stream: IO[bytes], ledger: Ledger) -> Iterator[IO[bytes]]:
    """A second file shows only once the first has been read to its end, as it always is."""
    with tarfile.TarFile(fileobj=stream) as archive:
        files = (own for own in archive if own.isfile() and not _is_litter(own.name))
        first = next(files, None)
        inner = first and archive.extractfile(first)
        if not (first and inner):
            raise _not_just_one([], ledger)
        yield inner
        if stream.tell() >= first.offset_data + first.size:
            if second := next(files, None):
                raise _not_just_one([first.name, second.name], ledger)
            _read_past_the_tar(stream, first.offset_data + first.size, ledger)


def _read_past_the_tar(stream: IO[bytes], data_end: int, ledger: Ledger) -> None:
    """A tar has no checksum of its data, and the compression around it has one only at its end."""
    while block := stream.read(2**20):
        if b"ustar" in block:
            raise ledger.error("another archive follows this one's end; unpack the file to read")
        padding = stream.tell() - data_end
        limits.require_at_most(padding, limits.MAX_FILE_BYTES, "bytes of padding", ledger.place)


def _is_litter(name: str) -> bool:
    """What macOS and Windows leave in a folder."""
    path = PurePosixPath(name)
    is_macos = "__MACOSX" in path.parts or path.name.startswith("._")
    return is_macos or path.name in (".DS_Store", "Thumbs.db", "desktop.ini")


def _not_just_one(names: list[str], ledger: Ledger) -> InputError:
    if not names:
        return ledger.error("this archive holds no file")
    for member, kind in ZIPPED_DOCUMENTS.items():
        if member in names:
            return ledger.error(f"this is {kind}; save it as CSV or xlsx")
    listed = ", ".join(map(shown, names[:5])) + ", ..." * (len(names) > 5)
    return ledger.error(f"this archive holds several files ({listed}); unpack the one to read")
