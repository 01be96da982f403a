"""The arguments of a `Market`, checked and put into one form."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .amounts import LARGEST, as_float, as_floats, shown
from .arrays import Floats
from .errors import InputError
from .preferences.population import UserPreferences
from .priors.families import Prior
from .priors.population import Priors
from .priors.shock import Shock

_PERCENTAGE = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*%\s*")


def weight_matrix(interests: Any, weighted: bool) -> sparse.csr_array:
    """Its entries as they are if `weighted`, and otherwise a one in place of each."""
    what = "weights" if weighted else "interests"
    try:
        given = interests if sparse.issparse(interests) else np.asarray(interests, dtype=float)
    except (OverflowError, TypeError, ValueError):
        raise InputError(f"{what} must be a users × contents matrix of numbers") from None
    if given.ndim != 2 or 0 in given.shape:
        raise InputError("interests must be a users × contents matrix with at least one of each")
    marks = sparse.csr_array(given, dtype=np.float64, copy=True)
    if not (marks.data >= 0).all():
        raise InputError(f"{what} must not be negative or NaN; mark no interest with 0")
    marks.sum_duplicates()
    marks.eliminate_zeros()
    if weighted and np.isinf(marks.data).any():
        raise InputError("weights must be finite")
    # One index type, so that each kernel is compiled once.
    indices, starts = marks.indices.astype(np.int32), marks.indptr.astype(np.int32)
    entries = marks.data if weighted else np.ones(marks.nnz)
    return sparse.csr_array((entries, indices, starts), shape=marks.shape)


def percentage(text: str) -> float:
    """The number in a capacity such as "5%"."""
    if not (match := _PERCENTAGE.fullmatch(text)):
        raise InputError('should be a positive number, or a percentage such as "5%"')
    if not 0 < float(match[1]) <= 100:
        raise InputError("should be above 0% and at most 100% of all contents' sizes")
    return float(match[1])


def capacity_in_sizes(capacity: float | str, sizes: Floats) -> float:
    if not (isinstance(capacity, str) and "%" in capacity):
        if np.isnan(number := as_float(capacity)):
            raise InputError(f"capacity should be a number or a percentage: {shown(capacity)}")
        return number
    try:
        # Rounded, so that 10% of thirty contents is exactly three.
        return float(f"{percentage(capacity) * sizes.sum() / 100:.14g}")
    except InputError as error:
        raise InputError(f"capacity {error} (found {capacity!r})") from None


def refuse_overflow(sums: dict[str, float]) -> None:
    """`sums` are the largest of a round, by what they are."""
    for what, amount in sums.items():
        if amount > LARGEST:
            raise InputError(
                f"{what} may come to {amount:.3g} in a round, and over {LARGEST:g} is too much to "
                "compute with; use a larger unit"
            )


def largest_type(priors: Priors) -> float:
    return float(max(np.abs(priors.lows).max(), np.abs(priors.tops).max()))


def per_content(values: ArrayLike, contents: int, what: str) -> Floats:
    array = as_floats(values, what)
    if array.shape not in ((), (contents,)):
        raise InputError(f"there are {contents} contents but {array.size} {what}")
    if not np.isfinite(array).all():
        raise InputError(f"{what} must be finite")
    return np.full(contents, array)


def per_user(priors: Prior | Sequence[Prior], users: int) -> Priors:
    return priors if isinstance(priors, Priors) and len(priors) == users else Priors(priors, users)


def preferences_per_user(given: Any, users: int) -> UserPreferences:
    if not isinstance(given, UserPreferences):
        return UserPreferences(given, users)
    if len(given) != users:
        raise InputError(f"there are {users} users but {len(given)} preferences")
    return given


def checked_shock(shock: Shock | None) -> Shock | None:
    if not isinstance(shock, Shock | None):
        raise InputError(f"shock should be an object such as Shock([1, 1.5]), not {shock!r:.60}")
    return shock


def refuse_own_utility(kind: type, base: type) -> None:
    for name in ("utilities", "utility"):
        if getattr(kind, name) is not getattr(base, name):
            raise InputError(
                f"{kind.__name__} overrides Market.{name}, which users who search would ignore. "
                "Give the market `preferences` instead: CARA, CRRA, or a subclass of Preferences"
            )


def checked_names(names: Sequence[str] | None, count: int, what: str) -> list[str] | None:
    if names is None:
        return None
    if len(names) != count or len(set(names)) != count:
        raise InputError(f"each of the {count} {what}s needs a name of its own")
    return list(names)


def checked_segments(segments: Sequence[str] | None, users: int) -> list[str] | None:
    if segments is not None and len(segments) != users:
        raise InputError(f"there are {users} users but {len(segments)} segments")
    return None if segments is None else list(map(str, segments))
