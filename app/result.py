"""A result: its findings and tables, its figures, and its files."""

import os
from collections.abc import Mapping, Sequence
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
from cachebid.experiments.harness.studies.folder import refuse_if_sweep
from cachebid.mechanism import InputError

from .keeping import kept_files
from .latex import latex_table
from .views import view_of
from .views.for_a_paper import table_for_a_paper

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Labels = Mapping[str, str] | None

REPORT_FILE, LATEX_FILE = "report.html", "table.tex"


class Result(Record):
    """What an experiment found.

    `findings` are sentences. `tables` are pandas tables by name, with the main one as `table`.
    `summary` is what `--json` prints, and `provenance` says how to repeat it.
    """

    folder: Path | None = None  # where it was last saved

    def figures(self, *, labels: Labels = None, width: float | None = None) -> "dict[str, Figure]":
        """Every figure, by name. The arguments are those of `plot`."""
        from .figures import captions  # Matplotlib is slow to import

        return {name: self.plot(name, labels=labels, width=width) for name in captions(self)}

    def plot(
        self, name: str | None = None, *, labels: Labels = None, width: float | None = None
    ) -> "Figure":
        """The main figure, or the one named, in the style of Matplotlib's `rcParams`.

        `labels` renames mechanisms, behaviours and keys, as in `{"vcg": "Second price"}`. With a
        `width` in inches, such as 3.4 for a column, the panels are laid out anew to fit it.
        """
        from .figures import draw

        return draw(self, name, width, _as_texts(labels))

    def to_latex(
        self,
        name: str | None = None,
        *,
        labels: Labels = None,
        columns: Sequence[str] | None = None,
    ) -> str:
        """The main table, or the one named, as a `tabular` that needs the package booktabs.

        Each estimate has half of its 95% interval, and all text is escaped. `columns` picks some by
        their headings. `labels` renames mechanisms, behaviours, keys and headings.
        """
        return latex_table(*table_for_a_paper(view_of(self), name, _as_texts(labels), columns))

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Writes result.json, the tables, the figures, report.html, and any code of your own."""
        prepare_folder(folder)
        return self._write(folder)

    def _write(self, place: str | os.PathLike[str], may_fork: bool = False) -> Path:
        from .figures import captions
        from .figures.saving import pictures
        from .report import render_report

        folder, drawn = Path(place), pictures(self, may_fork)
        files = record_files(self) | kept_files(self) | {LATEX_FILE: self.to_latex()}
        for name, (wide, narrow) in drawn.items():
            files |= zip(_figure_files(name), (wide.png, wide.pdf, narrow.pdf), strict=True)
        files[REPORT_FILE] = render_report(self, drawn, captions(self))
        write_together(folder, files, outdated=_files_of_earlier_result(folder))
        self.folder = folder
        return folder / REPORT_FILE

    def __repr__(self) -> str:
        view = view_of(self)
        findings = view.findings()
        tables = [table.to_string(index=False, max_rows=40) for table in view.tables()]
        parts = [
            "\n".join(findings.answer),
            *tables,
            "\n".join(findings.warnings + findings.details),
        ]
        return "\n\n".join(filter(None, parts))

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


def _as_texts(labels: Labels) -> dict[str, str]:
    if not isinstance(labels, Mapping | None):
        example = '{"vcg": "Second price"}'
        raise InputError(f"labels: should be a dict such as {example} (found {labels!r:.60})")
    return {str(name): str(label) for name, label in (labels or {}).items()}


def _figure_files(name: str) -> list[str]:
    return [f"{name}.png", f"{name}.pdf", f"{name}-column.pdf"]


def _files_of_earlier_result(folder: Path) -> list[str]:
    """Its tables, figures and copies, which would pass for the new result's."""
    try:
        earlier = load_result(folder / RESULT_FILE)
        files = [file for name in view_of(earlier).figures() for file in _figure_files(name)]
        files += kept_files(earlier)
    except (InputError, StopIteration, KeyError):  # there is none, or it is damaged
        return []
    return files + [f"{name}.csv" for name in earlier.tables if Path(name).name == name]


def prepare_folder(folder: str | os.PathLike[str] | None) -> None:
    if folder is not None:
        refuse_if_sweep(Path(folder))
        check_folder(Path(folder))
