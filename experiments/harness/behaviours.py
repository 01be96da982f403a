"""How a user behaves: by a name, or by a class of the user's own."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from cachebid.agents import Strategy, Truthful, UserAgent
from cachebid.agents.rounds import ADAPTIVE
from cachebid.agents.search import (
    DEFAULT_LEARNER,
    LEARNER_NAMES,
    Imperfect,
    Level,
    Logit,
    read_rule,
)
from cachebid.mechanism import InputError

from .lists import split_words
from .own_code.given import GivenClass, fingerprint
from .parameters import (
    as_partial,
    parameter_names,
    read_class,
    refuse_unknown,
    unknown,
    with_parameters,
)

BehaviourLike = str | type[UserAgent] | type[Strategy] | Strategy | partial[Any]

_PARAMETERS = {"shade": "factor", "logit": "noise", "level": "level"}
#: How a built-in behaviour's name may start, and those that may be followed by `:key=value`.
NAMES = (*LEARNER_NAMES, *ADAPTIVE, "truthful", *_PARAMETERS)
NAMES_WITH_KEYS = (*ADAPTIVE, "logit", "level")


@dataclass(frozen=True)
class Behaviour:
    """A `learner` that settles, a fixed `shading`, or else a class with its `parameters`."""

    name: str  # its label in results
    learner: str | None = None
    shading: float | None = None
    given: GivenClass | None = None
    parameters: dict[str, Any] = field(default_factory=dict, hash=False)
    strategy: Strategy | None = field(default=None, hash=False)  # if one was given ready made
    has_a_name: bool = True  # whether a command line could ask for it

    @property
    def kind(self) -> type[Any] | None:
        return self.given.kind if self.given else None

    @property
    def is_own(self) -> bool:
        return self.kind is not None and self.kind not in ADAPTIVE.values()

    @property
    def fingerprint(self) -> str:
        """Changes when a user's own code does."""
        code = self.given.code if self.given and self.is_own else ""
        return fingerprint(self.name, code + repr(getattr(self.strategy, "__dict__", "")))

    def as_code(self) -> str:
        """How Python was given it."""
        assert self.kind
        if self.strategy is not None:
            return self.name if "(" in self.name else "strategy"
        return as_partial(self.kind, self.parameters)

    @property
    def imperfection(self) -> Imperfect | None:
        return read_rule(self.learner) if self.learner else None

    @property
    def is_honest(self) -> bool:
        return self.shading == 1 or self.imperfection == Level(0) or self.kind is Truthful

    @property
    def searches(self) -> bool:
        """Whether it looks for its very best reports."""
        return self.learner in LEARNER_NAMES

    @property
    def has_own_response(self) -> bool:
        """It is an agent of the user's own that overrides `respond_to`."""
        return getattr(self.kind, "respond_to", UserAgent.respond_to) is not UserAgent.respond_to

    @property
    def revises(self) -> bool:
        return self.learner is not None or self.has_own_response

    @property
    def answers_others(self) -> bool:
        """Whether its play depends on how the others really play."""
        return self.searches or self.has_own_response or isinstance(self.imperfection, Logit)

    @property
    def parameter_names(self) -> list[str]:
        if self.kind is not None:
            return parameter_names(self.kind) if self.strategy is None else []
        kind = self.name.partition(":")[0]
        return [_PARAMETERS[kind]] if kind in _PARAMETERS else []

    def with_parameter(self, name: str, value: Any) -> "Behaviour":
        """Its label stays the same at every value, so that a sweep can follow it."""
        if self.kind is not None:
            return replace(self, parameters=self.parameters | {name: value})
        kind = self.name.partition(":")[0]
        return replace(_named(f"{kind}:{value}"), name=kind)

    def describe(self) -> str:
        """What such users are doing."""
        if self.shading == 1:
            return "telling the truth"
        if self.shading is not None:
            return f"reporting {100 * self.shading:g}% of their value"
        if self.searches:
            by_rule = f" by the {self.learner} rule" * (self.learner != DEFAULT_LEARNER)
            return f"learning{by_rule}"
        return f"playing {self.name}"


def choose_behaviour(given: BehaviourLike) -> Behaviour:
    if isinstance(given, str):
        return _checked(_named(given))
    if isinstance(given, Strategy):
        name = type(given).__name__ if type(given).__repr__ is object.__repr__ else repr(given)
        found = GivenClass(type(given), handed=given)
        return Behaviour(name, given=found, strategy=given, has_a_name=False)
    kind, keywords = (given.func, given.keywords) if isinstance(given, partial) else (given, {})
    if not isinstance(kind, type) or getattr(given, "args", None):
        raise InputError(
            "mix: a behaviour is a name, 'file.py:Class', a UserAgent or Strategy class, or a "
            f"partial of one with keywords; not {given!r:.60}"
        )
    names = {own: name for name, own in ADAPTIVE.items()}
    name = with_parameters(names.get(kind, kind.__name__), keywords)
    found = GivenClass(kind, handed=keywords)
    return _checked(Behaviour(name, given=found, parameters=keywords, has_a_name=kind in names))


def choose_behaviours(given: BehaviourLike | Iterable[BehaviourLike]) -> list[Behaviour]:
    """From a list, or from names with commas."""
    listed: Any = split_words(given) if isinstance(given, str) else given
    behaviours = list(map(choose_behaviour, listed if isinstance(listed, Iterable) else [listed]))
    names = [behaviour.name for behaviour in behaviours]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"behaviours: {twice[0]} is named twice")
    return behaviours


def _named(text: str) -> Behaviour:
    if text in LEARNER_NAMES:
        return Behaviour(text, learner=text)
    if text == "truthful":
        return Behaviour(text, shading=1.0)
    if found := read_class(text, ADAPTIVE):
        return Behaviour(text, given=found[0], parameters=found[1])
    name, _, rest = text.partition(":")
    if read_rule(text):
        return Behaviour(text, learner=text)
    if name != "shade":
        known = [*LEARNER_NAMES, *ADAPTIVE, "truthful", "shade:0.8", "logit:0.05", "level:2"]
        raise InputError(f"mix: {unknown('behaviour', text, known)}")
    if not rest.replace(".", "", 1).isdecimal() or float(rest) > 1:
        raise InputError(f"mix: {text!r} needs a factor from 0 to 1, as in shade:0.8")
    return Behaviour(text, shading=float(rest))


def _checked(behaviour: Behaviour) -> Behaviour:
    kind = behaviour.kind
    if kind is None:
        return behaviour
    if not issubclass(kind, UserAgent | Strategy):
        bases = "cachebid.agents.UserAgent or Strategy"
        raise InputError(f"mix: {behaviour.name} must subclass {bases}")
    refuse_unknown(f"mix: {behaviour.name}", kind, behaviour.parameters)
    return behaviour
