"""Learning again from the same start on other draws, to see how much the result depends on them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..progress import Narrator, Progress
from ..strategies import Strategy
from .players import Players
from .settings import LEAST_ITERATIONS
from .settlement import Settlement
from .settling import with_imperfect_play
from .training import Training

_REPLAYS = 3
_COARSER = 4
_ROUGHER = 0.5  # for the grids of imperfect users, so that their coarseness shows too
_FOR_OTHER_USERS = 3  # whose stages take about so many times the work
# A replay may take this part of what settling took, within these limits of work.
_PART_OF_WORK, _LEAST_WORK, _MOST_WORK = 0.25, 3e7, 1.3e8


def replays(
    players: Players, settlement: Settlement, progress: Progress
) -> Iterator[list[Strategy]]:
    """Each is shorter and rougher than settling was, so their spread errs on the wide side."""
    narrator = Narrator(progress, players.game.meter, settlement.work)
    for number in range(1, _REPLAYS + 1):
        narrator.begin(f"measuring the solver's own error, replay {number} of {_REPLAYS}")
        own, *_ = with_imperfect_play(players, _ROUGHER)
        if not settlement.stages:
            yield list(own.starts)
            continue
        training = _trained_again(own, settlement)
        yield training.strategies()
        if training.route.is_exact:  # nothing was drawn, so every replay would be the same
            return


def _trained_again(players: Players, settlement: Settlement) -> Training:
    meter, last = players.game.meter, settlement.stages[-1]
    budget = np.clip(_PART_OF_WORK * settlement.work, _LEAST_WORK, _MOST_WORK)
    budget *= 1 if players.game.market.has_plain_users else _FOR_OTHER_USERS
    training, first = Training(players), meter.spent
    for position, planned in enumerate(settlement.stages):
        step_size = last.step_size if position else planned.step_size
        iterations, before = max(planned.iterations // 2, LEAST_ITERATIONS), meter.spent
        stage = replace(planned, step_size=step_size, iterations=iterations)
        for _ in stage.run(training, measured=False):
            pass
        is_spent = meter.spent - first + 2 * (meter.spent - before) > budget
        # Exact curves have no luck, so their error is the bias that coarser menus show.
        is_fine = training.route.is_exact and _COARSER * stage.cells >= last.cells
        if position >= 1 and (is_spent or is_fine):
            break
    return training
