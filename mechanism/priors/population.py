"""One prior per user, stored so that users with the same prior share the work."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, overload

import numpy as np

from ..arrays import Floats, Ints, by_user
from ..errors import InputError
from .families import Continuous, Exponential, Prior, Uniform
from .scipy_forms import is_distribution


class Priors(Sequence[Prior]):
    """`priors[j]` is user j's prior; `distinct[kind[j]]` is the same object."""

    def __init__(self, priors: Any, users: int) -> None:
        if not hasattr(priors, "__len__"):
            self.distinct, self.kind = [_checked(priors)], np.zeros(users, dtype=np.int64)
            return
        if len(priors) != users:
            raise InputError(f"there are {users} users but {len(priors)} priors")
        position: dict[Prior, int] = {}
        self.kind = np.array([position.setdefault(p, len(position)) for p in priors], np.int64)
        self.distinct = [_checked(prior) for prior in position]

    def __len__(self) -> int:
        return self.kind.size

    @overload
    def __getitem__(self, user: int) -> Prior: ...
    @overload
    def __getitem__(self, user: slice) -> Sequence[Prior]: ...
    def __getitem__(self, user: Any) -> Prior | Sequence[Prior]:
        if isinstance(user, slice):
            return [self.distinct[kind] for kind in self.kind[user]]
        return self.distinct[self.kind[user]]

    @cached_property
    def lows(self) -> Floats:
        return self._per_user("low")

    @cached_property
    def highs(self) -> Floats:
        return self._per_user("high")

    @cached_property
    def tops(self) -> Floats:
        return self._per_user("top")

    @cached_property
    def means(self) -> Floats:
        return self._per_user("mean")

    @cached_property
    def labels(self) -> list[str]:
        """A short text for each of the `distinct` priors, and no two the same."""
        texts = [_label(prior) for prior in self.distinct]
        if len(set(texts)) == len(texts):
            return texts
        return [f"{number}: {text}" for number, text in enumerate(texts, 1)]

    def types_at(self, ranks: Floats) -> Floats:
        """Each user's type at its rank in (0, 1). Both arrays are [draws, users]."""
        rows = by_user(ranks)
        offsets, scales, exponential, others = self._recipe
        if exponential.size or others:
            rows = rows.copy()
            rows[exponential] = -np.log1p(-rows[exponential])
            for prior, users in others:
                rows[users] = prior.quantile(rows[users])
        types = rows * scales[:, None]
        types += offsets[:, None]
        return types.T

    def survivals(self, values: Floats, kinds: Ints) -> Floats:
        """P(t ≥ value) for `values` [any, len(kinds)], each column under its own distinct prior."""
        chances = np.empty(values.shape)
        for prior, columns in zip(self.distinct, members_of(kinds), strict=False):
            chances[:, columns] = prior.survival(values[:, columns])
        return chances

    @cached_property
    def _recipe(self) -> tuple[Floats, Floats, Ints, list[tuple[Prior, Ints]]]:
        """Uniform and exponential users differ only in scale, so they need no loop."""
        uniform = np.array([type(p) is Uniform for p in self.distinct])[self.kind]
        exponential = np.array([type(p) is Exponential for p in self.distinct])[self.kind]
        scales = np.where(uniform, self.highs - self.lows, np.where(exponential, self.means, 1))
        others = [
            (prior, users)
            for prior, users in zip(self.distinct, members_of(self.kind), strict=True)
            if type(prior) not in (Uniform, Exponential)
        ]
        return np.where(uniform, self.lows, 0.0), scales, np.flatnonzero(exponential), others

    def _per_user(self, attribute: str) -> Floats:
        return np.array([getattr(p, attribute) for p in self.distinct], dtype=float)[self.kind]


def _checked(prior: Any) -> Prior:
    if isinstance(prior, Prior):
        return prior
    if is_distribution(prior):
        return Continuous(prior)
    raise InputError(
        f"a prior must be a Prior or a SciPy distribution with its parameters, not {prior!r:.60}"
    )


def _label(prior: Prior) -> str:
    if isinstance(prior, Uniform):
        return f"uniform {prior.low:g} to {prior.high:g}"
    return f"mean {prior.mean:.4g}"


def members_of(labels: Ints) -> list[Ints]:
    """The positions that hold label 0, those that hold label 1, and so on."""
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
