"""Parquet, Stata and workbooks keep what their owners wrote. Other binary files are named."""

import io
import pickle
import re
import sqlite3
import uuid
import zipfile
from contextlib import closing

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet

from cachebid import InputError
from cachebid.scenarios import files

MARKS = {"Up": [1, 1, 0], "Heat": [0, 1, 1]}
INDEXES = [
    pd.RangeIndex(101, 104),
    pd.RangeIndex(30, 0, -10),
    pd.RangeIndex(101, 104, name="user"),
    pd.RangeIndex(3, name="customer"),
    pd.Index([7, 3, 9]),
    pd.Index(["ann", "bob", "cy"]),
]


def written(write):
    stream = io.BytesIO()
    write(stream)
    return stream.getvalue()


def parquet_of(**columns):
    return written(lambda stream: parquet.write_table(pa.table(columns), stream))


@pytest.mark.parametrize("index", INDEXES, ids=str)
@pytest.mark.parametrize("columns", [MARKS, {"film": ["Up", "Up", "Heat"]}], ids=["wide", "long"])
def test_a_pandas_index_names_the_users(interests, index, columns):
    frame = pd.DataFrame(columns, index)
    read = interests(frame.to_parquet(row_group_size=2))
    assert (read.users, read.contents) == (list(map(str, index)), ["Up", "Heat"])
    if columns is MARKS or index.dtype.kind == "i":
        assert files.interests_from(frame).users == read.users


@pytest.mark.parametrize("index", INDEXES, ids=str)
def test_or_the_contents(save, index):
    path = save(pd.DataFrame({"cost": [5, 6, 7]}, index.rename(index.name and "film")).to_parquet())
    table = files.read_contents(files.ContentsSource(file=path.name), path.parent)
    assert (table.names, table.costs.tolist()) == (list(map(str, index)), [5, 6, 7])


@pytest.mark.parametrize("rows", [slice(1, None), [1, 3, 2]])
def test_what_filtering_left_of_an_index_is_no_column(interests, values, rows):
    frame = pd.DataFrame({"fan": list("abcd"), "flick": list("wxyz"), "price": [1, 2, 3, 4]})
    frame = frame.iloc[rows]
    assert interests(frame[["fan", "flick"]].to_parquet()).users == frame.fan.tolist()
    assert values(frame[["price"]].to_parquet()).values.tolist() == frame.price.tolist()


def test_an_index_holds_neither_values_nor_reports(save, values):
    frame = pd.DataFrame({"x": [5, 6, 8]}, pd.RangeIndex(1, 4, name="obs"))
    assert values(frame.to_parquet()).values.tolist() == [5, 6, 8]
    assert files.read_reports(save(frame.to_parquet())).tolist() == [5, 6, 8]
    with pytest.raises(InputError, match="labels of its index would be ignored"):
        files.read_reports(save(frame.iloc[::-1].to_parquet()))


IDS = [uuid.UUID(int=2**127 + 1), uuid.UUID(bytes=b"sixteen letters!")]


@pytest.mark.parametrize(
    "column, ids",
    [
        (pa.array([13800138000.0, 2.0**53, None]), ["13800138000", "9007199254740992"]),
        (pa.array([7.0, 2.5, np.nan]), ["7", "2.5"]),
        (pa.array([1e7, 12.0, None], pa.float32()), ["10000000", "12"]),
        (pa.array([2**64 - 1, 1, None], pa.uint64()), ["18446744073709551615", "1"]),
        (pa.array([IDS[0].bytes, bytes(16), None], pa.binary(16)), [IDS[0], uuid.UUID(int=0)]),
        (pa.array([b"ann", b"\xff\x01", None]), ["ann", "ff01"]),
    ],
)
def test_ids_are_read_as_written(interests, column, ids):
    assert interests(parquet_of(user=column, film=["Up"] * 3)).users == list(map(str, ids))


@pytest.mark.skipif(not hasattr(pa, "uuid"), reason="this Arrow has no type for UUIDs")
def test_uuids(interests):
    users = pa.array([own.bytes for own in IDS], pa.uuid())
    assert interests(parquet_of(user=users, film=["Up", "Up"])).users == list(map(str, IDS))


def test_a_parquet_page_that_fails_its_checksum_is_refused(values):
    options = {"compression": None, "write_page_checksum": True, "write_statistics": False}
    data = pd.DataFrame({"price": [2.5, 3.5]}).to_parquet(**options)
    with pytest.raises(InputError, match="Parquet file is damaged"):
        values(data.replace(np.float64(2.5).tobytes(), np.float64(2.75).tobytes()))


@pytest.mark.parametrize("version", [114, 117, 118, 119])
def test_stata(interests, values, version):
    frame = pd.DataFrame({"user": [13800138000.0, 7, 7], "wtp": np.float32([2.1, np.nan, 4])})
    frame["film"] = pd.Categorical(["Up", "Up", "Heat"])
    data = written(lambda stream: frame.to_stata(stream, version=version))
    read = interests(data)
    assert (read.users, read.contents) == (["13800138000", "7"], ["Up", "Heat"])
    assert values(data).values.tolist() == [2.1, 4]


@pytest.mark.parametrize("version", [114, 118])
def test_a_stata_file_that_is_cut_short_never_gives_part_of_its_rows(values, version):
    frame = pd.DataFrame({"wtp": np.arange(1.0, 41)})
    data = written(lambda stream: frame.to_stata(stream, version=version, write_index=False))
    for size in range(16, data.index(np.float64(40).tobytes()), 8):
        with pytest.raises(InputError, match="Stata file cannot be read"):
            values(data[: data.index(np.float64(40).tobytes()) + 16 - size])


def zip_of(*names):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name in names:
            archive.writestr(name, "x")
    return stream.getvalue()


def database():
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.execute("create table prices (price)")
        return connection.serialize()


@pytest.mark.parametrize(
    "data, said",
    [
        (pickle.dumps([2, 3]), "a Python pickle.*CSV"),
        (written(lambda stream: np.save(stream, [2, 3])), "a NumPy array.*CSV"),
        (written(pd.DataFrame(MARKS).to_feather), "a Feather or Arrow file.*Parquet"),
        (pa.compress(b"2\n3\n", "zstd", asbytes=True), "a Zstandard archive.*unpack"),
        (database(), "an SQLite database.*CSV"),
        (b"$FL2@(#) IBM SPSS STATISTICS" + bytes(99), "an SPSS file.*CSV"),
        (b"RDX3\nX\n" + bytes(99), "an R data file.*CSV"),
        (b"\x89HDF\r\n\x1a\n" + bytes(99), "an HDF5 file.*CSV"),
        (b"Obj\x01\x04" + bytes(99), "an Avro file.*Parquet"),
        (zip_of("[Content_Types].xml", "xl/workbook.bin"), "a binary Excel workbook.*xlsx"),
        (bytes(range(256)), "a binary file.*CSV"),
    ],
    ids=lambda given: given if isinstance(given, str) else "",
)
def test_another_binary_format_is_named_with_a_remedy(values, data, said):
    with pytest.raises(InputError, match=f"table.csv: this is {said}"):
        values(data)


@pytest.fixture
def with_results(save_workbook):
    """A column of cells, with stored results for its formulas and the workbook's `calcPr`."""

    def write(cells, results, settings=b'fullCalcOnLoad="1"'):
        path, results = save_workbook(Prices=[[cell] for cell in cells]), iter(results)
        with zipfile.ZipFile(path) as archive:
            members = {name: archive.read(name) for name in archive.namelist()}
        with zipfile.ZipFile(path, "w") as archive:
            for name, data in members.items():
                data = re.sub(rb"<v ?/>|<v></v>", lambda _: b"<v>%d</v>" % next(results), data)
                archive.writestr(name, re.sub(rb"<calcPr [^>]*>", b"<calcPr %s/>" % settings, data))
        return path

    return write


PRICES = ["price", 2, 3.5, "=A2*2", "=A3*2"]


@pytest.mark.parametrize("settings", [b'fullCalcOnLoad="1"', b'calcMode="manual" calcOnSave="0"'])
@pytest.mark.parametrize("cells, cell", [(PRICES, "A4"), (PRICES[1:], "A3")])
def test_formulas_that_were_never_calculated_are_refused(
    values, with_results, settings, cells, cell
):
    path = with_results(cells, [0, 0], settings)
    with pytest.raises(InputError, match=f"cell {cell}: .* never calculated"):
        values(path)
    assert values(path, skip_bad_rows=True).values.tolist() == [2, 3.5]


@pytest.mark.parametrize(
    "results, settings, cell", [([4, 0], b'fullCalcOnLoad="1"', "A5"), ([0, 0], b"", "A4")]
)
def test_a_doubtful_zero_is_named(values, with_results, results, settings, cell):
    read = values(with_results(PRICES, results, settings))
    assert read.values.tolist() == [2, 3.5, *results] and f"cell {cell}" in read.reading.warnings[0]


def test_so_is_one_in_a_matrix(interests, save_workbook):
    path = save_workbook(Marks=[["user", "Up", "Heat"], ["ann", 1, "=1"], ["bob", "=1", 1]])
    with pytest.raises(InputError, match="cell C2"):
        interests(path.read_bytes())


def test_a_calculated_zero_is_a_value(values, with_results):
    read = values(with_results(PRICES, [4, 0], b'calcId="191029"'))
    assert read.values.tolist() == [2, 3.5, 4, 0] and not read.reading.warnings
