"""The few plays with the least regret so far, so that a failed check leaves others to try."""

import math
from dataclasses import dataclass

from ..regret.check import Regret
from ..regret.estimate import RoughRegret

_LENGTH = 3  # each holds its curves, which are large in a crowd


@dataclass(frozen=True)
class Candidate:
    rough: RoughRegret
    checked: Regret | None = None

    @property
    def likely_regret(self) -> float:
        """A check that failed knows better than the estimate that led to it."""
        if self.rough.is_over_limits:
            return math.inf
        found = RoughRegret(self.checked.closest).likely if self.checked else 0
        return max(self.rough.likely, found)


class Shortlist:
    def __init__(self) -> None:
        self._candidates: list[Candidate] = []

    def add(self, rough: RoughRegret, checked: Regret | None = None) -> None:
        others = [own for own in self._candidates if own.rough is not rough]
        ranked = sorted([Candidate(rough, checked), *others], key=lambda own: own.likely_regret)
        self._candidates = ranked[:_LENGTH]

    @property
    def best(self) -> Candidate:
        return self._candidates[0]
