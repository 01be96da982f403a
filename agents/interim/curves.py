"""What does this type earn at this report? Nothing above this file knows how utility is formed."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from cachebid.mechanism.arrays import Floats, Ints

from .envelope import best_entries


@dataclass(frozen=True)
class Curves:
    """The mean share and payment at each entry of a grid of reports, as [2, ..., entries].

    A type t earns θ·t·share − payment. The axes in the middle are for users, batches and the like,
    and arrays of types or entries have the same ones, or none.
    """

    quality: float
    means: Floats

    @property
    def shares(self) -> Floats:
        return self.means[0]

    @property
    def payments(self) -> Floats:
        return self.means[1]

    def __getitem__(self, index: Any) -> "Curves":
        return Curves(self.quality, self.means[(slice(None), *np.index_exp[index])])

    def averaged(self, average: Callable[[Floats], Floats]) -> "Curves":
        """Any weighted mean of curves is again a curve."""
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

    def utility_table(self, types: Floats) -> Floats:
        """What each type earns at every entry, as [..., types, entries]."""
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

    def indifferent_types(self, first: Ints, second: Ints) -> Floats:
        """The type that earns the same at both entries; 0 if there is none."""
        more_share, more_payment = self.means[..., second] - self.means[..., first]
        return more_payment / np.where(more_share != 0, more_share, np.inf) / self.quality

    def tangents(self) -> tuple[Floats, Floats]:
        """Each entry's utility as a line in θ·t: its slope, and what is taken off."""
        return self.shares, self.payments


def _upper_envelope(slopes: Floats, costs: Floats, values: Floats) -> Ints:
    values = np.broadcast_to(values, (*slopes.shape[:-1], values.shape[-1]))
    rows = (
        np.require(array.reshape(-1, array.shape[-1]), np.float64, ["C", "W"])
        for array in (slopes, costs, values)
    )
    return best_entries(*rows).reshape(values.shape)
