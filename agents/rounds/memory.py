"""Finding the users whose play is more than a strategy. Only stepping is true to those."""

from dataclasses import dataclass, field
from functools import partial

import mesa
import numpy as np

from cachebid.mechanism import InputError

from ..strategies import is_built_in
from ..user import OWN_TURN, UserAgent, overrides
from .blindfold import clocks, latest_round, looks_at
from .probes import ask, ask_on_fixed_luck, has_one_die, is_elementwise, state_of, uses_models_luck
from .stepping import has_events, stepped_rounds, twin_of

REMEMBERS = "has a memory: its reports depend on earlier rounds"
_KEEPS_STATE = "has a memory: it hears the outcomes, or keeps some state"
_OWN_STEP = "counts as having a memory, since it has a `step` of its own"
_READS_CLOCK = "has a memory: it reads the model's clock"
_READS_ROUND = "has a memory: it looks at what agents report or get in a round"
_REMOVES = "has a memory: it removes an agent"
_ONE_DIE = (
    "draws one random number for all the types that it is asked about at once (draw one for each, "
    "as in `self.rng.random(types.shape)`)"
)
_ONE_AT_A_TIME = "gives other reports if it is asked about many types at once"
#: Such a rule has no answer for another type, even with all that it has learned held fixed.
UNANSWERABLE = _READS_ROUND, _ONE_DIE, _ONE_AT_A_TIME

HOOKS = *OWN_TURN, "submit", "receive"  # that only stepping calls
_METHODS = *HOOKS, "choose_reports"

TRIAL_ROUNDS = 32


@dataclass(frozen=True)
class Memory:
    """By user index. The first two give the cause, as the end of a sentence about that user."""

    shown: dict[int, str] = field(default_factory=dict)  # no strategy can stand for it
    possible: dict[int, str] = field(default_factory=dict)  # those, and any who keep some state
    random: list[int] = field(default_factory=list)  # it draws luck

    @property
    def to_step(self) -> set[int]:
        return {*self.possible, *self.random}

    def show(self, user: int, cause: str) -> None:
        self.shown.setdefault(user, cause)
        self.possible[user] = self.shown[user]


def memory_refusal(what: str, cause: str = REMEMBERS) -> str:
    return (
        f"{what} {cause}, so there is no one strategy to settle or to average over. Use "
        "`cachebid play`, or step the model"
    )


def require_strategies(model: mesa.Model) -> None:
    for user, cause in find_memory(model).shown.items():
        refusal = memory_refusal(model.users[user].name, cause)
        raise InputError(f"{refusal} with learn=False" if model._learns else refusal)


def find_memory(model: mesa.Model) -> Memory:
    """From what each class overrides, what its rule looks at, and a few rounds of a copy."""
    memory = Memory()
    if model.is_trial:
        return memory
    custom = [user for user in model.users if _is_custom(user) and not user.is_removed]
    for user in custom:
        if user.has_memory:
            memory.show(user.index, REMEMBERS)
        elif overrides(user, *OWN_TURN):
            memory.show(user.index, _OWN_STEP)
        elif has_events(model):
            memory.show(user.index, "may be changed by the model's scheduled events")
        elif overrides(user, "receive", "submit"):
            memory.possible[user.index] = _KEEPS_STATE
    if suspects := [user.index for user in custom if user.index not in memory.shown]:
        _try_out(model, suspects, memory)
    return memory


def _is_custom(user: UserAgent) -> bool:
    is_plain = type(user) is UserAgent and vars(user).keys().isdisjoint(_METHODS)  # a quick look
    has_own_hook = not is_plain and overrides(user, *_METHODS)
    return has_own_hook or user.has_memory or not is_built_in(user.strategy)


def _try_out(model: mesa.Model, suspects: list[int], memory: Memory) -> None:
    try:
        twin = twin_of(model)
        states = [state_of(twin.users[index]) for index in suspects]
    except Exception:  # it holds something that cannot be copied, such as an open file
        _blindfold(model, suspects, memory)
        return
    before, again = ask_on_fixed_luck(twin, suspects), ask_on_fixed_luck(twin, suspects)
    if looks_at(clocks(model) + latest_round(model), partial(ask_on_fixed_luck, twin, suspects)):
        raise InputError(
            "a user's rule looks at the model through a global name, which a copy cannot follow. "
            "Use `self.model`, or step the model yourself"
        )
    _blindfold(twin, suspects, memory)
    twin.provider.warns = False
    stepped_rounds(twin, TRIAL_ROUNDS)
    after = ask_on_fixed_luck(twin, suspects)

    for k, index in enumerate(suspects):
        user = twin.users[index]
        keeps_state = index in memory.possible or state_of(user) != states[k]
        has_own_luck = not np.array_equal(before[k], again[k], equal_nan=True)
        has_moved = not np.array_equal(before[k], after[k], equal_nan=True)
        if has_moved and (keeps_state or not has_own_luck):
            memory.show(index, REMEMBERS)
        elif keeps_state:
            memory.possible.setdefault(index, _KEEPS_STATE)
        elif len(twin.agents) < len(model.agents) and not memory.possible:
            memory.show(index, _REMOVES)
        if has_own_luck or uses_models_luck(user):
            memory.random.append(index)
        if index in memory.shown:
            continue
        if index in memory.random and has_one_die(user):
            memory.show(index, _ONE_DIE)
        elif index not in memory.random and not is_elementwise(user, after[k]):
            memory.show(index, _ONE_AT_A_TIME)


def _blindfold(model: mesa.Model, suspects: list[int], memory: Memory) -> None:
    users = [model.users[index] for index in suspects]
    for hidden, cause in ((clocks(model), _READS_CLOCK), (latest_round(model), _READS_ROUND)):
        if looks_at(hidden, lambda: list(map(ask, users))):  # only then is each asked apart
            for user in users:
                if looks_at(hidden, partial(ask, user)):
                    memory.show(user.index, cause)
