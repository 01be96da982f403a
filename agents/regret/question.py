"""What a measurement of regret asks: whose deviations, from which play, and on which grids."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cachebid.mechanism.arrays import Floats, Ints

from ..interim.game import Game
from ..interim.groups import Groups
from ..interim.limits import Caps, affordable_reports, play_of
from ..interim.lotteries.bands import bands_of
from ..interim.routes.route import Route
from ..strategies import Strategy, Truthful
from .grid import DeviationGrid

Grids = list[tuple[DeviationGrid, Ints]]  # each grid, and the rows that are tested on it


@dataclass(frozen=True)
class Question:
    """Whose deviations from which play are measured, on which grids and by which route."""

    game: Game
    route: Route
    strategies: Sequence[Strategy]
    asked: Groups
    grids: Grids
    caps: Caps  # where the budgets end
    is_of_sample: bool = False  # whether too many users differ for all to be asked
    unchecked: tuple[str, ...] = ()  # what else it had to leave out

    @property
    def entries(self) -> int:
        """The longest grid has so many reports."""
        return max(grid.menu.size for grid, _ in self.grids)

    def truth_is_best(self) -> bool:
        """Say whether all who are asked tell the truth, and the rule's form makes that best."""
        are_truthful = all(type(grid.strategy) is Truthful for grid, _ in self.grids)
        return self.route.rewards_truth and are_truthful

    @property
    def auctions_per_draw(self) -> float:
        return self.route.auctions_per_draw(self.asked.rows, self.entries)


def question_about(
    game: Game,
    route: Route,
    strategies: Sequence[Strategy],
    asked: Groups,
    detail: int,
    atoms: Floats,
) -> Question:
    """Lay out shared grids, with about `detail` cells of types and four times as many reports."""
    market, rows_of = game.market, dict[tuple[object, ...], list[int]]()
    for row, user in enumerate(asked.leaders.tolist()):
        kinds = market.priors.kind[user], market.preferences.kind[user]
        key = id(strategies[user]), *kinds, game.lows[user], game.highs[user]
        rows_of.setdefault(key, []).append(row)
    caps = affordable_reports(game, play_of(market, strategies), asked.rows)
    grids = []
    for rows in rows_of.values():
        user = asked.leaders[rows[0]]
        ends, bands = (game.lows[user], game.highs[user]), bands_of(market, user)
        special = (
            np.union1d(atoms, caps.highest[:, rows]) if market.preferences.has_budgets else atoms
        )
        breaks = bands.breaks if bands else np.empty(0)
        grid = DeviationGrid.spanning(
            strategies[user], market.priors[user], *ends, detail, special, breaks
        )
        grids.append((grid, np.array(rows)))
    return Question(game, route, strategies, asked, grids, caps)
