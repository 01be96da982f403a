"""Which users can share one search."""

from collections.abc import Callable, Hashable, Iterable

import numpy as np

from cachebid.mechanism import Market, Mechanism
from cachebid.mechanism.arrays import Floats, Ints
from cachebid.mechanism.base import checked_clear, search_range
from cachebid.mechanism.priors.population import members_of

from ..sampling.budget import affordable, work_per_draw
from ..sampling.draws import Draws
from ..sampling.profile import Profile

_MOST_TESTED_APART = 200  # groups, once they have failed the test together


def labels_of(keys: Iterable[Hashable]) -> Ints:
    """0, 1, 2, … in order of first appearance, the same for equal keys."""
    seen: dict[Hashable, int] = {}
    return np.array([seen.setdefault(key, len(seen)) for key in keys], dtype=np.int64)


def interchangeable(market: Market) -> Ints:
    """A label per user, shared by those who could trade places without changing the market.

    They are of one kind, and request the same shared contents as often. What only one of
    them wants has its like among the others' contents, as for equal bidders in an auction.
    """
    is_shared = market.audience_sizes > 1

    def place(user: int) -> Hashable:
        wanted, weights = market.interests_of(user), market.weights_of(user)
        shared = is_shared[wanted]
        own = wanted[~shared]
        terms = zip(market.costs[own], market.sizes[own], weights[~shared], strict=True)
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
    """`labels`, with those groups broken up whose outcomes do not follow their reports.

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
    """Reports from all over the range, with no ties. In some most are high, and in some low."""
    ranks, (lows, highs) = _trial_ranks(mechanism.market, seed), search_range(mechanism)
    skews = np.geomspace(0.3, 8, len(ranks))[:, None]
    reach = np.resize([1, 1, 0.5, 0.2], len(ranks))[:, None]
    return lows + (highs - lows) * reach * (1e-3 * ranks + 0.999 * ranks**skews)


def tied_profiles(mechanism: Mechanism, seed: int, play: Profile, atoms: Floats) -> Floats:
    """Rounds of the `play`, in each of which one user moves to an atom, and so may tie."""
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
