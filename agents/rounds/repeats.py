"""Independent repeats of one model. Where they can, they share each call of `clear`."""

from collections.abc import Sequence

import mesa
import numpy as np

from cachebid.mechanism import Outcome
from cachebid.mechanism.arrays import Floats
from cachebid.mechanism.outcome import joined_outcome

from ..adaptive import ADAPTIVE, GridLearner
from ..sampling.luck import OwnLuck
from ..sampling.profile import Profile
from ..sampling.simulation import Rounds
from ..strategies import Truthful
from ..user import UserAgent, overrides
from .blindfold import latest_round, looks_at, sources_of_luck
from .memory import HOOKS, TRIAL_ROUNDS, find_memory
from .probes import state_of
from .stepping import batched_rounds, has_events, stepped_rounds, twin_of


class Repeats:
    """Gives the rounds that stepping each of the `models` by hand would. It uses them up."""

    def __init__(self, models: Sequence[mesa.Model]) -> None:
        self.models, first = models, models[0]
        unsteady = find_memory(first).to_step
        # An agent with a rule of its own may be written for one type at a time.
        stepped = [user for user in first.bidders if user.has_own_rule or user.index in unsteady]
        self._stepped = [user.index for user in stepped]
        self._go_together = (
            all(map(_is_plain_learner, stepped))
            and not (first.provider.relearn or has_events(first))
            and not _learners_need_more(first, stepped)
        )

    def play_rounds(self, count: int) -> list[Rounds]:
        if not (self._stepped or has_events(self.models[0])):
            return [batched_rounds(model, count) for model in self.models]
        if self._go_together:
            return _in_lockstep(self.models, self._stepped, count)
        return [stepped_rounds(model, count) for model in self.models]


def _in_lockstep(models: Sequence[mesa.Model], learners: Sequence[int], count: int) -> list[Rounds]:
    first = models[0]
    market, numbers = first.market, range(first.round, first.round + count)
    ranks = np.stack([model.draws.ranks(numbers) for model in models], axis=1)
    types = market.priors.types_at(ranks.reshape(-1, market.n_users)).reshape(ranks.shape)
    reports = np.empty(ranks.shape)  # [rounds, repeats, users]
    for k, model in enumerate(models):
        fixed = [Truthful() if j in learners else own for j, own in enumerate(model.strategies())]
        reports[:, k] = Profile(market, fixed).reports(ranks[:, k], types[:, k])
    teams = [_Team(models, user, ranks) for user in learners]
    outcomes = []
    for step in range(count):
        _set_clocks(first, first.round + 1)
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
        _set_clocks(model, numbers.stop)
    joined = joined_outcome(outcomes)
    return [
        Rounds(numbers, types[:, k], reports[:, k], _every(joined, k, len(models)))
        for k in range(len(models))
    ]


def _every(outcome: Outcome, first: int, step: int) -> Outcome:
    return type(outcome)(*(field[first::step] for field in vars(outcome).values()))


def _set_clocks(model: mesa.Model, steps: int) -> None:
    model.steps = steps
    if hasattr(model, "time"):
        model.time = float(steps)


def _is_plain_learner(user: UserAgent) -> bool:
    return isinstance(user, GridLearner) and not overrides(user, *HOOKS, of=GridLearner)


def _learners_need_more(model: mesa.Model, learners: Sequence[UserAgent]) -> bool:
    """Whether they use more than their scores, the luck that they are handed, and the clocks."""
    if all(type(user) in ADAPTIVE.values() for user in learners):
        return False
    users = [user.index for user in learners]
    try:
        twin = twin_of(model)
        # What `pick` only notes down for `rescore` is not there yet, and so is not counted.
        names = [_data_of(twin.users[user]) - {"scores", "luck"} for user in users]
        before = list(map(state_of, (twin.users[user] for user in users), names))
    except Exception:  # it holds something that cannot be copied
        return True
    hidden = latest_round(twin) + sources_of_luck(twin)
    if looks_at(hidden, lambda: _in_lockstep([twin], users, TRIAL_ROUNDS)):
        return True
    return before != list(map(state_of, (twin.users[user] for user in users), names))


def _data_of(user: UserAgent) -> set[str]:
    """The names of its attributes, with those that its own classes give a first value."""
    own_classes = set(type(user).__mro__) - set(GridLearner.__mro__)
    of_classes = {name: value for kind in own_classes for name, value in vars(kind).items()}
    is_data = (int, float, list, dict, set, np.ndarray, type(None))
    return {*vars(user), *(name for name, own in of_classes.items() if isinstance(own, is_data))}


class _Team:
    """One user's grid learner in every repeat: `GridLearner.submit` and `receive`, for all."""

    def __init__(self, models: Sequence[mesa.Model], user: int, ranks: Floats) -> None:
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
