"""Mechanisms by name, by class, or from a user's `file.py:Class`."""

import re
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from numbers import Real
from typing import Any

from cachebid.mechanism import InputError, Market, Mechanism, MechanismError
from cachebid.mechanism.forms.tariff import Tariff
from cachebid.mechanism.rules import BUILT_IN, THE_SIX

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

MechanismLike = str | type[Mechanism] | Mechanism | partial[Mechanism]

# What the field also calls some built-in rules, whose names here are spelt nothing like these.
_OTHER_NAMES = {"first-price": "pay-as-bid", "vickrey": "second-price", "myerson": "optimal"}
# A policy from a file takes the rest of the text, since its own parameters may follow it.
_CACHE = re.compile(r":\s*cache\s*=\s*([^=]+?\.py\b.*|[^:]+)")


@dataclass(frozen=True)
class MechanismChoice:
    """Builds its mechanism on any market. One from a file carries the text, so it can travel."""

    name: str  # its label in results, with any parameters
    given: GivenClass
    instance: Mechanism | None = None
    parameters: dict[str, Any] = field(default_factory=dict, compare=False)
    cache: Any = None  # the policy whose hits a tariff sells in `replay`

    @property
    def kind(self) -> type[Mechanism]:
        kind = self.given.kind
        if self.given.file and not issubclass(kind, Mechanism):
            cause = f"{kind.__name__} must subclass cachebid.mechanism.Mechanism"
            raise MechanismError(f"{self.given.file.path}: {cause}")
        return kind

    @property
    def is_built_in(self) -> bool:
        return not self.given.file and self.kind in BUILT_IN.values()

    def build(self, market: Market) -> Mechanism:
        if self.instance is not None:
            if self.instance.market is not market:
                raise InputError(
                    f"{self.name} was built on another market; pass its class, so that it can be "
                    "built on each"
                )
            return self.instance
        kind = self.kind
        try:
            mechanism = kind(market, **self.parameters)
        except Exception as error:
            if not self.is_built_in:
                raise MechanismError.from_exception(f"{kind.__name__}(market)", error) from error
            if isinstance(error, InputError):
                raise InputError(f"{self.name}: {error}") from None
            raise
        if not hasattr(mechanism, "market"):
            raise MechanismError(f"{kind.__name__}.__init__ must call super().__init__(market)")
        return mechanism

    @property
    def fingerprint(self) -> str:
        """Changes when a user's own code does."""
        return fingerprint(self.name, "" if self.is_built_in else self.given.code)

    @property
    def has_a_name(self) -> bool:
        """Whether a command line could ask for it."""
        is_plain = all(isinstance(value, Real | None) for value in self.parameters.values())
        is_named = bool(self.given.file) or (self.is_built_in and is_plain)
        return self.instance is None and is_named and (not self.cache or self.cache.has_a_name)

    def as_code(self) -> str:
        if self.instance is not None:
            return "mechanism"
        code = as_partial(self.kind, self.parameters)
        return f"partial({code}, cache={self.cache.as_code()})" if self.cache else code


def choose(mechanism: MechanismLike, may_have_a_policy: bool = False) -> MechanismChoice:
    """Read a name, a class, a partial or an instance. Any `cache` is left as it was given."""
    rest, cache = _without_cache(mechanism)
    if cache is None:
        return _chosen(mechanism)
    choice = _chosen(rest)
    if "cache" in parameter_names(choice.kind):  # a user's own class may mean something else by it
        return _chosen(mechanism)
    policy = getattr(getattr(cache, "func", cache), "__name__", cache)
    name = mechanism if isinstance(mechanism, str) else f"{choice.name}:cache={policy}"
    if not issubclass(choice.kind, Tariff):
        raise InputError(cache_refusal(name))
    if not may_have_a_policy:
        raise InputError(
            f"{name}: cache= needs requests in their order, so only `cachebid replay` takes it"
        )
    return replace(choice, name=name, cache=cache)


def cache_refusal(name: str) -> str:
    tariffs = [name for name, kind in BUILT_IN.items() if issubclass(kind, Tariff)]
    return (
        f"{name}: this mechanism fills the cache by its own rule, so it cannot take cache=. In "
        f"`cachebid replay`, these tariffs can: {', '.join(tariffs)}"
    )


def _without_cache(mechanism: MechanismLike) -> tuple[MechanismLike, Any]:
    if isinstance(mechanism, str) and (found := _CACHE.search(mechanism)):
        return mechanism[: found.start()] + mechanism[found.end() :], found[1].strip()
    if isinstance(mechanism, partial) and not mechanism.args:
        keywords = dict(mechanism.keywords)
        cache = keywords.pop("cache", None)
        return partial(mechanism.func, **keywords), cache
    return mechanism, None


def _chosen(mechanism: MechanismLike) -> MechanismChoice:
    if isinstance(mechanism, Mechanism):
        choice = _of_class(type(mechanism), {})
        given = mechanism._given_parameters if choice.is_built_in else {}
        return replace(choice, name=with_parameters(choice.name, given), instance=mechanism)
    if isinstance(mechanism, str):
        choice = _named(mechanism)
    elif isinstance(mechanism, partial) and not mechanism.args:
        choice = _of_class(mechanism.func, mechanism.keywords)
    else:
        choice = _of_class(mechanism, {})
    refuse_unknown(choice.name, choice.kind, choice.parameters)
    return choice


def _of_class(kind: Any, parameters: dict[str, Any]) -> MechanismChoice:
    if not (isinstance(kind, type) and issubclass(kind, Mechanism)):
        raise InputError(
            "a mechanism is a name, 'file.py:Class', a Mechanism subclass, or a partial of one "
            f"with keywords; not {kind!r:.60}"
        )
    names = {own: name for name, own in BUILT_IN.items()}
    name = with_parameters(names.get(kind, kind.__name__), parameters)
    return MechanismChoice(name, GivenClass(kind, handed=parameters), parameters=parameters)


def with_baseline(
    choices: list[MechanismChoice], baseline: MechanismChoice | None
) -> tuple[list[MechanismChoice], MechanismChoice | None]:
    """Let a baseline that is not among the mechanisms join them, and return both."""
    by_name = {choice.name: choice for choice in choices}
    baseline = baseline and by_name.setdefault(baseline.name, baseline)
    return list(by_name.values()), baseline


def usual_baseline(names: Collection[str]) -> str:
    return "optimal" if "optimal" in names else next(iter(names))


def _named(text: str) -> MechanismChoice:
    if not (found := read_class(text, BUILT_IN)):
        name = text.partition(":")[0]
        meant = _OTHER_NAMES.get(name.lower().replace("_", "-"), name)
        raise InputError(unknown("mechanism", text, BUILT_IN, meant))
    return MechanismChoice(text, found[0], parameters=found[1])


def choose_all(
    mechanisms: MechanismLike | Iterable[MechanismLike] | None,
    choose: Callable[[MechanismLike], MechanismChoice] = choose,
) -> list[MechanismChoice]:
    """The six by default. A string may list several, with commas; `all` stands for the six."""
    if isinstance(mechanisms, str):
        mechanisms = split_words(mechanisms)
    elif isinstance(mechanisms, type | Mechanism | partial):
        mechanisms = [mechanisms]
    given = ["all"] if mechanisms is None else mechanisms
    named = [one for entry in given for one in (THE_SIX if entry == "all" else [entry])]
    choices = list(dict.fromkeys(map(choose, named)))
    if not choices:
        raise InputError(f"no mechanism was named; choose from {', '.join(BUILT_IN)}")
    if len({choice.name for choice in choices}) < len(choices):
        raise InputError("two different mechanisms have the same name")
    return choices
