"""Searching again from the same start on other draws, to see how far the result is luck."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from .model import CachingModel
from .progress import Narrator, Progress
from .search.roster import Roster
from .search.searchers import Searchers
from .search.settlement import Settlement
from .search.stages import LEAST_REVISIONS, Stage

_REPLAYS = 3
_PART_OF_DRAWS = 1 / 8  # of those that the stages took, for each replay
_COARSER = 4  # times, for the menus of a replay on exact curves
_ROUGHER = 0.5  # for the grids of imperfect users, so that their coarseness shows too


def replays(
    at_the_start: Callable[[], CachingModel], settlement: Settlement, progress: Progress
) -> Iterator[CachingModel]:
    """Yield models whose users have searched again, each a new one from `at_the_start`.

    Each search is shorter and rougher than settling was, so their spread errs on the wide side.
    """
    for number in range(1, _REPLAYS + 1):
        with at_the_start() as model:
            model._streams = model._streams.branch(f"replay {number}")
            model.rng = model.rng.spawn(number)[-1]
            roster = model._roster(None, settlement.effort, _ROUGHER)
            narrator = Narrator(progress, roster.game.meter, settlement.work)
            narrator.begin(f"measuring the solver's own error, replay {number} of {_REPLAYS}")
            model.adopt(roster.starts)
            is_exact = bool(settlement.stages) and _search_again(model, roster, settlement.stages)
            yield model
        if is_exact:  # nothing was drawn, so every replay would be the same
            return


def _search_again(model: CachingModel, roster: Roster, stages: list[Stage]) -> bool:
    """Go through the first stages with no referee, and return whether the curves were exact."""
    searchers = Searchers(roster, roster.starts)
    for stage in _shortened(stages, searchers.route.is_exact):
        for pace in stage.paces(searchers):
            model._revise(searchers, stage.draws, pace)
    model.adopt(searchers.average_play())
    return searchers.route.is_exact


def _shortened(stages: list[Stage], is_exact: bool) -> Iterator[Stage]:
    """Yield the first few stages at half their length, with the step size that worked."""
    spent, last = 0.0, stages[-1]
    for position, stage in enumerate(stages):
        spent += stage.auctions / 2
        is_spent = spent > _PART_OF_DRAWS * sum(each.auctions for each in stages)
        # Exact curves have no luck, so their error is the bias that coarser menus show.
        if position > 1 and (_COARSER * stage.cells > last.cells if is_exact else is_spent):
            return
        revisions = max(stage.revisions // 2, min(stage.revisions, LEAST_REVISIONS))
        yield replace(stage, revisions=revisions, step_size=(last if position else stage).step_size)
