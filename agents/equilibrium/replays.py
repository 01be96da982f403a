"""Learning again from the same start on other draws, to see how much the result depends on them."""

from collections.abc import Iterator
from dataclasses import replace

from ..strategies import Strategy
from .players import Players
from .settlement import Settlement
from .status import Narrator, Progress
from .training import Training

_REPLAYS = 3
# A replay may take this part of what settling took, or in a small market this much work.
_PART_OF_WORK, _LITTLE_WORK = 0.03, 3e7


def replays(
    players: Players, settlement: Settlement, progress: Progress
) -> Iterator[list[Strategy]]:
    """Each is shorter and rougher than settling was, so their spread errs on the wide side."""
    meter, last_style = players.game.meter, settlement.stages[-1].style
    narrator = Narrator(progress, meter, settlement.work)
    budget = max(_PART_OF_WORK * settlement.work, _LITTLE_WORK)
    for number in range(1, _REPLAYS + 1):
        narrator.begin(f"measuring the solver's own error, replay {number} of {_REPLAYS}")
        training, first = Training(players), meter.spent
        for position, planned in enumerate(settlement.stages):
            style = last_style if position else planned.style
            stage = replace(planned, style=style, iterations=planned.iterations // 2)
            before = meter.spent
            training.begin(stage.cells, stage.fit)
            for iteration in range(stage.iterations):
                training.iterate(stage.pace(iteration), stage.draws, stage.counts(iteration))
            after_next = meter.spent - first + 2 * (meter.spent - before)
            if position >= 1 and after_next > budget:
                break
        yield training.strategies()
        if training.exact:  # nothing was drawn, so every replay would be the same
            return
