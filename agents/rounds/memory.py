"""Finding the users whose play is more than a strategy. Only stepping is true to those."""

import io
import random
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial

import cloudpickle
import mesa
import numpy as np

from cachebid.mechanism import InputError
from cachebid.mechanism.arrays import Floats

from ..sampling.ranks import midpoints, types_at
from ..strategies import is_built_in
from ..user import OWN_TURN, UserAgent, overrides
from .blindfold import OF_A_ROUND, Places, clocks, latest_round, looks_at, sources_of_luck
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
_TRIAL_RANKS = np.array([1e-4, *midpoints(9), 1 - 1e-4])[:, None]
_CALLS, _TYPES_A_CALL = 16, 256
_FAR_MORE = 10  # an F statistic that independent draws never reach
_ROUNDING = 1e-9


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
        raise InputError(memory_refusal(model.users[user].name, cause))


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
    before, again = _reports(twin, suspects), _reports(twin, suspects)
    if looks_at(clocks(model) + latest_round(model), partial(_reports, twin, suspects)):
        raise InputError(
            "a user's rule looks at the model through a global name, which a copy cannot follow. "
            "Use `self.model`, or step the model yourself"
        )
    _blindfold(twin, suspects, memory)
    twin.provider.warns = False
    stepped_rounds(twin, TRIAL_ROUNDS)
    after = _reports(twin, suspects)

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
        if has_own_luck and index not in memory.random:
            memory.random.append(index)
        if index in memory.shown:
            continue
        if index in memory.random and _has_one_die(user):
            memory.show(index, _ONE_DIE)
        elif index not in memory.random and not _is_elementwise(user, after[k]):
            memory.show(index, _ONE_AT_A_TIME)


def _blindfold(model: mesa.Model, suspects: list[int], memory: Memory) -> None:
    def looking_at(places: Callable[[mesa.Model], Places]) -> list[int]:
        hidden = places(model)
        if not looks_at(hidden, lambda: [_ask(model.users[index]) for index in suspects]):
            return []
        return [index for index in suspects if looks_at(hidden, partial(_ask, model.users[index]))]

    for places, cause in ((clocks, _READS_CLOCK), (latest_round, _READS_ROUND)):
        for index in looking_at(places):
            memory.show(index, cause)
    memory.random.extend(looking_at(sources_of_luck))


def _is_elementwise(user: UserAgent, one_by_one: Floats) -> bool:
    ranks = _TRIAL_RANKS.ravel()
    try:
        at_once = np.asarray(user.choose_reports(types_at(user.prior, ranks), ranks.copy()), float)
    except Exception:  # it is written for one type at a time
        return False
    return at_once.shape == ranks.shape and np.allclose(at_once, one_by_one, atol=0, equal_nan=True)


def _has_one_die(user: UserAgent) -> bool:
    """Whether many types use no more luck than one, or vary more between calls than within one."""
    ranks = midpoints(9).repeat(_TYPES_A_CALL)
    types = types_at(user.prior, ranks)

    def luck_after(count: int) -> tuple[object, object]:
        _reset_luck(user.model)
        if count:
            user.choose_reports(types[-count:].copy(), ranks[-count:].copy())
        return user.random.getstate(), user.rng.bit_generator.state

    try:
        states = zip(*map(luck_after, (0, 1, ranks.size)), strict=True)
        calls = [user.choose_reports(types.copy(), ranks.copy()) for _ in range(_CALLS)]
        reports = np.nan_to_num(np.reshape(calls, (_CALLS, -1, _TYPES_A_CALL)), nan=-types.max())
    except Exception:  # it is written for one type at a time
        return True
    between = _TYPES_A_CALL * reports.mean(axis=2).var(axis=0).sum()
    within = reports.var(axis=2).mean(axis=0).sum() + (_ROUNDING * np.abs(types).max()) ** 2
    return any(none != one == many for none, one, many in states) or between > _FAR_MORE * within


def _ask(user: UserAgent) -> Floats:
    """One type at a time, as in a round."""
    reports = [user.choose_reports(types_at(user.prior, at), at.copy()) for at in _TRIAL_RANKS]
    return np.array([np.ravel(report)[0] for report in reports], dtype=float)


def _reports(twin: mesa.Model, users: Sequence[int]) -> list[Floats]:
    """With the model's luck the same in every call."""
    _reset_luck(twin)
    return [_ask(twin.users[index]) for index in users]


def _reset_luck(twin: mesa.Model) -> None:
    twin.rng.bit_generator.state = type(twin.rng.bit_generator)(0).state
    twin.random.seed(0)


class _StatePickler(cloudpickle.Pickler):
    def persistent_id(self, part: object) -> int | None:
        """Other agents, the model and sources of luck are not the user's memory."""
        is_outside = isinstance(part, mesa.Agent | mesa.Model | type)
        is_luck = isinstance(part, np.random.Generator | np.random.RandomState | random.Random)
        return 0 if is_outside or is_luck else None


def state_of(user: UserAgent, names: Iterable[str] | None = None) -> bytes:
    """Of these attributes; by default, of all that outlast a round."""
    kept, state = (
        sorted((vars(user).keys() if names is None else set(names)) - {*OF_A_ROUND}),
        io.BytesIO(),
    )
    _StatePickler(state).dump({name: getattr(user, name) for name in kept})
    return state.getvalue()
