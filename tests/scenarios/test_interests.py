"""Long tables, wide matrices, access logs, and data in memory."""

import csv
import io
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from cachebid.mechanism.errors import InputError
from cachebid.scenarios.files import (
    InterestsSource,
    interests_from,
    read_interests,
)
from cachebid.scenarios.files.formats import text as text_files


@pytest.fixture
def read(save):
    return lambda text, **options: read_interests(
        InterestsSource(file=str(save(text)), **options), Path()
    )


def pairs(interests):
    found = zip(*interests.matrix.nonzero(), strict=True)
    return sorted(f"{interests.users[j]}:{interests.contents[i]}" for j, i in found)


def skipped(interests):
    return {group.reason: group.lines for group in interests.reading.skipped}


def test_repeated_pairs_count_once(read):
    interests = read("user,item\nb,y\na,x\nb,x\nb,y\n")
    assert (interests.users, interests.contents) == (["b", "a"], ["y", "x"])
    assert interests.matrix.toarray().tolist() == [[1, 1], [0, 1]]
    assert interests.matrix.has_canonical_format
    assert skipped(interests) == {"repeats an earlier pair": (5,)}


@pytest.mark.parametrize("block", [1, 2**20])
def test_lines_are_counted_past_a_field_with_a_line_break(read, monkeypatch, block):
    monkeypatch.setattr(text_files, "BLOCK_CHARACTERS", block)
    interests = read('user,item\na,"x\n\n\ny"\n,z\nb\nc,z\n')
    assert interests.contents == ["x\n\n\ny", "z"]
    assert skipped(interests) == {"no user": (6,), "no content": (7,)}


@pytest.mark.parametrize("quoted_share", [0, 0.02, 1])
def test_ids_of_any_length_survive_blocks(read, monkeypatch, quoted_share):
    monkeypatch.setattr(text_files, "BLOCK_CHARACTERS", 300)
    rng = np.random.default_rng(0)
    ids = ["é" * (size // 2) + "a" * (size % 2) + end for size in (0, 7, 8, 16, 47) for end in "01"]
    written = rng.choice([*ids, "b" * 60], size=(600, 2), p=[0.099] * 10 + [0.01]).tolist()
    quotes = ['"' * int(chance < quoted_share) for chance in rng.random(600)]
    lines = [
        f"{q}{user}{q},{item}{n % 9}"
        for n, (q, (user, item)) in enumerate(zip(quotes, written, strict=True))
    ]
    interests = read("\n".join(["user,item", *lines]))
    assert interests.users == list(dict.fromkeys(user for user, _ in written))
    assert pairs(interests) == sorted({line.replace('"', "").replace(",", ":") for line in lines})


@pytest.mark.parametrize("header", ["user,film,stars\n", ""])
def test_least_rating(read, header):
    interests = read(header + "a,x,4\na,y,3.5\nb,y,\nc,y,5\n", min_rating=4)
    assert pairs(interests) == ["a:x", "c:y"]
    assert interests.users == ["a", "c"]
    assert set(skipped(interests)) == {"no rating", "rated below 4"}


def test_least_count_counts_rows_or_adds_up_a_column(read):
    assert pairs(read("user,item\na,x\nb,x\na,x\na,y\n", min_count=2)) == ["a:x"]
    plays = "user,item,plays\na,x,2\nb,x,3\na,x,1\na,y,2\nc,y,0\n"
    assert pairs(read(plays, min_count=3)) == ["a:x", "b:x"]
    assert pairs(read(plays, count="plays")) == ["a:x", "a:y", "b:x"]


def test_a_column_of_zeros_and_ones_is_pointed_out(read):
    text = "user,item,liked\na,x,1\nb,x,0\n"
    assert 'count = "liked"' in read(text).reading.warnings[0]
    assert pairs(read(text, count="liked")) == ["a:x"]


def test_columns_by_name_or_position(read):
    text = "alpha,beta,gamma\n1,2,3\n4,5,6\n"
    assert pairs(read(text, user=" GAMMA", content=1)) == ["3:1", "6:4"]
    with pytest.raises(InputError, match=r"1 'alpha', 2 'beta', 3 'gamma'.*--user.*--content"):
        read(text)
    with pytest.raises(InputError, match="is it 'gamma'"):
        read(text, user="gama", content=1)
    with pytest.raises(InputError, match="no column 4"):
        read(text, user=4)
    with pytest.raises(InputError, match="both the user and the content"):
        read(text, user=1, content="alpha")


def test_a_first_row_that_may_be_a_header_is_pointed_out(read):
    text = "fan,flick\nann,Up\nbob,Heat\n"
    assert "--interests-header true" in read(text).reading.warnings[0]
    assert pairs(read(text, header=True)) == ["ann:Up", "bob:Heat"]
    assert pairs(read(text, header=2)) == ["bob:Heat"]
    assert pairs(read("user,item\nann,Up\n", header=False)) == ["ann:Up", "user:item"]


def test_without_a_header_dates_are_passed_over_and_the_guess_is_pointed_out(read):
    interests = read("2024-01-01 10:00,ann,Up\n2024-01-01 10:01,bob,Up\n")
    assert pairs(interests) == ["ann:Up", "bob:Up"]
    assert "took column 2 for the user" in interests.reading.warnings[0]


def test_edge_list_with_spaces_and_comments(read):
    assert pairs(read("# A graph\n# of two edges\n1  2\n3 4 \n")) == ["1:2", "3:4"]


def test_ipv6_addresses_are_not_split(read):
    assert read("2001:db8::1,a\n2001:db8::2,a\n").users == ["2001:db8::1", "2001:db8::2"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("user,Up,Heat\na,1,0\nb,1,1\n", ["a:Up", "b:Heat", "b:Up"]),
        ("Survey\n;Up;Heat\na;x;\nb;Yes;TRUE\n", ["a:Up", "b:Heat", "b:Up"]),
        ("user,Up,Heat,Total\na,1,0,1\nb,1,1,2\nTotal,2,1,3\n", ["a:Up", "b:Heat", "b:Up"]),
        ("user,0,1\na,1,0\nb,1.0,1\n", ["a:0", "b:0", "b:1"]),
        ("id,007,7\n1,1,0\n2,1,1\n", ["1:007", "2:007", "2:7"]),
        ("Up,Heat\n1,0\n1,1\n", ["1:Up", "2:Heat", "2:Up"]),
        ("1,0,0\n1,0,1\n", ["1:1", "2:1", "2:3"]),
        ("user,Up,Heat\na,1,0\n,1,1\nb,0,1\na,0,1\n", ["a:Heat", "a:Up", "b:Heat"]),
    ],
)
def test_wide_matrix(read, text, expected):
    interests = read(text)
    assert (interests.reading.form, pairs(interests)) == ("wide matrix", expected)


def test_matrix_of_many_columns(read):
    marks = np.random.default_rng(0).integers(2, size=(20, 150))
    interests = read(pd.DataFrame(marks).add_prefix("c").to_csv())
    assert (interests.matrix.toarray() == marks).all()


def test_wide_matrix_of_other_numbers_needs_the_option(read):
    text = "user,Up,Heat\na,1,0\nb,5,1\nc,0,0\n"
    with pytest.raises(InputError, match=r"line 3: the cell '5' .*--format"):
        read(text)
    assert pairs(read(text, format="wide")) == ["a:Up", "b:Heat", "b:Up"]
    assert pairs(read(text, format="wide", min_rating=4)) == ["b:Up"]
    assert read(text, format="wide").users == ["a", "b", "c"]
    assert pairs(read(text, skip_bad_rows=True)) == ["a:Up"]


TIME = "[10/Oct/2024:13:55:36 -0700]"
LOG = f"""\
192.0.2.1 - - {TIME} "GET /a.mp4 HTTP/1.0" 200 2326
192.0.2.2 - bob {TIME} "GET /b.mp4?t=1 HTTP/1.1" 206 9 "https://example.com/" "A (b; \\"c\\")"
example.com:443 2001:db8::1 - - {TIME} "GET /a.mp4 HTTP/2.0" 304 -
192.0.2.1 - - {TIME} "GET /a.mp4 HTTP/1.0" 200 2326
192.0.2.1 - - {TIME} "POST /login HTTP/1.1" 200 5
192.0.2.1 - - {TIME} "GET /gone HTTP/1.1" 404 5
192.0.2.1 - - {TIME} "-" 408 -
192.0.2.1 - - [10/Oct
"""


def test_access_log(read):
    interests = read(LOG)
    assert pairs(interests) == ["192.0.2.1:/a.mp4", "192.0.2.2:/b.mp4", "2001:db8::1:/a.mp4"]
    assert skipped(interests) == {
        "repeats an earlier pair": (4,),
        "not a GET request": (5, 7),
        "answered with an error or a redirect": (6,),
        "not in common or combined log format": (8,),
    }
    assert "query strings" in interests.reading.warnings[0]


def test_access_log_options(read):
    assert pairs(read(LOG, user="login", content="url")) == ["bob:/b.mp4?t=1"]
    assert pairs(read(LOG, min_count=2)) == ["192.0.2.1:/a.mp4"]
    with pytest.raises(InputError, match=r"line 1: .* not in common or combined"):
        read("user,item\na,b\n", format="log")


def test_long_frame():
    frame = pd.DataFrame({"userId": [7, 7, None, 8], "film": ["NA", "x", "x", "x"]})
    frame["rating"] = [5, 1, 5, 4.5]
    interests = interests_from(frame.iloc[::-1], min_rating=4)
    assert pairs(interests) == ["7:NA", "8:x"]
    assert interests.reading.skipped_rows == 2


@pytest.mark.parametrize("shape", ["named index", "plain index", "column", "booleans"])
def test_wide_frame(shape):
    frame = pd.crosstab(pd.Series(["a", "b", "b"], name="who"), pd.Series([10, 10, 20]))
    frame = {
        "named index": frame,
        "plain index": frame.rename_axis(None),
        "column": frame.reset_index(),
        "booleans": frame > 0,
    }[shape]
    assert pairs(interests_from(frame)) == ["a:10", "b:10", "b:20"]


def test_sparse_matrix_is_made_canonical_and_left_unchanged():
    given = sparse.coo_matrix(([2.0, 1.0, 0.0, 1.0], ([0, 0, 1, 1], [1, 1, 1, 0])), shape=(3, 2))
    assert interests_from(given).matrix.toarray().tolist() == [[0, 1], [1, 0], [0, 0]]
    assert pairs(interests_from(given, min_count=3)) == ["1:2"]
    assert given.nnz == 4


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        ([[1, 0]], {}, "not list"),
        (pd.DataFrame(), {}, "shape"),
        (pd.DataFrame({"user": ["a"], "item": [["x", "y"]]}), {}, "explode"),
        (pd.DataFrame({"user": ["a"], "item": ["x"]}), {"usr": 1}, "no such option"),
        (sparse.csr_array([[1.0, np.nan]]), {}, r"\[0, 1\] is nan"),
    ],
)
def test_bad_data_in_memory(data, options, cause):
    with pytest.raises(InputError, match=cause):
        interests_from(data, **options)


@pytest.mark.parametrize(
    ("file", "shape", "count"),
    [
        ("movielens-small/ratings.csv", (610, 9724), 100_836),
        ("movietweetings-10k/ratings.dat", (3794, 3096), 10_000),
    ],
)
def test_public_ratings(shared, file, shape, count):
    interests = read_interests(InterestsSource(file=file), shared / "data")
    assert (interests.matrix.shape, interests.matrix.nnz) == (shape, count)


CELLS = st.text('ab ",\n', max_size=5)


@given(
    rows=st.lists(st.lists(CELLS, min_size=1, max_size=2), max_size=6),
    mark=st.sampled_from(", ;"),
    block=st.sampled_from([1, 2**20]),
)
def test_what_the_csv_module_writes_is_read_back_with_its_lines(
    tmp_path_factory, rows, mark, block
):
    stream, lines = io.StringIO(), []
    writer = csv.writer(stream, delimiter=mark, lineterminator="\n", quoting=csv.QUOTE_ALL)
    writer.writerows([["user", "item"], *[["x", "y"]] * 4])
    for row in rows:
        lines.append(stream.getvalue().count("\n") + 1)
        writer.writerow(row)
    path = tmp_path_factory.getbasetemp() / "written.csv"
    path.write_text(stream.getvalue())
    with mock.patch.object(text_files, "BLOCK_CHARACTERS", block):
        found = read_interests(InterestsSource(file=str(path), separator=mark, header=1), Path())
    cells = [[cell.strip() for cell in [*row, ""][:2]] for row in rows]
    assert set(pairs(found)) == {"x:y", *(":".join(own) for own in cells if all(own))}
    no_user = [line for line, (user, item) in zip(lines, cells, strict=True) if item and not user]
    assert list(skipped(found).get("no user", ())) == no_user[:5]
