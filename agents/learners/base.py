"""What every learning rule offers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from cachebid.mechanism.arrays import Floats

from ..interim.curves import Curves
from ..sampling.ranks import midpoints
from ..strategies import Schedule
from .parts.cohorts import Cohorts
from .parts.menus import Fit, Menus
from .parts.responses import best_response_weights, values_between_entries
from .parts.schedules import schedules_for, without_idle_bids, without_strays


@dataclass(frozen=True)
class Pace:
    """How boldly to revise."""

    step: float = 1.0  # in units of the rule's usual step
    memory: float = 30  # in lessons, for a rule that fades the past
    #: Whether to learn each report by its own odds, however small. That needs exact curves.
    careful: bool = False
    #: Of the usual cell. Down to this width, narrower cells take bolder steps.
    narrowest: float = 1.0


class Learner(ABC):
    """Holds `weights` [cohorts, entries] on its `menus`. A subclass writes `learn`."""

    #: Whether it moves to finer menus as play settles. The others keep one coarse grid.
    refines = False
    #: Whether the size of its steps changes where it leads, so that several are worth trying.
    has_step_size = False

    def __init__(self, cohorts: Cohorts, cells: int) -> None:
        self.cohorts = cohorts
        self.menus = Menus.spanning(cohorts.lows, cohorts.highs, cells)
        ranks = midpoints(1024 if len(cohorts.lows) <= 2000 else 64)
        self.weights = self.menus.weights_of(cohorts.starting_reports(ranks))
        self.lessons = 0  # on the present menus
        self.forget()

    @abstractmethod
    def learn(self, curves: Curves, pace: Pace) -> None:
        """Revise `weights`, given the interim curves on the menus."""

    def play(self, ranks: Floats, reports: Floats) -> None:
        """Fills in the members' rows of `reports` [users, draws]."""
        self.menus.stack(self.weights).play(self.cohorts.users, self.cohorts.rows, ranks, reports)

    def best_response(self, curves: Curves) -> tuple[Floats, Floats]:
        """The weights if every type best-responds, and by cohort the mean gain from that."""
        return best_response_weights(
            curves.shares, curves.payments, self.weights, self.cohorts.values
        )

    def remember(self, answers: Curves) -> None:
        """Count the present play toward the averages, and the curves at `menus.asked`."""
        self._total_weights += self.weights
        self._total_answers += answers.means
        self._counted += 1

    def forget(self) -> None:
        self._total_weights = np.zeros(self.weights.shape)
        self._total_answers, self._counted = np.zeros((2, *self.menus.asked.shape)), 0

    def refine(self, cells: int, fit: Fit, highs: Floats) -> None:
        """Go on from the average play, on menus that are fitted to it and end at the `highs`."""
        weights, answers = self._averages()
        in_order = np.tile(np.arange(weights.shape[1]), (len(weights), 1))
        borders = values_between_entries(weights, self.cohorts.values, in_order)
        types = (borders[:, 1:-1] + borders[:, 2:]) / 2 / self.cohorts.quality
        hidden, shares = (
            self.menus.hidden_gains(answers, types),
            self.menus.by_entry(answers).shares,
        )
        narrowest = self.cohorts.small_losses / self.cohorts.quality / 10
        menus = self.menus.refitted(cells, weights, shares, hidden, fit, narrowest, highs)
        if self.cohorts.crowded:
            weights = without_idle_bids(weights, shares)
        self.weights, self.menus = self.menus.moved_to(menus, weights), menus
        self.lessons = 0

    def strategies(self) -> list[Schedule]:
        """The average play, by cohort."""
        weights, answers = self._averages()
        curves = self.menus.by_entry(answers)
        if self.refines:
            weights = without_strays(weights, curves, self.cohorts)
        else:  # traces of exploring are not what a user has learned
            weights = np.where(weights > 0.1 / weights.shape[1], weights, 0)
        return schedules_for(self.cohorts.priors, self.menus.edges, weights, curves.shares)

    def _averages(self) -> tuple[Floats, Curves]:
        answers = Curves(self.cohorts.quality, self._total_answers / self._counted)
        return self._total_weights / self._counted, answers
