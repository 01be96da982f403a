"""The most profitable truthful rule for a small market, found by a linear program.

Each user's types are cut into cells. For every profile of cells, the program chooses what is
cached, and each user's share x and payment m. Let a cell's types run from L to H. Then:

    nobody loses:             θ·L·x − m ≥ 0,  and  0 ≤ m ≤ the budget
    nobody claims less:       θ·L·(x − x_below) ≥ m − m_below
    nobody claims more:       θ·H_below·(x − x_below) ≤ m − m_below,  and  x ≥ x_below

So the truth is best in every auction, for every type, and whatever the user's attitude to risk. A
shock changes only the chances of the profiles. Unlike the paper's auction, the rule may serve a
user in part, which is how it sells to one whose budget is below its value.
"""

from typing import Any

import numpy as np

from ..arrays import Floats
from ..base import Mechanism
from ..forms.cells import Cells
from ..forms.design import best_design
from ..market import Market
from ..outcome import Outcome


class Designed(Mechanism):
    """It tells apart up to so many `cells` of each user's types, all equally likely."""

    excludes = True

    def __init__(self, market: Market, cells: int = 10) -> None:
        super().__init__(market)
        self._cells, self._given_parameters = Cells(market, cells), {"cells": cells}
        self._design = best_design(market, self._cells)

    def clear(self, reports: Floats) -> Outcome:
        reports = self._as_reports(reports)
        profiles, takes_part = self._cells.profiles_of(reports)
        shares = self._design.shares[profiles] * takes_part
        worths = self.market.quality * np.where(shares > 0, reports, 0) * shares
        payments = np.minimum(self._design.payments[profiles], worths)  # which takes off rounding
        return Outcome(self._design.allocation[profiles], shares, payments)

    def _terms(self) -> dict[str, Any]:
        return {"cells": self._cells.count}

    def _remark(self) -> str:
        among = (
            "is the most profitable of the rules under which the truth is best in every auction, "
            "nobody loses, and nobody pays over a budget"
        )
        if self._cells.are_exact:
            return f"{among}. It tells every type apart, so finer cells would add nothing."
        count = self._cells.count
        among += f". That is among rules that tell apart {count} cells of each user's types."
        if count == 1:
            return f"{among} Finer cells may add much."
        coarser = best_design(self.market, Cells(self.market, count // 2))
        gain = abs(self._design.profit - coarser.profit)
        return (
            f"{among} With {count // 2} cells its profit would differ by {gain:.2g} a round, and "
            "finer cells usually add less than that."
        )
