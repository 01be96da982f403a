from typing import Any

import mesa
import numpy as np

from cachebid.mechanism.arrays import Floats, Ints

from .grid import GridLearner, require_fraction

_SCRAMBLE = 10**5 * (5**0.5 - 1) / 2


class Exp3(GridLearner):
    """Exp3 (Auer, Cesa-Bianchi, Freund and Schapire 2002), which assumes nothing of its rivals.

    It picks a report with probability in proportion to e^score, or with probability `exploration`
    at random. The score then grows by rate × utility ÷ the probability of that pick, with utility
    in units of the most at stake. The authors' guarantee is for the slower rate exploration ÷ grid.
    """

    def __init__(
        self,
        model: mesa.Model,
        index: int,
        exploration: float = 0.05,
        rate: float = 0.03,
        **grid: Any,
    ) -> None:
        super().__init__(model, index, **grid)
        require_fraction(exploration=exploration, rate=rate)
        self.exploration, self.rate = exploration, rate

    def pick(self, scores: Floats, luck: Floats) -> Ints:
        self._chances = _softmax(scores, 1 - self.exploration) + self.exploration / self.grid.size
        return _draw(self._chances, luck)

    def choose_reports(self, types: Floats, ranks: Floats) -> Floats:
        """What it has learned is a mix. The far digits of a rank serve as its luck."""
        rows, size = self.range_of(ranks), self.grid.size
        totals = _softmax(self.scores).cumsum()  # row k runs from k to k + 1
        digits = ranks * _SCRAMBLE
        picked = np.searchsorted(totals, rows + (digits - np.floor(digits)), "right") - rows * size
        return self.grid[picked.clip(0, size - 1)]

    def rescore(self, scores: Floats, picked: Ints, utilities: Floats) -> Floats:
        picks = np.arange(len(scores)), picked
        return scores[picks] + self.rate * utilities / self.stakes[-1] / self._chances[picks]


def _softmax(scores: Floats, total: float = 1.0) -> Floats:
    odds = np.exp(scores - scores.max(axis=1, keepdims=True))
    return odds * (total / odds.sum(axis=1, keepdims=True))


def _draw(chances: Floats, luck: Floats) -> Ints:
    return (chances.cumsum(axis=1) > luck[:, None]).argmax(axis=1)
