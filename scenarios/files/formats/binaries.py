"""Binary formats that are not read, each known by its signature, and what to save it as."""

import re

_CSV = "save it as CSV"
_UNPACK = "unpack it, or pack it with gzip"
_BY_START = [
    (rb"\xd0\xcf\x11\xe0", "an old or password-protected Excel file", "save it as CSV or xlsx"),
    (rb"\$FL[23]", "an SPSS file", "save it as CSV or Stata's dta"),
    (rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}LIB", "a SAS file", _CSV),
    (rb"RD[XAB][23]\n|X\n\x00{3}[\x02\x03]", "an R data file", _CSV),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", _CSV),
    (rb"\x89HDF\r\n", "an HDF5 file", "save it as CSV or Parquet"),
    (rb"\x93NUMPY", "a NumPy array", _CSV),
    (rb"\x80[\x02-\x05]", "a Python pickle", "save it as CSV or Parquet"),
    (rb"ARROW1\0|FEA1\0|\xff{4}..\0\0", "a Feather or Arrow file", "save it as Parquet"),
    (rb"ORC\W.{0,200}\0", "an ORC file", "save it as Parquet"),
    (rb"Obj\x01", "an Avro file", "save it as Parquet or JSON Lines"),
    (rb"SQLite format 3\0", "an SQLite database", "export the table as CSV"),
    (rb".{8}DUCK.\0", "a DuckDB database", "export the table as Parquet"),
    (rb"\0\x01\0\0Standard (Jet|ACE) DB", "an Access database", "export the table as CSV"),
    (rb"%PDF-", "a PDF document", "save its table as CSV or xlsx"),
    (rb"\x89PNG|\xff\xd8\xff", "a picture", "save the table itself as CSV or xlsx"),
    (rb"\x28\xb5\x2f\xfd", "a Zstandard archive", _UNPACK),
    (rb"\x04\x22\x4d\x18", "an LZ4 archive", _UNPACK),
    (rb"\x1f\x9d", "an archive made by compress", _UNPACK),
    (rb"7z\xbc\xaf", "a 7z archive", _UNPACK),
    (rb"Rar!\x1a\x07", "a RAR archive", _UNPACK),
    # These are read as tables, and get here only where text is wanted.
    (rb"<stata_dta>", "a Stata file", _CSV),
    (rb"PAR1\x15", "a Parquet file", _CSV),
    (rb"PK\x03\x04", "a workbook", _CSV),
]
#: Documents that are zip files, by a member that each must have.
ZIPPED_DOCUMENTS = {
    "content.xml": "an OpenDocument file",
    "xl/workbook.bin": "a binary Excel workbook (xlsb)",
    "word/document.xml": "a Word document",
    "Index/Document.iwa": "a Numbers or Pages document",
}


def known_binary(start: bytes) -> tuple[str, str] | None:
    """Return what a file with these first bytes is, and the remedy."""
    for signature, kind, remedy in _BY_START:
        if re.match(signature, start, re.DOTALL):
            return kind, remedy
    return None
