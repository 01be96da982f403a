"""Logit play in equilibrium (McKelvey and Palfrey 1995; Anderson, Goeree and Holt 1998).

Each user keeps a fading mean of what every report has earned each of its types, and plays the logit
rule on that. Play starts at random, and the longer a stage, the gentler its steps. Types are cut
into cells, and reports into as many bins, which move to where they are needed.
"""

from dataclasses import replace

import numpy as np

from cachebid.mechanism.arrays import Floats

from ..interim.curves import Curves
from ..interim.game import Game
from ..interim.groups import Groups
from ..interim.limits import Play, any_play, extreme_lotteries
from ..regret.grid import rank_cells
from ..sampling.ranks import types_at
from ..strategies import Strategy
from .base import Learner
from .parts.logit_play import LogitTables, bin_chances, by_bin
from .parts.menus import Fit, as_parts

_TABLE_ENTRIES = 2**16  # of all users' tables together, as far as the next line allows
_LEAST_CELLS, _LEAST_BINS, _MOST_CELLS = 16, 32, 128
_FOR_ALL_REPORTS = 0.2  # bins that are spread evenly, for each that is fitted to the play
_STEEPEST = 4  # times the noise: across a larger rise in utility, a bin is simply unused
FADES = 6.4  # in a stage, what was known at its start fades by e to this power


class LogitLearner(Learner):
    """Keeps a fading mean of what every report has earned, and plays the logit rule on that.

    The mean starts at nothing, so play starts at random and the noise seems to fall to its own
    level. The less noise, the more sharply users answer each other, and the longer the stages that
    they need. All its groups have one prior and one attitude to risk.
    """

    refines, first_revisions = True, 16
    present: LogitTables
    _total: Floats
    _counted: int

    def __init__(
        self,
        game: Game,
        groups: Groups,
        rng: np.random.Generator,
        noise: float,
        tops: Floats,
        all_groups: int,
        fineness: float,
    ) -> None:
        """Reports reach up to each user's entry in `tops`. `fineness` scales the tables."""
        super().__init__(game, groups, rng)
        leaders, self._leader = groups.leaders, int(groups.leaders[0])
        size = np.clip((_TABLE_ENTRIES / all_groups) ** 0.5, _LEAST_CELLS, _MOST_CELLS)
        cells, bins = int(fineness * size), int(fineness * max(size, _LEAST_BINS))
        edges = np.linspace(game.lows[leaders], tops[leaders], bins + 1).T
        prior, ranks = (
            game.market.priors[self._leader],
            rank_cells(game.market, self._leader, cells),
        )
        self._types = types_at(prior, (ranks[:-1] + ranks[1:]) / 2)
        utilities = np.zeros((len(groups), self._types.size, bins))
        phase = np.random.default_rng(game.streams.seed).random()
        self.present = LogitTables(groups, prior, ranks, edges, utilities, noise, phase)
        self._move_to(np.ascontiguousarray(edges), utilities)

    def _revise(self, curves: Curves) -> None:
        latest = by_bin(curves[:, : self.asked.shape[1]].of_user(self._leader), self._types)
        step = FADES / self.pace.revisions
        utilities = (1 - step) * self.present.utilities + step * latest
        self.present = replace(self.present, utilities=utilities)
        self._total, self._counted = self._total + utilities, self._counted + 1

    def forget(self) -> None:
        self._total, self._counted = np.zeros(self.present.utilities.shape), 0

    def refit(self, cells: int, fit: Fit, play: Play) -> None:
        """Play errs in a bin by its chance × the square of the rise in utility across it.

        The sum of those errors is least if the bins are shared out by their cube roots.
        """
        old, average = self.present, self._total / self._counted
        with np.errstate(invalid="ignore"):  # between two barred bins
            rises = np.fmin(np.abs(np.diff(average)), _STEEPEST * old.noise) ** 2
        across = np.pad(rises, ((0, 0), (0, 0), (1, 1)), "edge")
        errors = bin_chances(average, old.edges, old.noise) * (across[..., 1:] + across[..., :-1])
        claims = as_parts(np.cbrt(np.diff(old.ranks) @ errors) + 1e-200)
        claims = (claims + _FOR_ALL_REPORTS * as_parts(np.diff(old.edges) + 1e-200)).cumsum(axis=1)
        edges = old.edges.copy()
        for row, before in enumerate(old.edges):
            evenly = np.linspace(0, claims[row, -1], before.size)[1:-1]
            edges[row, 1:-1] = np.interp(evenly, np.append(0, claims[row]), before)
            holders = np.searchsorted(before[1:-1], (edges[row, :-1] + edges[row, 1:]) / 2)
            average[row] = average[row][:, holders]
        self._move_to(edges, average)

    def average(self) -> list[Strategy]:
        tables = replace(self.present, utilities=self._total / self._counted)
        return [tables.strategy(group) for group in range(len(self.groups))]

    def _move_to(self, edges: Floats, utilities: Floats) -> None:
        """A cell may use a bin only if its lowest type could accept both of the bin's ends."""
        game, tables = self.game, self.present
        self.asked = np.pad(edges, ((0, 0), (1, 0)), constant_values=np.nan)
        if game.market.preferences.has_limits:
            worst = extreme_lotteries(game, any_play(game), self.groups.rows, self.asked)
            lowest = types_at(tables.prior, tables.ranks[:-1] + 1e-12)
            is_open = by_bin(worst.of_user(self._leader), lowest) > -np.inf
            least = utilities.min(initial=0, where=utilities > -np.inf)
            utilities = np.where(is_open, np.maximum(utilities, least), -np.inf)
        self.present = replace(tables, edges=edges, utilities=utilities)
        self.forget()
