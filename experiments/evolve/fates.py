"""What became of the behaviours under one mechanism, over all repeats, and its tables."""

from typing import Any

import numpy as np
import pandas as pd

from cachebid.mechanism.arrays import Floats

from ..harness.workers.jobs import Row
from ..harness.workers.repeats import by_repeat
from .repeat import Plan

_NOBODY = 1e-5  # a smaller share is shown as none


class Fates:
    """Its arrays are those of `Evolution`, with a first axis for the repeats."""

    def __init__(self, mechanism: str, plan: Plan, rows: list[Row]) -> None:
        self.mechanism, self.plan, self.has_memory = mechanism, plan, rows[0]["has_memory"]
        self.value_scale, self.has_limits = rows[0]["value_scale"], rows[0]["has_limits"]
        self.names = [behaviour.name for behaviour in plan.behaviours]
        shares = by_repeat(rows, "shares")
        shares[shares < _NOBODY] = 0
        self.shares = shares / shares.sum(axis=-1, keepdims=True)
        self.payoffs, self.profits = by_repeat(rows, "payoffs"), by_repeat(rows, "profits")
        self.last_payoffs = by_repeat(rows, "last_payoffs")
        self.final_profits = by_repeat(rows, "final_profits")
        self.among_one = by_repeat(rows, "among_one")
        self.ends, self.repeats = self.shares[:, -1], len(self.shares)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Start 1 is the one that was asked for."""
        behaviour, generation = (
            {"behaviour": self.names},
            {"generation": self.plan.shown_generations},
        )
        start = {"start": 1 + np.arange(len(self.plan.starts))}
        profits = np.broadcast_to(self.final_profits[..., None], self.ends.shape)
        results = self._table(
            behaviour, share=self.ends[:, 0], payoff=self.last_payoffs, profit=profits[:, 0]
        )
        starts = self._table(start | behaviour, share=self.ends, profit=profits)
        starts.insert(3, "first_share", self.plan.starts.ravel())
        return {
            "results": results,
            "payoffs": self._table({"among": self.names} | behaviour, payoff=self.among_one),
            "starts": starts,
            "shares": self._table(
                generation | behaviour, share=self.shares[:, :, 0], payoff=self.payoffs
            ),
            "profit": self._table(generation, profit=self.profits),
            "shares-by-start": self._table(
                start | generation | behaviour, share=self.shares.swapaxes(1, 2)
            ),
        }

    def _table(self, labels: dict[str, Any], **figures: Floats) -> pd.DataFrame:
        """A row for each combination of the `labels`, which name the figures' later axes."""
        table = pd.MultiIndex.from_product(labels.values(), names=list(labels)).to_frame(
            index=False
        )
        table.insert(0, "mechanism", self.mechanism)
        for key, values in figures.items():
            repeats = pd.DataFrame(values.reshape(self.repeats, -1))
            table[key], table[f"{key}_stderr"] = repeats.mean(), repeats.sem()
        return table.assign(replicates=self.repeats)
