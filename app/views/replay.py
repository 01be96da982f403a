"""The view of `replay`."""

from typing import ClassVar

import numpy as np
import pandas as pd

from cachebid.experiments.harness.results.wording import part_of

from .base import View
from .readable import INTERVALS


class ReplayView(View):
    heading = "Replay of a request log"
    left_out = "capacity_size|is_mechanism"
    drawings: ClassVar = {"hit-ratios": "replay:hit_ratios"}

    def table(self) -> pd.DataFrame:
        meaningless = [] if self.rows.is_mechanism.any() else ["prefetch", "share used"]
        if self.rows.capacity.nunique() == 1:
            meaningless.append("capacity")
        return super().table().drop(columns=meaningless)

    def brief_table(self) -> pd.DataFrame:
        rows, shown = (
            self.rows,
            self.table().drop(columns=["prefetch", "share used"], errors="ignore"),
        )
        if self.size_unit() == "contents":
            shown = shown.drop(columns="byte hit ratio")
        of_lru = rows.capacity.map(rows[rows.policy == "lru"].set_index("capacity").backhaul)
        if of_lru.notna().all() and not np.allclose(rows.backhaul, of_lru, atol=0):
            parts = map(part_of, rows.backhaul - of_lru, of_lru, [True] * len(rows))
            shown["against lru"] = [part.strip(" ()") for part in parts]
        return shown.rename(columns={"backhaul": f"backhaul ({self.size_unit()})"})

    def brief_caption(self) -> str:
        text = (
            "The hit ratio is the part of the test requests that the cache holds. Backhaul is what "
            f"is fetched from the origin meanwhile, in {self.size_unit()}."
        )
        return f"{text} {INTERVALS}" if self.rows.backhaul_stderr.any() else text

    def caption(self) -> str:
        if not self.rows.is_mechanism.any():
            return self.brief_caption()
        used = "The share used is the part of what paying users were sold that they then requested."
        return f"{self.brief_caption()} {used}"
