"""The view of `replay`."""

from typing import ClassVar

import numpy as np
import pandas as pd

from cachebid.experiments.harness.results.wording import part_of

from .base import View
from .readable import HEADINGS, INTERVALS, with_parts

_OF_MONEY = ["terms", "profit", "difference", "revenue", "served", "user utility", "worse off"]


class ReplayView(View):
    heading = "Replay of a request log"
    left_out = "capacity_size|is_mechanism"
    headings: ClassVar = HEADINGS | {"hit_ratio": "cached", "byte_hit_ratio": "bytes cached"}
    drawings: ClassVar = {"hit-ratios": "replay:hit_ratios", "later-profit": "replay:later_profit"}

    def lacking_figures(self) -> set[str]:
        return set() if self._has_money else {"later-profit"}

    def table(self) -> pd.DataFrame:
        meaningless = [] if self.rows.is_mechanism.any() else ["prefetch", "share used"]
        if self.rows.capacity.nunique() == 1:
            meaningless.append("capacity")
        return super().table().drop(columns=meaningless)

    def tables(self) -> list[pd.DataFrame]:
        if not self._has_money:
            return [self.table()]
        shown = self.table()
        money = shown.filter(["capacity", "policy", "terms", "profit"]).assign(**self._against())
        money = money.join(shown[["revenue", "served", "user utility"]])
        if self._against():
            money["users worse off"] = shown["worse off"].where(self._are_rivals, "")
        return [money[self.rows.is_mechanism], shown.drop(columns=_OF_MONEY)]

    def brief_table(self) -> pd.DataFrame:
        shown, backhaul = self.table(), {"backhaul": f"backhaul ({self.size_unit()})"}
        if self._has_money:
            brief = shown.filter(["capacity", "policy", "profit"]).assign(**self._against())
            return brief.join(shown[["cached", "served", "backhaul"]]).rename(columns=backhaul)
        rows, shown = self.rows, shown.drop(columns=["prefetch", "share used"], errors="ignore")
        if self.size_unit() == "contents":
            shown = shown.drop(columns="bytes cached")
        of_lru = rows.capacity.map(rows[rows.policy == "lru"].set_index("capacity").backhaul)
        if of_lru.notna().all() and not np.allclose(rows.backhaul, of_lru, atol=0):
            parts = map(part_of, rows.backhaul - of_lru, of_lru, [True] * len(rows))
            shown["against lru"] = [part.strip(" ()") for part in parts]
        return shown.rename(columns=backhaul)

    def brief_caption(self) -> str:
        served = ", and served the part that users take" if self._has_money else ""
        text = (
            f"Cached is the part of the later requests that the cache holds{served}. Backhaul is "
            "what is fetched from the origin."
        )
        has_errors = self.rows.filter(like="_stderr").fillna(0).any(axis=None)
        return f"{text} {INTERVALS}" if has_errors else text

    def caption(self) -> str:
        text = f"{self.brief_caption()} Backhaul is in {self.size_unit()}."
        if self._has_money:
            text += " Money is for all the later requests together."
        if not self.rows.is_mechanism.any():
            return text
        used = "The share used is the part of what paying users were sold that they then requested."
        return f"{text} {used}"

    @property
    def _has_money(self) -> bool:
        return "profit" in self.rows

    @property
    def _are_rivals(self) -> pd.Series:
        return self.rows.is_mechanism & (self.rows.policy != self.summary["baseline"])

    def _against(self) -> dict[str, list[str]]:
        """Return the column of leads over the baseline, if any other mechanism has one."""
        if not self._are_rivals.any():
            return {}
        cells, shown = self.table().difference.where(self._are_rivals, ""), []
        for _, rows in self.rows.groupby("capacity", sort=False):
            (profit,) = rows.profit[rows.policy == self.summary["baseline"]]
            shown += with_parts(cells[rows.index], rows.difference, rows.difference_stderr, profit)
        return {"against baseline": shown}
