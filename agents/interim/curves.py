"""What does this type earn at this report? Nothing above this file knows how utility is formed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cachebid.mechanism.arrays import Flags, Floats, Ints

from .envelope import best_entries


@dataclass(frozen=True)
class Curves:
    """The mean share and payment at each entry of a grid of reports, as [2, ..., entries].

    A type t earns θ·t·share − payment. The axes in the middle are for users, batches and the like,
    and arrays of types or entries have the same ones, or none.

    This is the fast case, for the paper's users. `Lotteries` answers the same questions for others.
    """

    quality: float
    means: Floats

    @property
    def shares(self) -> Floats:
        return self.means[0]

    @property
    def payments(self) -> Floats:
        return self.means[1]

    @property
    def width(self) -> float:
        """The memory and the work that an entry takes, relative to this class."""
        return 1

    def __getitem__(self, index: Any) -> "Curves":
        return Curves(self.quality, self.means[(slice(None), *np.index_exp[index])])

    def of_user(self, user: int) -> "Curves":
        """For asking about rows that have the prior and the preferences of this user."""
        return self

    @classmethod
    def stacked(cls, batches: Sequence["Curves"]) -> "Curves":
        """With a first axis for the batches, which the next three methods are for."""
        return Curves(batches[0].quality, np.stack([own.means for own in batches], axis=1))

    def with_worst_of(self, other: "Curves") -> "Curves":
        """With the outcomes that the `other` has seen counted as possible."""
        return self

    def pooled(self) -> "Curves":
        return Curves(self.quality, self.means.mean(axis=1))

    def shifted(self, scale: float) -> "Curves":
        """The mean; then that plus each batch's departure from it, scaled; then that less it."""
        return Curves(self.quality, shifted_means(self.means, scale, axis=1))

    def at_most(self) -> "Curves":
        """The greatest mean share and payment that any type expects."""
        return self

    def linearised(self, types: Floats, masses: Floats) -> "Curves":
        """Plain curves, which rank each two neighbouring entries as the type between them does."""
        return self

    def averaged(self, average: Callable[[Floats], Floats]) -> "Curves":
        """Any weighted mean of plain curves is again a curve."""
        return Curves(self.quality, np.array([average(curve) for curve in self.means]))

    def with_rebates(self, rebates: Floats) -> "Curves":
        return Curves(self.quality, np.array([self.shares, self.payments - rebates]))

    def utilities(self, types: Floats, entries: Ints) -> Floats:
        """What each type earns at its own entry, as [..., types]."""
        if entries.ndim == 1:
            shares, payments = self.means[..., entries]
        else:
            shares, payments = np.take_along_axis(self.means, entries[None], -1)
        return self.quality * types * shares - payments

    def allows(self, types: Floats, entries: Ints) -> Flags:
        """Whether each type could accept every outcome of its entry. `utilities` ignores that."""
        return np.ones((*self.shares.shape[:-1], types.shape[-1]), dtype=bool)

    def utility_table(self, types: Floats) -> Floats:
        """What each type earns at every entry, as [..., types, entries]; −∞ if not allowed."""
        shares, payments = self.means[..., None, :]
        return self.quality * types[..., None] * shares - payments

    def best_entries(self, types: Floats) -> Ints:
        """An entry at which each type earns most, as [..., types]."""
        return _upper_envelope(self.shares, self.payments, self.quality * types)

    def best_utilities(self, types: Floats) -> Floats:
        return self.utilities(types, self.best_entries(types))

    def least_losses(self, types: Floats) -> Floats:
        """By entry, the least that any of the types loses there, against its best entry."""
        # With the roles of types and entries exchanged, this is the same envelope.
        best = self.best_utilities(types)
        by_type = Curves(1.0, np.array([np.broadcast_to(self.quality * types, best.shape), best]))
        return self.payments - by_type.best_utilities(self.shares)


def shifted_means(batches: Floats, scale: float, axis: int) -> Floats:
    mean = batches.mean(axis=axis, keepdims=True)
    if batches.shape[axis] == 1:
        return mean
    shifts = scale * (batches - mean)
    return np.concatenate([mean, mean + shifts, mean - shifts], axis=axis)


def _upper_envelope(slopes: Floats, costs: Floats, values: Floats) -> Ints:
    values = np.broadcast_to(values, (*slopes.shape[:-1], values.shape[-1]))
    rows = (
        np.require(array.reshape(-1, array.shape[-1]), np.float64, ["C", "W"])
        for array in (slopes, costs, values)
    )
    return best_entries(*rows).reshape(values.shape)
