"""A stage is some revisions on one set of menus. Each has twice the draws of the one before.

A crowd of many kinds of user keeps one step size and coarser menus. Each of its stages has four
times the draws of the last, which go to more revisions.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..learners.base import Pace
from ..learners.parts.menus import PARTS, Fit
from ..sampling.budget import affordable, work_per_draw
from .searchers import COARSE_CELLS, Searchers


class StepSize(NamedTuple):
    """It falls from `first` to `last` in the course of a stage."""

    first: float
    last: float


# No one step size suits every market, so each stall moves on to the next. Users who must cover a
# cost together creep toward their equilibrium, and need steps so bold that rivals would chase each
# other for ever.
BOLD, FIRM, GENTLE = StepSize(2, 0.12), StepSize(0.5, 0.1), StepSize(0.12, 0.07)
FAINT = StepSize(0.04, 0.03)
AMONG_RIVALS = StepSize(0.2, 0.08)
RIVALS_CELLS = 100  # on more, their steps shrink in proportion, or waves run through their bids
RIVALS_STALL = 0.4  # and each stall shrinks them to this part
ON_EXACT_CURVES = StepSize(1, 0.75)  # which have no noise to damp
BY_ITS_OWN_RULE = StepSize(1, 0.5)  # for learners that set their own pace
IN_A_CROWD = StepSize(0.6, 0.25)  # so many answer a bolder step at once that play only swings
# Of the usual cell. Bolder steps in narrow cells let a pool of bids slide across them. Rivals with
# continuous priors form no pools, and would only outbid each other there.
NARROWEST = 0.2

# Sampling noise grows with the number of users, and a learner's memory has to average it out.
FEW_USERS, LEAST_MEMORY = 8, 20  # the second counts revisions
MEMORY, CROWD_MEMORY = 0.25, 0.5  # these are parts of a stage

# Where a menu's cells go: to the reports that are played, and where shares rise or a gain hides.
FIT = Fit(weight=1, rise=1, high_tail=0.3, hidden=1)
EXACT_FIT = Fit(weight=1, rise=1, high_tail=0.3, hidden=1, low_tail=1.5)  # tiny chances are visible
CROWD_FIT = Fit(weight=0.2, rise=1, high_tail=0.3)  # what seems to hide in a cell is then noise

FIRST_PART = 0.001  # of the usual allowance, for the first stage
FOR_LEARNING = 0.5  # of the allowance; the rest is for the last check
MOST_CELLS = 512
CROWD_CELLS = 128  # a crowd gains more by revisions: some of its users creep, as in small markets
DRAWS_A_CELL = 8  # with fewer, noise sets off waves in the menus of a few users
CELL_COST = 40  # revising a cell takes as long as drawing so many users' reports
LEAST_REVISIONS, MOST_REVISIONS = 30, 4000  # more buys less than draws do
LEAST_GROWTH = 1.2  # of the revisions, from one stage to the next
LEAST_DRAWS = 16  # in a revision
MOST_STAGES = 12  # exact curves use no draws, so the allowance would never end their stages
STAGES_ON_FIXED_MENUS = 5  # more would not help users who never refine their menus


@dataclass(frozen=True)
class Stage:
    number: int  # from 0
    stalls: int  # how many earlier stages made too little progress
    auctions: float
    cells: int  # of each menu
    revisions: int
    draws: int  # in each revision
    step_size: StepSize

    @classmethod
    def first(cls, searchers: Searchers) -> "Stage":
        revisions = _first_revisions(searchers)
        auctions = searchers.game.usual_auctions(FIRST_PART)
        return cls._sized(searchers, 0, 0, auctions, revisions, revisions)

    def following(self, searchers: Searchers, is_noisy: bool, stalls: int) -> "Stage | None":
        """Plan the next stage, unless the allowance is spent.

        If noise was the obstacle, only many more draws help. Otherwise play needs more revisions.
        """
        game, number = searchers.game, self.number + 1
        left = FOR_LEARNING * game.allowance - game.meter.auctions
        refines = searchers.followers_of_learners(refining=True).any()
        most_stages = MOST_STAGES if refines else STAGES_ON_FIXED_MENUS
        if left < self.auctions or number >= most_stages + np.log2(max(game.effort, 1)):
            return None
        auctions = min(self.auctions * (4 if is_noisy else 2), left)
        least = max(self.revisions * LEAST_GROWTH, _first_revisions(searchers))
        most = least if is_noisy else max(least, self.revisions * (2 if stalls else 2**0.5))
        if searchers.is_crowd:
            most = MOST_REVISIONS
        return self._sized(searchers, number, stalls, auctions, least, most)

    @classmethod
    def _sized(
        cls,
        searchers: Searchers,
        number: int,
        stalls: int,
        auctions: float,
        least: float,
        most: float,
    ) -> "Stage":
        """Share the auctions out among the `most` revisions whose cells cost no more than draws.

        If even the `least` revisions do not, there are fewer cells, and then fewer revisions.
        """
        route, most_cells = searchers.route, CROWD_CELLS if searchers.is_crowd else MOST_CELLS
        cells = min(searchers.first_cells * 2**number, most_cells)
        all_draws = auctions / route.auctions_per_draw(searchers.groups.rows, PARTS * cells)
        revisions = min(most, MOST_REVISIONS)
        if not route.is_exact:
            all_cells = auctions * work_per_draw(route.market) / CELL_COST / len(searchers.groups)
            if not searchers.is_crowd:
                all_cells = min(all_cells, all_draws / DRAWS_A_CELL)
            revisions = min(revisions, max(all_cells / cells, least))
            revisions = min(revisions, max(all_draws / LEAST_DRAWS, LEAST_REVISIONS))
            cells = int(np.clip(all_cells / revisions, COARSE_CELLS, cells))
        draws = affordable(2**0.5 * all_draws, revisions, 2**20, LEAST_DRAWS)
        step_sizes = _step_sizes(searchers, cells)
        step_size = step_sizes[stalls % len(step_sizes)]
        return cls(number, stalls, auctions, cells, int(revisions), draws, step_size)

    def paces(self, searchers: Searchers) -> Iterator[Pace]:
        """Give the searchers this stage's menus, and then yield the pace of each revision."""
        (first, last), memory = self.step_size, _memory(searchers)
        careful = self.step_size == ON_EXACT_CURVES
        if searchers.has_revised:
            searchers.refit_menus(self.cells, EXACT_FIT if careful else _usual_fit(searchers))
        is_gentle = first <= AMONG_RIVALS.first and _are_close_rivals(searchers)
        remembered = max(memory * self.revisions, LEAST_MEMORY)
        # The average leaves out the way there. With noise to average out, it leaves out less.
        first_averaged = self.revisions // (4 if memory else 2)
        for number, step in enumerate(np.geomspace(first, last, self.revisions).tolist()):
            if number == first_averaged:
                searchers.forget()
            is_careful = careful and searchers.route.is_exact
            yield Pace(step, remembered, is_careful, 1 if is_gentle else NARROWEST, self.revisions)


def _first_revisions(searchers: Searchers) -> int:
    return max(learner.first_revisions for learner in searchers.learners)


def _step_sizes(searchers: Searchers, cells: int) -> list[StepSize]:
    """Return the step sizes in the order in which they are tried."""
    if not any(learner.has_step_size for learner in searchers.learners):
        return [BY_ITS_OWN_RULE]
    if searchers.is_crowd:
        return [IN_A_CROWD]
    if not searchers.game.market.has_rivals_only:
        return [BOLD, FIRM, GENTLE, FAINT]
    sampled = [FIRM, GENTLE, FAINT, BOLD]
    if _are_close_rivals(searchers):
        parts = min(RIVALS_CELLS / cells, 1) * RIVALS_STALL ** np.arange(3)
        sampled[:3] = (StepSize(*(part * np.array(AMONG_RIVALS)).tolist()) for part in parts)
    return [ON_EXACT_CURVES, *sampled] if searchers.route.is_exact else sampled


def _usual_fit(searchers: Searchers) -> Fit:
    return CROWD_FIT if searchers.is_crowd else FIT


def _are_close_rivals(searchers: Searchers) -> bool:
    """Say whether users only compete, with no common types or budgets to make their bids pool."""
    market = searchers.game.market
    may_pool = searchers.has_atoms or market.preferences.has_budgets
    return market.has_rivals_only and market.n_interested > 1 and not may_pool


def _memory(searchers: Searchers) -> float:
    """Return the part of a stage that a learner remembers."""
    if searchers.route.is_exact or searchers.game.market.n_interested <= FEW_USERS:
        return 0
    return CROWD_MEMORY if searchers.is_crowd else MEMORY
