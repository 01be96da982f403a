"""What a type earns at a report, if it minds risk, has a budget, or can learn from its own type.

Each entry is then a lottery over outcomes, for each factor of the shock. A type mixes those by its
posterior, and earns the certainty equivalent of the mix.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from cachebid.mechanism import Market, Preferences
from cachebid.mechanism.arrays import Flags, Floats, Ints
from cachebid.mechanism.compiling import kernel
from cachebid.mechanism.preferences.families import SPARE

from ...sampling.draws import blocks
from ..curves import Curves, shifted_means
from ..envelope import share_orders
from .bands import bands_of
from .best_search import best_entries

_KNOTS = 9
_FEW_TYPES = 256  # enough to plan a grid by


@dataclass(frozen=True)
class Lotteries(Curves):
    """All its rows are of users with the prior and the preferences of this `user`.

    Its `means` are over all factors. The last axes of its other arrays are those of the means.
    """

    market: Market
    user: int
    outcomes: Floats  # [chance or share or payment, factors, classes, ..., entries]
    limits: Floats  # [highest payment or lowest type that can accept it, factors, ..., entries]

    @property
    def width(self) -> float:
        return 2 * self.outcomes.shape[1] * self.outcomes.shape[2]

    @property
    def preferences(self) -> Preferences:
        return self.market.preferences[self.user]

    @property
    def shares_by_factor(self) -> Floats:
        return (self.outcomes[0] * self.outcomes[1]).sum(axis=1)

    def __getitem__(self, index: Any) -> Self:
        def part(array: Floats, leading: int) -> Floats:
            return array[(slice(None),) * leading + np.index_exp[index]]

        outcomes, limits = part(self.outcomes, 3), part(self.limits, 2)
        return replace(self, means=part(self.means, 1), outcomes=outcomes, limits=limits)

    def of_user(self, user: int) -> Self:
        return replace(self, user=user)

    @classmethod
    def stacked(cls, batches: Sequence[Self]) -> Self:  # type: ignore[override]
        """Each batch is given the worst that any has seen."""
        first, classes = batches[0], max(own.outcomes.shape[2] for own in batches)
        shape = first.means.shape[1:]
        outcomes = np.zeros((*first.outcomes.shape[:2], classes, len(batches), *shape))
        for batch, own in enumerate(batches):
            outcomes[:, :, : own.outcomes.shape[2], batch] = own.outcomes
        limits = np.max([own.limits for own in batches], axis=0)[:, :, None]
        means = np.stack([own.means for own in batches], axis=1)
        stack = replace(first, means=means, outcomes=_without_empty_classes(outcomes))
        return stack._with_limits(limits)

    def with_worst_of(self, other: Curves) -> Self:
        assert isinstance(other, Lotteries)
        return self._with_limits(np.maximum(self.limits[:, :, :1], other.limits[:, :, None]))

    def pooled(self) -> Self:
        chances = self.outcomes[0]
        total = chances.sum(axis=2)
        amounts = (chances * self.outcomes[1:]).sum(axis=3) / np.where(total > 0, total, 1)
        outcomes = np.array([total / chances.shape[2], *amounts])
        means, limits = self.means.mean(axis=1), self.limits[:, :, 0]
        return replace(self, means=means, outcomes=outcomes, limits=limits)

    def shifted(self, scale: float) -> Self:
        """Only the chances are shifted, since the outcomes within a class hardly differ."""
        mean, chances = self.pooled(), shifted_means(self.outcomes[0], scale, axis=2).clip(0)
        outcomes = np.empty((3, *chances.shape))
        outcomes[0] = chances / chances.sum(axis=1, keepdims=True)
        outcomes[1:] = mean.outcomes[1:, :, :, None]
        means = np.broadcast_to(mean.means[:, None], (2, *chances.shape[2:]))
        return replace(self, means=means, outcomes=outcomes)._with_limits(mean.limits[:, :, None])

    def at_most(self) -> Curves:
        return Curves(self.quality, (self.outcomes[0] * self.outcomes[1:]).sum(axis=2).max(axis=1))

    def with_rebates(self, rebates: Floats) -> Self:
        """Every payment falls by the same part. An entry is open if the one before leaves room."""
        payments = np.abs(self.outcomes[0] * self.outcomes[2]).sum(axis=1).max(axis=0)
        parts = np.minimum(rebates / np.where(payments > 0, payments, np.inf), 1)
        outcomes, (dearest, least_types) = self.outcomes.copy(), self.limits
        outcomes[2] -= parts * np.abs(outcomes[2])
        has_room = np.roll(dearest, 1, axis=-1) < (1 - 1e-9) * self.preferences.budget
        least_before = np.where(rebates > 0, np.roll(least_types, 1, axis=-1), np.inf)
        dearest = dearest - parts * has_room * np.maximum(dearest, 0)
        limits = np.array([dearest, np.minimum(least_types, least_before)])
        return replace(self, outcomes=outcomes, limits=limits)

    def utilities(self, types: Floats, entries: Ints) -> Floats:
        places = self._places(entries)
        return self._equivalents(places, types, self._beliefs(types, places))

    def allows(self, types: Floats, entries: Ints) -> Flags:
        places = self._places(entries)
        return self._allowed(places, types, self._beliefs(types, places))

    def utility_table(self, types: Floats) -> Floats:
        places, parts = self._places(np.arange(self.means.shape[-1]))[..., None, :], []
        distinct, which = np.unique(types, return_inverse=True)  # a type that mixes comes often
        for block in blocks(range(distinct.size), int(self.width) * places.size):
            own = distinct[block.start : block.stop, None]
            parts.append(self._if_allowed(places, own, self._beliefs(own, places)))
        return np.concatenate(parts, axis=-2)[..., which, :]

    def best_entries(self, types: Floats) -> Ints:
        bands, size = bands_of(self.market, self.user), self.means.shape[-1]
        distinct, which = np.unique(types, return_inverse=True)
        labels = bands.of(distinct) if bands else np.zeros(distinct.size, dtype=int)
        order = np.argsort(labels, kind="stable")
        ordered, beliefs = distinct[order], self.market.posteriors(self.user, distinct[order])

        def earnings(rows: Ints, places: Ints, entries: Ints) -> Floats:
            return self._if_allowed(rows * size + entries, ordered[places], beliefs.take(places, 1))

        orders = share_orders(np.ascontiguousarray(self.shares).reshape(-1, size))
        best = best_entries(earnings, orders, labels[order])[:, np.argsort(order)[which]]
        best = best.reshape(*self.shares.shape[:-1], -1)
        return best * self.allows(types, best) if self.preferences.has_limits else best

    def least_losses(self, types: Floats) -> Floats:
        types = np.unique(types)
        utilities = self.utility_table(np.append(types[:: types.size // _FEW_TYPES + 1], types[-1]))
        return (utilities.max(axis=-1, keepdims=True) - utilities).min(axis=-2)

    def linearised(self, types: Floats, masses: Floats) -> Curves:
        """Let D(t) be what the upper entry earns over the lower, per marginal utility of money.

        Then D′(t) serves as the rise in share, and t·D′(t) − D(t) as the rise in payment. An
        entry that the type cannot afford costs it all that is at stake.
        """
        places, stake = self._places(np.arange(self.means.shape[-1])), self.market.stakes[self.user]
        pairs = np.array([places[..., :-1], places[..., 1:]])
        beliefs = self._beliefs(types, pairs)
        dearest, least_types = self._worst(pairs, beliefs)
        is_barred = self.preferences.cannot_pay(dearest) | (least_types == np.inf)
        # Below the lowest type that could accept an entry, its utility goes on as a line.
        base = np.maximum(types, np.where(is_barred, -np.inf, least_types))
        step = 1e-4 * stake / self.quality
        here, beyond = self._equivalents(
            pairs[None], np.array([base, base + step]), beliefs[:, None]
        )
        slopes = (beyond - here) / (self.quality * step)
        utilities = here - slopes * self.quality * (base - types)

        by_factor = self.shares_by_factor.reshape(len(beliefs), -1)
        shares = (beliefs * by_factor.take(pairs, axis=-1)).sum(axis=0)
        rounding = 1e-7 * np.abs(here).max(axis=0) / stake + 1e-290
        marginal = np.maximum(slopes.sum(axis=0), rounding) / (shares.sum(axis=0) + 1e-290)
        # It must depend on the type alone, or a type that skips entries would misjudge the far one.
        marginal = np.exp(_smoothed(np.log(marginal), types, (masses + 1e-9) * shares.any(axis=0)))
        rises = (slopes[1] - slopes[0]) / marginal * (shares[1] != shares[0])
        rises = np.where(shares[1] > shares[0], rises.clip(0), rises)
        forfeits = stake * (1.0 * is_barred[1] - is_barred[0])
        gains = (utilities[1] - utilities[0]) / marginal - forfeits
        changes = np.array([rises, self.quality * types * rises - gains])
        return Curves(self.quality, np.concatenate([self.means[..., :1], changes], -1).cumsum(-1))

    @cached_property
    def _flat(self) -> tuple[Floats, Floats]:
        """The outcomes and the limits, with one last axis for all rows and entries."""
        outcomes, limits = self.outcomes, self.limits
        return outcomes.reshape(*outcomes.shape[:3], -1), limits.reshape(*limits.shape[:2], -1)

    def _with_limits(self, limits: Floats) -> Self:
        return replace(
            self, limits=np.broadcast_to(limits, (*limits.shape[:2], *self.shares.shape))
        )

    def _places(self, entries: Ints) -> Ints:
        *rows, size = self.shares.shape
        return size * np.arange(np.prod(rows, dtype=int)).reshape(*rows, 1) + entries

    def _beliefs(self, types: Floats, places: Ints) -> Floats:
        """The posteriors, with as many axes after the factor's as the `places` have."""
        return self.market.posteriors(self.user, types[(None,) * (places.ndim - types.ndim)])

    def _equivalents(self, places: Ints, types: Floats, beliefs: Floats) -> Floats:
        chances, shares, payments = self._flat[0].take(places, axis=-1)
        money = self.quality * types * shares - payments
        chances = beliefs[:, None] * chances if len(beliefs) > 1 else chances
        count = chances.shape[0] * chances.shape[1]  # of factors and classes together
        chances, money = (own.reshape(count, *own.shape[2:]) for own in (chances, money))
        return self.preferences.certainty_equivalents(chances, money)

    def _worst(self, places: Ints, beliefs: Floats) -> Floats:
        """The limits, under the factors that are thought possible."""
        limits = self._flat[1].take(places, axis=-1)
        if len(beliefs) == 1:
            return limits[:, 0]
        return np.where(beliefs > 0, limits, -np.inf).max(axis=1)

    def _allowed(self, places: Ints, types: Floats, beliefs: Floats) -> Flags:
        dearest, least_types = self._worst(places, beliefs)
        leaves_enough = least_types <= types + SPARE * np.abs(types)
        return leaves_enough & ~self.preferences.cannot_pay(dearest)

    def _if_allowed(self, places: Ints, types: Floats, beliefs: Floats) -> Floats:
        utilities = self._equivalents(places, types, beliefs)
        if not self.preferences.has_limits:
            return utilities
        return np.where(self._allowed(places, types, beliefs), utilities, -np.inf)


def lotteries_of(market: Market, user: int, by_factor: Sequence[Floats]) -> Lotteries:
    """From what an `OutcomeTally` took under each factor."""
    tallies = np.zeros((len(by_factor), max(map(len, by_factor)), *by_factor[0].shape[1:]))
    for tally, own in zip(tallies, by_factor, strict=True):
        tally[: len(own)] = own
    classes = tallies[:, 4:].reshape(len(tallies), -1, 3, *tallies.shape[2:])
    outcomes, limits = np.moveaxis(classes, 2, 0), tallies[:, 2:4].swapaxes(0, 1)
    outcomes[1:] /= np.where(outcomes[0] > 0, outcomes[0], 1)
    limits[..., 0] = -np.inf  # staying out is always possible
    means = np.einsum("f,f...->...", market.factor_chances, tallies[:, :2])
    return Lotteries(market.quality, means, market, user, outcomes, limits)


def spread_out(batches: Sequence[Lotteries], ranges: Floats) -> Lotteries:
    """Pool the batches, and move each class's chance to the ends of its range, keeping its mean.

    `ranges` is [lowest or highest, share or payment, classes, rows, entries]. Low shares go with
    high payments. To a user who minds risk, no lottery in those ranges is worse (Madansky 1959).
    """
    factors = batches[0].outcomes.shape[1]
    totals = np.zeros((3, factors, *ranges.shape[2:]))
    for batch in batches:
        chances, shares, payments = batch.outcomes
        totals[:, :, : chances.shape[1]] += chances * np.array([chances**0, shares, payments])
    ends = np.broadcast_to(ranges.reshape(4, 1, *ranges.shape[2:]), (4, *totals.shape[1:]))
    kept = _without_empty_classes(np.concatenate([totals, ends])[:, :, :, None])[:, :, :, 0]
    chances, shares, payments, least_share, least_paid, most_share, most_paid = kept

    def part_at(worst: Floats, best: Floats, total: Floats) -> Floats:
        width = np.where(worst != best, worst - best, np.inf)
        return np.clip((total - chances * best) / width, 0, chances)

    unserved, dear = (
        part_at(least_share, most_share, shares),
        part_at(most_paid, least_paid, payments),
    )
    both, either = np.minimum(unserved, dear), np.maximum(unserved, dear)
    one_is_bad = np.where(unserved > dear, [least_share, least_paid], [most_share, most_paid])
    corners = [
        [both, least_share, most_paid],
        [either - both, *one_is_bad],
        [chances - either, most_share, least_paid],
    ]
    outcomes = np.concatenate([np.array(corner) for corner in corners], axis=2)
    outcomes[0] /= len(batches)
    return replace(batches[0], outcomes=outcomes)


def _without_empty_classes(outcomes: Floats) -> Floats:
    """Compact [chance and more, factors, classes, batches, ...], where each entry uses few."""
    is_empty = ~outcomes[0].any(axis=2)
    most = int((~is_empty).sum(axis=1).max())
    if most == outcomes.shape[2]:
        return outcomes
    kept = np.argsort(is_empty, axis=1, kind="stable")[:, :most]
    return np.take_along_axis(outcomes, kept[None, :, :, None], axis=2)


@kernel(error_model="numpy")
def _smoothed(values: Floats, types: Floats, weights: Floats) -> Floats:
    """By row, a broken line in the type, through weighted means of the values near its knots."""
    found = np.empty(values.shape)
    for row in range(len(values)):
        low = types[row].min()
        places = (types[row] - low) * ((_KNOTS - 1.000001) / max(types[row].max() - low, 1e-300))
        totals, counts = np.zeros(_KNOTS), np.full(_KNOTS, 1e-300)
        for k, place in enumerate(places):
            knot, along = int(place), place % 1
            for side, part in ((knot, 1 - along), (knot + 1, along)):
                totals[side] += part * weights[row, k] * values[row, k]
                counts[side] += part * weights[row, k]
        totals /= counts
        for k, place in enumerate(places):
            knot, along = int(place), place % 1
            found[row, k] = (1 - along) * totals[knot] + along * totals[knot + 1]
    return found
