"""What the close checks of one play found."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cachebid.mechanism.arrays import Ints

from ..regret.bound import Regret
from ..regret.survey import Deviation
from ..strategies import Strategy


@dataclass(frozen=True)
class Verdict:
    strategies: Sequence[Strategy]
    worst: Deviation
    stderr: float  # of the worst gain
    bound: float
    excess: float  # the largest bound, in units of its own user's tolerance
    draws: int
    unchecked: tuple[str, ...]

    @classmethod
    def of(cls, regret: Regret, rows: Ints) -> "Verdict":
        """On these rows of its panel."""
        survey, bounds = regret.survey, regret.bounds[rows]
        worst_row = int(rows[survey.gains[rows].argmax()])
        return cls(
            survey.strategies,
            survey.deviation(worst_row),
            survey.stderr(worst_row),
            float(max(bounds.max(), survey.gains[worst_row])),
            float(np.max(bounds / survey.tolerances[rows])),
            survey.draws,
            regret.unchecked,
        )

    def joined(self, other: "Verdict | None") -> "Verdict":
        """With the verdict on other users."""
        if other is None:
            return self
        return replace(
            max(self, other, key=lambda verdict: verdict.worst.gain),
            bound=max(self.bound, other.bound),
            excess=max(self.excess, other.excess),
            draws=max(self.draws, other.draws),
            unchecked=tuple(dict.fromkeys(self.unchecked + other.unchecked)),
        )
