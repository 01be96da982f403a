"""Groups of users who are alike, so that one of them can search for all."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cachebid.mechanism import Market, Mechanism
from cachebid.mechanism.arrays import Floats, Ints
from cachebid.mechanism.base import checked_clear, search_range
from cachebid.mechanism.priors.population import members_of

from ..sampling.budget import affordable, work_per_draw
from ..sampling.draws import Draws
from ..sampling.profile import Profile

_MOST_TESTED_APART = 200  # groups, once they have failed the test together


@dataclass(frozen=True)
class Groups:
    """User j belongs to the group `rows[j]`, or to none if −1. Its leader stands for it."""

    leaders: Ints
    rows: Ints

    @classmethod
    def of(cls, users: Ints, labels: Ints) -> "Groups":
        """Group the `users` by their labels. The first of each group leads it."""
        rows = np.full(labels.size, -1)
        rows[users] = labels_of(labels[users].tolist())
        return cls(users[np.unique(rows[users], return_index=True)[1]], rows)

    @classmethod
    def joined(cls, parts: Sequence["Groups"]) -> "Groups":
        """Number the groups of all these parts in turn. No user may be in two of them."""
        rows, first = np.full(parts[0].rows.size, -1), 0
        for part in parts:
            rows[part.users], first = first + part.rows[part.users], first + len(part)
        return cls(np.concatenate([part.leaders for part in parts]), rows)

    def __len__(self) -> int:
        return self.leaders.size

    @cached_property
    def users(self) -> Ints:
        """These are the users who belong to any group."""
        return np.flatnonzero(self.rows >= 0)

    @cached_property
    def members(self) -> list[Ints]:
        """Each group has these users."""
        return [self.users[places] for places in members_of(self.rows[self.users])]

    def only(self, rows: Ints) -> "Groups":
        """Keep just these groups, and number them in this order."""
        new_rows = np.full(len(self) + 1, -1)
        new_rows[rows] = np.arange(rows.size)
        return Groups(self.leaders[rows], new_rows[self.rows])


def first_users(rows: Ints) -> Ints:
    """Return the first user of each row."""
    users = np.flatnonzero(rows >= 0)
    return users[np.unique(rows[users], return_index=True)[1]]


def places_by_kind(market: Market, users: Ints) -> list[Ints]:
    """Return the places in `users` of each kind of user that is among them."""
    return members_of(np.unique(market.kinds[users], return_inverse=True)[1])


def labels_of(keys: Iterable[Hashable]) -> Ints:
    """Number the keys from 0 in order of first appearance, so that equal keys share a label."""
    seen: dict[Hashable, int] = {}
    return np.array([seen.setdefault(key, len(seen)) for key in keys], dtype=np.int64)


def interchangeable(market: Market) -> Ints:
    """Label the users, so that those who could trade places in the market share a label.

    They are of one kind, and request the same shared contents as often. What only one of
    them wants has its like among the others' contents, as for equal bidders in an auction.
    """
    stations = market.stations
    if stations and (stations._overlap or stations._pooled):  # no content stands alone there
        return market.alike
    is_shared = market.audience_sizes > 1
    places = stations._station if stations else np.zeros(market.n_contents)

    def place(user: int) -> Hashable:
        wanted, weights = market.interests_of(user), market.weights_of(user)
        shared = is_shared[wanted]
        own = wanted[~shared]
        amounts = market.costs[own], market.sizes[own], market.transfers[own], weights[~shared]
        terms = zip(*amounts, places[own], strict=True)
        return (
            wanted[shared].tobytes(),
            weights[shared].tobytes(),
            market.kinds[user],
            *sorted(terms),
        )

    firsts = np.unique(market.alike, return_index=True)[1]
    has_own = (market.interests @ ~is_shared)[firsts] > 0  # the rest can trade only with twins
    pairs = zip(firsts.tolist(), has_own.tolist(), strict=True)
    return labels_of(place(user) if own else user for user, own in pairs)[market.alike]


def swap_tested(mechanism: Mechanism, labels: Ints, draw: Callable[[], Floats | None]) -> Ints:
    """Break up the groups with these `labels` whose outcomes do not follow their reports.

    The test hands each member's report to the next, and then swaps the first two. Those two moves
    generate every order. `draw` gives the profiles of reports to test, if there are any.
    """
    groups = [group for group in members_of(labels) if group.size > 1]
    if not groups or (profiles := draw()) is None:
        return labels
    outcome = checked_clear(mechanism, profiles)

    def follows(tested: list[Ints]) -> bool:
        rotated, swapped = np.arange(labels.size), np.arange(labels.size)
        for group in tested:
            rotated[group], swapped[group[:2]] = np.roll(group, 1), group[1::-1]
        for order in (rotated, swapped):
            moved = checked_clear(mechanism, profiles[:, order])
            pairs = (moved.shares, outcome.shares), (moved.payments, outcome.payments)
            if any(np.abs(new - old[:, order]).max() > 1e-9 * abs(old).max() for new, old in pairs):
                return False
        return True

    if follows(groups):
        return labels
    split = labels.copy()
    for group in groups:
        if len(groups) > _MOST_TESTED_APART or not follows([group]):
            split[group] = -1 - group
    return labels_of(split.tolist())


def varied_profiles(mechanism: Mechanism, seed: int) -> Floats:
    """Draw reports from all over the range, with no ties. Some are mostly high, and some low."""
    ranks, (lows, highs) = _trial_ranks(mechanism.market, seed), search_range(mechanism)
    skews = np.geomspace(0.3, 8, len(ranks))[:, None]
    reach = np.resize([1, 1, 0.5, 0.2], len(ranks))[:, None]
    return lows + (highs - lows) * reach * (1e-3 * ranks + 0.999 * ranks**skews)


def tied_profiles(mechanism: Mechanism, seed: int, play: Profile, atoms: Floats) -> Floats:
    """Draw rounds of the `play`, in each of which one user moves to an atom, and so may tie."""
    profiles = play.reports(_trial_ranks(mechanism.market, seed)).copy()
    rng, (lows, highs) = np.random.default_rng(seed), search_range(mechanism)
    count, users = profiles.shape
    movers = rng.integers(users, size=count)
    moved = rng.choice(atoms, count).clip(lows[movers], highs[movers])
    profiles[np.arange(count), movers] = moved
    return profiles


def _trial_ranks(market: Market, seed: int) -> Floats:
    count = affordable(1e6, work_per_draw(market), 4096, least=16)
    return Draws(market.n_users, seed, "symmetry", sobol=False).ranks(range(count))
