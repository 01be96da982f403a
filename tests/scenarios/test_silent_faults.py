"""What is in a file and is not data must not be read as data without a word."""

import re
import zipfile

import openpyxl
import pandas as pd
import pytest

import cachebid
from cachebid import InputError

VIEWS = "ann,Up\nbob,Up\ncy,Heat\n"


@pytest.mark.parametrize(
    "head",
    [
        "user,film\nYour name,Which film would you watch?\n",
        "user,film\nName,Film title\n",
        "Q1,Q2\nWhat is your name?,Please pick a film\n",
        'Q1,Q2\nYour name,Which film?\n"{""ImportId"":""QID1""}","{""ImportId"":""QID2""}"\n',
        "Respondent,Film\nOpen-Ended Response,Response\n",
    ],
)
def test_a_second_header_row_is_left_out(interests, head):
    read = interests(head + VIEWS)
    assert (read.users, read.contents) == (["ann", "bob", "cy"], ["Up", "Heat"])
    assert read.reading.skipped_rows == head.count("\n") - 1


@pytest.mark.parametrize("row", ["Wie heißt du,Welchen Film schaust du?", "dee,Who Framed Roger?"])
def test_one_that_could_be_data_is_kept_and_named(interests, row):
    read = interests(f"user,film\n{row}\n{VIEWS}")
    assert len(read.users) == 4 and "line 2" in read.reading.warnings[0]


@pytest.mark.parametrize("first", ["dee,Your Name", "Mary Ann Lee,The Good the Bad and the Ugly"])
def test_a_wordy_first_row_is_still_data(interests, first):
    assert len(interests(f"user,film\n{first}\n{VIEWS}").users) == 4


@pytest.mark.parametrize("column", ["Q1", None])
@pytest.mark.parametrize(
    "text",
    [
        "Q1\nHow much would you pay?\n2\n3\n",
        "ResponseId,Q1\nResponse ID,Maximum price in dollars\nR_1,2\nR_2,3\n",
        'Start,Q1\nStart Date,Price\n"{""ImportId"":""a""}","{""ImportId"":""b""}"\n'
        "1/2/2024,2\n1/3/2024,3\n",
    ],
)
def test_values_below_a_question(values, text, column):
    assert values(text, column=column).values.tolist() == [2, 3]


def test_a_bad_first_value_is_not_taken_for_a_question(values):
    with pytest.raises(InputError, match="line 2: the value 'about 5'"):
        values("price\nabout 5\n2\n3\n", column="price")


@pytest.mark.parametrize(
    "rows",
    [
        "a,2 b,3 c,4 ,9",
        "a,2 b,3 c,4 Total_(3_people),9",
        "a,2 b,3 c,4 All,9",
        "a,2 b,3 c,4 Total_paid,9 Average:,3",
        "a,2 b,3 c,4 **GRAND_TOTAL**,9 , Source:_our_shop,",
        "Total,9 a,2 b,3 c,4",
        "a,2 b,3 North_total,5 c,4 Subtotal,4 Total,9",
        "a,2 b,3 c,4 合计,9",
    ],
)
def test_a_total_is_left_out_and_counted(values, rows):
    lines = [row.replace("_", " ") for row in rows.split()]
    read = values("\n".join(["name,price", *lines]))
    assert read.values.tolist() == [2, 3, 4] and read.reading.skipped_rows == len(lines) - 3


def test_a_sum_without_a_label_gets_a_warning(values):
    for text in ("price\n2\n3\n4\n9\n", "name,price\na,2\nb,3\nc,4\nTeam,9\n"):
        read = values(text)
        assert read.values.size == 4 and "line 5 is the sum" in read.reading.warnings[0]


def test_names_like_a_totals_are_data_unless_they_add_up(values, interests):
    read = values("film,price\nUp,2\nHeat,3\nAll About Eve,4\n,1\nTotal Recall,8\n")
    assert read.values.tolist() == [2, 3, 4, 1, 8] and not read.reading.warnings
    wide = interests("user,Up,Heat,Total Recall\nann,1,0,0\nbob,1,1,1\nAl,0,1,1\n")
    assert wide.matrix.shape == (3, 3)


VIEWED = pd.DataFrame({"user": ["ann", "bob", "bob", "cy"], "film": ["Up", "Up", "Heat", "Heat"]})
CROSSTAB = pd.crosstab(VIEWED.user, VIEWED.film, margins=True)[["Up", "Heat", "All"]]
MATRIX = "ann,1,0\nbob,1,1\ncy,0,1\n"


@pytest.mark.parametrize("form", [None, "wide"])
@pytest.mark.parametrize(
    "text",
    [
        f"user,Up,Heat\n{MATRIX}Total,2,2",
        f"user,Up,Heat\n{MATRIX},2,2",
        f"user,Up,Heat\n{MATRIX}Total viewers,2,2",
        f"user,Up,Heat\nSum,2,2\n{MATRIX}",
        CROSSTAB.to_csv(),
        CROSSTAB.rename(index={"All": "Grand Total"}, columns={"All": "Total views"}).to_csv(),
        CROSSTAB.to_parquet(),
    ],
    ids=range(7),
)
def test_the_margins_of_a_matrix_are_left_out(interests, text, form):
    read = interests(text, format=form)
    assert (read.users, read.contents) == (["ann", "bob", "cy"], ["Up", "Heat"])
    assert read.matrix.toarray().tolist() == [[1, 0], [1, 1], [0, 1]]
    assert read.reading.skipped_rows == 1


def test_and_of_a_data_frame():
    market = cachebid.market_from(CROSSTAB, [1.0, 2.0])
    assert (market.n_users, market.n_contents, market.interests.nnz) == (3, 2, 4)


@pytest.mark.parametrize("place", [0, 1])
@pytest.mark.parametrize(
    "spelling",
    [
        *["%d/%b/%Y", "%d/%b/%Y:%H:%M:%S +0000", "[%d/%b/%Y:%H:%M:%S -0400]", "%d-%b-%y"],
        *["%d.%m.%Y", "%d.%m.%y %H:%M", "%m/%d/%y", "%Y/%m/%d", "%Y-%m-%dT%H:%M:%S.%fZ", "%Y-%m"],
        *["%B %d, %Y", "%d %B %Y", "%a, %d %b %Y %H:%M:%S GMT", "%a %b %d %H:%M:%S %Y", "%b %Y"],
        *["%H:%M", "%I:%M:%S %p", "%Y%m%d", "%Y%m%d%H%M%S", "%Y%m%dT%H%M%SZ", "89397%H%M"],
        "1714%d%H%M%S0",
    ],
)
def test_dates_are_neither_users_nor_contents(interests, spelling, place):
    times = pd.to_datetime(["1998-04-28 09:05", "1998-04-29 13:30", "1998-04-30 23:59"])
    rows = [[str(user), f"/{name}.gif"] for user, name in enumerate("abc", 1)]
    for row, time in zip(rows, times, strict=True):
        row.insert(place, f'"{time.strftime(spelling)}"')
    read = interests("\n".join(map(",".join, rows)))
    assert (read.users, read.contents) == (["1", "2", "3"], ["/a.gif", "/b.gif", "/c.gif"])


def test_ids_that_look_like_stamps_stay_ids(interests):
    assert interests("1,1234567890,5\n2,1234567891,4\n").contents == ["1234567890", "1234567891"]


def test_dates_as_the_only_choice_get_a_warning(interests):
    assert "look like dates" in interests("1,30/Apr/1998\n2,01/May/1998\n").reading.warnings[0]


@pytest.mark.parametrize("name", ["host", "Participant", "Respondent ID", "remote_addr"])
def test_more_names_for_the_user(interests, name):
    read = interests(f"{name}\ttime\turl\tbytes\na.b\t807256800\t/x\t1\nc.d\t807256801\t/y\t2\n")
    assert (read.users, read.contents) == (["a.b", "c.d"], ["/x", "/y"])


@pytest.mark.parametrize("error", ["#DIV/0!", "#REF!", "#VALUE!", "=1/0"])
@pytest.mark.parametrize("row", [3, 5])
def test_a_failed_formula_stops_the_reading_and_is_named(values, save_workbook, error, row):
    prices = [["name", "price"], ["a", 1], ["b", 2], ["c", 4]]
    prices.insert(row - 1, [None, error])
    path = save_workbook(Notes=[["Read me"]], Prices=prices)
    shown = "#FORMULA!" if error == "=1/0" else error  # it was saved without its value
    with pytest.raises(InputError, match=f"line {row}, cell B{row}: the value '{shown}'"):
        values(path)
    assert values(path, skip_bad_rows=True).values.tolist() == [1, 2, 4]


def test_a_formula_with_its_value_is_read(values, save_workbook):
    path = save_workbook(Prices=[["price"], [1], ["=1+1"]])
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, re.sub(rb"<v ?/>|<v></v>", b"<v>2</v>", data))
    assert values(path).values.tolist() == [1, 2]


def test_a_failed_formula_is_no_id(interests):
    read = interests(f"user,film\n{VIEWS}#REF!,Up\ndee,#N/A\n")
    assert read.matrix.shape == (3, 2) and read.reading.skipped_rows == 2


@pytest.mark.parametrize("empty", [b"/>", b"></c>", b"><v/></c>", b"><v></v></c>"])
def test_a_styled_empty_cell_far_away_is_no_part_of_the_sheet(tmp_path, interests, empty):
    workbook = openpyxl.Workbook()
    workbook.active.append(["user", "film"])
    workbook.active.append(["ann", "Up"])
    workbook.active["Z1048576"].font = openpyxl.styles.Font(bold=True)
    workbook.save(tmp_path / "book")
    with zipfile.ZipFile(tmp_path / "book") as old, zipfile.ZipFile(tmp_path / "new", "w") as new:
        for name in old.namelist():
            far_cell = rb'(<c r="Z1048576"[^>/]*)(/>|></c>)'
            new.writestr(name, re.sub(far_cell, rb"\1" + empty, old.read(name)))
    assert interests((tmp_path / "new").read_bytes()).users == ["ann"]


@pytest.mark.parametrize(
    "ids",
    [
        ["bob", "BOB", "\uff42\uff4f\uff42"],
        ["a b", "a  b", "a\xa0b"],
        ["7", "007", "7.0"],
        ["d'a", "d\u2019a", "d'\u200ba"],
    ],
)
def test_near_equal_ids_stay_apart_with_a_warning(interests, ids):
    as_users = interests("user,film\n" + "".join(f"{name},Up\n" for name in ids))
    assert as_users.users == ids and all(repr(name) in as_users.reading.warnings[0] for name in ids)
    as_contents = interests("user,film\n" + "".join(f"ann,{name}\n" for name in ids))
    assert "the contents" in as_contents.reading.warnings[0]


def test_other_ids_get_none(interests):
    assert not interests(f"user,film\n{VIEWS}Zoë,10\nZoe,1\n").reading.warnings


@pytest.mark.parametrize(
    "line",
    [
        "ü{},Up\n",
        '{{"user": "ü{}", "film": "Up"}}\n',
        'ü{} - - [10/Oct/2024:13:55:36 -0700] "GET /a HTTP/1.0" 200 23\n',
    ],
)
def test_bytes_that_are_not_text_are_spelled_out_with_a_warning(interests, line):
    lines = [line.format(number).encode() for number in range(300)]
    lines[250] = lines[250].replace("ü".encode(), b"\xfc\x81")
    read = interests(b"".join(lines))
    assert len(read.users) == 300 and read.users[249] == "ü249"
    assert "the file is not UTF-8" in read.reading.warnings[0]
