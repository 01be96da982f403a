"""The view of `audit`. A coalition or a disguise that pays comes before the checks of one user."""

from typing import ClassVar

import pandas as pd

from .base import View
from .readable import INTERVALS, readable

_SENSES = (
    "Each check is of one user on its own. Ex post is in every single auction; interim, on "
    "average over the others' types."
)


class AuditView(View):
    drawings: ClassVar = {
        "deviations": "audit:who_gains",
        "gain": "audit:gain_surface",
        "best-reports": "audit:best_reports",
    }

    def lacking_figures(self) -> set[str]:
        return set() if self._has_gaining_search() else {"deviations"}

    def table(self) -> pd.DataFrame:
        if not self._has_gaining_search():
            return super().table()
        found = self.record.tables["other-deviations"]
        return readable(found[found.profitable], "profitable")

    def brief_table(self) -> pd.DataFrame:
        if self._has_gaining_search():
            return self.table().drop(columns="reports")
        return self.table()[["check", "passed"]] if self.rows.passed.all() else self.table()

    def tables(self) -> list[pd.DataFrame]:
        return [self.table(), super().table()] if self._has_gaining_search() else [self.table()]

    def brief_caption(self) -> str:
        if self._has_gaining_search():
            return f"A gain is that of all who deviate, together. {self.money_unit()} {INTERVALS}"
        return _SENSES if self.rows.passed.all() else self.caption()

    def caption(self) -> str:
        has_errors = self.rows.worst_stderr.any() or self._has_gaining_search()
        text = f"{_SENSES} Worst is the largest fault that was found."
        return f"{text} {INTERVALS}" if has_errors else text

    def commands(self) -> dict[str, list[str]]:
        replay = (self.summary.get("witness") or {}).get("replay")
        return (
            {"Replay that auction, with the lie and without": [*replay.values()]} if replay else {}
        )

    def small_print(self) -> list[str]:
        return [
            f"The upper bound assumes that {self.summary['gain']['assumes']}. The stake is the "
            f"most that being served can be worth to anyone: {self.summary['stake']:g}."
        ]

    def _has_gaining_search(self) -> bool:
        searches = self.summary.get("coalitions", []) + self.summary.get("disguises", [])
        return any(search["profitable"] for search in searches)
