"""Mechanisms by name, by class, or from a user's `file.py:Class`."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from numbers import Real
from typing import Any

from cachebid.mechanism import MECHANISMS, InputError, Market, Mechanism, MechanismError
from cachebid.mechanism.rules import THE_SIX

from .lists import split_words
from .own_code.given import GivenClass, fingerprint
from .parameters import as_partial, read_class, refuse_unknown, unknown, with_parameters

MechanismLike = str | type[Mechanism] | Mechanism | partial[Mechanism]

# What the field also calls some built-in rules, whose names here are spelt nothing like these.
_OTHER_NAMES = {"first-price": "pay-as-bid", "vickrey": "second-price", "myerson": "optimal"}


@dataclass(frozen=True)
class MechanismChoice:
    """Builds its mechanism on any market. One from a file carries the text, so it can travel."""

    name: str  # its label in results, with any parameters
    given: GivenClass
    instance: Mechanism | None = None
    parameters: dict[str, Any] = field(default_factory=dict, compare=False)

    @property
    def kind(self) -> type[Mechanism]:
        kind = self.given.kind
        if self.given.file and not issubclass(kind, Mechanism):
            cause = f"{kind.__name__} must subclass cachebid.mechanism.Mechanism"
            raise MechanismError(f"{self.given.file.path}: {cause}")
        return kind

    @property
    def is_built_in(self) -> bool:
        return not self.given.file and self.kind in MECHANISMS.values()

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
        return self.instance is None and (bool(self.given.file) or (self.is_built_in and is_plain))

    def as_code(self) -> str:
        return "mechanism" if self.instance is not None else as_partial(self.kind, self.parameters)


def choose(mechanism: MechanismLike) -> MechanismChoice:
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
    names = {own: name for name, own in MECHANISMS.items()}
    name = with_parameters(names.get(kind, kind.__name__), parameters)
    return MechanismChoice(name, GivenClass(kind, handed=parameters), parameters=parameters)


def _named(text: str) -> MechanismChoice:
    if not (found := read_class(text, MECHANISMS)):
        name = text.partition(":")[0]
        meant = _OTHER_NAMES.get(name.lower().replace("_", "-"), name)
        raise InputError(unknown("mechanism", text, MECHANISMS, meant))
    return MechanismChoice(text, found[0], parameters=found[1])


def choose_all(mechanisms: MechanismLike | Iterable[MechanismLike] | None) -> list[MechanismChoice]:
    """The six by default. A string may list several, with commas; `all` stands for the six."""
    if isinstance(mechanisms, str):
        mechanisms = split_words(mechanisms)
    elif isinstance(mechanisms, type | Mechanism | partial):
        mechanisms = [mechanisms]
    given = ["all"] if mechanisms is None else mechanisms
    named = [one for entry in given for one in (THE_SIX if entry == "all" else [entry])]
    choices = list(dict.fromkeys(map(choose, named)))
    if not choices:
        raise InputError(f"no mechanism was named; choose from {', '.join(MECHANISMS)}")
    if len({choice.name for choice in choices}) < len(choices):
        raise InputError("two different mechanisms have the same name")
    return choices
