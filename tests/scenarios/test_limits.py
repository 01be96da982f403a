"""Past a limit, the refusal is clear and comes before the memory is spent."""

import gzip
import zipfile

import openpyxl
import pytest
from scipy import sparse

from cachebid.mechanism.errors import InputError
from cachebid.scenarios import limits
from cachebid.scenarios.files import (
    InterestsSource,
    ValuesSource,
    interests_from,
    read_interests,
    read_text,
    read_values,
)
from cachebid.scenarios.files.formats import text

TABLE = "user,item\n" + "".join(f"u{number},c{number}\n" for number in range(20))


def read(path):
    return read_interests(InterestsSource(file=path.name), path.parent)


@pytest.mark.parametrize(
    ("limit", "value", "what"),
    [
        ("MAX_FILE_BYTES", 100, "bytes"),
        ("MAX_ROWS", 10, "rows"),
        ("MAX_COLUMNS", 1, "columns"),
        ("MAX_LINE_CHARACTERS", 5, "characters"),
        ("MAX_USERS", 19, "users"),
        ("MAX_CONTENTS", 19, "contents"),
        ("MAX_INTERESTS", 19, "interests"),
    ],
)
def test_limit_is_named(save, monkeypatch, limit, value, what):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(InputError, match=f"over the limit of {value}") as refusal:
        read(save(TABLE))
    assert what in str(refusal.value)


def test_too_many_different_numbers(save, monkeypatch):
    monkeypatch.setattr(limits, "MAX_DISTINCT_VALUES", 10)
    path = save("".join(f"{number}.5\n" for number in range(11)))
    with pytest.raises(InputError, match="over the limit of 10 different values"):
        read_values(ValuesSource(file=path.name), path.parent)


def test_a_quoted_field_over_the_limit(save, monkeypatch):
    monkeypatch.setattr(limits, "MAX_LINE_CHARACTERS", 50)
    monkeypatch.setattr(text, "BLOCK_CHARACTERS", 5)
    with pytest.raises(InputError, match=r"line 22: .* within the limit of 50 characters"):
        read(save(TABLE + 'ann,"' + "Up,Heat\n" * 9 + '"\n'))


def test_a_json_array_has_its_own_limit(save, monkeypatch):
    monkeypatch.setattr(limits, "MAX_JSON_BYTES", 10)
    with pytest.raises(InputError, match="over the limit of 10 bytes; use JSON Lines"):
        read(save('[{"user": "ann", "film": "Up"}]'))


def test_but_may_be_on_one_line_of_any_length(save, monkeypatch):
    monkeypatch.setattr(limits, "MAX_LINE_CHARACTERS", 10)
    assert read(save('[{"user": "ann", "film": "Up"}]')).users == ["ann"]


def test_gzip_counts_by_its_unpacked_size(save, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to about"):
        read(save(gzip.compress(TABLE.encode() * 10)))


def test_gzip_bomb_is_refused_from_its_start(save):
    # The end is damaged, so reading as far as that would give another error.
    member = gzip.compress(b"user,item\n" * 2**20)
    with pytest.raises(InputError, match="unpacks to about"):
        read(save(member * 20 + member[:-8] + bytes(12 * 2**20)))


def test_workbook_counts_by_its_unpacked_size(save_workbook, monkeypatch):
    monkeypatch.setattr(limits, "MAX_WORKBOOK_BYTES", 10**5)
    path = save_workbook(Data=[["user", "item"], ["a", "x"]])
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings2.xml", " " * 10**6)
    with pytest.raises(InputError, match="unpacked, is over the limit"):
        read(path)


def test_sheet_with_one_far_cell_is_refused(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active["A1"], workbook.active["Z1000000"] = "user", 1
    workbook.save(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match="26,000,000 cells"):
        read(tmp_path / "far.xlsx")


def test_sparse_matrix_of_too_many_users():
    with pytest.raises(InputError, match="users is over the limit"):
        interests_from(sparse.coo_array((10**9, 2)))


def test_scenario_text_has_its_own_limit(save, monkeypatch):
    monkeypatch.setattr(limits, "MAX_TEXT_BYTES", 10)
    with pytest.raises(InputError, match="over the limit of 10"):
        read_text(save(TABLE))
