"""Policies by name, by class, or from a user's `file.py:Class`."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from cachebid.mechanism import InputError
from cachebid.mechanism.arrays import Ints

from ..harness.guards import where_defined
from ..harness.lists import split_words
from ..harness.mechanism_choice import MechanismChoice, MechanismLike, choose
from ..harness.own_code.given import GivenClass
from ..harness.parameters import as_partial, read_class, unknown, with_parameters
from .own_policy import Policy
from .policies import POLICIES
from .policies.fates import Fates
from .trace import Trace

PolicyLike = str | type[Policy] | partial[Policy]

_REQUESTS_AT_ONCE = 2**16


@dataclass(frozen=True)
class PolicyChoice:
    name: str
    given: GivenClass | None = None  # None if it is built in
    parameters: dict[str, Any] = field(default_factory=dict, compare=False)

    @property
    def has_a_name(self) -> bool:
        """Whether a command line could ask for it."""
        return self.given is None or bool(self.given.file)

    def as_code(self) -> str:
        return as_partial(self.given.kind, self.parameters) if self.given else repr(self.name)

    def fates(self, trace: Trace, capacity: float, count: int | None = None) -> Fates:
        """Return what becomes of the first `count` requests, in caches that start empty."""
        requests = trace.contents[:count]
        hits, admitted = np.zeros((2, requests.size), dtype=bool)
        for own, room in trace.stations.caches(capacity, requests.size):
            hits[own], admitted[own] = self._in_one_cache(trace, requests[own], room)
        return hits, admitted

    def _in_one_cache(self, trace: Trace, requests: Ints, capacity: float) -> Fates:
        if self.given is None:
            return POLICIES[self.name](requests, trace.whole_sizes, trace.whole(capacity))
        kind = self.given.kind
        try:
            policy = kind(capacity, **self.parameters)
        except Exception as error:
            raise InputError.from_exception(f"{where_defined(kind)}, when made,", error) from error
        return _Books(policy, trace, capacity).fates(requests)


def choose_policies(given: PolicyLike | Iterable[PolicyLike] | None) -> list[PolicyChoice]:
    """All that are built in, by default. A string may list several, with commas."""
    listed: Any = split_words(given) if isinstance(given, str) else given
    if listed is None:
        listed = list(POLICIES)
    choices = list(
        dict.fromkeys(map(choose_policy, listed if isinstance(listed, Iterable) else [listed]))
    )
    if len({choice.name for choice in choices}) < len(choices):
        raise InputError("two different policies have the same name")
    return choices


def choose_policy(given: PolicyLike) -> PolicyChoice:
    if isinstance(given, str):
        if given in POLICIES:
            return PolicyChoice(given)
        if not (own := read_class(given, {})):
            raise InputError(unknown("policy", given, POLICIES))
        name, (found, parameters) = given, own
    else:
        kind, parameters = (
            (given.func, given.keywords) if isinstance(given, partial) else (given, {})
        )
        if not isinstance(kind, type):
            raise InputError(f"a policy is a name, 'file.py:Class' or a class; not {given!r:.60}")
        name, found = with_parameters(kind.__name__, parameters), GivenClass(kind)
    if not issubclass(found.kind, Policy):
        raise InputError(f"{name} must subclass cachebid.Policy")
    return PolicyChoice(name, found, parameters)


def choose_with_its_policy(given: MechanismLike) -> MechanismChoice:
    """Choose a mechanism for `replay`, where a tariff may name a policy as its `cache`."""
    if isinstance(given, str) and given in POLICIES:
        raise InputError(
            f"{given} is a policy, which charges nothing. Name it under policies, or put a tariff "
            f"on top of it, as in subscription:cache={given}"
        )
    choice = choose(given, may_have_a_policy=True)
    return choice if choice.cache is None else replace(choice, cache=choose_policy(choice.cache))


class _Books:
    """What is in the cache, as a user's own policy decides it."""

    def __init__(self, policy: Policy, trace: Trace, capacity: float) -> None:
        self._policy, self._trace = policy, trace
        self._capacity = self._room = trace.whole(capacity)
        self._cached: dict[str, int] = {}  # with their whole sizes

    def fates(self, requests: Ints) -> Fates:
        trace, fates = self._trace, np.zeros((requests.size, 2), dtype=bool)
        contents = list(
            zip(trace.content_names, trace.sizes.tolist(), trace.whole_sizes.tolist(), strict=True)
        )
        for first in range(0, requests.size, _REQUESTS_AT_ONCE):
            block = requests[first : first + _REQUESTS_AT_ONCE].tolist()
            for position, content in enumerate(block, first):
                try:
                    fates[position] = self._request(*contents[content])
                except Exception as error:
                    place = f"{where_defined(type(self._policy))}, at request {position + 1:,},"
                    if isinstance(error, _NotCached):
                        raise InputError(f"{place} evicted {error}, which is not cached") from None
                    raise InputError.from_exception(place, error) from error
        return fates[:, 0], fates[:, 1]

    def _request(self, name: str, size: float, whole_size: int) -> tuple[bool, bool]:
        """Return whether it is a hit, and whether it is admitted."""
        policy, cached = self._policy, self._cached
        if name in cached:
            policy.on_hit(name)
            return True, False
        if whole_size <= self._capacity and policy.admits(name, size):
            while self._room < whole_size:
                evicted = policy.evict()
                if not (isinstance(evicted, str) and evicted in cached):
                    raise _NotCached(f"{evicted!r:.60}")
                self._room += cached.pop(evicted)
            cached[name], self._room = whole_size, self._room - whole_size
            policy.on_admit(name, size)
            return False, True
        return False, False


class _NotCached(Exception):
    pass
