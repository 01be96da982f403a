"""Which users get which behaviour."""

import re
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from cachebid.mechanism import InputError, Market
from cachebid.mechanism.amounts import as_float
from cachebid.scenarios.suggestions import suggestion

from .behaviours import NAMES, NAMES_WITH_KEYS, Behaviour, choose_behaviour
from .lists import split_items

#: A behaviour with its share of the users, or a user's name with its behaviour.
Mix = Mapping[Behaviour | str, float | Behaviour]
MixLike = Mapping[Any, Any] | str | type[Any] | None


def read_mix(given: MixLike) -> Mix:
    mix: dict[Behaviour | str, float | Behaviour] = {}
    for key, value in _items(given):
        who = choose_behaviour(key) if isinstance(value, Real) else str(key)
        if who in mix:
            name = who.name if isinstance(who, Behaviour) else f"user {who}"
            raise InputError(f"mix: {name} is named twice; keep one of the two")
        mix[who] = as_float(value) if isinstance(value, Real) else choose_behaviour(value)
    behaviours = set(behaviours_in(mix))
    if len({behaviour.name for behaviour in behaviours}) < len(behaviours):
        raise InputError("mix: two different behaviours have the same name")
    return mix


def _items(given: MixLike) -> Iterable[tuple[Any, Any]]:
    if isinstance(given, str):
        return _parsed(given)
    if isinstance(given, type):
        return [(given, 1.0)]
    if not isinstance(given, Mapping | None):
        raise InputError(f'mix: should be a dict such as {{"truthful": 0.2}} (found {given!r:.60})')
    return (given or {}).items()


def behaviours_in(mix: Mix) -> list[Behaviour]:
    return [part for entry in mix.items() for part in entry if isinstance(part, Behaviour)]


def by_label(mix: Mix) -> dict[str, Any]:
    """As it is stored and shown."""
    return {getattr(key, "name", str(key)): getattr(own, "name", own) for key, own in mix.items()}


def with_parameter(mix: Mix, name: str, value: Any, argument: str = "vary") -> Mix:
    """With that value for each behaviour that has such a parameter, which `argument` named."""

    def changed(part: Any) -> Any:
        takes_it = isinstance(part, Behaviour) and name in part.parameter_names
        return part.with_parameter(name, value) if takes_it else part

    behaviours = set(behaviours_in(mix))
    if not any(name in own.parameter_names for own in behaviours):
        known = [
            f"{own.name} has {', '.join(own.parameter_names)}"
            for own in behaviours
            if own.parameter_names
        ]
        hint = "; ".join(sorted(known)) or "name one that has, as --mix logit:0.05 has noise"
        raise InputError(f"{argument}: no behaviour in the mix has a parameter {name!r}; {hint}")
    if len({changed(own).name for own in behaviours}) < len(behaviours):
        cause = f"with one {name}, two behaviours in the mix would be the same"
        raise InputError(f"{argument}: {cause}")
    return {changed(key): changed(own) for key, own in mix.items()}


def assign(mix: Mix, market: Market, seed: int) -> dict[int, Behaviour]:
    """By user, for those who get one. Shares are of the users not named, in a random order."""
    position = {name: user for user, name in enumerate(market.user_names)} if mix else {}
    chosen, shares = {}, {}
    for key, value in mix.items():
        if isinstance(value, float):
            shares[key] = value
        elif key not in position:
            raise InputError(f"mix: there is no user {key!r}; {suggestion(str(key), position)}")
        else:
            chosen[position[str(key)]] = value
    if not all(share >= 0 for share in shares.values()) or sum(shares.values()) > 1 + 1e-9:
        raise InputError("mix: the shares must not be negative, and must sum to 1 at most")
    shuffled = np.random.default_rng([seed, 4]).permutation(market.n_users).tolist()
    others = [user for user in shuffled if user not in chosen]
    ends = np.floor(np.cumsum([0, *shares.values()]) * len(others) + 0.5).astype(int)
    for behaviour, first, last in zip(shares, ends[:-1], ends[1:], strict=True):
        assert isinstance(behaviour, Behaviour)
        chosen |= dict.fromkeys(others[first:last], behaviour)
    return chosen


def _parsed(text: str) -> list[tuple[str, float | str]]:
    """Items are BEHAVIOUR=SHARE, USER=BEHAVIOUR, or a BEHAVIOUR alone, for the users left over."""
    items: list[tuple[str, float | str]] = []
    alone = []
    for item in split_items(text):
        first, rest = _at_its_behaviour(item)
        left, _, last = (part.strip() for part in item.rpartition("="))
        if not (first and last):
            raise InputError(f"--mix: {item!r} should be BEHAVIOUR=SHARE or USER=BEHAVIOUR")
        if rest and not _is_number(rest) and not _names_a_parameter(first):
            items.append((first, rest))
        elif not left or _names_a_parameter(left):
            alone.append(item)
        else:
            items.append((left, float(last) if _is_number(last) else last))
    spare = 1 - sum(share for _, share in items if isinstance(share, float))
    if alone and spare < 1e-9:
        raise InputError(f"--mix: the other shares leave no users for {alone[0]}")
    return items + [(behaviour, spare / len(alone)) for behaviour in alone]


def _at_its_behaviour(item: str) -> tuple[str, str]:
    """Split at the first `=` that a behaviour follows, since a user's name may hold one too."""
    names = "|".join([r"[^=]+\.py", *NAMES])
    named = re.fullmatch(rf"(.+?)=\s*((?:{names})(?::.*)?)", item)
    first, _, rest = item.partition("=")
    if named and not _names_a_parameter(first.strip()):
        first, rest = named.groups()
    return first.strip(), rest.strip()


def _names_a_parameter(text: str) -> bool:
    """As `q-learning:rate` does, so that what follows is a value and not a share."""
    classes = "|".join([r"[^=]+\.py:\w+", *NAMES_WITH_KEYS])
    return bool(re.fullmatch(rf"({classes})(:.*)?:[A-Za-z_]\w*", text))


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True
