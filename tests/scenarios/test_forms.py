"""However a table was saved, it reads as the clean file does."""

import bz2
import gzip
import io
import json
import lzma
import tarfile
import unicodedata
import zipfile

import pandas as pd
import pytest

from cachebid.mechanism.errors import InputError
from cachebid.scenarios.files import (
    InterestsSource,
    ValuesSource,
    read_interests,
    read_text,
    read_values,
)
from cachebid.scenarios.files.formats import text as text_files

HEADER = "user,content,price\n"
BODY = "Zoë,007,4.5\nNA,7,1250.25\nBob,Café,3\nZoë,7,12.75\n"
CLEAN = HEADER + BODY
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def each_line(change, text=CLEAN):
    return "".join(f"{change(line)}\n" for line in text.splitlines())


def zipped(**files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    return packed.getvalue()


def tarred(mode="w", **files):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode=mode) as archive:
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(content.encode())
            archive.addfile(member, io.BytesIO(content.encode()))
    return packed.getvalue()


FRAME = pd.read_csv(io.StringIO(CLEAN), dtype={"content": str}, keep_default_na=False)
RECORDS = FRAME.to_dict("records")
JSON_LINES = "".join(f"{json.dumps(record)}\n" for record in RECORDS)
NESTED = [
    {"user": {"id": r["user"]}, "tags": [1], "content": r["content"], "price": r["price"]}
    for r in RECORDS
]
PARQUET = FRAME.astype({"user": "category"}).set_axis([5, 3, 9, 1]).to_parquet(row_group_size=3)

LONG = ',"' + "x," * 70_000 + '"'

FORMS = {
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode("utf-16")),
    "zip": zipped(**{"data/": "", "data/a.csv": CLEAN, "__MACOSX/data/._a.csv": "x"}),
    "zip of gzip": zipped(a=gzip.compress(CLEAN.encode())),
    "tar": tarred(**{"._a": "x", "a": CLEAN, ".DS_Store": "x"}),
    "tar.gz": tarred("w:gz", a=CLEAN),
    "tar.xz": tarred("w:xz", a=CLEAN),
    "json lines": JSON_LINES.encode(),
    "json lines with gaps": gzip.compress(JSON_LINES.replace("\n", "\r\n\r\n").encode("utf-8-sig")),
    "json lines in a fence": f"```json\n// exported\n{JSON_LINES}```\n".encode(),
    "json array": json.dumps(RECORDS, ensure_ascii=False).encode(),
    "json array, indented": json.dumps(RECORDS, indent=2).encode("utf-16"),
    "json array in an object": json.dumps({"count": 4, "data": NESTED}).encode(),
    "json rows with no header": json.dumps(FRAME.to_numpy().tolist()).encode(),
    "parquet": PARQUET,
    "zip of parquet": zipped(a=PARQUET),
    "a long quoted field": "user,content,price,note\n" + each_line(lambda line: line + LONG, BODY),
    "questions": HEADER + "Your name,Which film would you watch?,How much would you pay?\n" + BODY,
    "total of some": CLEAN + "Total (3 people),,1270.5\n",
    "csv": CLEAN,
    "tsv": CLEAN.replace(",", "\t"),
    "double colons": CLEAN.replace(",", "::"),
    "bars": CLEAN.replace(",", "|"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "gzip of utf-16": gzip.compress(CLEAN.encode("utf-16")),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows-1252": CLEAN.encode("cp1252"),
    "decomposed accents": unicodedata.normalize("NFD", CLEAN),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "semicolons and decimal commas": EUROPEAN,
    "euros": EUROPEAN.replace("1250,25", "1.250,25 €").replace("4,5", "4,5 €").encode("cp1252"),
    "dollars": CLEAN.replace("1250.25", '"$1,250.25"').replace("4.5", "$ 4.50"),
    "header case and spaces": " User ID , CONTENT ,Price (USD)\n" + BODY,
    "spaces after separators": CLEAN.replace(",", ", "),
    "all quoted": each_line(lambda line: '"' + line.replace(",", '","') + '"'),
    "trailing separators": each_line(lambda line: line + ","),
    "columns reversed": each_line(lambda line: ",".join(line.split(",")[::-1])),
    "row numbers from pandas": "," + HEADER + each_line(lambda line: f"0,{line}", BODY),
    "empty rows": "\n" + CLEAN.replace("\nNA", "\n\n  \n,,\nNA") + "\n\n",
    "many empty rows first": "\n" * 300 + CLEAN,
    "title": "Requests, March 2024\n\n" + CLEAN,
    "padded title": "Price,,\n,,\n" + CLEAN,
    "export details": "Exported,2024-03-01\nRows,4\n" + CLEAN,
    "separator line": "sep=;\n" + EUROPEAN,
    "units": HEADER + ",,(USD)\n" + BODY,
    "total": CLEAN + "Total,,1270.5\n",
    "joined files": CLEAN.replace("Bob", f"\ufeff{HEADER}Bob"),
    "no header": BODY,
    "title and no header": "Requests\n" + BODY,
}


def assert_reads_as_clean(path, column=None):
    interests = read_interests(InterestsSource(file=path.name), path.parent)
    assert interests.users == ["Zoë", "NA", "Bob"]
    assert interests.contents == ["007", "7", "Café"]
    assert interests.matrix.toarray().tolist() == [[1, 1, 0], [0, 1, 0], [0, 0, 1]]
    values = read_values(ValuesSource(file=path.name, column=column), path.parent)
    assert values.values.tolist() == [4.5, 1250.25, 3, 12.75]
    return interests.reading


@pytest.mark.parametrize("block", [9, 2**20])
@pytest.mark.parametrize("form", FORMS)
def test_form_reads_as_clean(save, monkeypatch, form, block):
    monkeypatch.setattr(text_files, "BLOCK_CHARACTERS", block)
    assert_reads_as_clean(save(FORMS[form]), column=3 if "no header" in form else None)


@pytest.mark.parametrize("form", [name for name, text in FORMS.items() if isinstance(text, str)])
def test_every_line_is_accounted_for(save, form):
    path = save(FORMS[form])
    reading = read_interests(InterestsSource(file=path.name), path.parent).reading
    headers = reading.header_line is not None
    assert headers + reading.rows_used + reading.skipped_rows == len(FORMS[form].splitlines())


def test_a_title_that_is_a_column_name_is_not_the_header(save):
    assert assert_reads_as_clean(save(FORMS["padded title"]), column="price").header_line == 3


def test_reading_tells_what_was_understood(save):
    reading = assert_reads_as_clean(save(("Titel\n\n" + EUROPEAN).encode("cp1252")))
    assert (reading.encoding, reading.separator, reading.header_line) == ("cp1252", ";", 3)
    assert reading.as_dict()["skipped"] == [
        {"reason": "above the table", "count": 1, "lines": [1]},
        {"reason": "empty", "count": 1, "lines": [2]},
    ]
    described = "\n".join(reading.describe())
    assert "separator semicolon" in described
    assert "4 rows used, 2 skipped" in described
    assert "the file is not UTF-8" in described


SHEET = [
    ["Requests"],
    [],
    ["user", "content", "price"],
    ["Zoë", "007", 4.5],
    ["NA", 7, 1250.25],
    ["Bob", "Café", 3],
    ["Zoë", 7.0, "$12.75"],
]


def test_workbook_reads_as_clean_beside_a_sheet_of_notes(save_workbook):
    reading = assert_reads_as_clean(save_workbook(Notes=[["Read me"]], Data=SHEET))
    assert (reading.sheet, reading.header_line) == ("Data", 3)


def test_one_of_several_sheets_must_be_chosen(save_workbook):
    path = save_workbook(Requests=SHEET, Prices=[["bid"], [2], [3.5]])
    with pytest.raises(InputError, match=r"'Requests', 'Prices'.*--values-sheet"):
        read_values(ValuesSource(file=path.name), path.parent)
    for sheet in ("prices", 2):
        values = read_values(ValuesSource(file=path.name, sheet=sheet), path.parent).values
        assert values.tolist() == [2, 3.5]


@pytest.mark.parametrize("encoding", ["cp1251", "gbk"])
def test_another_code_page_gets_a_warning_that_names_the_option(interests, encoding):
    data = "user,content\nann,Сталкер\nbob,Солярис\n".encode(encoding)
    read = interests(data)
    assert read.matrix.shape == (2, 2) and "--interests-encoding" in read.reading.warnings[0]
    assert interests(data, encoding=encoding).contents == ["Сталкер", "Солярис"]


def test_a_byte_order_mark_overrides_the_option(interests):
    assert interests(CLEAN.encode("utf-16"), encoding="cp1251").users[0] == "Zoë"


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
@pytest.mark.parametrize("name", ["3 €", "½", "£2 €4", "“Up”", "Zoë"])
@pytest.mark.parametrize("rows", [1, 200_000])
def test_a_single_odd_character_is_read_wherever_it_is(interests, encoding, name, rows):
    text = "user,film\n" + "ann,Up\n" * rows + f"bob,{name}\n"
    assert interests(text.encode(encoding)).contents == ["Up", name]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_scenario_text(save, encoding, line_end):
    text = '# Café\nquality = 1.0\nname = "x"'  # stored digests depend on its very end
    assert read_text(save(text.replace("\n", line_end).encode(encoding))) == text


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (HEADER, "no rows of data"),
        (bytes(range(256)), "binary"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "old or password-protected Excel"),
        (b"PK\x03\x04 and no more", "damaged"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "cut short"),
        (lzma.compress(CLEAN.encode())[:-12], "xz file is damaged"),
        (bz2.compress(CLEAN.encode())[:-12], "bzip2 file is damaged"),
        (PARQUET[:-12], "Parquet file is damaged"),
        (zipped(a=CLEAN, b=CLEAN), r"several files \('a', 'b'\)"),
        (tarred("w:bz2", a=CLEAN, b=CLEAN), r"several files \('a', 'b'\)"),
        (JSON_LINES.replace('"NA"', "NA"), "line 2: .* is not JSON"),
        (json.dumps(RECORDS, indent=1)[:-9], "line 20: not valid JSON"),
        ('{"user": "ann", "film": ["Up"]}\n' * 2, "line 1: 'film' holds several items"),
        ("[]", "holds no records"),
        (pd.DataFrame({"user": ["a"], "film": [["Up"]]}).to_parquet(), "'film' holds neither"),
        ("<!DOCTYPE html>\n<p>a,b</p>\n", "HTML"),
        (CLEAN.replace("NA", '"NA'), "line 3: a quote opens here"),
        (CLEAN.replace("Café", "Café, crème"), "line 4: 4 fields where the table has 3"),
    ],
    ids=lambda given: given[:30] if isinstance(given, str) else "bytes",
)
def test_broken_file_names_the_cause(save, content, cause):
    path = save(content)
    with pytest.raises(InputError, match=f"table.csv.*{cause}"):
        read_interests(InterestsSource(file=path.name), path.parent)


@pytest.mark.parametrize(("name", "cause"), [("absent", "no such file"), (".", "folder")])
def test_path_that_is_no_file(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / name)
