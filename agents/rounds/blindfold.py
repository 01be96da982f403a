"""Finding out what an agent's rule looks at, by hiding things from it."""

from collections.abc import Callable
from typing import Any, NoReturn

import mesa

#: Objects, each with the name of one of its attributes.
Places = list[tuple[Any, str]]

OF_A_ROUND = ("type", "rank", "_report", "_has_reported", "share", "payment", "utility")


def clocks(model: mesa.Model) -> Places:
    return [(model, name) for name in ("round", "steps", "time") if hasattr(model, name)]


def latest_round(model: mesa.Model) -> Places:
    """What every agent holds of it, and the records."""
    moving = ["allocation", "profit", "last_auction"] + ["mechanism"] * bool(model.provider.relearn)
    of_provider = [(model.provider, name) for name in moving]
    of_users = [(user, name) for user in model.users for name in OF_A_ROUND]
    return [(model, "datacollector"), *of_provider, *of_users]


def sources_of_luck(model: mesa.Model) -> Places:
    return [(model, "random"), (model, "rng")]


def looks_at(places: Places, rule: Callable[[], object]) -> bool:
    """Whether a `rule`, which is known to work, uses any of these. They are put back after."""
    values = [getattr(owner, name) for owner, name in places]
    try:
        for owner, name in places:
            setattr(owner, name, _HIDDEN)
        rule()
    except (_Looked, Exception):
        return True
    finally:
        for (owner, name), value in zip(places, values, strict=True):
            setattr(owner, name, value)
    return False


class _Looked(BaseException):
    """No `except Exception` in a user's code can swallow it."""


class _Hidden:
    """Any use of it raises."""

    def _raise(self, *_: object) -> NoReturn:
        raise _Looked

    __getattr__ = __bool__ = __eq__ = __hash__ = __float__ = __index__ = __repr__ = _raise
    __lt__ = __le__ = __gt__ = __ge__ = _raise


_HIDDEN = _Hidden()
