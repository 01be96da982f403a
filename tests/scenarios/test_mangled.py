"""Whatever is done to a file, a reader gives a sound result or an InputError."""

import gzip
import json
import zipfile
from contextlib import suppress

import numpy as np
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from cachebid.mechanism.errors import InputError
from cachebid.scenarios import files

SAMPLES = [
    "user,content,rating,price\nZoë,007,4,1.5\nNA,7,2,20\nNA,007,5,3\n",
    'Title\n\nname;cost;size;segment\n"a;b";1.200,5 €;2;gold\nc;3;1,5;basic\n',
    "1::0120735::9\n2::2592910::10\n",
    "user,a,b\nu,1,0\nv,,x\n",
    "bid\n1,5\nout\n3\n",
    "2.5,1.5,nan\n",
    '{"user": 7, "film": {"id": "a"}, "price": 1.5}\n{"user": "b", "film": null}\n',
    '[{"user": "a", "film": "x", "cost": 2}, ["b", "y"], 3]',
    "user,a,b,All\nu,1,0,1\nv,1,1,2\nAll,2,1,3\n",
    "Q1,Q2\nYour name,How much?\nann,2\nbob,3\n,5\n",
    '192.0.2.1 - - [10/Oct/2024:13:55:36 -0700] "GET /a?b HTTP/1.0" 200 23\n' * 2,
]
SCRAPS = [
    *(mark.encode() for mark in ',;\t"\n\r .-|#€\0\ufeff'),
    *(b"::", b"\xff\xfe", b"\x81", b"\xe9", b"1e999", b"nan", b"Total", b"```", b"sep=", b"0"),
]
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 12), st.sampled_from(SCRAPS) | st.binary(max_size=3)),
    max_size=5,
)
COMMON = {
    "encoding": st.sampled_from(["utf-8", "utf-16", "cp1252", "gbk"]),
    "separator": st.sampled_from([",", ";", "::", "space", "none", "§"]),
    "decimal": st.sampled_from(".,"),
    "header": st.booleans() | st.integers(1, 4),
    "skip_bad_rows": st.just(True),
}
INTERESTS = {
    "format": st.sampled_from(["long", "wide", "log"]),
    "user": st.sampled_from([1, 2, 9, "user"]),
    "min_rating": st.just(3.0),
    "min_count": st.just(2),
}
SETTINGS = settings(
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)


def few_of(options):
    keys = st.lists(st.sampled_from(list(options)), max_size=2, unique=True)
    return keys.flatmap(lambda chosen: st.fixed_dictionaries({k: options[k] for k in chosen}))


def mangle(data, edits):
    for place, removed, added in edits:
        start = int(place * len(data))
        data = data[:start] + added + data[start + removed :]
    return data


def check_every_reader(path, common, for_interests):
    common, base = {"file": path.name, **common}, path.parent
    with suppress(InputError):
        interests = files.read_interests(files.InterestsSource(**common, **for_interests), base)
        assert interests.matrix.shape == (len(set(interests.users)), len(set(interests.contents)))
        assert set(interests.matrix.data) == {1}
        assert all(interests.users + interests.contents)
        assert json.dumps(interests.reading.as_dict())
    with suppress(InputError):
        values = files.read_values(files.ValuesSource(**common), base)
        assert len(values.values) == values.reading.rows_used > 0
        assert (np.isfinite(values.values) & (values.values >= 0)).all()
    with suppress(InputError):
        table = files.read_contents(files.ContentsSource(**common), base)
        assert table.costs is None or (table.costs >= 0).all()
        assert table.sizes is None or (table.sizes > 0).all()
    with suppress(InputError):
        assert all(files.read_segments(files.SegmentsSource(**common), base).of_user.values())
    with suppress(InputError):
        assert not np.isinf(files.read_reports(path)).any()
    with suppress(InputError):
        assert "\r" not in files.read_text(path)


@settings(SETTINGS, max_examples=200)
@given(
    sample=st.sampled_from(SAMPLES),
    edits=EDITS,
    packing=st.sampled_from(["utf-8", "utf-8", "utf-8", "utf-16", "gzip"]),
    common=few_of(COMMON),
    for_interests=few_of(INTERESTS),
)
def test_mangled_text(save, sample, edits, packing, common, for_interests):
    data = gzip.compress(sample.encode(), mtime=0) if packing == "gzip" else sample.encode(packing)
    check_every_reader(save(mangle(data, edits)), common, for_interests)


def test_mangled_workbook(save, save_workbook):
    path = save_workbook(Data=[["user", "item", "price"], ["a", 7, 1.5], ["b", "x", 2]])
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}

    @settings(SETTINGS, max_examples=40)
    @given(
        damaged=st.sampled_from(["", "xl/workbook.xml", "xl/worksheets/sheet1.xml"]), edits=EDITS
    )
    def check(damaged, edits):
        with zipfile.ZipFile(path, "w") as archive:
            for name, data in members.items():
                archive.writestr(name, mangle(data, edits) if name == damaged else data)
        check_every_reader(path if damaged else save(mangle(path.read_bytes(), edits)), {}, {})

    check()
