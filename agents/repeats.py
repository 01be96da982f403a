"""Independent repeats of one model. Where they can, they share each call of `clear`."""

from collections.abc import Sequence

import numpy as np

from cachebid.mechanism import Outcome
from cachebid.mechanism.arrays import Floats
from cachebid.mechanism.outcome import joined_outcome

from .adaptive import GridLearner
from .memory import find_memory
from .model import CachingModel
from .sampling.luck import OwnLuck
from .sampling.profile import Profile
from .sampling.simulation import Rounds
from .strategies import Truthful
from .user import UserAgent


def repeat_seed(seed: int, repeat: int) -> int:
    """Repeat 0 has the seed itself, and no two seeds below 2³² share a repeat."""
    return seed + 2**32 * repeat


class Repeats:
    """Gives the rounds that stepping each of the `models` by hand would."""

    def __init__(self, models: Sequence[CachingModel]) -> None:
        self.models, first = models, models[0]
        memory = find_memory(first)
        unsteady = {*memory.possible, *memory.random}
        # An agent with a rule of its own may look at anything in its model.
        self._stepped = [u for u in first.users if u.has_own_rule or u.index in unsteady]
        are_plain = all(map(_is_plain_learner, self._stepped))
        self.go_together = bool(self._stepped) and are_plain and not first.provider.relearn

    def play_rounds(self, count: int) -> list[Rounds]:
        if self.go_together:
            return self._together(count)
        return [model.play_rounds(count, bool(self._stepped)) for model in self.models]

    def _together(self, count: int) -> list[Rounds]:
        models, first = self.models, self.models[0]
        market, numbers = first.market, range(first.round, first.round + count)
        ranks = np.stack([model.ranks(numbers) for model in models], axis=1)
        shape, flat_ranks = ranks.shape, ranks.reshape(-1, market.n_users)  # rounds, repeats, users
        types = market.priors.types_at(flat_ranks).reshape(shape)
        fixed = [Truthful() if user.has_own_rule else user.strategy for user in first.users]
        reports = Profile(market, fixed).reports(flat_ranks).reshape(shape).copy()
        teams = [_Team(models, user.index, ranks) for user in self._stepped]
        outcomes = []
        for step in range(count):
            for team in teams:
                reports[step, :, team.user] = team.submit(step)
            outcome = first.provider.clear(reports[step])
            utilities = market.rewards(types[step], outcome)
            for team in teams:
                team.receive(utilities[:, team.user])
            outcomes.append(outcome)
            first.round += 1
        for team in teams:
            team.disband()
        for model in models:
            model.round = numbers.stop
        joined = joined_outcome(outcomes)
        return [
            Rounds(numbers, types[:, k], reports[:, k], _every(joined, k, len(models)))
            for k in range(len(models))
        ]


def _every(outcome: Outcome, first: int, step: int) -> Outcome:
    return type(outcome)(*(field[first::step] for field in vars(outcome).values()))


def _is_plain_learner(user: UserAgent) -> bool:
    own = type(user)
    return isinstance(user, GridLearner) and all(
        getattr(own, name) is getattr(GridLearner, name) for name in ("submit", "receive")
    )


class _Team:
    """One user's grid learner in every repeat: `GridLearner.submit` and `receive`, for all."""

    def __init__(self, models: Sequence[CachingModel], user: int, ranks: Floats) -> None:
        members = [model.users[user] for model in models]
        self._members = [member for member in members if isinstance(member, GridLearner)]
        self.user, self._lead = user, self._members[0]
        self._scores = np.concatenate([member.scores for member in self._members])
        firsts = len(self._lead.scores) * np.arange(len(models))
        self._rows = self._lead.range_of(ranks[:, :, user]) + firsts
        self._luck = OwnLuck([model.draw_seed for model in models], user)

    def submit(self, step: int) -> Floats:
        self._row = self._rows[step]
        self._own_scores = self._scores[self._row]
        luck = self._luck.of_round(self._lead.model.round)
        self._picked = self._lead.pick(self._own_scores, luck)
        return self._lead.grid[self._picked]

    def receive(self, utilities: Floats) -> None:
        new_scores = self._lead.rescore(self._own_scores, self._picked, utilities)
        self._scores[self._row, self._picked] = new_scores

    def disband(self) -> None:
        parts = np.split(self._scores, len(self._members))
        for member, own in zip(self._members, parts, strict=True):
            member.scores[:] = own
