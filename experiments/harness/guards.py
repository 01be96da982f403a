"""A fault in a user's own agent or strategy becomes one message: the file, the class, the round."""

import inspect
import pickle
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from numbers import Number
from typing import Any

import mesa
import numpy as np

from cachebid.agents import GridLearner, Strategy, UserAgent
from cachebid.agents.rounds import HOOKS, overrides
from cachebid.mechanism import InputError
from cachebid.mechanism.amounts import LARGEST
from cachebid.mechanism.arrays import Floats

_LARGEST_SCORE = np.finfo(float).max


class BehaviourError(InputError):
    """A behaviour raised, or returned something that is not a report."""


def guard_agent(agent: UserAgent) -> None:
    """Of the methods that it overrides, and on the object, so that its class stays as it is."""
    is_learner = isinstance(agent, GridLearner)
    answering = ["choose_reports"] * agent.has_own_rule + ["pick", "rescore"] * is_learner
    ours = GridLearner if is_learner else UserAgent
    for name in [
        *answering,
        *(hook for hook in (*HOOKS, "respond_to") if overrides(agent, hook, of=ours)),
    ]:
        setattr(agent, name, _Guard(agent, name, agent.model, answers=name in answering))


class GuardedStrategy(Strategy):
    def __init__(self, strategy: Strategy, model: mesa.Model) -> None:
        name = "report" if type(strategy).play is Strategy.play else "play"
        self._guard, self._takes_ranks = _Guard(strategy, name, model, True), name == "play"

    def report(self, types: Floats) -> Floats:
        return self._guard.owner.report(types)

    def play(self, types: Floats, ranks: Floats) -> Floats:
        return self._guard(types, ranks) if self._takes_ranks else self._guard(types)


def class_states(kinds: Iterable[type[Any]]) -> dict[str, bytes]:
    """What is kept on these classes and not on their objects, by `Class.attribute`."""
    states = {}
    for kind in {base for own in kinds for base in own.__mro__} - set(GridLearner.__mro__):
        for name, value in vars(kind).items():
            if not name.startswith("__") and isinstance(value, Collection | Number):
                with suppress(Exception):  # it cannot be pickled
                    states[f"{kind.__name__}.{name}"] = pickle.dumps(value)
    return states


def where_defined(kind: type[Any]) -> str:
    file = getattr(inspect.getmodule(kind), "__file__", None)
    return f"{file}: {kind.__name__}" if file else kind.__name__


class _Guard:
    """Calls one method. If it `answers`, that must be with a number for each row it is given."""

    def __init__(self, owner: Any, name: str, model: mesa.Model, answers: bool) -> None:
        self.owner, self._name, self._model, self._answers = owner, name, model, answers

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        method: Callable[..., Any] = getattr(type(self.owner), self._name)
        given = [np.copy(own) if np.ndim(own) else own for own in arguments]  # it may write in them
        try:
            answer = method(self.owner, *given, **keywords)
        except BehaviourError:
            raise
        except Exception as error:
            raise BehaviourError.from_exception(self._place(arguments), error) from error
        return self._checked(answer, arguments) if self._answers and arguments else answer

    def _checked(self, answer: Any, arguments: tuple[Any, ...]) -> Any:
        shape = np.shape(arguments[0])[: None if self._name not in ("pick", "rescore") else 1]
        try:
            numbers = np.asarray(answer, dtype=float) if answer is not None else None
        except (OverflowError, TypeError, ValueError):
            numbers = None
        if numbers is None or numbers.shape != shape:
            found = f"{answer!r:.40}" if numbers is None else f"the shape {list(numbers.shape)}"
            fault = f"{found}, and not an array of shape {list(shape)}"
        elif (np.abs(numbers) > (_LARGEST_SCORE if self._name == "rescore" else LARGEST)).any():
            fault = f"a number beyond ±{LARGEST:g}, which is too large to compute with"
            fault = "infinity; to stay out, report NaN" if np.isinf(numbers).any() else fault
        elif self._name != "pick":
            return numbers
        elif np.isin(numbers, np.arange(self.owner.grid.size)).all():
            return numbers.astype(np.intp)
        else:
            fault = f"something that is no position in its grid of {self.owner.grid.size}"
        raise BehaviourError(f"{self._place(arguments)} returned {fault}")

    def _place(self, arguments: tuple[Any, ...]) -> str:
        count = np.size(arguments[0]) if self._name not in ("pick", "rescore") and arguments else 1
        at_once = f" and asked for {count:,} types at once" * (count > 1)
        method = f"{where_defined(type(self.owner))}.{self._name}"
        return f"{method}, in round {self._model.round + 1:,}{at_once},"
