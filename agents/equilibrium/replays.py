"""Learning again from the same start on other draws, to see how much the result depends on them."""

from collections.abc import Iterator
from dataclasses import replace

from ..progress import Narrator, Progress
from ..strategies import Strategy
from .plan import FINE
from .players import Players
from .settlement import Settlement
from .training import Training

_REPLAYS = 3
# A replay may take this part of what settling took, within these limits of work.
_PART_OF_WORK, _LEAST_WORK, _MOST_WORK = 0.25, 3e7, 1.3e8


def replays(
    players: Players, settlement: Settlement, progress: Progress
) -> Iterator[list[Strategy]]:
    """Each is shorter and rougher than settling was, so their spread errs on the wide side."""
    meter = players.game.meter
    last_style = [stage.style for stage in settlement.stages if stage.style is not FINE][-1]
    narrator = Narrator(progress, meter, settlement.work)
    budget = min(max(_PART_OF_WORK * settlement.work, _LEAST_WORK), _MOST_WORK)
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
