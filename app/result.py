"""A result: its findings and tables, its figures, and its files."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from cachebid.experiments.harness.results.record import Record
from cachebid.experiments.harness.results.storage import (
    RESULT_FILE,
    check_folder,
    read_json,
    record_files,
    write_together,
)
from cachebid.experiments.sweep.folder import refuse_if_sweep
from cachebid.mechanism import InputError

from .tables import shown_tables

if TYPE_CHECKING:
    from matplotlib.figure import Figure

REPORT_FILE = "report.html"


class Result(Record):
    """What an experiment found.

    `findings` are sentences. `tables` are pandas tables by name, with the main one as `table`.
    `summary` is what `--json` prints, and `provenance` says how to repeat it.
    """

    folder: Path | None = None  # where it was last saved

    def figures(self) -> "dict[str, Figure]":
        """Every figure, by name."""
        from .figures import captions  # Matplotlib is slow to import

        return {name: self.plot(name) for name in captions(self)}

    def plot(self, name: str | None = None) -> "Figure":
        """The main figure, or the one named."""
        from .figures import draw

        return draw(self, name)

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Writes result.json, a CSV file per table, each figure as PNG and PDF, and report.html."""
        prepare_folder(folder)
        return self._write(folder)

    def _write(self, place: str | os.PathLike[str]) -> Path:
        from .figures import captions, encode
        from .report import render_report

        folder, files, images = Path(place), record_files(self), {}
        for name, figure in self.figures().items():
            files[f"{name}.png"] = images[name] = encode(figure, "png")
            files[f"{name}.pdf"] = encode(figure, "pdf")
        files[REPORT_FILE] = render_report(self, images, captions(self))
        write_together(folder, files, outdated=_files_of_earlier_result(folder))
        self.folder = folder
        return folder / REPORT_FILE

    def __repr__(self) -> str:
        tables = [table.to_string(index=False, max_rows=40) for table in shown_tables(self)]
        return "\n\n".join([*tables, "\n".join(self.findings)])

    def _repr_html_(self) -> str:
        from .report import render_fragment

        return render_fragment(self)


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, with the `result` of what had finished by then."""

    def __init__(self, result: Result) -> None:
        super().__init__("what had finished is in this exception's .result")
        self.result = result


def load_result(path: str | os.PathLike[str]) -> Result:
    """From the folder that a result was saved in, or its result.json."""
    file = Path(path) / RESULT_FILE if os.path.isdir(path) else Path(path)
    return Result.from_dict(read_json(file), str(file))


def _files_of_earlier_result(folder: Path) -> list[str]:
    """Its tables and figures, which would pass for the new result's."""
    from .figures import captions

    try:
        earlier = load_result(folder / RESULT_FILE)
        figures = [f"{name}.{form}" for name in captions(earlier) for form in ("png", "pdf")]
    except (InputError, StopIteration):  # there is none, or it is damaged
        return []
    return figures + [f"{name}.csv" for name in earlier.tables if Path(name).name == name]


def prepare_folder(folder: str | os.PathLike[str] | None) -> None:
    if folder is not None:
        refuse_if_sweep(Path(folder))
        check_folder(Path(folder))
