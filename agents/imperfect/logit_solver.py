"""Logit users revising among themselves, while everyone else keeps to its strategy."""

from collections.abc import Sequence

from cachebid.mechanism.arrays import Floats, by_user

from ..sampling.budget import affordable
from ..sampling.profile import Profile
from ..strategies import Strategy
from .logit import LogitUsers
from .logit_check import logit_misfit
from .rules import Misfit

# The less noise, the more sharply users answer each other, and the gentler their steps must be.
# So each stage has half the step of the last, and twice the revisions and the work.
_FIRST_STEP, _FIRST_REVISIONS = 0.4, 16
_FIRST_WORK = 0.0005  # of the game's allowance
_CHEAP, _AIM = 0.02, 0.3  # until so much is spent, aim for this misfit: it makes profits accurate


def check_logit(users: LogitUsers, strategies: Sequence[Strategy]) -> Misfit:
    """After they have revised along with users who search."""
    draws = affordable(_CHEAP * users.game.allowance, users.draw_work(), 2**24)
    return logit_misfit(users.game, strategies, users.asked, draws)


def settle_logit(
    users: LogitUsers, others: Sequence[Strategy], work: float
) -> tuple[list[Strategy], Misfit]:
    """Everyone's strategies, once the misfit is within the tolerance or the `work` is spent."""
    game, fixed = users.game, Profile(users.game.market, others)
    first, stage = game.meter.spent, 0

    def reports_at(ranks: Floats) -> Floats:
        reports = by_user(fixed.reports(ranks))
        users.play(by_user(ranks), reports)
        return reports.T

    while True:
        before, revisions = game.meter.spent, _FIRST_REVISIONS * 2**stage
        drawing = max(_FIRST_WORK * game.allowance / _FIRST_REVISIONS, users.revision_work)
        draws = affordable(drawing, users.draw_work(), 2**20)
        users.step = _FIRST_STEP / 2**stage
        for revision in range(revisions):
            if revision == revisions // 2:
                users.forget()
            users.revise(reports_at, draws)
        played = users.strategies()
        strategies = [played.get(user, own) for user, own in enumerate(others)]
        misfit = logit_misfit(game, strategies, users.asked, draws * revisions // 2)
        spent, last = game.meter.spent - first, game.meter.spent - before
        aim = _AIM if spent < _CHEAP * game.allowance else 1
        if (stage and misfit.excess <= aim) or spent + 2 * last > work:
            return strategies, misfit
        users.refit()
        stage += 1
