"""Questions to put to an agent's rule. They may change the agent, so they are put to a copy."""

import io
import random
from collections.abc import Iterable, Sequence

import cloudpickle
import mesa
import numpy as np

from cachebid.mechanism.arrays import Floats

from ..sampling.ranks import midpoints, types_at
from ..user import UserAgent
from .blindfold import OF_A_ROUND

_TRIAL_RANKS = np.array([1e-4, *midpoints(9), 1 - 1e-4])[:, None]
_CALLS, _TYPES_A_CALL = 16, 256
_FAR_MORE = 10  # an F statistic that independent draws never reach
_ROUNDING = 1e-9


def uses_models_luck(user: UserAgent) -> bool:
    before = _luck_of(user.model)
    ask(user)
    return _luck_of(user.model) != before


def is_elementwise(user: UserAgent, one_by_one: Floats) -> bool:
    ranks = _TRIAL_RANKS.ravel()
    try:
        at_once = np.asarray(user.choose_reports(types_at(user.prior, ranks), ranks.copy()), float)
    except Exception:  # it is written for one type at a time
        return False
    return at_once.shape == ranks.shape and np.allclose(at_once, one_by_one, atol=0, equal_nan=True)


def has_one_die(user: UserAgent) -> bool:
    """Whether many types use no more luck than one, or vary more between calls than within one."""
    ranks = midpoints(9).repeat(_TYPES_A_CALL)
    types = types_at(user.prior, ranks)

    def luck_after(count: int) -> tuple[object, object]:
        _reset_luck(user.model)
        if count:
            user.choose_reports(types[-count:].copy(), ranks[-count:].copy())
        return _luck_of(user.model)

    try:
        states = zip(*map(luck_after, (0, 1, ranks.size)), strict=True)
        calls = [user.choose_reports(types.copy(), ranks.copy()) for _ in range(_CALLS)]
        reports = np.nan_to_num(np.reshape(calls, (_CALLS, -1, _TYPES_A_CALL)), nan=-types.max())
    except Exception:  # it is written for one type at a time
        return True
    between = _TYPES_A_CALL * reports.mean(axis=2).var(axis=0).sum()
    within = reports.var(axis=2).mean(axis=0).sum() + (_ROUNDING * np.abs(types).max()) ** 2
    return any(none != one == many for none, one, many in states) or between > _FAR_MORE * within


def ask(user: UserAgent) -> Floats:
    """One type at a time, as in a round."""
    reports = [user.choose_reports(types_at(user.prior, at), at.copy()) for at in _TRIAL_RANKS]
    return np.array([np.ravel(report)[0] for report in reports], dtype=float)


def ask_on_fixed_luck(twin: mesa.Model, users: Sequence[int]) -> list[Floats]:
    """With the model's luck the same in every call."""
    _reset_luck(twin)
    return [ask(twin.users[index]) for index in users]


def _luck_of(model: mesa.Model) -> tuple[object, object]:
    return model.random.getstate(), repr(model.rng.bit_generator.state)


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
    kept = sorted(set(vars(user) if names is None else names) - set(OF_A_ROUND))
    state = io.BytesIO()
    _StatePickler(state).dump({name: getattr(user, name) for name in kept})
    return state.getvalue()
