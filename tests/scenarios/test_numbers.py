"""Values, contents, segments and reports."""

from pathlib import Path

import numpy as np
import pytest

from cachebid.mechanism.errors import InputError
from cachebid.scenarios.files import (
    ContentsSource,
    SegmentsSource,
    ValuesSource,
    read_contents,
    read_reports,
    read_segments,
    read_values,
)


@pytest.fixture
def read(save):
    def read(text, reader=read_values, kind=ValuesSource, **options):
        return reader(kind(file=str(save(text)), **options), Path())

    return read


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2.5\n3\n", [2.5, 3]),
        ("bid\n12,5\n13,25\n", [12.5, 13.25]),
        ("12,5\n13\n", [12.5, 13]),
        ("bid\n1,234\n2.5\n", [1234, 2.5]),
        ("bid\n1,234\n2,5\n", [1.234, 2.5]),
        ("bid\n0,125\n1,234\n", [0.125, 1.234]),
        ("bid\n1,234,567\n1,234\n12,34,567\n", [1234567, 1234, 1234567]),
        ("bid\n1\u202f234,5 €\nEUR 2\n", [1234.5, 2]),
        ("bid\nCHF 1'234.50\n1e2\n.5\n", [1234.5, 100, 0.5]),
        ('"Price, net"\n1,5\n2,5\n', [1.5, 2.5]),
        ("id,date,offer\n1,2024-01-01,5\n2,2024-01-02,6\n", [5, 6]),
        (",offer\n0,5.5\n1,6\n", [5.5, 6]),
    ],
)
def test_numbers_as_people_write_them(read, text, expected):
    assert read(text).values.tolist() == expected


@pytest.mark.parametrize(
    ("text", "with_point", "with_comma"),
    [
        ("bid\n5\n1,234\n", [5, 1234], [5, 1.234]),
        ("who;bid\na;5\nb;1.234\n", [5, 1.234], [5, 1234]),
        ("1,234\n2,500\n", [1234, 2500], [1.234, 2.5]),
    ],
)
def test_ambiguous_number_names_the_option_that_settles_it(read, text, with_point, with_comma):
    with pytest.raises(InputError, match=r'decimal = "," \(--values-decimal ","\)'):
        read(text)
    assert read(text, decimal=".").values.tolist() == with_point
    assert read(text, decimal=",").values.tolist() == with_comma


def test_points_that_may_mark_thousands_are_pointed_out(read):
    assert "thousands" in read("price\n950\n1.200\n").reading.warnings[0]
    assert not read("price\n9.5\n1.200\n").reading.warnings


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("bid\n5\n1,234\n", {}, "line 3: '1,234' is ambiguous"),
        ("bid\n1.5\n2,5\n", {}, "line 3: '2,5' has a decimal comma, but '1.5' on line 2"),
        ("bid\n1,5\n2.5\n", {"decimal": ","}, "line 3: the value '2.5' does not fit decimal"),
        ("bid\n$1\n€2\n", {}, "line 3: '€2' is in another currency"),
        ("bid\n1\n-2\n", {}, "line 3: the value '-2' is negative"),
        ("bid\n1\n1e999\n", {}, "line 3: the value '1e999' is not a finite number"),
        ("bid\n1\n1_0\n2\n", {}, "line 3: the value '1_0' is not a finite number"),
        ("bid,price\n1,2.5\n", {}, r"several columns.*--column"),
        ("bid\nn/a\nn/a\n", {}, "no usable rows of data; skipped 2 rows: no value"),
    ],
)
def test_bad_values(read, text, options, cause):
    with pytest.raises(InputError, match=cause):
        read(text, **options)


def test_missing_values_are_counted_and_bad_ones_only_on_request(read):
    text = "bid\nn/a\n1\nabout 2\n-3\n4\n5\n"
    with pytest.raises(InputError, match=r"line 4: .*'about 2'.*\(--skip-bad-rows\)"):
        read(text)
    values = read(text, skip_bad_rows=True)
    assert values.values.tolist() == [1, 4, 5]
    assert [group.lines for group in values.reading.skipped] == [(2,), (4,), (5,)]


def test_values_with_segments(read):
    values = read("plan,offer\ngold,5\n,6\nNA,7\n", segment="plan")
    assert (values.values.tolist(), values.segments.tolist()) == ([5, 7], ["gold", "NA"])
    assert values.reading.skipped_rows == 1


def test_contents(read):
    text = "Size (GB);Title;Cost\n1,5;007;1.200,50 €\n2;7;0\n2;7;0\n"
    table = read(text, read_contents, ContentsSource)
    assert table.names == ["007", "7"]
    assert (table.costs.tolist(), table.sizes.tolist()) == ([1200.5, 0], [1.5, 2])
    assert table.reading.skipped_rows == 1
    assert read(text, read_contents, ContentsSource, name=2, cost="cost").sizes is None


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name,cost\na,1\nb,-1\n", "line 3: the cost '-1' is negative"),
        ("name,size\na,1\nb,0\n", "line 3: the size '0' is zero"),
        ("name,cost\na,1\nb,\nc,2\n", "line 3: the cost ''"),
        ("name,cost\na,1\na,2\n", "line 3: 'a' has the cost '2' here and '1' on line 2"),
        ("name,weight\na,1\n", "Set cost and size"),
    ],
)
def test_bad_contents(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text, read_contents, ContentsSource)


def test_a_user_may_repeat_in_one_segment_only(read):
    text = "user,film,plan\n007,x,gold\n7,x,basic\n007,y,gold\n"
    segments = read(text, read_segments, SegmentsSource, user="user", segment="plan")
    assert segments.of_user == {"007": "gold", "7": "basic"}
    assert segments.reading.skipped_rows == 0
    with pytest.raises(InputError, match="line 5: '7' has the segment 'gold' here and 'basic'"):
        read(text + "7,y,gold\n", read_segments, SegmentsSource)


@pytest.mark.parametrize(
    "text",
    [
        "out,2.5,nan,3\n",
        "OUT; 2,5; NaN; 3",
        "out 2.5 nan 3\n",
        "u1,u2,u3,u4\nout,2.5,nan,3\n",
        "Round 1\nu1,u2,u3,u4\nout,2.5,nan,3\n",
        "out\n2.5\nnan\n3\n",
        "report\r\nout\r\n2,5\r\n \r\nnan\r\n3\r\n",
    ],
)
def test_reports(save, text):
    np.testing.assert_array_equal(read_reports(save(text)), [np.nan, 2.5, np.nan, 3])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,2\n3,4\n", "one row or one column"),
        ("1,,3\n", "report 2, ''"),
        ("1,x,3\n", "report 2, 'x'"),
        ("1\n2\ninf\n4\n5\n", "line 3: report 3, 'inf'"),
    ],
)
def test_bad_reports(save, text, cause):
    with pytest.raises(InputError, match=cause):
        read_reports(save(text))
