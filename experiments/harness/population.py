"""The users of a market with their behaviours, and the model that they make."""

import copy
import warnings
from collections import Counter
from collections.abc import Collection
from typing import Any

import numpy as np

from cachebid.agents import CachingModel, Shader, Strategy, Truthful, UserAgent
from cachebid.agents.progress import quiet
from cachebid.agents.rounds import find_memory, memory_refusal
from cachebid.agents.search import DEFAULT_LEARNER, Settlement, check_learner, read_rule
from cachebid.mechanism import InputError, Market, Mechanism

from .behaviours import Behaviour, choose_behaviour
from .guards import BehaviourError, GuardedStrategy, guard_agent, where_defined
from .mixes import Mix, assign


class Population:
    """Users whom the `mix` leaves out have the behaviour named `rest`."""

    def __init__(self, market: Market, mix: Mix, seed: int, rest: str = DEFAULT_LEARNER) -> None:
        self.assigned, default = assign(mix, market, seed), choose_behaviour(rest)
        self.of_user = [self.assigned.get(user, default) for user in range(market.n_users)]
        self.counts = dict(Counter(self.of_user).most_common())
        self._mix = mix
        self.is_mixed, self.has_budgets = bool(mix), market.preferences.has_budgets
        members = [[own.name == kind.name for own in self.of_user] for kind in self.counts]
        #: [users, behaviours]: weights that give the mean over each behaviour's users.
        self.groups = np.transpose(members) / list(self.counts.values())
        self._fixed: dict[Strategy, Strategy] = {}  # users who share a strategy share a search

    @property
    def doings(self) -> dict[str, int]:
        """The number of users, by the description of their behaviour."""
        doings = Counter[str]()
        for behaviour, count in self.counts.items():  # `shade:1` does what `truthful` does
            doings[behaviour.describe()] += count
        return doings

    def warnings(self) -> list[str]:
        """Of each behaviour that was given a share, and that nobody has."""
        named = sum(isinstance(key, str) for key in self._mix)
        rest = len(self.of_user) - named
        users = f"{rest:,} {'unnamed ' * bool(named)}user{'s' * (rest != 1)}"
        return [
            f"WARNING: nobody is {behaviour.describe()}, since a share of {share:g} of {users} "
            "rounds to none. Give it a larger share, or a user by name."
            for behaviour, share in self._mix.items()
            if isinstance(behaviour, Behaviour) and share and behaviour not in self.counts
        ]

    def warn(self) -> None:
        """Give the `warnings` as Python does, to the caller of the function that made it."""
        for text in self.warnings():
            warnings.warn(text.removeprefix("WARNING: "), stacklevel=3)

    def in_turns(self) -> list[int]:
        """All users, with the behaviours taking turns, so that the first few show them all."""
        is_member = self.groups > 0
        places = is_member.cumsum(axis=0)[is_member]  # of each user, among those of its behaviour
        return np.argsort(places, kind="stable").tolist()

    def model(self, mechanism: Mechanism, **options: Any) -> CachingModel:
        """Its provider does not warn, since each experiment says what was dropped."""
        model = CachingModel(mechanism, user_class=self.make_user, **options)
        model.provider.warns = False
        return model

    def steady_model(self, mechanism: Mechanism, **options: Any) -> CachingModel:
        """For an experiment that averages over strategies, and so cannot take a memory."""
        model = self.model(mechanism, **options)
        for user, cause in find_memory(model).possible.items():
            raise BehaviourError(memory_refusal(f"mix: {self.of_user[user].name}", cause))
        return model

    def settle_first(
        self, model: CachingModel, searching: Collection[int] = ()
    ) -> Settlement | None:
        """Before rounds are played, users whose behaviours call for it find their strategies.

        The `searching` users look for their best reports meanwhile. None if nobody revises.
        """
        for user, behaviour in zip(model.users, self.of_user, strict=True):
            if user.index in searching:
                user.learner = DEFAULT_LEARNER
            elif user.learner and not (behaviour.revises or read_rule(check_learner(user.learner))):
                user.learner = None  # an agent of one's own keeps the strategy that it has
        if not any(user.learner for user in model.users):
            return None
        answering = [behaviour for behaviour in self.counts if behaviour.answers_others]
        if answering and (remembering := find_memory(model).possible):
            index, cause = next(iter(remembering.items()))
            raise cannot_answer(answering[0], self.of_user[index], cause)
        # Unlike `settle`, this lets level-k users play beside an agent with a memory.
        return model._finish(model._new_search(), quiet, None)

    def make_user(self, model: CachingModel, index: int) -> UserAgent:
        behaviour = self.of_user[index]
        kind = behaviour.kind
        if kind is not None and issubclass(kind, UserAgent):
            user = _built(behaviour, kind, model, index)
            if behaviour.is_own:
                guard_agent(user)
            return user
        user = UserAgent(model, index)
        user.learner = behaviour.learner
        if kind is not None:
            strategy = copy.deepcopy(behaviour.strategy) or _built(behaviour, kind)
            user.strategy = GuardedStrategy(strategy, model)
        elif behaviour.shading is not None:
            floor = model.report_range[0][index]
            strategy = Truthful() if behaviour.shading == 1 else Shader(behaviour.shading, floor)
            user.strategy = self._fixed.setdefault(strategy, strategy)
        return user


def cannot_answer(answering: Behaviour, remembering: Behaviour, cause: str) -> BehaviourError:
    return BehaviourError(
        f"{answering.name} answers the others' strategies, but {remembering.name} {cause}. Use "
        "level:1, which answers truthful users"
    )


def _built(behaviour: Behaviour, kind: type[Any], *arguments: Any) -> Any:
    try:
        built = kind(*arguments, **behaviour.parameters)
    except InputError as error:
        raise BehaviourError(f"mix: {behaviour.name}: {error}") from None
    except Exception as error:
        what = where_defined(kind) if behaviour.is_own else f"mix: {behaviour.name}"
        raise BehaviourError.from_exception(f"{what}, when made,", error) from error
    if arguments and not hasattr(built, "strategy"):
        cause = "__init__ must call super().__init__(model, index)"
        raise BehaviourError(f"{where_defined(kind)}.{cause}")
    return built
