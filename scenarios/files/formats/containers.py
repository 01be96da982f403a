"""From a path to its bytes, through any gzip, bzip2, xz, zip or tar around them."""

import bz2
import gzip
import lzma
import stat
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from ..ledger import Ledger, shown
from .binaries import ZIPPED_DOCUMENTS

ZIP_MARK = b"PK\x03\x04"
_BLOCK = 2**20
_MOST_LAYERS = 3
_BOMB_RATIO, _BOMB_JUDGED_AT = 100, 2**25  # tables seldom pack tighter than 20 to 1
_MARKS = {
    "gzip": (b"\x1f\x8b",),
    "bzip2": tuple(b"BZh%d1AY&SY" % level for level in range(1, 10)),
    "xz": (b"\xfd7zXZ\0",),
    "zip": (ZIP_MARK,),
}
_FORMAT_ERRORS = (zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)
#: What the standard library raises for a damaged archive, a password or an unknown method.
DAMAGE = (EOFError, OSError, RuntimeError, UnicodeError, *_FORMAT_ERRORS)


@contextmanager
def unpacked(path: Path, ledger: Ledger, limit: int) -> Iterator[IO[bytes]]:
    """Open the file, or a temporary copy of what it packs. A workbook is left as it is."""
    with ExitStack() as stack:
        stream = stack.enter_context(_opened(path, ledger))
        ledger.require_at_most(size_of(stream), limit, "bytes")
        layers = 0
        while kind := _packing_of(stream):
            if (layers := layers + 1) > _MOST_LAYERS:
                raise ledger.error(f"it is packed over {_MOST_LAYERS} times; unpack it first")
            try:
                copy = stack.enter_context(tempfile.TemporaryFile())
                _unpack(kind, stream, copy, limit, ledger)
            except OSError as error:
                cause = f"cannot be unpacked into {tempfile.gettempdir()}: {error.strerror}"
                raise ledger.error(f"{cause}; set TMPDIR to another folder") from None
            stream = copy
        yield stream


def start_of(stream: IO[bytes]) -> bytes:
    """Return the first bytes, which tell a format, and go back to the start."""
    stream.seek(0)
    start = stream.read(4096)
    stream.seek(0)
    return start


def size_of(stream: IO[bytes]) -> int:
    size = stream.seek(0, 2)
    stream.seek(0)
    return size


def _opened(path: Path, ledger: Ledger) -> IO[bytes]:
    try:
        if stat.S_ISREG(path.stat().st_mode):
            return path.open("rb")
    except FileNotFoundError:
        raise ledger.error("no such file") from None
    except OSError as error:
        raise ledger.error(f"cannot be read: {error.strerror}") from None
    except ValueError:
        raise ledger.error("this is not a usable file name") from None
    if path.is_dir():
        raise ledger.error("this is a folder, not a file")
    raise ledger.error("this is a pipe or a device; save the data to a file first")


def _packing_of(stream: IO[bytes]) -> str | None:
    start = start_of(stream)
    if start[257:263] in (b"ustar\0", b"ustar ") and b"\0" in start[:257]:
        return "tar"
    if start.startswith(ZIP_MARK):
        with suppress(*DAMAGE), zipfile.ZipFile(stream) as archive:  # unpacking names any damage
            if "xl/workbook.xml" in archive.namelist():
                return None
    return next((kind for kind, marks in _MARKS.items() if start.startswith(marks)), None)


def _unpack(kind: str, packed: IO[bytes], copy: IO[bytes], limit: int, ledger: Ledger) -> None:
    packed_size = size_of(packed)
    for block in _blocks_in(kind, packed, ledger):
        copy.write(block)
        # Unpacking gigabytes takes many seconds, so a tightly packed file is judged by its start.
        size, ratio = copy.tell(), copy.tell() / max(packed.tell(), 1)
        is_bomb = size >= _BOMB_JUDGED_AT and ratio > _BOMB_RATIO and ratio * packed_size > limit
        if size > limit or is_bomb:
            raise ledger.error(
                f"the file unpacks to about {max(size, round(ratio * packed_size)):,} bytes, "
                f"which is over the limit of {limit:,}"
            )
    copy.flush()


def _blocks_in(kind: str, packed: IO[bytes], ledger: Ledger) -> Iterator[bytes]:
    inner: Any
    try:
        with ExitStack() as stack:
            if kind in ("bzip2", "xz"):
                yield from _of_every_stream(kind, packed)
                return
            if kind == "zip":
                archive = stack.enter_context(zipfile.ZipFile(packed))
                names = [member.filename for member in archive.infolist() if not member.is_dir()]
                inner = archive.open(_only_file(names, ledger))
            elif kind == "tar":  # past the zeros that end one archive, another may follow
                tar = stack.enter_context(tarfile.TarFile(fileobj=packed, ignore_zeros=True))
                names = [member.name for member in tar if member.isfile()]
                inner = tar.extractfile(_only_file(names, ledger))
            else:
                inner = gzip.open(packed)  # noqa: SIM115
            yield from iter(partial(stack.enter_context(inner).read, _BLOCK), b"")
    except RuntimeError as error:
        raise ledger.error(f"the {kind} file cannot be opened ({error})") from None
    except DAMAGE as error:
        raise ledger.error(f"the {kind} file is damaged or cut short ({error})") from None


def _of_every_stream(kind: str, packed: IO[bytes]) -> Iterator[bytes]:
    """Unpack streams in turn, since `bz2.open` and `lzma.open` drop a damaged one silently."""
    data = b""
    while data := data or packed.read(_BLOCK // 16):
        if not (data := data.lstrip(b"\0")):  # padding between streams
            continue
        stream: Any = (
            bz2.BZ2Decompressor() if kind == "bzip2" else lzma.LZMADecompressor(lzma.FORMAT_XZ)
        )
        yield stream.decompress(data, _BLOCK)
        while not stream.eof:
            data = packed.read(_BLOCK // 16) if stream.needs_input else b""
            if stream.needs_input and not data:
                raise EOFError("it ends in the middle of a stream")
            yield stream.decompress(data, _BLOCK)
        data = stream.unused_data


def _only_file(names: list[str], ledger: Ledger) -> str:
    names = [name for name in names if not _is_litter(name)]
    if len(names) == 1:
        return names[0]
    if not names:
        raise ledger.error("this archive holds no file")
    for member, kind in ZIPPED_DOCUMENTS.items():
        if member in names:
            raise ledger.error(f"this is {kind}; save it as CSV or xlsx")
    listed = ", ".join([*map(shown, names[:5]), "..."][: len(names)])
    raise ledger.error(f"this archive holds several files ({listed}); unpack the one to read")


def _is_litter(name: str) -> bool:
    """Say whether macOS or Windows left this file in a folder."""
    path = PurePosixPath(name)
    is_macos = "__MACOSX" in path.parts or path.name.startswith("._")
    return is_macos or path.name in (".DS_Store", "Thumbs.db", "desktop.ini")
