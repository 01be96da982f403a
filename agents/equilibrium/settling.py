"""Settling everyone: first the users who are only roughly rational, and then those who search."""

from collections.abc import Sequence
from dataclasses import replace

from ..imperfect.levels import level_play
from ..imperfect.logit import LogitUsers
from ..imperfect.logit_solver import check_logit, settle_logit
from ..imperfect.rules import Level, Logit, Misfit, worst
from ..progress import Narrator, Progress
from ..strategies import Strategy
from . import settings
from .players import Players, Watcher
from .settlement import Settlement
from .solver import Solver


def settle(
    players: Players, tolerance: float, progress: Progress, watch: Watcher | None = None
) -> tuple[Sequence[Strategy], Settlement]:
    """`tolerance` is the one figure to show for it."""
    narrator = Narrator(progress, players.game.meter, players.game.allowance)
    if players.imperfect:
        narrator.begin("finding the play of imperfect users")
    players, of_levels, of_logit = with_imperfect_play(players)
    solver = Solver(players, progress)
    for number, training in enumerate(solver.revisions(), 1):
        if watch:
            watch(number, training.reports_at)
    settlement = solver.settlement(tolerance)
    if not players.imperfect:
        return solver.strategies, settlement
    if players.logit and settlement.iterations:
        of_logit = check_logit(players.logit, solver.strategies)
    misfit = worst([of_levels, of_logit])
    converged = settlement.converged and misfit.excess <= 1
    return solver.strategies, replace(
        settlement, converged=converged, misfit=misfit, work=players.game.meter.spent
    )


def with_imperfect_play(players: Players, fineness: float = 1) -> tuple[Players, Misfit, Misfit]:
    """With the imperfect users' play as their starts; and the misfits of levels and of logit."""
    game, rules = players.game, players.imperfect.items()
    levels = {user: rule.level for user, rule in rules if isinstance(rule, Level)}
    noises = {user: rule.noise for user, rule in rules if isinstance(rule, Logit)}
    found, of_levels = level_play(game, levels, fineness)
    starts = [found.get(user, start) for user, start in enumerate(players.starts)]
    if not noises:
        return replace(players, starts=starts), of_levels, worst([])
    logit = LogitUsers(game, noises, fineness)
    part = settings.FOR_LOGIT_FIRST if players.learning.size else settings.FOR_LEARNING
    starts, of_logit = settle_logit(logit, starts, fineness**2 * part * game.allowance)
    return replace(players, starts=starts, logit=logit), of_levels, of_logit
