"""What a measurement of regret asks: whose deviations, from which play, and on which grids."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cachebid.mechanism.arrays import Floats, Ints

from ..interim.bands import bands_of
from ..interim.game import Game, Representatives
from ..interim.limits import highest_affordable, play_of
from ..interim.route import Route
from ..strategies import Strategy, Truthful
from .grid import DeviationGrid

Grids = list[tuple[DeviationGrid, Ints]]  # each grid, and the rows that are tested on it


@dataclass(frozen=True)
class Question:
    """Whose deviations from which play are measured, on which grids and by which route."""

    game: Game
    route: Route
    strategies: Sequence[Strategy]
    asked: Representatives
    grids: Grids
    caps: Floats  # [factors, rows]: the highest reports that the budgets allow
    is_of_sample: bool = False  # whether too many users differ for all to be asked
    unchecked: tuple[str, ...] = ()  # what else it had to leave out

    @property
    def entries(self) -> int:
        """Of the longest grid."""
        return max(grid.menu.size for grid, _ in self.grids)

    def truth_is_best(self) -> bool:
        """Whether all who are asked tell the truth, and the rule's form makes that best."""
        are_truthful = all(type(grid.strategy) is Truthful for grid, _ in self.grids)
        return self.route.rewards_truth and are_truthful

    def draw_work(self) -> float:
        return self.route.draw_work(self.asked.rows, self.entries)


def question_about(
    game: Game,
    route: Route,
    strategies: Sequence[Strategy],
    asked: Representatives,
    detail: int,
    atoms: Floats,
) -> Question:
    """With about `detail` cells of types, and four times as many reports, on shared grids."""
    market, rows_of = game.market, dict[tuple[object, ...], list[int]]()
    for row, user in enumerate(asked.users.tolist()):
        kinds = market.priors.kind[user], market.preferences.kind[user]
        key = id(strategies[user]), *kinds, game.lows[user], game.highs[user]
        rows_of.setdefault(key, []).append(row)
    caps = highest_affordable(game, play_of(market, strategies), asked.rows)
    grids = []
    for rows in rows_of.values():
        user = asked.users[rows[0]]
        ends, bands = (game.lows[user], game.highs[user]), bands_of(market, user)
        special = np.union1d(atoms, caps[:, rows]) if market.preferences.has_budgets else atoms
        breaks = bands.breaks if bands else np.empty(0)
        grid = DeviationGrid.spanning(
            strategies[user], market.priors[user], *ends, detail, special, breaks
        )
        grids.append((grid, np.array(rows)))
    return Question(game, route, strategies, asked, grids, caps)
