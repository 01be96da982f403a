"""A damaged archive is refused, and a sound one is read to its end."""

import bz2
import gzip
import io
import lzma
import random
import tarfile
import zipfile

import pytest

from cachebid import InputError

NUMBERS = random.Random(0).choices(range(1, 10_000), k=4000)
FIRST, SECOND = ("".join(f"{n}\n" for n in part).encode() for part in (NUMBERS[:9], NUMBERS[9:]))
COMPRESS = {"gzip": gzip.compress, "bzip2": bz2.compress, "xz": lzma.compress}


def tarred(data):
    packed, member = io.BytesIO(), tarfile.TarInfo("values.csv")
    member.size = len(data)
    with tarfile.open(fileobj=packed, mode="w") as archive:
        archive.addfile(member, io.BytesIO(data))
    return packed.getvalue()


def zipped(data):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("values", data)
    return packed.getvalue()


def flipped(data, position):
    return data[:position] + bytes([data[position] ^ 1]) + data[position + 1 :]


@pytest.mark.parametrize("size", [len(FIRST), None])
@pytest.mark.parametrize("pack", [zipped, lambda data: gzip.compress(data, compresslevel=0)])
@pytest.mark.parametrize("inner", [tarred, bytes])
def test_one_changed_digit_fails_the_checksum(values, pack, inner, size):
    packed = pack(inner((FIRST + SECOND)[:size]))
    with pytest.raises(InputError, match=r"table\.csv: the \w+ file is damaged"):
        values(flipped(packed, packed.index(FIRST) + 1))


@pytest.mark.parametrize("kind", COMPRESS)
def test_no_flipped_bit_gives_other_values(values, kind):
    packed, refusals = COMPRESS[kind](tarred(FIRST + SECOND)), 0
    for position in range(20, len(packed), len(packed) // 12):
        try:
            assert values(flipped(packed, position)).values.tolist() == NUMBERS
        except InputError:
            refusals += 1
    assert refusals >= 10


@pytest.mark.parametrize("kind", COMPRESS)
@pytest.mark.parametrize(
    "damage",
    [
        lambda data: flipped(data, 0),
        lambda data: flipped(data, 30),
        lambda data: flipped(data, len(data) // 2),
        lambda data: data[:3],
        lambda data: data[:-5],
    ],
    ids=["signature", "start", "middle", "stub", "end"],
)
def test_a_damaged_second_stream_is_refused(values, kind, damage):
    with pytest.raises(InputError, match=f"the {kind} file is damaged or cut short"):
        values(COMPRESS[kind](FIRST) + damage(COMPRESS[kind](SECOND)))


@pytest.mark.parametrize("kind", COMPRESS)
@pytest.mark.parametrize("padding", [0, 4, 2**17])
def test_every_stream_is_read_whatever_the_padding(values, kind, padding):
    streams = [COMPRESS[kind](part) + bytes(padding) for part in (FIRST, b"", SECOND)]
    assert values(b"".join(streams)).values.tolist() == NUMBERS


def test_joined_tars_are_not_read_as_the_first_alone(values):
    with pytest.raises(InputError, match="several files"):
        values(gzip.compress(tarred(FIRST)) + gzip.compress(tarred(SECOND)))
