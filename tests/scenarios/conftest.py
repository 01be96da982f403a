import openpyxl
import pytest

from cachebid.scenarios import files


@pytest.fixture
def save(tmp_path):
    """Writes text or bytes to a file, exactly as given, and returns its path."""

    def save(content, name="table.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def save_workbook(tmp_path):
    """Writes an xlsx file with a sheet of rows for each keyword, and returns its path."""

    def save_workbook(**sheets):
        workbook = openpyxl.Workbook()
        workbook.remove(workbook.active)
        for name, rows in sheets.items():
            sheet = workbook.create_sheet(name)
            for row in rows:
                sheet.append(row)
        workbook.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save_workbook


@pytest.fixture
def interests(save):
    def read(content, /, **options):
        path = save(content)
        return files.read_interests(files.InterestsSource(file=path.name, **options), path.parent)

    return read


@pytest.fixture
def values(save):
    def read(content, **options):
        path = save(content) if isinstance(content, str | bytes) else content
        return files.read_values(files.ValuesSource(file=path.name, **options), path.parent)

    return read
