"""The plain view, which each command's own view changes."""

from typing import Any, ClassVar

import pandas as pd

from cachebid.experiments.harness.results.output import Findings
from cachebid.experiments.harness.results.record import Record

from .readable import HEADINGS, INTERVALS, readable


class View:
    """Shows a result's main table as it is. Every table that a view returns holds only text."""

    heading = ""  # by default, the command's name
    left_out = ""  # a pattern for the columns that are only in the files
    headings: ClassVar = HEADINGS  # of the columns that are not shown under their own names
    #: Each figure's drawing in `cachebid.figures`, which is slow to import. The main one is first.
    drawings: ClassVar[dict[str, str]] = {}

    def __init__(self, record: Record) -> None:
        self.record, self.summary, self.rows = record, record.summary, record.table

    def title(self) -> str:
        return self.heading or self.record.kind.capitalize()

    def findings(self) -> Findings:
        """Sort the findings. A result that was stored unsorted has its first as the answer."""
        sentences = self.record.findings
        answer = self.summary.get("answer") or self.summary.get("decision") or sentences[:1]
        warnings = self.summary.get("warnings", [])
        return Findings(
            answer, warnings, [own for own in sentences if own not in answer + warnings]
        )

    def table(self) -> pd.DataFrame:
        """Return the main table, as the report and a paper have it."""
        return readable(self.rows, self.left_out, self.headings)

    def brief_table(self) -> pd.DataFrame:
        """Return the one table of the default screen."""
        return self.table()

    def tables(self) -> list[pd.DataFrame]:
        """Return the tables of the report and of `--details`."""
        return [self.table()]

    def brief_caption(self) -> str:
        """Say what a reader needs to know of the brief table."""
        return INTERVALS if self.rows.columns.str.endswith("_stderr").any() else ""

    def caption(self) -> str:
        """Say what a reader needs to know of all the tables."""
        return self.brief_caption()

    def commands(self) -> dict[str, list[str]]:
        """Return any commands to try next, by the words that introduce them."""
        return {}

    def small_print(self) -> list[str]:
        """Return what only the report says."""
        return []

    def figures(self) -> dict[str, str]:
        """Return the drawings that this result has something to show in."""
        lacking = self.lacking_figures()
        return {name: place for name, place in self.drawings.items() if name not in lacking}

    def lacking_figures(self) -> set[str]:
        return set()

    def empty_tables(self, *names: str) -> set[str]:
        return {name for name in names if not len(self.record.tables.get(name, ()))}

    def money_unit(self) -> str:
        population = (self._scenario.get("definition") or {}).get("population") or {}
        length = ", which is the whole log" if population.get("log") else " of the market"
        return f"Money is for one round{length}."

    def size_unit(self) -> str:
        return self._scenario.get("size_unit", "units of size")

    @property
    def _scenario(self) -> dict[str, Any]:
        return self.record.provenance["scenario"] or {}
