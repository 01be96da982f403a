"""Where learning users start from."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cachebid.agents import CachingModel, Constant, Strategy
from cachebid.agents.search import Schedule
from cachebid.mechanism import InputError, Market
from cachebid.scenarios.suggestions import suggestion

from .lists import split_words

STARTS = ("truthful", "low", "high", "random")
OTHERS = "others"  # the users whom a start does not name

StartLike = str | Strategy | Mapping[str, str | Strategy]


@dataclass(frozen=True)
class Start:
    """Each user starts from a name in `STARTS`, or from a strategy."""

    others: Any = "truthful"
    by_user: dict[int, Any] = field(default_factory=dict)
    label: str = ""


def read_starts(given: StartLike | Iterable[StartLike]) -> list[Any]:
    """List them, with a start by users' names as words such as `u1=high` wherever it can be."""
    found: list[Any] = []
    is_one = isinstance(given, str | Mapping) or not isinstance(given, Iterable)
    for start in [given] if is_one else given:  # type: ignore[union-attr]
        if isinstance(start, Mapping) and all(isinstance(own, str) for own in start.values()):
            by_name = {name: own for name, own in start.items() if name != OTHERS}
            by_name[OTHERS] = start.get(OTHERS, "truthful")
            found += [f"{name}={own}" for name, own in by_name.items()]
        else:
            found += split_words(start) if isinstance(start, str) else [start]
    return found


def expand_starts(given: list[Any], market: Market) -> list[Start]:
    """Return each start. Words such as `u1=high` make one, up to `others=` or a repeated user."""
    starts: list[Any] = []
    named: dict[str, str] | None = None
    for word in given or [""]:
        if not (isinstance(word, str) and "=" in word):
            starts += _all(market) if word == "all" else [word]
            named = None
            continue
        name, _, own = (part.strip() for part in word.rpartition("="))
        if named is None or name in named or OTHERS in named:
            starts.append(named := {})
        named[name] = own
    return [_start(own, market) for own in starts]


def _all(market: Market) -> list[StartLike]:
    """Return the usual four, and the one in which the poorest user scares the others off."""
    if market.n_interested < 2:
        return list(STARTS)
    poorest = int(np.where(market.has_interests, market.priors.means, np.inf).argmin())
    return [*STARTS, {market.user_names[poorest]: "high", OTHERS: "low"}]


def _start(given: Any, market: Market) -> Start:
    if not isinstance(given, Mapping):
        return Start(_checked(given), label=_text(given))
    numbers = {name: user for user, name in enumerate(market.user_names)}
    for name in given.keys() - numbers.keys() - {OTHERS}:
        raise InputError(f"start: there is no user {name!r}; {suggestion(str(name), numbers)}")
    by_user = {numbers[name]: _checked(own) for name, own in given.items() if name in numbers}
    shown = (pair for pair in given.items() if pair != (OTHERS, "truthful") or len(given) == 1)
    label = ",".join(f"{name}={_text(own)}" for name, own in shown)
    return Start(_checked(given.get(OTHERS, "truthful")), by_user, label)


def _checked(start: Any) -> Any:
    if isinstance(start, str) and start not in STARTS:
        raise InputError(f"unknown start {start!r}; {suggestion(start, [*STARTS, 'all'])}")
    return start


def _text(start: Any) -> str:
    return start if isinstance(start, str) else getattr(start, "__name__", type(start).__name__)


def start_from(model: CachingModel, start: Start) -> None:
    """Give the learning users their first strategies. Alike users share one kind of start."""
    lows, highs = model.report_range
    cohorts, shared = model.game().peers, dict[tuple[int, str], Strategy]()
    for user in model.users:
        own = start.by_user.get(user.index, start.others)
        if user.learner is None or own == "truthful":
            continue
        if not isinstance(own, str):
            user.strategy = own
            continue
        low, high = float(lows[user.index]), float(highs[user.index])
        key = int(cohorts[user.index]), own
        if key not in shared and own == "random":
            knots = model.rng.uniform(low, high, 5)
            shared[key] = Schedule(user.prior, np.linspace(0, 1, 5), knots[:-1], knots[1:])
        user.strategy = shared.setdefault(key, Constant(low if own == "low" else high))
